"""Cuts an elementary stream, fed in pieces of any size, into batches of whole frames.

Only start codes and headers are read here. The rules for which pictures count as frames are those
of FFmpeg's decoder, so that both routes number alike.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.buffer import PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cython.cimports.libc.stdint import INT64_MIN, int64_t, uint8_t
from cython.cimports.libc.string import memcmp, memcpy, memmove, memset
from cython.cimports.scd_av.bitstream.bits import find_zero_pair, peek, top
from cython.cimports.scd_av.bitstream.mpeg2 import headers
from cython.cimports.scd_av.bitstream.mpeg2.syntax import (
    B_PICTURE,
    D_PICTURE,
    FRAME_PICTURE,
    I_PICTURE,
    P_PICTURE,
    PADDING,
    Picture,
    Sequence,
)
from cython.cimports.scd_av.bitstream.payloads import Payload

from scd_av.bitstream.mpeg2.layout import CodedBatch
from scd_av.errors import UnsupportedStreamError
from scd_av.limits import check_picture_size, picture_size_allowed

PICTURE_START = cython.declare(cython.int, 0x00)
LAST_SLICE_START = cython.declare(cython.int, 0xAF)
USER_DATA_START = cython.declare(cython.int, 0xB2)
SEQUENCE_START = cython.declare(cython.int, 0xB3)
EXTENSION_START = cython.declare(cython.int, 0xB5)
SEQUENCE_END = cython.declare(cython.int, 0xB7)
GROUP_START = cython.declare(cython.int, 0xB8)

PIECE_BYTES = cython.declare(int64_t, 1 << 15)
BATCH_BYTES = cython.declare(int64_t, 1 << 21)
BATCH_MACROBLOCKS = cython.declare(int64_t, 200_000)
# A batch waits for the next I or P picture, but no real stream makes it wait for this much.
MOST_BYTES = cython.declare(int64_t, 1 << 26)
MOST_MACROBLOCKS = cython.declare(int64_t, 2_000_000)
MOST_FRAMES = cython.declare(int64_t, 1024)

Bytes = cython.typedef(cython.pointer[cython.const[uint8_t]])
Stamp = cython.struct(pts=int64_t, dts=int64_t, hidden=int64_t)

Frame = cython.struct(
    offset=int64_t,  # of its picture start code, in bytes of the elementary stream
    size=int64_t,
    pts=int64_t,
    dts=int64_t,
    fields=int64_t,  # how long it is shown
    hidden=int64_t,  # needed for prediction, but never put out
    entry=int64_t,  # a fresh decoder can start here
    suspect=int64_t,  # something is amiss in its bytes: worth parsing
    after_loss=int64_t,  # data went missing just before it
    timecode=int64_t,  # the time_code of the group that it opens, or -1
)


@cython.cfunc
def _table_types() -> tuple:
    frame = cython.declare(Frame)
    picture = cython.declare(Picture)
    memset(cython.address(frame), 0, cython.sizeof(Frame))
    memset(cython.address(picture), 0, cython.sizeof(Picture))
    members: list = [frame, picture]  # a struct converts to a dict, in the order of its members
    return tuple([np.dtype([(name, "i8") for name in names]) for names in members])


FRAME, PICTURE = _table_types()


@cython.final
@cython.cclass
class Scanner:
    """Feed it bytes, then take what `batches` has gathered."""

    batches = cython.declare(list, visibility="readonly")
    _batch_frames: int64_t

    _array: Any
    _data: cython.pointer[uint8_t]
    _capacity: int64_t
    _length: int64_t
    _scanned: int64_t
    _base: int64_t  # the stream offset of _data[0]
    _unit: int64_t  # where the start code of the unit being gathered lies, or -1

    _frame_table: Any
    _picture_table: Any
    _frames: cython.pointer[Frame]
    _pictures: cython.pointer[Picture]
    _count: int64_t
    _last_anchor: int64_t
    _references_lost: cython.bint

    _sequence: Sequence  # of the frames gathered
    _announced: Sequence  # by the latest headers
    _in_sequence_header: cython.bint
    _fresh_sequence_header: cython.bint
    _headers_changed: cython.bint
    _synchronised: cython.bint
    _anchors: cython.int
    _closed_gop: cython.bint
    _timecode: int64_t

    _packet_start: int64_t
    _stamp: Stamp
    _earlier_stamp: Stamp
    _picture_stamp: Stamp
    _packet_corrupt: cython.bint
    _loss: cython.bint

    _header: Picture
    _header_offset: int64_t
    _header_valid: cython.bint
    _header_extended: cython.bint
    _frame_start: int64_t  # the stream offset of the first header since the last slice, or -1
    _open: cython.pointer[Picture]  # takes the slices that come
    _row: cython.int
    _wants_second_field: cython.bint

    def __init__(self, batch_frames: int, extradata: bytes = b"") -> None:
        self.batches = []
        self._batch_frames = batch_frames
        self._unit = self._frame_start = self._timecode = -1
        self._stamp = self._earlier_stamp = Stamp(INT64_MIN, INT64_MIN, 0)
        self._references_lost = True
        self._new_buffer(0)
        self._frame_table = np.empty(MOST_FRAMES, FRAME)
        self._picture_table = np.empty((MOST_FRAMES, 2), PICTURE)
        self._frames = cython.cast(cython.pointer[Frame], _address(self._frame_table))
        self._pictures = cython.cast(cython.pointer[Picture], _address(self._picture_table))
        self._last_anchor = -1
        if extradata:
            self.feed(extradata[:PIECE_BYTES] + bytes([0, 0, 1, SEQUENCE_END]))
            self._base = self._length = self._scanned = 0
            self._unit = self._frame_start = -1
            self._synchronised = self._header_valid = self._loss = False
            self._open, self._wants_second_field = cython.NULL, False
            self._count, self._last_anchor = 0, -1
            self.batches.clear()

    def feed(
        self,
        packet: Any,
        pts: int | None = None,
        dts: int | None = None,
        hidden: cython.bint = False,
        corrupt: cython.bint = False,
    ) -> None:
        """Add bytes. The timestamps belong to the first picture that starts in them."""
        stamp: Stamp = Stamp(INT64_MIN, INT64_MIN, hidden)
        if pts is not None:
            stamp.pts = pts
        if dts is not None:
            stamp.dts = dts
        view = cython.declare(cython.Py_buffer)
        PyObject_GetBuffer(packet, cython.address(view), PyBUF_SIMPLE)
        try:
            self._feed(cython.cast(Bytes, view.buf), view.len, stamp, corrupt)
        finally:
            PyBuffer_Release(cython.address(view))

    def feed_payloads(self, piece: cython.const[uint8_t][::1], payloads: Payload[::1]) -> None:
        """As `feed`, for each of these parts of the piece."""
        i: cython.Py_ssize_t
        for i in range(payloads.shape[0]):
            part: Payload = payloads[i]
            stamp: Stamp = Stamp(part.pts, part.dts, False)
            self._feed(cython.address(piece[part.start]), part.size, stamp, False)

    def finish(self) -> None:
        """The stream has ended: hand over the rest."""
        self._end_unit(self._length)
        self._end_picture(self._length)
        self._end_frame()
        self._hand_over(self._length)

    @cython.cfunc
    def _feed(self, source: Bytes, length: int64_t, stamp: Stamp, corrupt: cython.bint) -> None:
        if self._stamp.pts != INT64_MIN or self._stamp.dts != INT64_MIN:
            self._earlier_stamp = self._stamp
        self._stamp, self._packet_corrupt = stamp, corrupt
        self._packet_start = self._base + self._length
        done: int64_t = 0
        while done < length:
            size: int64_t = min(length - done, PIECE_BYTES)
            self._append(source + done, size)
            self._scan()
            done += size
        if corrupt:
            self._note_damage()
            self._loss = True

    @cython.cfunc
    def _new_buffer(self, needed: int64_t) -> None:
        self._capacity = needed + needed // 2 + 4096
        self._array = np.empty(self._capacity + PADDING, np.uint8)
        self._data = cython.cast(cython.pointer[uint8_t], _address(self._array))

    @cython.cfunc
    def _append(self, source: Bytes, size: int64_t) -> None:
        if self._length > MOST_BYTES:
            self.finish()
            self._unit, self._header_valid = -1, False
        if self._length + size > self._capacity:
            old = self._array
            self._new_buffer(self._length + size)
            self._array[: self._length] = old[: self._length]
        memcpy(self._data + self._length, source, size)
        self._length += size
        memset(self._data + self._length, 0, 16)

    @cython.cfunc
    def _scan(self) -> None:
        while self._scanned < self._length - 3:
            at: int64_t = find_zero_pair(self._data, self._scanned, self._length - 3)
            self._scanned = at
            if at == self._length - 3:
                break
            self._scanned += 1
            if self._data[at + 2] == 1:
                self._scanned += 3
                self._end_unit(at)
                self._begin_unit(at)
            elif self._data[at + 2] == 0 and self._data[at + 3] > 1:
                self._note_damage()  # 24 zeros may only lead up to a start code

    @cython.cfunc
    def _note_damage(self) -> None:
        if self._open != cython.NULL:
            self._frames[self._count - 1].suspect = 1

    @cython.cfunc
    def _begin_unit(self, at: int64_t) -> None:
        code: cython.int = self._data[at + 3]
        self._unit = at
        if PICTURE_START < code <= LAST_SLICE_START:
            if self._header_valid:
                self._header_valid = False
                self._begin_picture()
            elif self._open == cython.NULL and self._frame_start >= 0:
                self._frame_start, self._loss = -1, True  # slices whose header is gone
            self._check_row(code)
        elif code in (PICTURE_START, SEQUENCE_START, GROUP_START, SEQUENCE_END):
            self._end_picture(at)
            self._header_valid = False
            if self._frame_start < 0 and code != SEQUENCE_END:
                self._frame_start = self._base + at
            if code == PICTURE_START:
                self._header_offset = self._base + at
                self._take_stamp()
        elif self._open != cython.NULL:
            self._note_damage()

    @cython.cfunc
    def _take_stamp(self) -> None:
        none: Stamp = Stamp(INT64_MIN, INT64_MIN, self._stamp.hidden)
        stamped: cython.bint = self._stamp.pts != INT64_MIN or self._stamp.dts != INT64_MIN
        if stamped and self._header_offset >= self._packet_start:
            self._picture_stamp, self._stamp = self._stamp, none
        else:
            self._picture_stamp = self._earlier_stamp
        self._earlier_stamp = none

    @cython.cfunc
    def _end_unit(self, end: int64_t) -> None:
        """Read the header that has now arrived whole."""
        if self._unit < 0:
            return
        code: cython.int = self._data[self._unit + 3]
        body: cython.pointer[uint8_t] = self._data + self._unit + 4
        size: int64_t = end - self._unit - 4
        self._unit = -1
        if code == SEQUENCE_START:
            self._read_sequence_header(body, size)
        elif code == EXTENSION_START and size > 0 and self._open == cython.NULL:
            self._read_extension(body, size)
        elif code != USER_DATA_START:
            self._in_sequence_header = False
            if code == GROUP_START and size >= 4:
                self._timecode = top(peek(body, 0), 25)
                self._closed_gop = top(peek(body, 25), 1)
                self._synchronised = True
                self._end_frame()
            elif code == PICTURE_START:
                self._header_extended = False
                self._header_valid = headers.read_picture_header(
                    body, size, cython.address(self._header)
                )

    @cython.cfunc
    def _read_sequence_header(self, body: cython.pointer[uint8_t], size: int64_t) -> None:
        sequence = cython.declare(Sequence)
        self._in_sequence_header = headers.read_sequence_header(
            body, size, cython.address(sequence)
        )
        if self._in_sequence_header:
            self._announced = sequence
            self._synchronised = self._fresh_sequence_header = True

    @cython.cfunc
    def _read_extension(self, body: cython.pointer[uint8_t], size: int64_t) -> None:
        identifier: cython.int = body[0] >> 4  # Table 6-2
        if identifier == 1 and self._in_sequence_header:
            headers.read_sequence_extension(body, size, cython.address(self._announced))
        elif identifier == 5 and self._in_sequence_header and not self._sequence.width:
            mode = ("data partitioning", "spatial", "SNR", "temporal")[body[0] >> 2 & 3]
            raise UnsupportedStreamError(f"scalable MPEG-2 ({mode}) is not supported")
        elif identifier == 3 and self._header_valid:
            headers.read_quant_matrix_extension(body, size, cython.address(self._announced))
            self._headers_changed = True
        elif identifier == 8 and self._header_valid:
            self._header_extended = headers.read_picture_coding_extension(
                body, size, cython.address(self._header)
            )

    @cython.cfunc
    def _adopt_sequence(self) -> cython.bint:
        """Bring the announced sequence into force. False if there is none to parse by."""
        new: Sequence = self._announced
        old: Sequence = self._sequence
        new.mb_width = (new.width + 15) // 16
        new.mb_height = (new.height + 15) // 16
        if not new.progressive_sequence:
            new.mb_height = 2 * ((new.height + 31) // 32)  # 6.3.3
        resized: cython.bint = (
            new.width != old.width
            or new.height != old.height
            or new.mb_height != old.mb_height
            or new.chroma_format != old.chroma_format
        )
        plausible: cython.bint = new.width > 0 and new.height > 0
        if not (plausible or old.width):
            return False
        if old.width and (resized or new.mpeg2 != old.mpeg2):
            # Mid-stream, a header that cannot be right is damage, and the old one holds.
            plausible &= new.mpeg2 == self._header_extended
            if not (plausible and picture_size_allowed(new.width, new.height)):
                self._announced, self._loss = old, True
                return True
        old.luma_weight, old.chroma_weight = new.luma_weight, new.chroma_weight  # kept by picture
        if resized:
            check_picture_size(new.width, new.height)
            self._end_frame()
            if self._last_anchor >= 0 and not old.low_delay:
                # FFmpeg starts afresh here, and drops the anchor that it was holding back.
                self._frames[self._last_anchor].hidden = 1
            self._hand_over(self._unit)
            self._anchors, self._references_lost = 0, True
            self._headers_changed = self._headers_changed or old.width > 0
        elif memcmp(cython.address(new), cython.address(old), cython.sizeof(Sequence)):
            # A batch has one sequence, and may end only before an anchor.
            if self._header.picture_coding_type == B_PICTURE or self._wants_second_field:
                new = old
            else:
                self._date_last_anchor()
                self._hand_over(self._unit)
        self._sequence = new
        return True

    @cython.cfunc
    def _begin_picture(self) -> None:
        """The first slice after a picture header has come."""
        start: int64_t = self._frame_start
        self._frame_start = -1
        if not self._adopt_sequence():
            return
        header: cython.pointer[Picture] = cython.address(self._header)
        kind: int64_t = header.picture_coding_type
        if kind == D_PICTURE and self._sequence.mpeg2:
            self._loss = True
            return
        if self._sequence.progressive_sequence:
            header.picture_structure = FRAME_PICTURE
        header.luma_weight = self._sequence.luma_weight
        header.chroma_weight = self._sequence.chroma_weight

        if self._wants_second_field and self._completes_frame():
            self._wants_second_field = False
            self._open = self._pictures + 2 * self._count - 1
        else:
            self._end_frame()
            # Pictures with nothing to be predicted from are dropped, as FFmpeg drops them.
            if kind == B_PICTURE and self._anchors < 2 and not self._closed_gop:
                return
            if kind == P_PICTURE and self._anchors == 0 and not self._synchronised:
                return
            self._begin_frame(start)
            self._open = self._pictures + 2 * self._count - 2
        header.start = header.end = self._unit
        self._open[0] = self._header
        self._row = 0
        if self._packet_corrupt or self._header_extended != self._sequence.mpeg2:
            self._note_damage()

    @cython.cfunc
    def _completes_frame(self) -> cython.bint:
        first: cython.pointer[Picture] = self._pictures + 2 * self._count - 2
        return first.picture_structure + self._header.picture_structure == FRAME_PICTURE and (
            (first.picture_coding_type == B_PICTURE)
            == (self._header.picture_coding_type == B_PICTURE)
        )

    @cython.cfunc
    def _begin_frame(self, start: int64_t) -> None:
        kind: int64_t = self._header.picture_coding_type
        macroblocks: int64_t = self._count * self._sequence.mb_width * self._sequence.mb_height
        if kind != B_PICTURE:
            self._date_last_anchor()
            if (
                self._count >= self._batch_frames
                or macroblocks >= BATCH_MACROBLOCKS
                or self._unit >= BATCH_BYTES
            ):
                self._hand_over(self._unit)
        if self._count == MOST_FRAMES or (self._count and macroblocks >= MOST_MACROBLOCKS):
            self._hand_over(self._unit)

        frame: cython.pointer[Frame] = self._frames + self._count
        memset(frame, 0, cython.sizeof(Frame))
        memset(self._pictures + 2 * self._count, 0, 2 * cython.sizeof(Picture))
        frame.offset = self._header_offset
        frame.size = self._header_offset - start
        frame.pts, frame.dts = self._picture_stamp.pts, self._picture_stamp.dts
        frame.hidden = self._picture_stamp.hidden
        frame.fields = self._fields_shown()
        frame.entry = kind == I_PICTURE and (
            self._fresh_sequence_header or not self._headers_changed
        )
        # A break just before an I picture is how recordings are joined, and harms nothing.
        frame.after_loss = self._loss and kind != I_PICTURE and self._anchors > 0
        frame.timecode = self._timecode
        self._timecode, self._loss, self._fresh_sequence_header = -1, False, False
        if kind != B_PICTURE:
            self._last_anchor = self._count
            self._anchors = min(self._anchors + 1, 2)
            self._synchronised = True
        self._wants_second_field = self._header.picture_structure != FRAME_PICTURE
        self._count += 1

    @cython.cfunc
    def _date_last_anchor(self) -> None:
        """Where a container has decoding times alone, an anchor is shown as the next is decoded."""
        if self._last_anchor < 0 or self._picture_stamp.pts != INT64_MIN:
            return
        anchor: cython.pointer[Frame] = self._frames + self._last_anchor
        if anchor.pts == INT64_MIN:
            anchor.pts = anchor.dts if self._sequence.low_delay else self._picture_stamp.dts

    @cython.cfunc
    def _fields_shown(self) -> cython.int:
        """6.3.10, repeat_first_field."""
        if not self._header.repeat_first_field:
            return 2
        if self._sequence.progressive_sequence:
            return 6 if self._header.top_field_first else 4
        return 3 if self._header.progressive_frame else 2

    @cython.cfunc
    def _check_row(self, row: cython.int) -> None:
        """MPEG-2 starts a slice on every row, so lost bytes show without parsing."""
        step: cython.int = row - self._row
        if self._sequence.height > 2800:  # the start code holds only the row's low seven bits
            step &= 127
        if step < 0 or (step > 1 and self._sequence.mpeg2):
            self._note_damage()
        self._row += step

    @cython.cfunc
    def _end_picture(self, end: int64_t) -> None:
        if self._open == cython.NULL:
            return
        rows: cython.int = self._sequence.mb_height
        if self._open.picture_structure != FRAME_PICTURE:
            rows //= 2
        if (self._sequence.mpeg2 and self._row != rows) or end == self._length:
            self._note_damage()  # the last picture of a file is often cut short
        frame: cython.pointer[Frame] = self._frames + self._count - 1
        if self._open == self._pictures + 2 * self._count - 2:
            frame.size += self._base + end - frame.offset
        else:
            frame.size += end - self._pictures[2 * self._count - 2].end
        self._open.end = end
        self._open = cython.NULL

    @cython.cfunc
    def _end_frame(self) -> None:
        """Settle a field whose partner has not come. FFmpeg puts out only a held-back anchor."""
        if self._wants_second_field:
            self._wants_second_field = False
            self._frames[self._count - 1].suspect = 1
            if self._last_anchor != self._count - 1 or self._sequence.low_delay:
                self._frames[self._count - 1].hidden = 1

    @cython.cfunc
    def _hand_over(self, end: int64_t) -> None:
        """Make a batch of the frames gathered, and keep the bytes from `end` on."""
        old = self._array
        kept: int64_t = self._length - end
        data = old[: end + PADDING]
        if 4 * end < self._capacity:  # a small batch must not keep a large buffer alive
            data = data.copy()
            memmove(self._data, self._data + end, kept)
        else:
            self._new_buffer(self._length)  # the next batch will be much like this one
            self._array[:kept] = old[end : self._length]
        memset(self._data + kept, 0, 16)
        if self._count:
            data[end:] = 0
            frames, pictures = self._frame_table[: self._count], self._picture_table[: self._count]
            self.batches.append(
                CodedBatch(
                    data, self._sequence, frames.copy(), pictures.copy(), self._references_lost
                )
            )
            self._count, self._last_anchor, self._references_lost = 0, -1, False
        self._base += end
        self._length = kept
        self._scanned = max(self._scanned - end, 0)
        self._unit = self._unit - end if self._unit >= end else -1


@cython.cfunc
def _address(array: Any) -> cython.p_void:
    view = cython.declare(cython.Py_buffer)
    PyObject_GetBuffer(array, cython.address(view), PyBUF_SIMPLE)
    address: cython.p_void = view.buf
    PyBuffer_Release(cython.address(view))
    return address
