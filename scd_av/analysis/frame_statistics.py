"""A few bytes about every frame, kept only when images, scores or a report are asked for."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scd_av.kernels import thumbnails
from scd_av.media.input.frame_table import appended
from scd_av.pictures import BOTH, INTRA, Pictures

FRAME = np.dtype(
    [
        ("type", "S1"),
        ("layout", "u1", thumbnails.LAYOUT_CELLS),  # the mean level of each cell of a grid
        ("contrast", "f4"),  # the standard deviation of the levels
        ("motion", "f4"),  # mean change from the frame before, in levels
        ("blank", "?"),
        ("mix", "u1", 4),  # intra, forward, backward and two-way macroblocks, in 255ths
    ]
)


class FrameStatistics:
    """A FRAME record and the detector's score for each frame, from frame `first` on."""

    def __init__(self, on_pictures: Callable[[Pictures], None] | None = None) -> None:
        """`on_pictures` is shown each batch too."""
        self._on_pictures = on_pictures
        self.first = 0
        self._frames = np.empty(0, FRAME)
        self._count = 0
        self._scores: list[NDArray[np.float32]] = []
        self._previous: NDArray[np.uint8] | None = None

    def add(self, pictures: Pictures) -> None:
        if self._on_pictures:
            self._on_pictures(pictures)
        levels = np.ascontiguousarray(pictures.thumbnails)
        if self._previous is None:
            self.first = pictures.first
            self._previous = levels[0]
        records = np.zeros(len(pictures), FRAME)
        records["type"] = pictures.types
        described = thumbnails.describe(levels, self._previous)
        records["layout"], records["contrast"], records["motion"] = described
        self._previous = levels[-1]
        records["blank"] = pictures.blank
        if pictures.counts is not None:
            counts = pictures.counts[:, INTRA : BOTH + 1]
            totals = np.maximum(counts.sum(axis=1, keepdims=True), 1)
            records["mix"] = 255 * counts // totals
        self._frames = appended(self._frames, self._count, records)
        self._count += len(records)

    def add_scores(self, scores: ArrayLike) -> None:
        self._scores.append(np.asarray(scores, np.float32).ravel())

    def frames(self, start: int, end: int) -> NDArray[np.void]:
        """The FRAME records of frames [start, end)."""
        return self._frames[: self._count][start - self.first : end - self.first]

    def blank_frames(self, start: int, end: int) -> int:
        return int(self.frames(start, end)["blank"].sum())

    def scores(self, start: int, end: int) -> NDArray[np.float32]:
        """The scores of frames [start, end), with zero where the detector gave none."""
        known = np.concatenate(self._scores)[start - self.first : end - self.first]
        missing = end - start - len(known)
        return np.pad(np.nan_to_num(known), (0, missing))
