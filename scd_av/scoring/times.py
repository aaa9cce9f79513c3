"""Finds the frames that the timecodes and times of a list stand for."""

import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

from scd_av.positions import parse_position
from scd_av.results import Source
from scd_av.timecodes import TimecodeCounter

TIMECODE = re.compile(r"\d\d?:\d\d:\d\d[:;]\d{2,3}")
_CLOCK = re.compile(r"(\d{1,4}:)?\d{1,4}:[0-5]\d(\.\d{1,9})?|\d{1,9}(\.\d{1,18})?s")
_USUAL_START = "01:00:00:00"  # An editor's timeline begins here.


class Frames(NamedTuple):
    """What a list's times are held against."""

    source: Source
    nearest: Callable[[Fraction], int]  # It gives the frame whose start is nearest to a time.


def is_time(cell: str) -> bool:
    return bool(TIMECODE.fullmatch(cell) or _CLOCK.fullmatch(cell))


class ListClock:
    """Timecodes count from the video's own. If they do not fit, from zero or from one hour."""

    def __init__(
        self, frames: Frames, timecodes: Iterable[str], drop_frame: bool | None = None
    ) -> None:
        self._frames = frames
        source = frames.source
        self._rate = Fraction(source.frame_rate)
        model = source.timecode if drop_frame is None else "00:00:00" + ":;"[drop_frame] + "00"
        self.counter = TimecodeCounter.like(model, self._rate)
        self._length = round(source.duration * self._rate)
        stated = list(timecodes)
        starts = [self.counter.frame(each) for each in (source.timecode, None, _USUAL_START)]
        fitting = [start for start in starts if all(self._fits(each, start) for each in stated)]
        self.fits = bool(fitting)
        self.start = (fitting or starts)[0]

    def frame(self, cell: str) -> int | None:
        """None if the time lies outside the video."""
        source = self._frames.source
        if TIMECODE.fullmatch(cell):
            if not self._fits(cell, self.start):
                return None
            return self.frame_after(self._elapsed(cell, self.start))
        position = parse_position(cell, "time")
        assert position is not None
        if position.amount > source.start_time + source.duration + 1 / self._rate:
            return None
        return self._frames.nearest(position.amount)

    def frame_after(self, periods: int) -> int:
        return self._frames.nearest(Fraction(self._frames.source.start_time) + periods / self._rate)

    def _elapsed(self, timecode: str, start: int) -> int:
        return (self.counter.frame(timecode) - start) % self.counter.frames_per_day

    def _fits(self, timecode: str, start: int) -> bool:
        has_frame = int(re.split("[:;]", timecode)[-1]) < self.counter.nominal_rate
        return has_frame and self._elapsed(timecode, start) <= self._length + 1
