"""The options of `encode`, their defaults and their checks."""

import re
from dataclasses import dataclass

from scd_av.errors import OptionError
from scd_av.options import check_choice, check_range

RATE_CONTROLS = ("adaptive", "tm5")
_MULTIPLES = {"": 1, "k": 1000, "m": 1_000_000}
MOST_BITS_A_SECOND = 80_000_000  # Main profile at High level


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
        if not 10_000 <= self.bits_a_second <= MOST_BITS_A_SECOND:
            raise OptionError(
                f"bitrate: MPEG-2 Main profile carries 10k to 80M, not {self.bitrate}"
            )

    @property
    def bits_a_second(self) -> int:
        """In the whole multiples of 400 that a sequence header can state."""
        found = re.fullmatch(r"(\d{1,12}(?:\.\d{1,6})?)([km]?)", str(self.bitrate).strip().lower())
        if not found:
            raise OptionError(f"bitrate: {self.bitrate!r} is not a rate; write 6M, 800k or 800000")
        return 400 * round(float(found[1]) * _MULTIPLES[found[2]] / 400)
