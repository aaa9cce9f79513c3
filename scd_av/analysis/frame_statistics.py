"""A few bytes about every frame, kept only when images, scores or a report are asked for."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scd_av.pictures import BOTH, INTRA, Pictures

_LAYOUT_ROWS = 3
_LAYOUT_COLUMNS = 4

FRAME = np.dtype(
    [
        ("type", "S1"),
        ("layout", "u1", _LAYOUT_ROWS * _LAYOUT_COLUMNS),  # the mean level of each cell of a grid
        ("contrast", "f2"),  # the standard deviation of the levels
        ("motion", "f2"),  # mean change from the frame before, in levels
        ("damaged", "?"),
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
        self._frames: list[NDArray[np.void]] = []
        self._scores: list[NDArray[np.float32]] = []
        self._previous_levels: NDArray[np.int16] | None = None

    def add(self, pictures: Pictures) -> None:
        if self._on_pictures:
            self._on_pictures(pictures)
        # Every second row of a thumbnail is enough for these measures.
        levels = pictures.thumbnails[:, ::2].astype(np.int16)
        if self._previous_levels is None:
            self.first = pictures.first
            self._previous_levels = levels[:1]
        changes = np.diff(levels, axis=0, prepend=self._previous_levels)
        self._previous_levels = levels[-1:]

        records = np.zeros(len(pictures), FRAME)
        records["type"] = pictures.types
        records["layout"] = _layout(levels)
        records["contrast"] = levels.std(axis=(1, 2), dtype=np.float32)
        records["motion"] = np.abs(changes).mean(axis=(1, 2))
        records["damaged"] = pictures.damage > 0
        records["blank"] = pictures.blank
        if pictures.counts is not None:
            counts = pictures.counts[:, INTRA : BOTH + 1]
            totals = np.maximum(counts.sum(axis=1, keepdims=True), 1)
            records["mix"] = 255 * counts // totals
        self._frames.append(records)

    def add_scores(self, scores: ArrayLike) -> None:
        self._scores.append(np.asarray(scores, np.float32).ravel())

    def frames(self, start: int, end: int) -> NDArray[np.void]:
        """The FRAME records of frames [start, end)."""
        if len(self._frames) > 1:
            # This is called for every shot, so the batches are joined once and kept that way.
            self._frames = [np.concatenate(self._frames)]
        return self._frames[0][start - self.first : end - self.first]

    def blank_frames(self, start: int, end: int) -> int:
        return int(self.frames(start, end)["blank"].sum())

    def scores(self, start: int, end: int) -> NDArray[np.float32]:
        """The scores of frames [start, end), with zero where the detector gave none."""
        known = np.concatenate(self._scores)[start - self.first : end - self.first]
        missing = end - start - len(known)
        return np.pad(np.nan_to_num(known), (0, missing))


def _layout(levels: NDArray[np.int16]) -> NDArray[np.int64]:
    """For each picture, the mean level of each cell of the grid, row by row."""
    count, height, width = levels.shape
    cell_height = height // _LAYOUT_ROWS
    cell_width = width // _LAYOUT_COLUMNS
    cells = levels.reshape(count, _LAYOUT_ROWS, cell_height, _LAYOUT_COLUMNS, cell_width)
    means = cells.sum(axis=(2, 4)) // (cell_height * cell_width)
    return means.reshape(count, _LAYOUT_ROWS * _LAYOUT_COLUMNS)
