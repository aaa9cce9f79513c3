"""The brightness, contrast and motion of a clip, from a few thumbnails a second."""

from array import array
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from av.video.frame import VideoFrame
from numpy.typing import NDArray

from scd_av.kernels.displacement import mean_displacement
from scd_av.options import Crop
from scd_av.pictures import THUMBNAIL_SHAPE, Pictures
from scd_av.routes.decoded.planes import PlaneReaders, stacked

_BLACK = 16
_LEVELS = 219
# Motion is measured best between pictures that lie about one cell apart, so the time between
# samples follows the speed.
_BEST_CELLS = 1.0
_MAX_STEP_SECONDS = 0.4
_MAX_STEP_GROWTH = 3


class Signals(NamedTuple):
    brightness: float  # The mean luma: 0 is black, and 1 is white.
    contrast: float  # The standard deviation of luma over the picture, on the same scale.
    motion: float  # Picture widths a second.


class _Step(NamedTuple):
    """How far the picture has moved since the sample before."""

    frame: int
    seconds: float
    cells: float


class Meter:
    """It is shown frames in order, and looks at those that it needs."""

    def __init__(self) -> None:
        self._steps: list[_Step] = []
        # These say how each frame that was looked at is lit.
        self._frames = array("q")
        self._means = array("f")
        self._deviations = array("f")
        self._last: tuple[float, NDArray[np.uint8]] | None = None
        self._step = 0.0
        self._clock = 0.0
        self._readers = PlaneReaders()
        self.shape = 9 / 16  # The picture's height over its width, as it is shown.

    def begin_shot(self) -> None:
        self._last = None
        self._step = 0.0

    def add_frame(self, number: int, time: float, frame: VideoFrame) -> None:
        if not self._is_due(time):
            return
        reader = self._readers.reader_for(frame, Crop(frame.width, frame.height, 0, 0))
        thumbnail, _ = reader.looks(reader.planar(frame), with_sharpness=False)
        thumbnails, _ = stacked([thumbnail])
        self._add_levels([number], thumbnails)
        self._add_step(number, time, thumbnails[0])

    def add_pictures(self, pictures: Pictures) -> None:
        """Of an analysis's frames, only those that were read show anything."""
        assert pictures.intervals is not None
        times = self._clock + np.cumsum(pictures.intervals, dtype=float)
        self._clock = times[-1]
        read = np.flatnonzero(~pictures.estimated)
        self._add_levels((pictures.first + read).tolist(), pictures.thumbnails[read])
        for place, time in zip(read.tolist(), times[read].tolist()):
            if self._is_due(time):
                self._add_step(pictures.first + place, time, pictures.thumbnails[place].copy())

    def signals(self, start: int, end: int) -> Signals:
        """Those of frames [start, end). Without a sample among them, the nearest stands in."""
        first = min(bisect_left(self._frames, start), len(self._frames) - 1)
        inside = slice(first, max(bisect_left(self._frames, end), first + 1))
        mean, deviation = (
            float(np.interp(np.arange(start, end), self._frames[inside], values[inside]).mean())
            for values in (self._means, self._deviations)
        )
        brightness = min(max((mean - _BLACK) / _LEVELS, 0), 1)
        values = (brightness, deviation / _LEVELS, self._motion(start, end))
        return Signals(*(round(float(value), 4) for value in values))

    def _motion(self, start: int, end: int) -> float:
        first = bisect_left(self._steps, start, key=lambda step: step.frame)
        last = bisect_left(self._steps, end, key=lambda step: step.frame)
        steps = self._steps[first + 1 : last]  # The first began before these frames.
        if not steps:
            return 0.0
        widths = sum(step.cells for step in steps) / THUMBNAIL_SHAPE[1]
        return widths / sum(step.seconds for step in steps)

    def _add_levels(self, frames: list[int], thumbnails: NDArray[np.uint8]) -> None:
        self._frames.extend(frames)
        self._means.extend(thumbnails.mean(axis=(1, 2), dtype=np.float32).tolist())
        self._deviations.extend(thumbnails.std(axis=(1, 2), dtype=np.float32).tolist())

    def _is_due(self, time: float) -> bool:
        return self._last is None or time - self._last[0] > max(self._step, 1e-6)

    def _add_step(self, frame: int, time: float, thumbnail: NDArray[np.uint8]) -> None:
        seconds = 1e-6
        cells = 0.0
        if self._last is not None:
            last_time, last_thumbnail = self._last
            rows, columns = THUMBNAIL_SHAPE
            seconds = time - last_time
            cells = mean_displacement(last_thumbnail, thumbnail, self.shape * columns / rows)
            growth = min(_BEST_CELLS / max(cells, 1e-3), _MAX_STEP_GROWTH)
            # The next frame after this step is taken, so it is a little shorter than the best.
            self._step = min(0.8 * seconds * growth, _MAX_STEP_SECONDS)
        self._last = (time, thumbnail)
        self._steps.append(_Step(frame, seconds, cells))
