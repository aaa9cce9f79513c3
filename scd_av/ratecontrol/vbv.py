"""The video buffering verifier at a constant rate (H.262 Annex C)."""

import math

_CLOCK_HZ = 90_000
_FIRST_FULLNESS = 0.85  # as a share of the buffer
# The buffer is kept this far from either limit, for the end code and for vbv_delay's rounding.
_MARGIN_BITS = 64
_MARGIN_TICKS = 2


class Vbv:
    """A model of the decoder's buffer, which bits enter steadily and leave a picture at a time.

    Its fullness is that of the moment before the next picture is removed.
    """

    def __init__(self, size_bits: int, bit_rate: int, frame_rate: float) -> None:
        self._size_bits = size_bits
        self._bit_rate = bit_rate
        self._bits_per_frame = bit_rate / frame_rate
        self._margin = _MARGIN_BITS + _MARGIN_TICKS * bit_rate / _CLOCK_HZ
        self._fullness = _FIRST_FULLNESS * size_bits

    @property
    def max_picture_bits(self) -> int:
        """The limit for the next picture. A larger one would not have arrived in time."""
        return int(self._fullness - self._margin)

    def delay(self, header_bits: int) -> int:
        """vbv_delay: how long the picture's start code waits in the buffer, in 90 kHz ticks."""
        ticks = _CLOCK_HZ * (self._fullness - header_bits) / self._bit_rate
        return max(int(ticks), 0)

    def stuffing_bytes(self, picture_bits: int) -> int:
        """The zero bytes that must follow a picture of this size, or the buffer would overflow."""
        next_fullness = self._fullness - picture_bits + self._bits_per_frame
        excess_bits = next_fullness + self._margin - self._size_bits
        return max(math.ceil(excess_bits / 8), 0)

    def remove(self, picture_bits: int) -> None:
        """Take a picture out, and let one frame's time pass."""
        self._fullness += self._bits_per_frame - picture_bits
