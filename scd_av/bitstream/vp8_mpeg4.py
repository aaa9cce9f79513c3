"""Codecs of which only the first bits of a frame are read: enough to number their frames."""

import cython
from cython.cimports.libc.stdint import int64_t, uint8_t
from cython.cimports.scd_av.bitstream.bits import find_zero_pair
from cython.cimports.scd_av.bitstream.packet_reader import (
    B_TYPE,
    I_TYPE,
    MAX_RUN_PICTURES,
    P_TYPE,
    PacketReader,
)

Bytes = cython.typedef(cython.pointer[cython.const[uint8_t]])

VOP_START_CODE = cython.declare(cython.int, 0xB6)
# A VOP that is not coded, for which a decoder shows nothing, is no longer than this.
MAX_UNCODED_VOP_BYTES = cython.declare(int64_t, 8)


@cython.final
@cython.cclass
class Vp8Reader(PacketReader):
    """The frame tag of RFC 6386, 9.1."""

    @cython.cfunc
    @cython.exceptval(check=False)
    def read_packet(self, data: Bytes, size: int64_t) -> cython.bint:
        if size < 3:
            return False
        tag: cython.int = data[0] | data[1] << 8 | data[2] << 16
        is_intra: cython.bint = not tag & 1
        first_partition_bytes: cython.int = tag >> 5
        self.headers.frames_shown = tag >> 4 & 1
        self.headers.picture_type = I_TYPE if is_intra else P_TYPE
        self.headers.is_key = is_intra and self.headers.frames_shown
        self.headers.is_reference = True
        self.place(0, True)
        self.refer_by_position()
        return first_partition_bytes <= size - 3


@cython.final
@cython.cclass
class Mpeg4Reader(PacketReader):
    """vop_coding_type of MPEG-4 Part 2. A packet with two pictures is irregular."""

    _b_pictures_in_run: cython.int

    @cython.cfunc
    @cython.exceptval(check=False)
    def read_packet(self, data: Bytes, size: int64_t) -> cython.bint:
        first_vop: int64_t = -1
        at: int64_t = find_zero_pair(data, 0, size - 4)
        while at < size - 4:
            if data[at + 2] == 1 and data[at + 3] == VOP_START_CODE:
                self.headers.frames_shown += 1
                first_vop = at if first_vop < 0 else first_vop
            at = find_zero_pair(data, at + 1, size - 4)
        if first_vop < 0:
            return False

        vop_coding_type: cython.int = data[first_vop + 4] >> 6
        is_b: cython.bint = vop_coding_type == 2
        self.headers.picture_type = B_TYPE if is_b else P_TYPE if vop_coding_type else I_TYPE
        self.headers.is_key = vop_coding_type == 0
        self.headers.is_reference = not is_b
        # B pictures are shown as they come, and their anchor after them.
        self._b_pictures_in_run = self._b_pictures_in_run + 1 if is_b else 0
        self.place(self._b_pictures_in_run if is_b else MAX_RUN_PICTURES, not is_b)
        self.refer_by_position()
        return size - first_vop > MAX_UNCODED_VOP_BYTES
