"""SMPTE 12M timecode, which is a count of frames written as a time."""

import re
from dataclasses import dataclass
from fractions import Fraction

TIMECODE = re.compile(
    r"(?P<hours>\d\d?):(?P<minutes>\d\d):(?P<seconds>\d\d)(?P<separator>[:;.,])(?P<frames>\d{2,3})"
)
# By nominal rate, the frame numbers that drop-frame timecode skips at the start of each minute,
# except every tenth minute.
_DROPPED_PER_MINUTE = {30: 2, 60: 4}
_RATE_TOLERANCE = 0.005  # frames a second


@dataclass(frozen=True)
class TimecodeCounter:
    """Turns timecodes into frames since 00:00:00:00, and back."""

    nominal_rate: int
    drop_frame: bool

    @classmethod
    def like(cls, timecode: str | None, rate: Fraction) -> "TimecodeCounter":
        """It drops frames if `timecode` does. Without one, it does at 29.97 and 59.94."""
        nominal_rate = max(round(rate), 1)
        is_ntsc = abs(rate * 1001 / 1000 - nominal_rate) < _RATE_TOLERANCE
        stated = TIMECODE.fullmatch(timecode or "")
        drops = is_ntsc if stated is None else stated["separator"] != ":"
        return cls(nominal_rate, drops and nominal_rate in _DROPPED_PER_MINUTE)

    @property
    def frames_per_day(self) -> int:
        return self.frame("24:00:00:00")

    def frame(self, timecode: str | None) -> int:
        """It is 0 for text that is no timecode."""
        found = TIMECODE.fullmatch(timecode or "")
        if found is None:
            return 0
        minutes = 60 * int(found["hours"]) + int(found["minutes"])
        seconds = 60 * minutes + int(found["seconds"])
        short_minutes = minutes - minutes // 10
        number = seconds * self.nominal_rate + int(found["frames"])
        return number - self._dropped * short_minutes

    def text(self, frame: int) -> str:
        """It begins again at midnight."""
        frame %= self.frames_per_day
        seconds, frames = divmod(frame + self._numbers_dropped_before(frame), self.nominal_rate)
        minutes, seconds = divmod(seconds, 60)
        hours, minutes = divmod(minutes, 60)
        separator = ";" if self.drop_frame else ":"
        return f"{hours:02d}:{minutes:02d}:{seconds:02d}{separator}{frames:02d}"

    @property
    def _dropped(self) -> int:
        return _DROPPED_PER_MINUTE[self.nominal_rate] if self.drop_frame else 0

    def _numbers_dropped_before(self, frame: int) -> int:
        frames_per_short_minute = 60 * self.nominal_rate - self._dropped
        frames_per_ten_minutes = 10 * frames_per_short_minute + self._dropped
        tens_of_minutes, rest = divmod(frame, frames_per_ten_minutes)
        further_minutes = max(rest - self._dropped, 0) // frames_per_short_minute
        return self._dropped * (9 * tens_of_minutes + further_minutes)


def timecode_of_count(count: int, nominal_rate: int, drop_frame: bool, rate: Fraction) -> str:
    """A count of frames at one rate, as the timecode of a video that has another."""
    counter = TimecodeCounter.like("00:00:00;00" if drop_frame else "00:00:00:00", rate)
    return counter.text(count * counter.nominal_rate // nominal_rate)


def timecode_after(timecode: str | None, frames: int, rate: Fraction) -> str:
    counter = TimecodeCounter.like(timecode, rate)
    return counter.text(counter.frame(timecode) + frames)
