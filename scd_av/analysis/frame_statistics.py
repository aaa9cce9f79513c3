"""A few bytes about every frame, kept only when images, scores or a report are asked for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scd_av.pictures import Pictures

FRAME = np.dtype(
    [
        ("type", "S1"),
        ("layout", "u1", 12),  # the mean level of each twelfth of the picture
        ("contrast", "f2"),
        ("motion", "f2"),  # mean change from the frame before, in levels
        ("damaged", "?"),
        ("mix", "u1", 4),  # intra, forward, backward and two-way macroblocks, in 255ths
    ]
)


class FrameStatistics:
    def __init__(self) -> None:
        self.first = 0  # the frame of row 0
        self._frames: list[NDArray[np.void]] = []
        self._scores: list[NDArray[np.float32]] = []
        self._last: NDArray[np.int16] | None = None

    def add(self, pictures: Pictures) -> None:
        count = len(pictures)
        levels = pictures.thumbnails[:, ::2].astype(np.int16)
        if self._last is None:
            self.first, self._last = pictures.first, levels[:1]
        rows = np.zeros(count, FRAME)
        rows["type"], rows["damaged"] = pictures.types, pictures.damage > 0
        rows["layout"] = levels.reshape(count, 3, 3, 4, 8).sum(axis=(2, 4)).reshape(count, 12) // 24
        rows["contrast"] = levels.std(axis=(1, 2), dtype=np.float32)
        rows["motion"] = np.abs(np.diff(levels, axis=0, prepend=self._last)).mean(axis=(1, 2))
        if pictures.counts is not None:
            counts = pictures.counts[:, :4]
            rows["mix"] = 255 * counts // np.maximum(counts.sum(axis=1, keepdims=True), 1)
        self._frames.append(rows)
        self._last = levels[-1:]

    def add_scores(self, scores: Any) -> None:
        self._scores.append(np.asarray(scores, np.float32).ravel())

    def frames(self, start: int, end: int) -> NDArray[np.void]:
        self._frames = [np.concatenate(self._frames)] if len(self._frames) > 1 else self._frames
        return self._frames[0][start - self.first : end - self.first]

    def scores(self, start: int, end: int) -> NDArray[np.float32]:
        """Zero for frames that the detector gave no score."""
        known = np.concatenate(self._scores)[start - self.first : end - self.first]
        return np.pad(np.nan_to_num(known), (0, end - start - len(known)))
