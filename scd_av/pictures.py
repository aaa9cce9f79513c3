"""What the routes produce and detectors consume: summaries of pictures, as plain arrays."""

from dataclasses import dataclass, fields, replace
from enum import IntFlag
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels.blanks import are_blank

THUMBNAIL_SHAPE = (18, 32)
COLOR_SHAPE = (2, 9, 16)
NEEDS = frozenset({"dc", "macroblocks", "pixels", "rgb"})
SCANS = ("progressive", "interlaced", "top field first", "bottom field first", "field pictures")
STILL_SECONDS = 0.55  # A frame that is shown for longer is a still, as a slide is.
SOME_DAMAGE = 1e-3  # It stands for a damaged share of a picture that is small or unknown.

# These are the columns of Pictures.counts.
COUNTED = ("intra", "forward", "backward", "both", "skipped", "concealed")
INTRA, FORWARD, BACKWARD, BOTH, SKIPPED, CONCEALED = range(len(COUNTED))


class MacroblockType(IntFlag):
    """The bits of a macroblock map. A skipped macroblock also has the direction it implies."""

    INTRA = 1
    FORWARD = 2
    BACKWARD = 4
    BOTH = 6
    SKIPPED = 8
    CONCEALED = 16


@dataclass(frozen=True, kw_only=True)
class Pictures:
    """Consecutive frames of one size, in display order. Every array's first axis is the frame.

    The optional arrays are filled only for a detector whose `needs` name them.
    """

    first: int
    frame_rate: float
    types: NDArray[np.str_]  # "I", "P", "B" or "D"
    sizes: NDArray[np.int64]  # coded bytes
    thumbnails: NDArray[np.uint8]  # luma, 18 x 32, video range
    colors: NDArray[np.uint8]  # Cb and Cr, 2 x 9 x 16
    damage: NDArray[np.float32]  # above 0 if damaged: the share of the picture, where known
    estimated: NDArray[np.bool_]  # not read: the thumbnail is a blend of its neighbours'
    counts: NDArray[np.int32] | None = None  # macroblocks by COUNTED; compressed route only
    intervals: NDArray[np.float32] | None = None  # seconds since the frame before

    # These come with the need "dc".
    luma: NDArray[np.float32] | None = None  # mean level of each 8x8 block
    chroma: NDArray[np.float32] | None = None  # mean Cb and Cr of each 16x16 block
    # These come with the need "macroblocks".
    macroblocks: NDArray[np.uint8] | None = None  # MacroblockType bits
    quantisers: NDArray[np.uint8] | None = None  # MPEG-2's quantiser_scale, or the codec's own
    vectors: NDArray[np.float32] | None = None  # rows x columns x direction x (x, y), in pixels
    scans: NDArray[np.uint8] | None = None  # an index into SCANS
    repeated_fields: NDArray[np.int64] | None = None  # shown beyond the frame's own two
    # These come with the needs of their names.
    pixels: NDArray[np.uint8] | None = None  # luma at full size
    rgb: NDArray[np.uint8] | None = None
    # These come where pictures were chosen by the plan, so only if the detector accepts estimates.
    forecast: NDArray[np.float32] | None = None  # the prior's logits; see kernels/network.py
    surveyed_only: NDArray[np.bool_] | None = None  # too far from a read frame for blends to help
    # This comes with the need "survey", which is not offered to detectors.
    survey: NDArray[np.void] | None = None

    def __len__(self) -> int:
        return len(self.types)

    @cached_property
    def blank(self) -> NDArray[np.bool_]:
        """Which frames show nothing: one flat level but for bars and a logo, or snow."""
        if self.surveyed_only is None or not self.surveyed_only.any():
            return are_blank(np.ascontiguousarray(self.thumbnails))
        return blank_among(self.thumbnails, ~self.surveyed_only)


def blank_among(thumbnails: NDArray[np.uint8], is_known: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which thumbnails are both known and blank. The others are not looked at."""
    blank = np.zeros_like(is_known)
    blank[is_known] = are_blank(thumbnails[is_known])
    return blank


def arrays_of(pictures: Pictures) -> dict[str, np.ndarray]:
    """The arrays that are filled, by their names."""
    members = {field.name: getattr(pictures, field.name) for field in fields(pictures)}
    return {name: value for name, value in members.items() if isinstance(value, np.ndarray)}


def take_frames(pictures: Pictures, start: int, end: int) -> Pictures:
    """Part of a batch. `start` and `end` count from its first frame."""
    arrays = {name: array[start:end] for name, array in arrays_of(pictures).items()}
    return replace(pictures, first=pictures.first + start, **arrays)  # type: ignore[arg-type]


def join_frames(batches: list[Pictures]) -> Pictures:
    """Consecutive batches as one. They must have the same arrays, of the same shapes."""
    arrays = {
        name: np.concatenate([getattr(pictures, name) for pictures in batches])
        for name in arrays_of(batches[0])
    }
    return replace(batches[0], **arrays)  # type: ignore[arg-type]


@dataclass(frozen=True, kw_only=True, eq=False)
class Picture:
    """One frame, as `read_pictures` gives it. The arrays are those of `Pictures`.

    On the decoded route `macroblocks` is None, and so are the last two unless FFmpeg exports them.
    """

    frame: int
    time: Fraction
    duration: Fraction
    type: str
    size: int
    damage: float
    scan: str  # one of SCANS
    repeated_fields: int
    luma: NDArray[np.float32]
    chroma: NDArray[np.float32]
    macroblocks: NDArray[np.uint8] | None
    quantisers: NDArray[np.uint8] | None
    vectors: NDArray[np.float32] | None
