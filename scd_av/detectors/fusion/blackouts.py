"""Finds where a picture bursts out of a blackout, and is not the scene that was there before.

To the networks that looks like lightning at night. They see too few frames to tell the two apart.
"""

import itertools

import numpy as np

from scd_av.kernels import structure
from scd_av.pictures import THUMBNAIL_SHAPE, Pictures

MIN_BLANK_FRAMES = 5  # Fewer blank frames than this are part of a transition, not a shot.
# The scene on each side is the picture with most contrast among this many frames.
_FRAMES_BEFORE = 12
_FRAMES_AFTER = 3
# With fewer levels of contrast a scene cannot be recognised, and a fade has fewer so soon.
_MIN_SCENE_CONTRAST = 12
_SHIFTED_ERROR = list(structure.MEASURES).index("shifted_error")
_MIN_SCENE_ERROR = np.log2(0.73) / 2


class Blackouts:
    def __init__(self) -> None:
        self._before = np.zeros((0, *THUMBNAIL_SHAPE), np.uint8)  # These led up to the blackout.
        self._after = self._before
        self._blank_frames = 0

    def feed(self, pictures: Pictures) -> list[int]:
        """The frames at which another scene bursts out. Each is found up to two frames late."""
        edges = [0, *np.flatnonzero(np.diff(pictures.blank)) + 1, len(pictures)]
        bursts = []
        for start, end in itertools.pairwise(edges):
            if pictures.blank[start]:
                bursts += self._end_blackout(pictures.first + start) if len(self._after) else []
                self._blank_frames += end - start
                continue
            shown = pictures.thumbnails[start:end]
            if self._blank_frames >= MIN_BLANK_FRAMES:
                first, shown = np.split(shown, [_FRAMES_AFTER - len(self._after)])
                self._after = np.concatenate([self._after, first])
                if len(self._after) < _FRAMES_AFTER:
                    continue
                bursts += self._end_blackout(pictures.first + start + len(first))
            self._blank_frames = 0
            self._before = np.concatenate([self._before, shown[-_FRAMES_BEFORE:]])[-_FRAMES_BEFORE:]
        return bursts

    def _end_blackout(self, end: int) -> list[int]:
        """`end` is the frame after those that have been gathered since it."""
        before, after = self._before, self._after
        self._before, self._after, self._blank_frames = after, after[:0], 0
        contrasts = after.std(axis=(1, 2))
        if not len(before):
            return []
        scenes = np.stack([before[before.std(axis=(1, 2)).argmax()], after[contrasts.argmax()]])
        if scenes.std(axis=(1, 2)).min() < _MIN_SCENE_CONTRAST:
            return []
        (measures,) = structure.compare(scenes, np.array([0]), np.array([1]))
        if measures[_SHIFTED_ERROR] < _MIN_SCENE_ERROR:
            return []
        return [end - len(after) + int(np.diff(contrasts, prepend=0).argmax())]
