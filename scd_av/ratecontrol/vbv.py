"""The video buffering verifier at a constant rate (H.262 Annex C)."""

import math

_SAFETY = 64  # bits kept clear of either limit, for vbv_delay's rounding and the end code


class Vbv:
    """Bits arrive steadily, and each picture's leave at once. Fullness is just before that."""

    def __init__(self, size: int, bit_rate: int, frame_rate: float) -> None:
        self._size, self._bit_rate, self._arriving = size, bit_rate, bit_rate / frame_rate
        self._margin = _SAFETY + 2 * bit_rate / 90_000
        self._fullness = 0.85 * size

    @property
    def most_bits(self) -> int:
        """A larger picture would not have arrived in time."""
        return int(self._fullness - self._margin)

    def delay(self, header_bits: int) -> int:
        """vbv_delay: how long the picture's start code waits in the buffer, at 90 kHz."""
        return max(int(90_000 * (self._fullness - header_bits) / self._bit_rate), 0)

    def stuffing(self, bits: int) -> int:
        """The zero bytes that must follow a picture of this size, or the buffer would overflow."""
        return max(
            math.ceil((self._fullness - bits + self._arriving + self._margin - self._size) / 8), 0
        )

    def remove(self, bits: int) -> None:
        self._fullness += self._arriving - bits
