"""A shot's fingerprint: its mean picture's pattern and tint, and its length, as 32 hex digits."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels.fingerprints import summarise
from scd_av.pictures import Pictures
from scd_av.results import Shot

# Of a long shot, and of frames that lie far back, one picture in each step is enough.
_STEP_FRAMES = 16
_LONG_SHOT_FRAMES = 1024
_RECENT_FRAMES = 4096
# A copy keeps either its seconds or its frames. Both are counted in steps of 3%, with an offset
# that makes the least step 0.06 s, or a frame and a half.
_LENGTH_STEP = math.log(1.03)
_OFFSET_SECONDS = 2
_OFFSET_FRAMES = 50
_TINT_STEP = 6  # in levels


class _Samples(NamedTuple):
    first: int  # This is the batch's first frame, which may not have been read.
    frames: NDArray[np.intp]
    pictures: NDArray[np.uint8]

    def thinned(self) -> "_Samples":
        opens_step = np.diff(self.frames // _STEP_FRAMES, prepend=-1) > 0
        return _Samples(self.first, self.frames[opens_step], self.pictures[opens_step])


class Fingerprinter:
    """Holds the thumbnails that were read, until their shots are known."""

    def __init__(self) -> None:
        self._batches: list[_Samples] = []
        self._thinned = 0  # So many of the batches have been thinned.

    def add(self, pictures: Pictures) -> None:
        read = np.flatnonzero(~pictures.estimated)
        planes = [each.reshape(len(each), -1) for each in (pictures.thumbnails, pictures.colors)]
        samples = np.concatenate([plane[read] for plane in planes], axis=1)
        self._batches.append(_Samples(pictures.first, pictures.first + read, samples))
        while self._thinned < self._batch_of(pictures.first - _RECENT_FRAMES):
            self._batches[self._thinned] = self._batches[self._thinned].thinned()
            self._thinned += 1

    def release(self, frame: int) -> None:
        """No shot that is still to come begins before this frame."""
        count = self._batch_of(frame)
        del self._batches[:count]
        self._thinned = max(self._thinned - count, 0)

    def fingerprint(self, shot: Shot, own: range) -> str | None:
        """`own` are the shot's frames outside the transitions."""
        start, end = own.start, own.stop
        samples = self._between(start, end)
        if end - start > _LONG_SHOT_FRAMES:
            samples = samples.thinned()
        frames = samples.frames
        if not len(frames):
            return None
        # A picture stands for the frames that are nearer to it than to any other that was read.
        edges = np.concatenate([[start], (frames[:-1] + frames[1:] + 1) / 2, [end]])
        weights = ((edges[1:] - edges[:-1]) / (end - start)).astype(np.float32)
        *pattern, cb, cr = summarise(samples.pictures, weights)
        tint = [min(max((level - 128) // _TINT_STEP + 8, 0), 15) for level in (cb, cr)]
        lengths = (shot.duration / _OFFSET_SECONDS, (shot.end - shot.start) / _OFFSET_FRAMES)
        steps = [min(round(math.log1p(length) / _LENGTH_STEP), 255) for length in lengths]
        return bytes([*pattern, 16 * tint[0] + tint[1], *steps]).hex()

    def _batch_of(self, frame: int) -> int:
        return max(bisect_right(self._batches, frame, key=lambda batch: batch.first) - 1, 0)

    def _between(self, start: int, end: int) -> _Samples:
        frames, pictures = [], []
        for batch in self._batches[self._batch_of(start) : self._batch_of(end - 1) + 1]:
            inside = slice(*batch.frames.searchsorted([start, end]))
            frames.append(batch.frames[inside])
            pictures.append(batch.pictures[inside])
        return _Samples(start, np.concatenate(frames), np.concatenate(pictures))
