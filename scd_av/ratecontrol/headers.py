"""Writes the headers above the slice, for Main profile, 4:2:0, progressive frames (H.262 6.2)."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from scd_av.bitstream.mpeg2.codes import FRAME_RATES
from scd_av.errors import UnsupportedStreamError

SEQUENCE_END = b"\0\0\1\xb7"
_BUFFER_UNIT = 16384
_LONGEST_DELAY = 0.72  # seconds; vbv_delay has 16 bits
_DISPLAY_ASPECTS = {2: 4 / 3, 3: 16 / 9, 4: 2.21}  # Table 6-3
_UNSPECIFIED = 2


class Level(NamedTuple):
    """Tables 8-8 to 8-13."""

    code: int
    width: int
    height: int
    frame_rate: int
    sample_rate: int
    bit_rate: int
    buffer: int


_LEVELS = (
    Level(8, 720, 576, 30, 10_368_000, 15_000_000, 1_835_008),  # Main
    Level(6, 1440, 1152, 60, 47_001_600, 60_000_000, 7_340_032),  # High-1440
    Level(4, 1920, 1152, 60, 62_668_800, 80_000_000, 9_781_248),  # High
)


def _header(start_code: int, *fields: tuple[int, int]) -> bytes:
    """Fields are (value, bits)."""
    bits = "".join(f"{value:0{width}b}" for value, width in fields)
    bits += "0" * (-len(bits) % 8)
    return bytes([0, 0, 1, start_code]) + int(bits, 2).to_bytes(len(bits) // 8)


def nearest_frame_rate(rate: Fraction) -> int:
    """frame_rate_code."""
    code = min(FRAME_RATES, key=lambda code: abs(Fraction(*FRAME_RATES[code]) - rate))
    if abs(Fraction(*FRAME_RATES[code]) / rate - 1) > 0.005:
        rates = ", ".join(f"{a / b:.5g}" for a, b in FRAME_RATES.values())
        raise UnsupportedStreamError(
            f"MPEG-2 cannot carry {float(rate):.5g} frames a second, only {rates}; "
            "convert the rate first"
        )
    return code


@dataclass(frozen=True)
class Sequence:
    width: int
    height: int
    frame_rate_code: int
    bit_rate: int
    pixel_aspect: Fraction = Fraction(1)
    colour: tuple[int, int, int] = (_UNSPECIFIED,) * 3  # primaries, transfer, matrix

    @property
    def frame_rate(self) -> Fraction:
        return Fraction(*FRAME_RATES[self.frame_rate_code])

    @property
    def level(self) -> Level:
        size, rate = f"{self.width}x{self.height}", self.frame_rate
        if self.width % 2 or self.height % 2:
            raise UnsupportedStreamError(f"MPEG-2 4:2:0 needs an even width and height, not {size}")
        samples = self.width * self.height * rate
        wanted: list[Any] = [self.width, self.height, rate, samples, self.bit_rate]
        for level in _LEVELS:
            if all(value <= most for value, most in zip(wanted, level[1:])):
                return level
        raise UnsupportedStreamError(
            f"MPEG-2 cannot carry {size} at {float(rate):.5g} frames a second; "
            "its limits are 1920x1080 at 30 and 1280x720 at 60"
        )

    @property
    def buffer_bits(self) -> int:
        return min(self.level.buffer, int(_LONGEST_DELAY * self.bit_rate))

    def sequence_header(self) -> bytes:
        shape = float(self.pixel_aspect * self.width / self.height)
        aspects = {1: self.width / self.height} | _DISPLAY_ASPECTS
        aspect = min(aspects, key=lambda code: abs(aspects[code] - shape))
        buffer_units = -(-self.buffer_bits // _BUFFER_UNIT)
        header = _header(
            0xB3,
            *((self.width, 12), (self.height, 12), (aspect, 4), (self.frame_rate_code, 4)),
            *((self.bit_rate // 400, 18), (1, 1), (buffer_units, 10)),
            (0, 3),  # not constrained; the default matrices
        )
        header += _header(
            0xB5,
            *((1, 4), (0x40 | self.level.code, 8)),  # sequence extension, Main profile
            *((1, 1), (1, 2)),  # progressive, 4:2:0
            *((0, 16), (1, 1), (0, 16)),  # nothing needs extending
        )
        if self.colour != (_UNSPECIFIED,) * 3:
            header += _header(
                0xB5,
                *((2, 4), (5, 3), (1, 1)),  # sequence display extension, with colour_description
                *((value or _UNSPECIFIED, 8) for value in self.colour),
                *((self.width, 14), (1, 1), (self.height, 14)),
            )
        return header

    def group_header(self, first_frame: int, *, closed: bool) -> bytes:
        seconds, frames = divmod(first_frame, round(self.frame_rate))
        return _header(
            0xB8,
            *((0, 1), (seconds // 3600 % 24, 5), (seconds // 60 % 60, 6), (1, 1)),
            *((seconds % 60, 6), (frames, 6), (closed, 1), (0, 1)),
        )


def picture_header(kind: str, temporal_reference: int, vbv_delay: int, f_codes: list[int]) -> bytes:
    """`f_codes` has x and y for each direction that the picture uses."""
    directions = len(f_codes) // 2
    return (
        _header(
            0x00,
            *((temporal_reference, 10), ("IPB".index(kind) + 1, 3), (vbv_delay, 16)),
            *[(7, 4)] * directions,  # MPEG-1's fields, which MPEG-2 fixes
            (0, 1),
        )
        + _header(
            0xB5,
            (8, 4),  # picture coding extension
            *((f_code, 4) for f_code in [*f_codes, 15, 15, 15, 15][:4]),
            *((0, 2), (3, 2), (0, 1)),  # 8-bit DC, a frame picture, top_field_first
            *(
                (1, 1),
                (0, 1),
                (0, 1),
                (1, 1),
            ),  # frame prediction, no concealment, linear scale, B.15
            *((0, 1), (0, 1), (1, 1), (1, 1), (0, 1)),  # zigzag, no repeat, 4:2:0 type, progressive
        )
    )
