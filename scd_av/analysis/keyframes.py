"""Chooses the frames that may stand for each shot. Of these, the sharpest is then taken."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scd_av.analysis.frame_statistics import FrameStatistics
from scd_av.analysis.shots import pure_ranges
from scd_av.results import Shot, Transition

# The frame with the lowest cost wins. Costs are in levels of difference from the shot's typical
# picture, and these are added to that difference.
_OFF_CENTRE_COST = 3.0
_PREDICTED_COST = 8.0  # An I picture wins unless it is clearly worse, since it is decoded alone.
_EDGE_COST = 20.0  # A shot's first or last frame may hold a field of the neighbouring shot.
_LOW_CONTRAST_COST = 60.0
_DAMAGED_COST = 1000.0

# A frame is black or washed out if it has under this share of the contrast of the shot's best.
_LOW_CONTRAST_SHARE = 0.3
_BEST_CONTRAST_PERCENTILE = 90

_CANDIDATES = 3  # Each is the best of its own stretch of the shot, so that they are not all alike.
_MAX_EXTRA_COST = 15.0  # A frame that costs this much more than the best is not typical.


def candidates(
    shots: Sequence[Shot],
    transitions: Sequence[Transition],
    statistics: FrameStatistics,
    per_shot: int,
) -> list[list[list[int]]]:
    """For each shot's `per_shot` equal parts (fewer in a tiny shot), some frames, best first."""
    chosen = []
    for shot, (start, end) in zip(shots, pure_ranges(shots, transitions)):
        if end <= start:
            start, end = shot.start, shot.end
        costs = _costs(statistics.frames(start, end))
        parts = _divide(range(end - start), per_shot)
        chosen.append([[start + index for index in _best(costs, part)] for part in parts])
    return chosen


def _divide(whole: range, max_parts: int) -> list[range]:
    parts = min(max_parts, len(whole))
    edges = [len(whole) * part // parts for part in range(parts + 1)]
    return [whole[start:end] for start, end in itertools.pairwise(edges)]


def _best(costs: NDArray[np.float64], part: range) -> list[int]:
    distance_from_centre = np.abs(np.linspace(-1, 1, len(part)))
    own_costs = costs[part.start : part.stop] + _OFF_CENTRE_COST * distance_from_centre
    stretches = _divide(range(len(part)), _CANDIDATES)
    best = [each.start + int(np.argmin(own_costs[each.start : each.stop])) for each in stretches]
    best.sort(key=lambda index: own_costs[index])
    limit = own_costs[best[0]] + _MAX_EXTRA_COST
    return [part.start + index for index in best if own_costs[index] <= limit]


def _costs(frames: NDArray[np.void]) -> NDArray[np.float64]:
    """How badly each frame of a shot would stand for it."""
    # The median is the shot's typical picture, from which a flash is far away.
    layout = frames["layout"].astype(np.float32)
    costs = np.abs(layout - np.median(layout, axis=0)).mean(axis=1)
    costs += _motion_blur(frames)

    contrast = frames["contrast"].astype(np.float32)
    best_contrast = np.percentile(contrast, _BEST_CONTRAST_PERCENTILE)
    costs[contrast < _LOW_CONTRAST_SHARE * best_contrast] += _LOW_CONTRAST_COST
    costs[frames["type"] != b"I"] += _PREDICTED_COST
    costs[[0, -1]] += _EDGE_COST
    return costs + np.where(_shows_damage(frames), _DAMAGED_COST, 0.0)


def _motion_blur(frames: NDArray[np.void]) -> NDArray[np.floating]:
    """An estimate of blur: the mean of the motion into each frame and the motion out of it."""
    incoming = frames["motion"].astype(np.float32)
    # The change into the first frame is the cut itself, so the second frame's stands in for it.
    incoming[0] = incoming[1] if len(incoming) > 1 else 0
    outgoing = np.append(incoming[1:], incoming[-1])
    return (incoming + outgoing) / 2


def _shows_damage(frames: NDArray[np.void]) -> NDArray[np.bool_]:
    """Which frames are damaged, or follow a damaged one with no I picture to repair it."""
    indexes = np.arange(len(frames))
    last_damaged = np.maximum.accumulate(np.where(frames["damaged"], indexes, -1))
    last_intra = np.maximum.accumulate(np.where(frames["type"] == b"I", indexes, 0))
    return last_damaged >= last_intra
