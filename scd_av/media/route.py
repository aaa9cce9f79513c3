"""What the compressed and the decoded route have in common."""

from abc import ABC, abstractmethod
from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np
from av.video.stream import VideoStream
from numpy.typing import NDArray

from scd_av.errors import UnsupportedStreamError
from scd_av.media import facts
from scd_av.media.timeline import Timeline
from scd_av.options import Crop
from scd_av.pictures import Pictures
from scd_av.positions import Position

# Frames read on either side of a range, so that it is judged as in a full run.
CONTEXT_FRAMES = 256
NO_PICTURES = "no picture could be read; the video is damaged, scrambled, empty or above 8K"


@dataclass(frozen=True, kw_only=True)
class Request:
    needs: frozenset[str] = frozenset()
    threads: int = 1
    spare_decoder_threads: int = 0
    crop: Crop | None = None
    approximate: bool = False  # thumbnails may be estimated where that is much cheaper
    start: Position | None = None  # frames well before this need only be counted
    keep_index: bool = False
    batch_frames: int = 512


class FrameIndex:
    """Where each frame lies, in bytes of the stream's packets laid end to end.

    Unlike timestamps and file positions, that is the same on every reading of any container.
    """

    def __init__(self) -> None:
        self.offsets = array("q")  # -1 where unknown
        self.entries = bytearray()  # 1 where a decoder can start
        self.types = bytearray()

    def type(self, frame: int) -> str:
        return chr(self.types[frame])

    def entry_offset(self, frame: int) -> int:
        """Looks back in display order, which for an open GOP's first B frames is the GOP before."""
        entry = self.entries.rfind(1, 0, frame + 1)
        return self.offsets[entry] if entry >= 0 else 0


class Route(ABC):
    """Turns a stream's packets into summaries of its frames."""

    name: str

    def __init__(self, stream: VideoStream, request: Request) -> None:
        self.request = request
        self.timeline = Timeline.of(stream)
        self.index = FrameIndex() if request.keep_index else None
        self.frame_rate = facts.frame_rate(stream)
        self.size: tuple[int, int] | None = None  # of the first frame
        self.timecode = facts.stated_timecode(stream)
        self._has_timestamps = facts.has_timestamps(stream)

    @abstractmethod
    def feed(self, packet: Any) -> list[Pictures]: ...

    @abstractmethod
    def finish(self) -> list[Pictures]: ...

    @abstractmethod
    def close(self) -> None: ...

    def _region(self, width: int, height: int) -> Crop:
        """The part of a picture to look at. If the size changes, the crop keeps its proportions."""
        self.size = self.size or (width, height)
        crop, (first_width, first_height) = self.request.crop, self.size
        if crop is None:
            return Crop(width, height, 0, 0)
        if crop.x + crop.width > first_width or crop.y + crop.height > first_height:
            raise UnsupportedStreamError(
                f"the crop {':'.join(map(str, crop))} lies outside the "
                f"{first_width}x{first_height} picture"
            )
        return Crop(
            max(crop.width * width // first_width, 1),
            max(crop.height * height // first_height, 1),
            crop.x * width // first_width,
            crop.y * height // first_height,
        )


def blocks(region: Crop, size: int) -> tuple[slice, slice]:
    """The rows and columns of blocks that a region touches."""
    return (
        slice(region.y // size, -(-(region.y + region.height) // size)),
        slice(region.x // size, -(-(region.x + region.width) // size)),
    )


def even_cells(
    region: Crop, x_scale: int, y_scale: int, shape: tuple[int, ...]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Column and row edges that divide a region evenly, in a plane reduced by those scales."""

    def edges(start: int, length: int, scale: int, cells: int) -> NDArray[np.float64]:
        # In sixteenths of a sample, the finest that a Shrinker divides: one or more to a cell.
        end = max(16 * (start + length) // scale, cells)
        first = min(16 * start // scale, end - cells)
        return (first + np.arange(cells + 1) * (end - first) // cells) / 16

    return (
        edges(region.x, region.width, x_scale, shape[-1]),
        edges(region.y, region.height, y_scale, shape[-2]),
    )
