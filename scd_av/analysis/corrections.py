"""Adds, removes and moves the transitions of a result, and makes its shots follow."""

import itertools
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

from scd_av.analysis.shots import ShotRules
from scd_av.errors import OptionError
from scd_av.positions import parse_position
from scd_av.results import KINDS, Analysis, Shot, Transition

TimeOf = Callable[[int], Fraction]
_SAME_SECONDS = 0.003


def described(transition: Transition) -> str:
    if transition.start == transition.end:
        return f"{transition.kind} at {transition.start}"
    return f"{transition.kind} at {transition.start}~{transition.end}"


def checked_transition(kind: str, start: int, end: int, asked: str) -> Transition:
    if end < start:
        raise OptionError(f"{asked}: it ends before it starts")
    if kind not in KINDS:
        raise OptionError(f"{asked}: {kind!r} is not one of {', '.join(KINDS)}")
    if (kind == "cut") != (start == end):
        raise OptionError(f"{asked}: a cut is at one frame, and any other kind needs a range")
    return Transition(kind, start, end)


def overlap(first: Transition, second: Transition) -> bool:
    """A cut may lie at either end of a gradual transition, but not inside it."""
    share_frames = first.start < second.end and second.start < first.end
    return share_frames or first.middle == second.middle


def first_frame(analysis: Analysis) -> int:
    """Where the range that was analysed begins. If its first shot was dropped, that is a guess."""
    if not analysis.shots:
        return 0
    start = analysis.shots[0].start
    return 0 if any(each.middle <= start for each in analysis.transitions[:1]) else start


class Corrections:
    """The transitions of a result, as they are changed. Errors name the frames that were asked."""

    def __init__(self, analysis: Analysis) -> None:
        self._first = first_frame(analysis)
        self._frames = analysis.source.frames
        self.transitions = list(analysis.transitions)

    def find(self, frame: int, asked: str) -> Transition:
        """The transition at a frame. A cut comes before a gradual one that begins or ends there."""
        found = [each for each in self.transitions if each.start <= frame <= each.end]
        if found:
            return min(found, key=lambda each: abs(each.middle - frame))
        self._check_range(Transition("cut", frame, frame), asked)
        nearest = min(self.transitions, key=lambda each: abs(each.middle - frame), default=None)
        hint = f"; the nearest is the {described(nearest)}" if nearest else ""
        raise OptionError(f"{asked}: there is no transition at frame {frame}{hint}")

    def remove(self, frame: int, asked: str) -> Transition:
        transition = self.find(frame, asked)
        self.transitions.remove(transition)
        return transition

    def add(self, transition: Transition, asked: str) -> None:
        self._check_range(transition, asked)
        for other in self.transitions:
            if overlap(transition, other):
                raise OptionError(f"{asked}: it overlaps the {described(other)}")
        place = bisect_right(self.transitions, transition.middle, key=lambda each: each.middle)
        self.transitions.insert(place, transition)

    def _check_range(self, transition: Transition, asked: str) -> None:
        is_inside = self._first <= transition.start <= transition.end <= self._frames
        if not (is_inside and self._first < transition.middle < self._frames):
            raise OptionError(
                f"{asked}: out of range; a shot can begin at frames {self._first + 1} to "
                f"{self._frames - 1}"
            )


def with_times(transitions: Iterable[Transition], time: TimeOf) -> list[Transition]:
    return [
        replace(each, time=float(time(each.start)), end_time=float(time(each.end)))
        for each in transitions
    ]


def corrected(
    analysis: Analysis,
    transitions: Sequence[Transition],
    time: TimeOf,
    blank_frames: Callable[[int, int], int] | None = None,
) -> Analysis:
    """The analysis with these transitions in place of its own. Only their frames are trusted.

    A shot that is unchanged keeps its keyframe and images. Frames that no shot had, because a
    short one was dropped, get none unless a new shot reaches into them.
    """
    old = _OldShots(analysis.shots)
    timed = with_times(transitions, time)
    max_shot = parse_position(analysis.max_shot, "max_shot")
    rules = ShotRules(
        first_frame(analysis), time, blank_frames or old.blank_frames, max_shot=max_shot
    )
    for boundary in sorted([*timed, *_divisions(analysis, timed)], key=lambda each: each.middle):
        rules.add(boundary)
    rules.finish(analysis.source.frames)
    shots = [old.carried_into(shot) for shot in rules.shots if old.reach_into(shot)]
    merged = [each for each in analysis.merged if not any(overlap(each, new) for new in timed)]
    return replace(analysis, transitions=tuple(timed), shots=tuple(shots), merged=tuple(merged))


def _divisions(analysis: Analysis, transitions: list[Transition]) -> list[Transition]:
    """The first release did not record `max_shot`, so where it divided long shots they stay so."""
    if analysis.effort is not None:
        return []
    own = {each.middle for each in (*analysis.transitions, *transitions)}
    ranges = [(each.time, each.end_time) for each in analysis.transitions]
    return [
        Transition("cut", after.start, after.start)
        for before, after in itertools.pairwise(analysis.shots)
        if before.end == after.start and after.start not in own
        # An edge at a transition's time is that transition's, whatever its frame says now.
        if not any(start <= after.start_time <= end for start, end in ranges)
    ]


class _OldShots:
    def __init__(self, shots: Sequence[Shot]) -> None:
        self._shots = shots
        self._by_range = {(shot.start, shot.end): shot for shot in shots}

    def _within(self, start: int, end: int) -> Iterable[Shot]:
        place = bisect_right(self._shots, start, key=lambda shot: shot.end)
        later = (self._shots[index] for index in range(place, len(self._shots)))
        return itertools.takewhile(lambda shot: shot.start < end, later)

    def reach_into(self, shot: Shot) -> bool:
        return any(self._within(shot.start, shot.end))

    def blank_frames(self, start: int, end: int) -> int:
        """As far as it can be told without the pictures."""
        blanks = [shot for shot in self._within(start, end) if shot.blank]
        return sum(min(shot.end, end) - max(shot.start, start) for shot in blanks)

    def carried_into(self, shot: Shot) -> Shot:
        old = self._by_range.get((shot.start, shot.end))
        if old is None:
            return shot
        # Where the frames were changed by hand, only the times show that it is another shot now.
        change = abs(old.start_time - shot.start_time) + abs(old.end_time - shot.end_time)
        if change > _SAME_SECONDS:
            return shot
        return replace(old, start_time=shot.start_time, end_time=shot.end_time)
