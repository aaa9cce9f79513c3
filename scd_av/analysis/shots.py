"""Shot rules: from transitions to shots, with the short merged or dropped and the long divided."""

import itertools
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Sequence
from fractions import Fraction

from scd_av.positions import Position
from scd_av.results import Shot, Transition

_BLANK_SHARE = 0.9


class ShotRules:
    """Works as a stream: a shot is put in `shots` as soon as nothing can change it.

    A short shot is merged with the one after it, or at the end of the video with the one before.
    """

    def __init__(
        self,
        first: int,
        time: Callable[[int], Fraction],
        blank_frames: Callable[[int, int], int],
        *,
        min_shot: Position | None = None,
        max_shot: Position | None = None,
        drop_short: bool = False,
    ) -> None:
        self.shots: list[Shot] = []
        self.transitions: list[Transition] = []
        self._time, self._blank_frames = time, blank_frames
        self._least, self._most, self._drop_short = min_shot, max_shot, drop_short
        self._opening = Transition("cut", first, first)  # of the shot that is not yet closed
        self._waiting: deque[Transition] = deque()

    def add(self, transition: Transition) -> None:
        latest = self._waiting[-1] if self._waiting else self._opening
        if transition.middle <= latest.middle:
            return
        if self._drop_short or not self._is_short(latest.middle, transition.middle):
            self._waiting.append(transition)

    def advance(self, frames: int) -> None:
        """The video is known to have at least this many frames."""
        while self._waiting and self._waiting[0].middle < frames:
            if not self._drop_short and self._is_short(self._waiting[0].middle, frames):
                break
            self.transitions.append(self._waiting[0])
            self._close(self._waiting.popleft())

    def finish(self, frames: int) -> None:
        self.advance(frames)
        self._close(Transition("cut", frames, frames))

    def _length(self, start: int, end: int) -> tuple[int, Fraction]:
        return end - start, self._time(end) - self._time(start)

    def _is_short(self, start: int, end: int) -> bool:
        return self._least is not None and not self._least.reached_by(*self._length(start, end))

    def _close(self, closing: Transition) -> None:
        opening, self._opening = self._opening, closing
        start, end = opening.middle, closing.middle
        if self._drop_short and self._is_short(start, end):
            return
        pure = (opening.end, closing.start) if opening.end < closing.start else (start, end)
        blank = self._blank_frames(*pure) >= _BLANK_SHARE * (pure[1] - pure[0])
        self.shots += [
            Shot(a, b, float(self._time(a)), float(self._time(b)), blank=blank)
            for a, b in itertools.pairwise(self._divide(start, end))
        ]

    def _divide(self, start: int, end: int) -> list[int]:
        """The edges of the fewest parts, as equal as can be, of which none is too long."""
        most = self._most
        if most is None:
            return [start, end]

        def fits(a: int, b: int) -> bool:
            return b - a == 1 or not most.exceeded_by(*self._length(a, b))

        greedy = [start]
        for frame in range(start + 1, end):
            if not fits(greedy[-1], frame + 1):
                greedy.append(frame)
        even = [start + (end - start) * part // len(greedy) for part in range(len(greedy) + 1)]
        # At a variable frame rate, equal counts of frames may not do.
        return even if all(itertools.starmap(fits, itertools.pairwise(even))) else [*greedy, end]


def pure_ranges(shots: Sequence[Shot], transitions: Sequence[Transition]) -> list[tuple[int, int]]:
    """Each shot's frames less those inside a transition, which may leave none."""
    middles = [transition.middle for transition in transitions]
    ranges = []
    for shot in shots:
        start, end = shot.start, shot.end
        if (before := bisect_right(middles, shot.start)) > 0:
            start = max(start, transitions[before - 1].end)
        if (after := bisect_left(middles, shot.end)) < len(transitions):
            end = min(end, transitions[after].start)
        ranges.append((start, end))
    return ranges
