"""The superframes and frame headers of VP9. Names and clauses are those of its specification."""

import cython
from cython.cimports.libc.stdint import int64_t, uint8_t
from cython.cimports.libc.string import memset
from cython.cimports.scd_av.bitstream.bit_reader import BitReader
from cython.cimports.scd_av.bitstream.packet_reader import I_TYPE, P_TYPE, Headers, PacketReader

Bytes = cython.typedef(cython.pointer[cython.const[uint8_t]])

FRAME_MARKER = cython.declare(cython.uint, 2)
SYNC_CODE = cython.declare(cython.uint, 0x498342)
SUPERFRAME_MARKER = cython.declare(cython.int, 0b110)
CS_RGB = cython.declare(cython.uint, 7)
ALL_SLOTS = cython.declare(cython.int, 0xFF)
FILTER_LEVEL_BITS = cython.declare(cython.int, 6)

# A coded frame, as a slot of the decoder holds it. An empty slot has a picture_type of 0.
Frame = cython.struct(picture_type=cython.int, size=cython.int, base_q_idx=cython.int)


@cython.cfunc
@cython.exceptval(check=False)
def _skip_color_config(reader: BitReader, profile: cython.int) -> cython.void:
    """6.2.2."""
    if profile >= 2:
        reader.skip(1)  # ten_or_twelve_bit
    states_subsampling: cython.bint = profile in (1, 3)
    if reader.bits(3) != CS_RGB:
        reader.skip(4 if states_subsampling else 1)
    elif states_subsampling:
        reader.skip(1)


@cython.cfunc
@cython.exceptval(check=False)
def _skip_sizes(reader: BitReader, has_frame_size: cython.bint) -> cython.void:
    """frame_size and render_size (6.2.3, 6.2.4)."""
    if has_frame_size:
        reader.skip(32)
    if reader.flag():
        reader.skip(32)


@cython.cfunc
@cython.exceptval(check=False)
def _skip_loop_filter(reader: BitReader) -> cython.void:
    """6.2.8."""
    reader.skip(9)  # the level and the sharpness
    _i: cython.int
    if reader.flag() and reader.flag():  # Deltas are enabled, and updated.
        for _i in range(6):
            if reader.flag():
                reader.skip(7)


@cython.final
@cython.cclass
class Vp9Reader(PacketReader):
    """Each frame adapts the probabilities for the next, so each packet needs the one before."""

    _slots: Frame[8]
    _frames_in_packet: cython.int
    _filter_levels: Bytes[8]  # Of each frame in the packet, the byte in which its level begins,
    _filter_bits: cython.int[8]  # and the bit.
    _filter_count: cython.int

    def switch_off_loop_filter(self, packet: uint8_t[::1]) -> None:
        """Set filter_level to 0 in each frame of a packet, from anywhere in a stream.

        The frames then decode as before, but for their block edges. A reader that does this must
        not be used for reading as well.
        """
        headers = cython.declare(Headers)
        memset(cython.address(headers), 0, cython.sizeof(Headers))
        i: cython.int
        for i in range(8):
            self._slots[i].picture_type = P_TYPE
        start: cython.p_uchar = cython.address(packet[0])
        self.headers = cython.address(headers)
        self.read_packet(start, packet.shape[0])
        self.headers = cython.NULL
        bit: cython.int
        for i in range(self._filter_count):
            level: cython.p_uchar = start + (self._filter_levels[i] - start)
            for bit in range(self._filter_bits[i], self._filter_bits[i] + FILTER_LEVEL_BITS):
                level[bit >> 3] &= ~(0x80 >> (bit & 7))

    @cython.cfunc
    @cython.exceptval(check=False)
    def read_packet(self, data: Bytes, size: int64_t) -> cython.bint:
        self.headers.is_key = False
        self._frames_in_packet = self._filter_count = 0
        self.place(0, True)
        understood: cython.bint = size > 0 and self._read_frames(data, size)
        if not self.headers.is_key:
            self.refer_to(self.number - 1)
        return understood

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_frames(self, data: Bytes, size: int64_t) -> cython.bint:
        """A superframe ends in an index of its frames' sizes (Annex B)."""
        marker: cython.int = data[size - 1]
        count: cython.int = (marker & 7) + 1
        size_bytes: cython.int = (marker >> 3 & 3) + 1
        index: int64_t = size - 2 - count * size_bytes
        if marker >> 5 != SUPERFRAME_MARKER or index < 0 or data[index] != marker:
            return self._read_frame(data, size)
        at: int64_t = 0
        frame: cython.int
        i: cython.int
        for frame in range(count):
            length: int64_t = 0
            for i in range(size_bytes):
                length |= cython.cast(int64_t, data[index + 1 + frame * size_bytes + i]) << 8 * i
            if length > index - at or not self._read_frame(data + at, length):
                return False
            at += length
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_frame(self, data: Bytes, size: int64_t) -> cython.bint:
        """uncompressed_header (6.2), as far as base_q_idx."""
        reader: BitReader = self.reader
        reader.start(data, size, False)
        self._frames_in_packet += 1
        if reader.bits(2) != FRAME_MARKER:
            return False
        profile: cython.int = reader.bits(1)
        profile |= reader.bits(1) << 1
        if profile == 3 and reader.flag():  # reserved_zero
            return False
        if reader.flag():  # show_existing_frame
            stored: Frame = self._slots[reader.bits(3)]
            self._show(stored)
            return stored.picture_type != 0 and not reader.failed

        is_key: cython.bint = not reader.flag()
        show_frame: cython.bint = reader.flag()
        error_resilient_mode: cython.bint = reader.flag()
        is_intra: cython.bint = is_key or (not show_frame and reader.flag())
        if not is_key and not error_resilient_mode:
            reader.skip(2)  # reset_frame_context
        refresh_frame_flags: cython.int = ALL_SLOTS
        if is_intra:
            reader.failed |= reader.bits(24) != SYNC_CODE
            if is_key or profile > 0:
                _skip_color_config(reader, profile)
            if not is_key:
                refresh_frame_flags = reader.bits(8)
            _skip_sizes(reader, True)
        else:
            refresh_frame_flags = reader.bits(8)
            self._read_inter_fields()
        reader.skip(2 if error_resilient_mode else 4)  # the use of frame contexts
        filter_position: int64_t = reader.bits_read()
        _skip_loop_filter(reader)
        frame: Frame = Frame(I_TYPE if is_intra else P_TYPE, size, reader.bits(8))
        if reader.failed:
            return False
        self._filter_levels[self._filter_count] = data + (filter_position >> 3)
        self._filter_bits[self._filter_count] = filter_position & 7
        self._filter_count += 1

        slot: cython.int
        for slot in range(8):
            if refresh_frame_flags >> slot & 1:
                self._slots[slot] = frame
        self.headers.is_reference |= refresh_frame_flags != 0
        self.headers.is_key |= is_key and show_frame and self._frames_in_packet == 1
        if show_frame:
            self._show(frame)
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_inter_fields(self) -> cython.void:
        """From ref_frame_idx to read_interpolation_filter."""
        reader: BitReader = self.reader
        _i: cython.int
        for _i in range(3):
            reader.failed |= self._slots[reader.bits(3)].picture_type == 0
            reader.skip(1)  # ref_frame_sign_bias
        found_ref: cython.bint = reader.flag() or reader.flag() or reader.flag()
        _skip_sizes(reader, not found_ref)
        reader.skip(1)  # allow_high_precision_mv
        if not reader.flag():  # is_filter_switchable
            reader.skip(2)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _show(self, frame: Frame) -> cython.void:
        headers: cython.pointer[Headers] = self.headers
        headers.frames_shown += 1
        headers.picture_type = frame.picture_type
        headers.picture_bytes = frame.size
        headers.quantiser = frame.base_q_idx
