"""An analysis as editors see it: events on a grid of frames, counted from a timecode."""

import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from scd_av.export.timing import grid_frame, openings
from scd_av.formatting import printable
from scd_av.results import Analysis, Transition

_TIMECODE = re.compile(
    r"(?P<hours>\d\d):(?P<minutes>\d\d):(?P<seconds>\d\d)(?P<separator>[:;.,])(?P<frames>\d{2,3})"
)
# By nominal rate, the frame numbers that drop-frame timecode skips at the start of each minute,
# except every tenth minute (SMPTE 12M).
_DROPPED_PER_MINUTE = {30: 2, 60: 4}
_RATE_TOLERANCE = 0.005  # frames a second


class Dissolve(NamedTuple):
    start: int
    end: int


@dataclass(frozen=True)
class Event:
    """A shot, with its number in the analysis and the dissolve that leads into it."""

    number: int
    start: int
    end: int
    dissolve: Dissolve | None


class Edit:
    """The source's frames [first, end) and its events. All count from timecode 00:00:00:00."""

    def __init__(self, analysis: Analysis) -> None:
        source = analysis.source
        self._analysis = analysis
        self.rate = Fraction(source.frame_rate)
        self.name = printable(Path(source.path).name)
        self.url = Path(source.path).absolute().as_uri()

        self._nominal_rate = max(round(self.rate), 1)
        stated = _TIMECODE.fullmatch(source.timecode or "")
        stated_as_non_drop = stated is not None and stated["separator"] == ":"
        self.drop_frame = self._has_drop_frame_rate() and not stated_as_non_drop
        self._dropped = _DROPPED_PER_MINUTE[self._nominal_rate] if self.drop_frame else 0

        self.first = self._frame_of_timecode(stated) if stated else 0
        self.end = self._frame_at(source.start_time + source.duration)
        self.events = self._events()

    def timecode(self, frame: int) -> str:
        """The frame's SMPTE 12M timecode. It is counted in frames, so it never drifts from them."""
        if self.drop_frame:
            frame += self._numbers_dropped_before(frame)
        seconds, frames = divmod(frame, self._nominal_rate)
        minutes, seconds = divmod(seconds, 60)
        hours, minutes = divmod(minutes, 60)
        separator = ";" if self.drop_frame else ":"
        return f"{hours % 24:02d}:{minutes:02d}:{seconds:02d}{separator}{frames:02d}"

    def _has_drop_frame_rate(self) -> bool:
        """Whether the rate is 29.97 or 59.94 frames a second."""
        if self._nominal_rate not in _DROPPED_PER_MINUTE:
            return False
        return abs(self.rate * 1001 / 1000 - self._nominal_rate) < _RATE_TOLERANCE

    def _numbers_dropped_before(self, frame: int) -> int:
        frames_per_short_minute = 60 * self._nominal_rate - self._dropped
        frames_per_ten_minutes = 10 * frames_per_short_minute + self._dropped
        tens_of_minutes, rest = divmod(frame, frames_per_ten_minutes)
        further_minutes = max(rest - self._dropped, 0) // frames_per_short_minute
        return self._dropped * (9 * tens_of_minutes + further_minutes)

    def _frame_of_timecode(self, timecode: re.Match[str]) -> int:
        minutes = 60 * int(timecode["hours"]) + int(timecode["minutes"])
        seconds = 60 * minutes + int(timecode["seconds"])
        short_minutes = minutes - minutes // 10
        number = seconds * self._nominal_rate + int(timecode["frames"])
        return number - self._dropped * short_minutes

    def _frame_at(self, time: float) -> int:
        return self.first + grid_frame(self._analysis, time)

    def _events(self) -> list[Event]:
        events: list[Event] = []
        for number, (shot, opening) in enumerate(openings(self._analysis), 1):
            start = self._frame_at(shot.start_time)
            end = self._frame_at(shot.end_time)
            if end <= start:
                continue
            dissolve = None
            if opening and opening.kind == "dissolve" and events and events[-1].end == start:
                dissolve = self._fit_dissolve(opening, events[-1], end)
            events.append(Event(number, start, end, dissolve))
        return events

    def _fit_dissolve(
        self, transition: Transition, outgoing: Event, incoming_end: int
    ) -> Dissolve | None:
        """Shorten a dissolve until each of the events that it joins keeps a frame of its own."""
        first_free = outgoing.dissolve.end if outgoing.dissolve else outgoing.start
        start = max(self._frame_at(transition.time), first_free + 1)
        end = min(self._frame_at(transition.end_time), incoming_end - 1)
        if start < end and start <= outgoing.end <= end:
            return Dissolve(start, end)
        return None
