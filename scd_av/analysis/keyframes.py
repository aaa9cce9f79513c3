"""Chooses the frames that stand for each shot."""

import itertools
from collections.abc import Sequence

import numpy as np

from scd_av.analysis.frame_statistics import FrameStatistics
from scd_av.analysis.shots import pure_ranges
from scd_av.results import Shot, Transition

# Costs, in levels of difference from the shot's typical picture.
_OFF_CENTRE = 3.0
_PREDICTED = 2.0  # an I picture wins when it is about as good, since it is decoded alone
_AT_EDGE = 20.0
_DULL = 60.0
_UNFIT = 1000.0


def choose(
    shots: Sequence[Shot], transitions: Sequence[Transition], trace: FrameStatistics, per_shot: int
) -> list[list[int]]:
    """For each shot, the best frame of each of `per_shot` equal parts (fewer in a tiny shot)."""
    chosen = []
    for shot, (start, end) in zip(shots, pure_ranges(shots, transitions)):
        if end <= start:
            start, end = shot.start, shot.end
        costs = _costs(trace.frames(start, end))
        parts = min(per_shot, end - start)
        edges = [(end - start) * part // parts for part in range(parts + 1)]
        chosen.append(
            [
                start
                + a
                + int(np.argmin(costs[a:b] + _OFF_CENTRE * np.abs(np.linspace(-1, 1, b - a))))
                for a, b in itertools.pairwise(edges)
            ]
        )
    return chosen


def _costs(frames: np.ndarray) -> np.ndarray:
    layout, contrast = frames["layout"].astype(np.float32), frames["contrast"].astype(np.float32)
    costs = np.abs(layout - np.median(layout, axis=0)).mean(axis=1)  # a flash is far from typical
    motion = frames["motion"].astype(np.float32)
    motion[0] = motion[1:2].sum()  # the first frame's is the cut
    costs += (motion + np.append(motion[1:], motion[-1])) / 2  # motion blurs
    costs += _DULL * (contrast < 0.3 * np.percentile(contrast, 90))  # black, or washed out
    costs += _PREDICTED * (frames["type"] != b"I")
    costs[[0, -1]] += _AT_EDGE  # may hold a field of the next shot
    # Damage lasts until the next I picture.
    places = np.arange(len(frames))
    last_harm = np.maximum.accumulate(np.where(frames["damaged"], places, -1))
    last_intra = np.maximum.accumulate(np.where(frames["type"] == b"I", places, 0))
    return costs + _UNFIT * (last_harm >= last_intra)
