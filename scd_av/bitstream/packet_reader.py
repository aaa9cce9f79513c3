"""What the header readers of all codecs share: the table that they fill, and picture order.

A reader sees each packet of a stream once, in order, and reads no further than the slice or frame
header. Whatever it cannot vouch for, it marks irregular.
"""

import cython
import numpy as np
from cython.cimports.cpython.buffer import PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cython.cimports.libc.stdint import INT32_MAX, INT64_MIN, int64_t, uint8_t
from cython.cimports.scd_av.bitstream.bit_reader import BitReader
from cython.cimports.scd_av.bitstream.packet_reader import (
    I_TYPE,
    MAX_REFERENCES,
    MAX_RUN_PICTURES,
    P_TYPE,
    Headers,
)

# The numpy twin of Headers in packet_reader.pxd, which explains the fields.
HEADERS = np.dtype(
    [
        ("frames_shown", "i4"),
        ("picture_type", "i4"),
        ("picture_bytes", "i4"),
        ("quantiser", "i4"),
        ("order", "i4"),
        ("begins_run", "i4"),
        ("is_key", "i4"),
        ("stands_alone", "i4"),
        ("is_anchor", "i4"),
        ("is_reference", "i4"),
        ("is_weighted", "i4"),
        ("is_second_field", "i4"),
        ("is_irregular", "i4"),
        ("follows_loss", "i4"),
        ("references", "i4", MAX_REFERENCES),
    ]
)
# A packet this small may say that its frame was not coded, and then a decoder may put out none.
MAX_UNCODED_BYTES = cython.declare(int64_t, 4)


@cython.cclass
class PacketReader:
    """By itself it reads no header, and serves codecs that show one frame for each packet.

    `max_reordered` is how many frames the decoder was told to hold back.
    """

    def __init__(self, extradata: bytes = b"", max_reordered: int = 0) -> None:
        self.reader = BitReader()
        self.max_reordered = max_reordered
        self.last_key = -1
        self._last_anchor = -1
        self._anchor_before_last = -1
        self._last_reference = -1

    def parameter_sets(self) -> bytes:
        """All those in force, in the form that they have inside a packet."""
        return b""

    def read(self, packets: list, flagged_as_key: list) -> tuple[np.ndarray, dict[int, bytes]]:
        """Read the next packets, which may be any buffers.

        Returns a row of HEADERS for each, and by their indices the `parameter_sets` of the I-frames
        that have new ones. The very first change is reported at any packet.
        """
        new_sets = {}
        table = np.zeros(len(packets), HEADERS)
        rows: uint8_t[::1] = table.view(np.uint8)
        view = cython.declare(cython.Py_buffer)
        index: cython.Py_ssize_t
        for index in range(len(packets)):
            row: cython.p_uchar = cython.address(rows[index * cython.sizeof(Headers)])
            self.headers = cython.cast(cython.pointer[Headers], row)
            self.headers.is_key = bool(flagged_as_key[index])
            PyObject_GetBuffer(packets[index], cython.address(view), PyBUF_SIMPLE)
            self.headers.picture_bytes = min(view.len, INT32_MAX)
            understood: cython.bint = self.read_packet(
                cython.cast(cython.p_uchar, view.buf), view.len
            )
            PyBuffer_Release(cython.address(view))
            if not understood or self.headers.frames_shown > 1:
                self.headers.is_irregular = True
            if not self.headers.picture_type:
                self.headers.picture_type = P_TYPE
            if self.headers.is_key:
                self.last_key = self.number
            # Where recordings are joined, the pictures that lead an open GOP lack their references.
            if self.headers.is_key or self.leads_key() or self.last_key < 0:
                self.headers.follows_loss = False
            if self.has_new_sets and (self.headers.is_key or not self._has_reported_sets):
                new_sets[index] = self.parameter_sets()
                self.has_new_sets = False
                self._has_reported_sets = True
            # Only at an I-frame can a later reader learn which parameter sets are in force.
            self.headers.stands_alone &= not (self.has_new_sets or self.headers.is_key)
            self.number += 1
        self.headers = cython.NULL
        return table, new_sets

    @cython.cfunc
    @cython.exceptval(check=False)
    def leads_key(self) -> cython.bint:
        """Whether the picture being read is coded after the last I-frame, but shown before it."""
        return self._run_length > 1 and self._run_start == self.last_key

    @cython.cfunc
    @cython.exceptval(check=False)
    def read_packet(
        self, data: cython.pointer[cython.const[uint8_t]], size: int64_t
    ) -> cython.bint:
        """Fill in `headers`, in which `is_key` starts as the container's word. False on failure."""
        self.headers.frames_shown = 1
        self.headers.picture_type = I_TYPE if self.headers.is_key else P_TYPE
        self.headers.is_reference = True
        self.place(0, True)
        self.refer_by_position()
        return size > MAX_UNCODED_BYTES

    @cython.cfunc
    @cython.exceptval(check=False)
    def place(self, order: cython.int, restarts: cython.bint) -> cython.void:
        """Find a picture's run from its order count, which `restarts` at an IDR picture."""
        headers: cython.pointer[Headers] = self.headers
        headers.order = order
        if restarts or self._run_length == 0:
            self._previous_anchor_order = INT64_MIN
            headers.begins_run = True
        elif order > self._run_orders[0]:
            self._previous_anchor_order = self._run_orders[0]
            headers.begins_run = True
        elif order <= self._previous_anchor_order or self._run_length == MAX_RUN_PICTURES:
            # The count has stepped back, as where two recordings are joined.
            self._previous_anchor_order = INT64_MIN
            headers.begins_run = True
            headers.is_irregular = True
        if headers.begins_run:
            self._run_length = 0
            self._run_start = self.number
        headers.is_anchor = headers.begins_run

        # A decoder drops a frame that needs more frames held back than it was told to hold.
        held_back: cython.int = 0
        i: cython.int
        for i in range(self._run_length):
            held_back += self._run_orders[i] > order
            headers.is_irregular |= self._run_orders[i] == order
        if held_back > self.max_reordered or (headers.is_key and not headers.begins_run):
            headers.is_irregular = True
        self._run_orders[self._run_length] = order
        self._run_length += 1

    @cython.cfunc
    @cython.exceptval(check=False)
    def refer_to(self, packet: int64_t) -> cython.void:
        """Note that the packet being read cannot be decoded without that earlier one."""
        distance: int64_t = self.number - packet
        if packet < 0 or distance == 0:
            return
        i: cython.int
        for i in range(MAX_REFERENCES):
            if self.headers.references[i] == 0 or self.headers.references[i] == distance:
                self.headers.references[i] = distance
                return
        self.headers.is_irregular = True

    @cython.cfunc
    @cython.exceptval(check=False)
    def refer_by_position(self) -> cython.void:
        """An anchor needs the anchor before it, and any other picture the reference before it.

        That is exact for MPEG-4. An H.264 anchor may also use a B picture, but a decoder that lacks
        one puts an anchor in its place, and a thumbnail hardly shows the difference.
        """
        headers: cython.pointer[Headers] = self.headers
        if not headers.is_key:
            self.refer_to(self._last_anchor if headers.is_anchor else self._last_reference)
        # The pictures shown just before an I-frame may be predicted from the GOP before.
        leads_key: cython.bint = not headers.is_anchor and self._last_anchor == self.last_key
        if leads_key:
            self.refer_to(self._anchor_before_last)
        if headers.is_reference:
            self._last_reference = self.number
            if headers.is_anchor:
                self._anchor_before_last = self._last_anchor
                self._last_anchor = self.number
