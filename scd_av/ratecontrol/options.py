"""The options of `encode`, their defaults and their checks."""

import re
from dataclasses import dataclass

from scd_av.errors import OptionError
from scd_av.options import check_choice, check_range

RATE_CONTROLS = ("adaptive", "tm5")
MIN_BIT_RATE = 10_000
MAX_BIT_RATE = 80_000_000  # This is the limit of Main profile at High level.
BIT_RATE_UNIT = 400  # A sequence header states the rate as a multiple of this.

_BIT_RATE = re.compile(r"(?P<number>\d{1,12}(?:\.\d{1,6})?)(?P<suffix>[km]?)")
_MULTIPLIERS = {"": 1, "k": 1000, "m": 1_000_000}


@dataclass(frozen=True, kw_only=True)
class EncodeSettings:
    bitrate: str | int = "6M"
    rate_control: str = "adaptive"
    gop: int = 12
    b_frames: int = 2

    def __post_init__(self) -> None:
        check_choice("rate-control", self.rate_control, RATE_CONTROLS)
        check_range("gop", self.gop, 1, 300)
        check_range("b-frames", self.b_frames, 0, 7)
        if not MIN_BIT_RATE <= self.bits_per_second <= MAX_BIT_RATE:
            raise OptionError(
                f"bitrate: MPEG-2 Main profile carries 10k to 80M, not {self.bitrate}"
            )

    @property
    def bits_per_second(self) -> int:
        """The bit rate, rounded to the nearest that a sequence header can state."""
        found = _BIT_RATE.fullmatch(str(self.bitrate).strip().lower())
        if not found:
            raise OptionError(f"bitrate: {self.bitrate!r} is not a rate; write 6M, 800k or 800000")
        rate = float(found["number"]) * _MULTIPLIERS[found["suffix"]]
        return BIT_RATE_UNIT * round(rate / BIT_RATE_UNIT)
