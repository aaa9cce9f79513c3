"""Writes the headers above the slice, for Main profile, 4:2:0, progressive frames (H.262 6.2)."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from scd_av.bitstream.mpeg2.codes import FRAME_RATES
from scd_av.errors import UnsupportedStreamError
from scd_av.ratecontrol.options import BIT_RATE_UNIT

# Table 6-1
_PICTURE_START = 0x00
_SEQUENCE_HEADER = 0xB3
_EXTENSION_START = 0xB5
_GROUP_START = 0xB8
SEQUENCE_END = b"\0\0\1\xb7"
START_CODE_BITS = 32

_BUFFER_UNIT_BITS = 16384
_MAX_DELAY_SECONDS = 0.72  # The 16 bits of vbv_delay hold little more.
_FRAME_RATE_TOLERANCE = 0.005  # as a share of the rate

_SQUARE_SAMPLES = 1  # Table 6-3
_DISPLAY_ASPECTS = {2: 4 / 3, 3: 16 / 9, 4: 2.21}  # Table 6-3
_UNSPECIFIED = 2  # Tables 6-7 to 6-9
_NO_COLOUR_DESCRIPTION = (_UNSPECIFIED, _UNSPECIFIED, _UNSPECIFIED)
_PICTURE_CODING_TYPES = {"I": 1, "P": 2, "B": 3}  # Table 6-12
_MAIN_PROFILE = 0x40  # Table 8-2
_UNUSED_F_CODE = 15

_Field = tuple[int, int]  # a value and its length in bits
_MARKER_BIT = (1, 1)


class Level(NamedTuple):
    """A level's code and its upper bounds (Tables 8-8 to 8-13)."""

    code: int
    width: int
    height: int
    frame_rate: int
    sample_rate: int
    bit_rate: int
    buffer_bits: int


_LEVELS = (
    Level(8, 720, 576, 30, 10_368_000, 15_000_000, 1_835_008),  # Main
    Level(6, 1440, 1152, 60, 47_001_600, 60_000_000, 7_340_032),  # High-1440
    Level(4, 1920, 1152, 60, 62_668_800, 80_000_000, 9_781_248),  # High
)


def _header(start_code: int, *fields: _Field) -> bytes:
    """A start code and its fields, filled up to a whole byte with zeros."""
    bits = "".join(f"{value:0{length}b}" for value, length in fields)
    size = math.ceil(len(bits) / 8)
    payload = int(bits.ljust(8 * size, "0"), 2).to_bytes(size)
    return bytes([0, 0, 1, start_code]) + payload


def nearest_frame_rate(rate: Fraction) -> int:
    """The frame_rate_code for a rate. This raises if none of the standard's rates is close."""
    standard_rates = {code: Fraction(*ratio) for code, ratio in FRAME_RATES.items()}
    nearest = min(standard_rates, key=lambda code: abs(standard_rates[code] - rate))
    if abs(standard_rates[nearest] / rate - 1) > _FRAME_RATE_TOLERANCE:
        choices = ", ".join(f"{float(choice):.5g}" for choice in standard_rates.values())
        raise UnsupportedStreamError(
            f"MPEG-2 cannot carry {float(rate):.5g} frames a second, only {choices}; "
            "convert the rate first"
        )
    return nearest


@dataclass(frozen=True)
class Sequence:
    """What holds for the whole stream, and the headers that state it."""

    width: int
    height: int
    frame_rate_code: int
    bit_rate: int
    pixel_aspect: Fraction = Fraction(1)
    colour: tuple[int, int, int] = _NO_COLOUR_DESCRIPTION  # primaries, transfer, matrix

    @property
    def frame_rate(self) -> Fraction:
        return Fraction(*FRAME_RATES[self.frame_rate_code])

    @property
    def level(self) -> Level:
        """The lowest level that allows this sequence. This raises if there is none."""
        size = f"{self.width}x{self.height}"
        if self.width % 2 or self.height % 2:
            raise UnsupportedStreamError(f"MPEG-2 4:2:0 needs an even width and height, not {size}")
        for level in _LEVELS:
            if self._fits(level):
                return level
        raise UnsupportedStreamError(
            f"MPEG-2 cannot carry {size} at {float(self.frame_rate):.5g} frames a second; "
            "its limits are 1920x1080 at 30 and 1280x720 at 60"
        )

    @property
    def buffer_bits(self) -> int:
        return min(self.level.buffer_bits, int(_MAX_DELAY_SECONDS * self.bit_rate))

    def sequence_header(self) -> bytes:
        """The sequence header (6.2.2.1), followed by its extensions."""
        header = _header(
            _SEQUENCE_HEADER,
            (self.width, 12),
            (self.height, 12),
            (self._aspect_ratio_code(), 4),
            (self.frame_rate_code, 4),
            (self.bit_rate // BIT_RATE_UNIT, 18),
            _MARKER_BIT,
            (math.ceil(self.buffer_bits / _BUFFER_UNIT_BITS), 10),  # vbv_buffer_size_value
            (0, 1),  # constrained_parameters_flag
            (0, 1),  # load_intra_quantiser_matrix
            (0, 1),  # load_non_intra_quantiser_matrix
        )
        header += self._sequence_extension()
        if self.colour != _NO_COLOUR_DESCRIPTION:
            header += self._display_extension()
        return header

    def group_header(self, first_frame: int, *, closed: bool) -> bytes:
        """The header of a group of pictures (6.2.2.6)."""
        seconds, pictures = divmod(first_frame, round(self.frame_rate))
        minutes, seconds = divmod(seconds, 60)
        hours, minutes = divmod(minutes, 60)
        return _header(
            _GROUP_START,
            (0, 1),  # drop_frame_flag
            (hours % 24, 5),
            (minutes, 6),
            _MARKER_BIT,
            (seconds, 6),
            (pictures, 6),
            (closed, 1),
            (0, 1),  # broken_link
        )

    def _fits(self, level: Level) -> bool:
        return (
            self.width <= level.width
            and self.height <= level.height
            and self.frame_rate <= level.frame_rate
            and self.width * self.height * self.frame_rate <= level.sample_rate
            and self.bit_rate <= level.bit_rate
        )

    def _aspect_ratio_code(self) -> int:
        wanted = float(self.pixel_aspect * self.width / self.height)
        aspects = {_SQUARE_SAMPLES: self.width / self.height} | _DISPLAY_ASPECTS
        return min(aspects, key=lambda code: abs(aspects[code] - wanted))

    def _sequence_extension(self) -> bytes:
        """6.2.2.3."""
        return _header(
            _EXTENSION_START,
            (1, 4),  # extension_start_code_identifier
            (_MAIN_PROFILE | self.level.code, 8),
            (1, 1),  # progressive_sequence
            (1, 2),  # chroma_format: 4:2:0
            (0, 2),  # horizontal_size_extension
            (0, 2),  # vertical_size_extension
            (0, 12),  # bit_rate_extension
            _MARKER_BIT,
            (0, 8),  # vbv_buffer_size_extension
            (0, 1),  # low_delay
            (0, 2),  # frame_rate_extension_n
            (0, 5),  # frame_rate_extension_d
        )

    def _display_extension(self) -> bytes:
        """6.2.2.4. The standard forbids 0 in the description of colour."""
        primaries, transfer, matrix = self.colour
        return _header(
            _EXTENSION_START,
            (2, 4),  # extension_start_code_identifier
            (5, 3),  # video_format: unspecified
            (1, 1),  # colour_description
            (primaries or _UNSPECIFIED, 8),
            (transfer or _UNSPECIFIED, 8),
            (matrix or _UNSPECIFIED, 8),
            (self.width, 14),
            _MARKER_BIT,
            (self.height, 14),
        )


def picture_header(kind: str, temporal_reference: int, vbv_delay: int, f_codes: list[int]) -> bytes:
    """The picture header (6.2.3), followed by its coding extension.

    `f_codes` has x and y for each direction that the picture uses.
    """
    fields = [(temporal_reference, 10), (_PICTURE_CODING_TYPES[kind], 3), (vbv_delay, 16)]
    for _direction in range(len(f_codes) // 2):
        # These are MPEG-1's full_pel vector flag and f_code, whose values MPEG-2 fixes.
        fields += [(0, 1), (7, 3)]
    fields.append((0, 1))  # extra_bit_picture
    return _header(_PICTURE_START, *fields) + _picture_coding_extension(f_codes)


def _picture_coding_extension(f_codes: list[int]) -> bytes:
    """6.2.3.1."""
    unused = [_UNUSED_F_CODE] * (4 - len(f_codes))
    forward_x, forward_y, backward_x, backward_y = f_codes + unused
    return _header(
        _EXTENSION_START,
        (8, 4),  # extension_start_code_identifier
        (forward_x, 4),
        (forward_y, 4),
        (backward_x, 4),
        (backward_y, 4),
        (0, 2),  # intra_dc_precision: 8 bits
        (3, 2),  # picture_structure: a frame
        (0, 1),  # top_field_first
        (1, 1),  # frame_pred_frame_dct
        (0, 1),  # concealment_motion_vectors
        (0, 1),  # q_scale_type: linear
        (1, 1),  # intra_vlc_format: Table B.15
        (0, 1),  # alternate_scan
        (0, 1),  # repeat_first_field
        (1, 1),  # chroma_420_type
        (1, 1),  # progressive_frame
        (0, 1),  # composite_display_flag
    )
