"""Shares out the images of a video among its shots: so many to each, or so many in all."""

import heapq
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from scd_av.analysis import duplicates
from scd_av.results import Shot

# It gives how much the picture changes into each frame of a range, in any unit.
Change = Callable[[range], NDArray[np.floating]]

# Time counts for a little too, by this share of the video's mean change, so stills are not skipped.
_CHANGE_FOR_TIME = 0.1
# In choosing among shots, one right beside a chosen one counts as this many even spacings away.
_LEAST_SPACINGS = 0.3
_LENGTH_POWER = 0.25


def equal_parts(frames: range, count: int) -> list[range]:
    """A range that is too short has fewer."""
    count = min(count, len(frames))
    edges = [frames.start + len(frames) * part // count for part in range(count + 1)]
    return list(itertools.starmap(range, itertools.pairwise(edges)))


def share_out(
    total: int, shots: Sequence[Shot], pure: Sequence[range], change: Change
) -> list[list[range]]:
    """For each shot, the parts that get a frame each. There are `total`, if there are the frames.

    `pure` has each shot's frames outside the transitions.
    """
    places = list(range(len(shots)))
    if len(shots) > total:
        showing = [place for place in places if not shots[place].blank]
        if _frames_in([shots[place] for place in showing]) >= total:
            places = showing
    parts: list[list[range]] = [[] for _ in shots]
    if len(places) >= total:
        for chosen in _covering([shots[place] for place in places], total):
            parts[places[chosen]] = [pure[places[chosen]]]
        return parts

    ranges = [pure[place] for place in places]
    if sum(map(len, ranges)) < total:
        ranges = [range(shots[place].start, shots[place].end) for place in places]
    changes = _with_time([change(frames) for frames in ranges])
    # Snow changes more than any picture does, and shows nothing.
    amounts = [0 if shots[place].blank else each.sum() for place, each in zip(places, changes)]
    counts = _counts(total, amounts, list(map(len, ranges)))
    for place, frames, each, count in zip(places, ranges, changes, counts):
        parts[place] = _parts_of_equal_change(frames, each, count)
    return parts


def _frames_in(shots: Sequence[Shot]) -> int:
    return sum(shot.end - shot.start for shot in shots)


def _covering(shots: Sequence[Shot], count: int) -> list[int]:
    """Each next shot is the one that lies furthest, in time and in looks, from those chosen."""
    middles = np.array([(shot.start + shot.end) / 2 for shot in shots])
    weights = np.array([shot.end - shot.start for shot in shots]) ** _LENGTH_POWER
    weights *= [1e-6 if shot.blank else 1 for shot in shots]
    fingerprints = duplicates.as_array(shot.fingerprint for shot in shots)
    spacing = (shots[-1].end - shots[0].start) / count
    spacings = np.full(len(shots), float(count))
    bits = np.full(len(shots), duplicates.UNLIKE)
    chosen = []
    for _ in range(count):
        place = int((weights * (spacings + _LEAST_SPACINGS) * (bits + 1) ** 2).argmax())
        chosen.append(place)
        weights[place] = 0
        spacings = np.minimum(spacings, np.abs(middles - middles[place]) / spacing)
        bits = np.minimum(bits, duplicates.distances(fingerprints[place], fingerprints))
    return chosen


def _with_time(changes: list[NDArray[np.floating]]) -> list[NDArray[np.floating]]:
    mean = sum(each.sum() for each in changes) / max(sum(map(len, changes)), 1)
    return [each + (_CHANGE_FOR_TIME * mean or 1) for each in changes]


def _counts(total: int, amounts: Sequence[float], limits: Sequence[int]) -> list[int]:
    """Each gets one. Every further one goes where there is most change for each that it has."""
    counts = [1] * len(amounts)
    claims = [(-amount, 1, place) for place, amount in enumerate(amounts) if limits[place] > 1]
    heapq.heapify(claims)
    for _ in range(min(total, sum(limits)) - len(counts)):
        *_, place = heapq.heappop(claims)
        counts[place] += 1
        if counts[place] < limits[place]:
            heapq.heappush(claims, (-amounts[place] / counts[place], counts[place], place))
    return counts


def _parts_of_equal_change(frames: range, change: NDArray[np.floating], count: int) -> list[range]:
    so_far = change.cumsum(dtype=float)
    parts = np.arange(count)
    starts = so_far.searchsorted(so_far[-1] * parts / count)
    # Every part needs a frame of its own.
    starts = np.minimum(np.maximum.accumulate(starts - parts), len(frames) - count) + parts
    edges = [*(frames.start + starts).tolist(), frames.stop]
    return list(itertools.starmap(range, itertools.pairwise(edges)))
