"""Places and lengths in a video, as users write them: `12.5s`, `1:02:03.5` or `300f`."""

import re
import sys
from dataclasses import dataclass
from fractions import Fraction

from scd_av.errors import OptionError

Time = str | float | Fraction

_FRAMES = re.compile(r"(\d{1,15})f")
_CLOCK = re.compile(
    r"(?:(?:(?P<hours>\d{1,6}):)?(?P<minutes>\d{1,6}):)?"
    r"(?P<seconds>\d{1,12}(?:\.\d{0,18})?|\.\d{1,18})s?"
)


@dataclass(frozen=True)
class Position:
    """An amount of frames or of seconds. It is compared with a length that is given in both."""

    amount: Fraction
    in_frames: bool

    def __str__(self) -> str:
        """As `parse_position` reads it."""
        if self.in_frames:
            return f"{self.amount}f"
        return f"{float(self.amount):.9f}".rstrip("0").rstrip(".") + "s"

    def reached_by(self, frames: int, seconds: Fraction) -> bool:
        length = frames if self.in_frames else seconds
        return length >= self.amount

    def exceeded_by(self, frames: int, seconds: Fraction) -> bool:
        length = frames if self.in_frames else seconds
        return length > self.amount


def parse_position(value: Time | None, option: str) -> Position | None:
    """Read the value of an option, which the error names. A bare number is seconds."""
    if value is None:
        return None
    if isinstance(value, str):
        text = value.strip().lower()
        if frames := _FRAMES.fullmatch(text):
            return Position(Fraction(frames[1]), in_frames=True)
        seconds = _parse_clock(text)
        if seconds is not None:
            return Position(seconds, in_frames=False)
    elif _is_seconds(value):
        # Going through the text makes 0.2 exactly a fifth, and not the float just above that.
        return Position(Fraction(str(value)), in_frames=False)
    raise OptionError(f"{option}: {value!r} is not a time; write 12.5s, 1:02:03.5 or 300f")


def _is_seconds(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float | Fraction):
        return False
    return 0 <= value <= sys.float_info.max


def _parse_clock(text: str) -> Fraction | None:
    """The seconds in `[[hours:]minutes:]seconds`. Only the leading field may reach 60."""
    found = _CLOCK.fullmatch(text)
    if not found:
        return None
    hours = int(found["hours"] or 0)
    minutes = int(found["minutes"] or 0)
    seconds = Fraction(found["seconds"])
    if found["minutes"] and seconds >= 60:
        return None
    if found["hours"] and minutes >= 60:
        return None
    return 3600 * hours + 60 * minutes + seconds


def clock(seconds: float | Fraction, *, hours: bool = False) -> str:
    """A time as `1:02.500`, or as `00:01:02.500` with `hours`."""
    total_seconds, milliseconds = divmod(round(seconds * 1000), 1000)
    total_minutes, second = divmod(total_seconds, 60)
    hour, minute = divmod(total_minutes, 60)
    ending = f"{second:02d}.{milliseconds:03d}"
    if hours:
        return f"{hour:02d}:{minute:02d}:{ending}"
    if hour:
        return f"{hour}:{minute:02d}:{ending}"
    return f"{minute}:{ending}"
