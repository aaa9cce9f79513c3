"""What H.264 and HEVC share: NAL units, parameter sets that may change, and order counts."""

import cython
from cython.cimports.libc.stdint import int64_t, uint8_t, uint64_t
from cython.cimports.scd_av.bitstream.bits import find_zero_pair
from cython.cimports.scd_av.bitstream.nal import SetHistory
from cython.cimports.scd_av.bitstream.packet_reader import PacketReader

# These are the constants of the 64-bit FNV-1a hash.
HASH_BASIS = cython.declare(uint64_t, 0xCBF29CE484222325)
HASH_PRIME = cython.declare(uint64_t, 0x100000001B3)


@cython.cclass
class NalReader(PacketReader):
    def __init__(self, extradata: bytes = b"", max_reordered: int = 0) -> None:
        super().__init__(extradata, max_reordered)
        self._sets = {}  # type: ignore[var-annotated]

    def parameter_sets(self) -> bytes:
        framed = []
        for _, unit in sorted(self._sets.items()):
            if not self.length_size:
                framed += [b"\0\0\0\1", unit]
            elif len(unit).bit_length() <= 8 * self.length_size:
                framed += [len(unit).to_bytes(self.length_size), unit]
        return b"".join(framed)

    @cython.cfunc
    @cython.exceptval(check=False)
    def read_unit(self, unit: cython.pointer[cython.const[uint8_t]], size: int64_t) -> cython.bint:
        """Each codec reads a unit of one byte or more here, and returns False on failure."""
        return False

    @cython.cfunc
    @cython.exceptval(check=False)
    def read_units(self, data: cython.pointer[cython.const[uint8_t]], size: int64_t) -> cython.bint:
        if self.length_size:
            return self._read_counted_units(data, size)
        return self._read_delimited_units(data, size)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_counted_units(
        self, data: cython.pointer[cython.const[uint8_t]], size: int64_t
    ) -> cython.bint:
        """Units as MP4 and Matroska hold them, each after its length (ISO 14496-15)."""
        understood: cython.bint = True
        at: int64_t = 0
        i: cython.int
        while at + self.length_size <= size:
            length: int64_t = 0
            for i in range(self.length_size):
                length = length << 8 | data[at + i]
            at += self.length_size
            if length > size - at:
                return False
            if length:
                understood &= self.read_unit(data + at, length)
            at += length
        return understood

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_delimited_units(
        self, data: cython.pointer[cython.const[uint8_t]], size: int64_t
    ) -> cython.bint:
        """Units as transport and raw streams hold them, each after a start code (Annex B)."""
        understood: cython.bint = True
        unit: int64_t = -1
        at: int64_t = 0
        while at < size - 3:
            at = find_zero_pair(data, at, size - 3)
            if at < size - 3 and data[at + 2] == 1:
                if 0 <= unit < at:
                    understood &= self.read_unit(data + unit, at - unit)
                unit = at + 3
                at += 2
            at += 1
        if unit >= 0:
            understood &= self.read_unit(data + unit, size - unit)
        return understood

    @cython.cfunc
    @cython.exceptval(check=False)
    def read_listed_units(
        self,
        data: cython.pointer[cython.const[uint8_t]],
        size: int64_t,
        at: int64_t,
        count: cython.int,
    ) -> int64_t:
        """Read units of a configuration record, which have 16-bit lengths. Returns their end."""
        while count > 0 and at + 2 <= size:
            length: int64_t = min(data[at] << 8 | data[at + 1], size - at - 2)
            if length:
                self.read_unit(data + at + 2, length)
            at += 2 + length
            count -= 1
        return at

    @cython.cfunc
    @cython.exceptval(check=False)
    def note_set(
        self,
        history: cython.pointer[SetHistory],
        unit: cython.pointer[cython.const[uint8_t]],
        size: int64_t,
    ) -> cython.bint:
        """Record a parameter set. Returns whether a packet has changed what its id stands for."""
        while size and unit[size - 1] == 0:  # Zeros may trail a unit, or lead a start code.
            size -= 1
        digest: uint64_t = HASH_BASIS
        i: int64_t
        for i in range(size):
            digest = (digest ^ unit[i]) * HASH_PRIME
        changed: cython.bint = digest != history.digest and not self.in_extradata
        history.digest = digest
        history.packet = self.number
        history.varies |= changed
        return changed

    @cython.cfunc
    @cython.exceptval(check=False)
    def keep_set(
        self,
        unit_type: cython.int,
        set_id: cython.int,
        unit: cython.pointer[cython.const[uint8_t]],
        size: int64_t,
    ) -> cython.void:
        """Keep a sound parameter set, for a decoder that will start after its packet."""
        data: bytes = cython.cast(cython.p_char, unit)[:size].rstrip(b"\0")
        if self._sets.get((unit_type, set_id)) != data:
            self._sets[unit_type, set_id] = data
            self.has_new_sets |= not self.in_extradata

    @cython.cfunc
    @cython.exceptval(check=False)
    def use_set(self, history: cython.pointer[SetHistory]) -> cython.void:
        """A picture needs the packet that changed its parameter set since the last I-frame."""
        gop_start: int64_t = self.number if self.headers.is_key else self.last_key
        if history.varies and history.packet >= gop_start:
            self.refer_to(history.packet)

    @cython.cfunc
    @cython.exceptval(check=False)
    def high_order_bits(
        self, low: cython.int, previous: cython.int, low_bit_count: cython.int
    ) -> cython.int:
        """PicOrderCntMsb, from the order count of an earlier picture (H.264 8.2.1.1)."""
        period: cython.int = 1 << low_bit_count
        previous_low: cython.int = previous & (period - 1)
        high: cython.int = previous - previous_low
        if previous_low - low >= period // 2:
            return high + period
        if low - previous_low > period // 2:
            return high - period
        return high
