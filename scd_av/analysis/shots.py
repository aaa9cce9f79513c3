"""Shot rules: from transitions to shots, with the short merged or dropped and the long divided."""

import itertools
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from scd_av.options import ShotOptions
from scd_av.positions import Position, parse_position
from scd_av.results import Shot, Transition

# A shot is blank if at least this share of its frames show nothing.
_BLANK_SHARE = 0.9

Fingerprint = Callable[[Shot, range], str | None]  # The range has the shot's own pictures.


class ShotRules:
    """Works as a stream: a shot is put in `shots` as soon as nothing can change it.

    A short shot is merged with the one after it, or at the end of the video with the one before.
    `first` is the first frame, `time` gives the time of a frame, and `blank_frames` counts the
    blank ones among frames [start, end).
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
        fingerprint: Fingerprint = lambda *shot: None,
    ) -> None:
        self.shots: list[Shot] = []
        self.transitions: list[Transition] = []
        self.merged: list[Transition] = []  # These lie inside shots, as they left one too short.
        self._time = time
        self._blank_frames = blank_frames
        self._fingerprint = fingerprint
        self._min_shot = min_shot
        self._max_shot = max_shot
        self._drop_short = drop_short
        # This transition opened the shot that is not yet closed.
        self._opening = Transition("cut", first, first)
        # These take effect once the video is known to go on for long enough after them.
        self._waiting: deque[Transition] = deque()

    @property
    def open_start(self) -> int:
        """The first frame of the shot that is not yet closed, or of the transition into it."""
        return self._opening.start

    def add(self, transition: Transition) -> None:
        latest = self._waiting[-1] if self._waiting else self._opening
        if transition.middle <= latest.middle:
            return
        if self._drop_short or not self._is_short(latest.middle, transition.middle):
            self._waiting.append(transition)
        else:
            self.merged.append(transition)

    def advance(self, frames: int) -> None:
        """Close the shots that are settled, now that the video has at least this many frames."""
        while self._waiting and self._waiting[0].middle < frames:
            if not self._drop_short and self._is_short(self._waiting[0].middle, frames):
                break
            self.transitions.append(self._waiting[0])
            self._close(self._waiting.popleft())

    def finish(self, frames: int) -> None:
        """Close the last shot, now that the video has ended with this many frames."""
        self.advance(frames)
        inside = [each for each in (*self.merged, *self._waiting) if each.middle < frames]
        self.merged = sorted(inside, key=lambda transition: transition.middle)
        self._close(Transition("cut", frames, frames))

    def _seconds(self, start: int, end: int) -> Fraction:
        return self._time(end) - self._time(start)

    def _is_short(self, start: int, end: int) -> bool:
        if self._min_shot is None:
            return False
        return not self._min_shot.reached_by(end - start, self._seconds(start, end))

    def _is_long(self, start: int, end: int) -> bool:
        """A single frame is never too long, as it cannot be divided."""
        if self._max_shot is None or end - start == 1:
            return False
        return self._max_shot.exceeded_by(end - start, self._seconds(start, end))

    def _close(self, closing: Transition) -> None:
        opening = self._opening
        self._opening = closing
        if self._drop_short and self._is_short(opening.middle, closing.middle):
            return
        first, last = _outside(opening, closing, opening.middle, closing.middle)
        blank = self._blank_frames(first, last) >= _BLANK_SHARE * (last - first)
        for start, end in itertools.pairwise(self._divide(opening.middle, closing.middle)):
            start_time = float(self._time(start))
            end_time = float(self._time(end))
            shot = Shot(start, end, start_time, end_time, blank=blank)
            own = range(*_outside(opening, closing, start, end))
            self.shots.append(replace(shot, fingerprint=self._fingerprint(shot, own)))

    def _divide(self, start: int, end: int) -> list[int]:
        """The edges of the fewest parts, as equal as can be, of which none is too long."""
        if self._max_shot is None:
            return [start, end]
        # Making each part as long as it may be shows how many parts are needed.
        greedy_starts = [start]
        for frame in range(start + 1, end):
            if self._is_long(greedy_starts[-1], frame + 1):
                greedy_starts.append(frame)
        parts = len(greedy_starts)
        even_edges = [start + (end - start) * part // parts for part in range(parts + 1)]
        # At a variable frame rate, equal counts of frames may make one of the parts too long.
        if any(self._is_long(*part) for part in itertools.pairwise(even_edges)):
            return [*greedy_starts, end]
        return even_edges


def _outside(opening: Transition, closing: Transition, start: int, end: int) -> tuple[int, int]:
    """A shot is judged by its frames outside the transitions, if it has any."""
    first, last = max(start, opening.end), min(end, closing.start)
    return (first, last) if first < last else (start, end)


def shot_rules(
    first: int,
    time: Callable[[int], Fraction],
    blank_frames: Callable[[int, int], int],
    fingerprint: Fingerprint,
    options: ShotOptions,
) -> ShotRules:
    return ShotRules(
        first,
        time,
        blank_frames,
        min_shot=parse_position(options["min_shot"], "min-shot"),
        max_shot=parse_position(options["max_shot"], "max-shot"),
        drop_short=options["short_shots"] == "drop",
        fingerprint=fingerprint,
    )


def pure_ranges(shots: Sequence[Shot], transitions: Sequence[Transition]) -> list[tuple[int, int]]:
    """Each shot's frames [start, end) without those inside a transition, which may leave none."""
    middles = [transition.middle for transition in transitions]
    ranges = []
    for shot in shots:
        start, end = shot.start, shot.end
        before = bisect_right(middles, shot.start) - 1
        if before >= 0:
            start = max(start, transitions[before].end)
        after = bisect_left(middles, shot.end)
        if after < len(transitions):
            end = min(end, transitions[after].start)
        ranges.append((start, end))
    return ranges


def own_frames(shots: Sequence[Shot], transitions: Sequence[Transition]) -> list[range]:
    """Each shot's frames outside the transitions, or all of them if that leaves none."""
    pure = itertools.starmap(range, pure_ranges(shots, transitions))
    return [frames or range(shot.start, shot.end) for shot, frames in zip(shots, pure)]
