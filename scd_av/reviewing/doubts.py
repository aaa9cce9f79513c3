"""Finds the places where a list of transitions is most likely to be wrong."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scd_av.analysis.corrections import first_frame
from scd_av.options import TOLERANCE
from scd_av.results import Analysis, Transition

_MIN_DOUBT = 0.1
# A near miss whose score stays above half its peak for this many frames is offered as gradual.
_MIN_GRADUAL_FRAMES = 4


class Doubt(NamedTuple):
    transition: Transition
    is_listed: bool  # If it is not, it is a near miss.
    chance: float  # that the list is wrong about it


class Doubts:
    """Holds what the detector saw against a list, which need not be the detector's own."""

    def __init__(self, detected: Analysis, scores: NDArray[np.floating]) -> None:
        """`scores` go from 0 to 1, and begin with the first frame that was analysed."""
        self._first = first_frame(detected)
        self._scores = scores
        self._detected = _Places(detected.transitions)
        found = _Places([*detected.transitions, *detected.merged])
        near_misses = [
            each
            for each in self._peaks()
            if self._first < each.middle < detected.source.frames and not found.reach(each)
        ]
        self._candidates = [*detected.transitions, *near_misses]

    def of(self, analysis: Analysis) -> list[Doubt]:
        """Those that no person has judged, the most doubtful first."""
        judged = [Transition("cut", frame, frame) for frame in analysis.reviewed]
        settled = _Places([*analysis.transitions, *analysis.merged, *judged])
        reviewed = set(analysis.reviewed)
        doubts = [
            Doubt(each, True, 1 - self._support(each))
            for each in analysis.transitions
            if each.middle not in reviewed
        ]
        doubts += [
            Doubt(each, False, each.confidence)
            for each in self._candidates
            if not settled.reach(each)
        ]
        worth_a_look = [doubt for doubt in doubts if doubt.chance >= _MIN_DOUBT]
        return sorted(worth_a_look, key=lambda doubt: (-doubt.chance, doubt.transition.middle))

    def _support(self, transition: Transition) -> float:
        """A list from elsewhere states no confidence, so the detector's score stands in for it."""
        if transition.confidence < 1 or self._detected.reach(transition):
            return transition.confidence
        start = max(transition.start - TOLERANCE - self._first, 0)
        end = max(transition.end + TOLERANCE + 1 - self._first, 0)
        return float(self._scores[start:end].max(initial=0))

    def _peaks(self) -> Iterator[Transition]:
        is_raised = np.pad(self._scores >= _MIN_DOUBT, 1)
        for start, end in np.flatnonzero(np.diff(is_raised)).reshape(-1, 2).tolist():
            scores = self._scores[start:end]
            first = self._first + start
            peak = first + int(scores.argmax())
            cut = Transition("cut", peak, peak, confidence=float(scores.max()))
            high = (first + np.flatnonzero(scores >= cut.confidence / 2)).tolist()
            if len(high) < _MIN_GRADUAL_FRAMES:
                yield cut
            else:
                yield replace(cut, kind="gradual", start=high[0], end=high[-1] + 1)


class _Places:
    def __init__(self, transitions: Sequence[Transition]) -> None:
        in_order = sorted(transitions, key=lambda each: each.start)
        self._starts = [each.start for each in in_order]
        self._furthest_ends = np.maximum.accumulate([each.end for each in in_order]).tolist()

    def reach(self, transition: Transition) -> bool:
        """Whether any of them is so near that the two would count as the same transition."""
        earlier = bisect_left(self._starts, transition.end + TOLERANCE + 1)
        return earlier > 0 and self._furthest_ends[earlier - 1] >= transition.start - TOLERANCE
