"""An analysis as editors see it: events on a grid of frames, counted from a timecode."""

import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from scd_av.export.timing import grid_frame, openings
from scd_av.formatting import printable
from scd_av.results import Analysis

_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.,])(\d{2,3})")


@dataclass(frozen=True)
class Event:
    number: int
    start: int
    end: int
    dissolve: tuple[int, int] | None  # the frames of the dissolve into it


class Edit:
    """All frames here count from timecode 00:00:00:00."""

    def __init__(self, analysis: Analysis) -> None:
        self.rate = Fraction(analysis.source.frame_rate)
        self.name = printable(Path(analysis.source.path).name)
        self.url = Path(analysis.source.path).absolute().as_uri()
        self._base = max(round(self.rate), 1)
        stated = _TIMECODE.fullmatch(analysis.source.timecode or "")
        may_drop = self._base in (30, 60) and abs(self.rate * 1001 / 1000 - self._base) < 0.005
        self.drop_frame = may_drop and not (stated and stated[4] == ":")
        self._dropped = self._base // 15 * self.drop_frame  # numbers skipped at most minutes
        self.first = self._count(*map(int, stated.group(1, 2, 3, 5))) if stated else 0

        def frame(time: float) -> int:
            return self.first + grid_frame(analysis, time)

        self.end = frame(analysis.source.start_time + analysis.source.duration)
        self.events: list[Event] = []
        for number, (shot, opening) in enumerate(openings(analysis), 1):
            start, end, span = frame(shot.start_time), frame(shot.end_time), None
            before = self.events[-1] if self.events else None
            if opening and opening.kind == "dissolve" and before and before.end == start:
                free = before.dissolve[1] if before.dissolve else before.start
                span = (max(frame(opening.time), free + 1), min(frame(opening.end_time), end - 1))
                span = span if span[0] <= start <= span[1] and span[0] < span[1] else None
            if end > start:
                self.events.append(Event(number, start, end, span))

    def _count(self, hours: int, minutes: int, seconds: int, frames: int) -> int:
        minutes += 60 * hours
        return (
            (60 * minutes + seconds) * self._base
            + frames
            - self._dropped * (minutes - minutes // 10)
        )

    def timecode(self, frame: int) -> str:
        """SMPTE 12M. It counts frames, and so never drifts from them."""
        if self._dropped:
            minute = 60 * self._base - self._dropped
            tens, rest = divmod(frame, 10 * minute + self._dropped)
            frame += self._dropped * (9 * tens + max(rest - self._dropped, 0) // minute)
        seconds, frames = divmod(frame, self._base)
        clock = f"{seconds // 3600 % 24:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
        return f"{clock}{';' if self.drop_frame else ':'}{frames:02d}"
