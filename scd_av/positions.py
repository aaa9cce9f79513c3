"""Places and lengths in a video, as users write them: `12.5s`, `1:02:03.5` or `300f`."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction

from scd_av.errors import OptionError

Time = str | float | Fraction

_FRAMES = re.compile(r"(\d{1,15})f")
_CLOCK = re.compile(r"(?:(?:(\d{1,6}):)?(\d{1,6}):)?(\d{1,12}(?:\.\d{0,18})?|\.\d{1,18})s?")


@dataclass(frozen=True)
class Position:
    amount: Fraction
    in_frames: bool

    def reached_by(self, frames: int, seconds: Fraction) -> bool:
        return (frames if self.in_frames else seconds) >= self.amount

    def exceeded_by(self, frames: int, seconds: Fraction) -> bool:
        return (frames if self.in_frames else seconds) > self.amount


def parse_position(value: Time | None, option: str) -> Position | None:
    """A bare number is seconds."""
    if value is None:
        return None
    if isinstance(value, str):
        text = value.strip().lower()
        if frames := _FRAMES.fullmatch(text):
            return Position(Fraction(frames[1]), True)
        if clock := _CLOCK.fullmatch(text):
            hours, minutes, seconds = int(clock[1] or 0), int(clock[2] or 0), Fraction(clock[3])
            if not (clock[2] and seconds >= 60) and not (clock[1] and minutes >= 60):
                return Position(3600 * hours + 60 * minutes + seconds, False)
    elif isinstance(value, int | float | Fraction) and math.isfinite(value) and value >= 0:
        return Position(Fraction(str(value)), False)  # 0.2 means a fifth, not the float above it
    raise OptionError(f"{option}: {value!r} is not a time; write 12.5s, 1:02:03.5 or 300f")


def clock(seconds: float | Fraction, *, hours: bool = False) -> str:
    """`1:02.500`, or `00:01:02.500` with `hours`."""
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    h, m, s = whole // 3600, whole // 60 % 60, whole % 60
    if hours:
        return f"{h:02d}:{m:02d}:{s:02d}.{milliseconds:03d}"
    return f"{h}:{m:02d}:{s:02d}.{milliseconds:03d}" if h else f"{m}:{s:02d}.{milliseconds:03d}"
