"""Reads the fields of a header, and never a byte beyond it."""

import cython
from cython.cimports.libc.stdint import int64_t, uint8_t, uint32_t


@cython.final
@cython.cclass
class BitReader:
    """Past the end, or at a value out of range, it sets `failed` and gives zeros.

    So a caller reads a whole header, and checks `failed` once.
    """

    @cython.cfunc
    @cython.exceptval(check=False)
    def start(
        self, data: cython.pointer[cython.const[uint8_t]], size: int64_t, escaped: cython.bint
    ) -> cython.void:
        """With `escaped`, each emulation_prevention_three_byte is left out (H.264 7.4.1)."""
        self._data = data
        self._size = size
        self._escaped = escaped
        self._position = 0
        self._cached_bits = 0
        self._zeros = 0
        self.failed = False

    @cython.cfunc
    @cython.exceptval(check=False)
    def _load_byte(self) -> cython.void:
        may_be_escape: cython.bint = self._escaped and self._zeros >= 2
        if may_be_escape and self._position < self._size and self._data[self._position] == 3:
            self._position += 1
            self._zeros = 0
        byte: cython.int = 0
        if self._position < self._size:
            byte = self._data[self._position]
            self._position += 1
        else:
            self.failed = True
        self._zeros = self._zeros + 1 if byte == 0 else 0
        self._cache = self._cache << 8 | byte
        self._cached_bits += 8

    @cython.cfunc
    @cython.exceptval(check=False)
    def bits(self, count: cython.int) -> uint32_t:
        """An unsigned number of up to 32 bits."""
        while self._cached_bits < count:
            self._load_byte()
        self._cached_bits -= count
        mask: int64_t = (cython.cast(int64_t, 1) << count) - 1
        return (self._cache >> self._cached_bits) & mask

    @cython.cfunc
    @cython.exceptval(check=False)
    def bits_read(self) -> int64_t:
        return 8 * self._position - self._cached_bits

    @cython.cfunc
    @cython.exceptval(check=False)
    def flag(self) -> cython.bint:
        return self.bits(1)

    @cython.cfunc
    @cython.exceptval(check=False)
    def skip(self, count: int64_t) -> cython.void:
        while count > 0 and not self.failed:
            self.bits(min(count, 32))
            count -= 32

    @cython.cfunc
    @cython.exceptval(check=False)
    def ue(self) -> int64_t:
        """An unsigned Exp-Golomb code (H.264 9.1), which is also AV1's uvlc()."""
        zeros: cython.int = 0
        while not self.bits(1):
            zeros += 1
            if zeros == 32:
                self.failed = True
                return 0
        return (cython.cast(int64_t, 1) << zeros) - 1 + self.bits(zeros)

    @cython.cfunc
    @cython.exceptval(check=False)
    def ue_up_to(self, maximum: cython.int) -> cython.int:
        """Use this for whatever becomes an index, a count or a shift."""
        value: int64_t = self.ue()
        if value > maximum:
            self.failed = True
            return 0
        return value

    @cython.cfunc
    @cython.exceptval(check=False)
    def se(self) -> cython.int:
        """A signed Exp-Golomb code (H.264 9.1.1)."""
        code: int64_t = self.ue()
        return (code + 1) >> 1 if code & 1 else -(code >> 1)
