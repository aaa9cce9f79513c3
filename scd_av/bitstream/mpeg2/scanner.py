"""Cuts an elementary stream, fed in pieces of any size, into batches of whole frames.

Only start codes and headers are read here. The rules for which pictures count as frames are those
of FFmpeg's decoder, so that both routes number alike.

A unit is a start code and the bytes up to the next one. An anchor is a frame that is not a B frame,
and so may be predicted from. The scanner's state is in six parts:

- `_Input`: the bytes that are not yet in a batch, and how far they have been searched;
- `PacketState`: what the container said about the latest packets;
- `SequenceState`: the sequence header in force, and the one that may replace it;
- `PictureState`: the latest picture header, and the picture whose slices are arriving;
- `OrderingState`: what came earlier in the stream, which decides what becomes of the next frame;
- `_PendingBatch`: the frames gathered for the next batch.
"""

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
    EXTENSION_START,
    FRAME_PICTURE,
    GROUP_START,
    I_PICTURE,
    LAST_SLICE_START,
    MAX_UNEXTENDED_HEIGHT,
    P_PICTURE,
    PADDING,
    PICTURE_START,
    SEQUENCE_END,
    SEQUENCE_START,
    USER_DATA_START,
    Picture,
    Sequence,
)
from cython.cimports.scd_av.bitstream.payloads import Payload

from scd_av.bitstream.mpeg2.layout import CodedBatch
from scd_av.errors import UnsupportedStreamError
from scd_av.limits import check_picture_size, picture_size_allowed

# extension_start_code_identifier (Table 6-2)
SEQUENCE_EXTENSION = cython.declare(cython.int, 1)
QUANT_MATRIX_EXTENSION = cython.declare(cython.int, 3)
SEQUENCE_SCALABLE_EXTENSION = cython.declare(cython.int, 5)
PICTURE_CODING_EXTENSION = cython.declare(cython.int, 8)
SCALABLE_MODES = ("data partitioning", "spatial", "SNR", "temporal")  # Table 6-10
TIME_CODE_BITS = cython.declare(cython.int, 25)

# A long packet is copied and searched in pieces of this size.
PIECE_BYTES = cython.declare(int64_t, 1 << 15)
# The header readers look a little past the end of the input, and find this many zeros there.
ZERO_TAIL_BYTES = cython.declare(int64_t, 16)
# An I picture is a segment boundary if it comes at least this many frames after the last one.
BOUNDARY_SPACING = cython.declare(int64_t, 6)
# A batch that has reached either of these sizes ends after the run of the next segment boundary.
BATCH_BYTES = cython.declare(int64_t, 3 << 21)
BATCH_MACROBLOCKS = cython.declare(int64_t, 400_000)
# Without a segment boundary for either of these lengths, a batch ends before the next anchor.
LONG_GOP_FRAMES = cython.declare(int64_t, 256)
LONG_GOP_MACROBLOCKS = cython.declare(int64_t, 320_000)
# A batch that reaches one of these ends at once. No real stream goes so long without an anchor.
MAX_BATCH_BYTES = cython.declare(int64_t, 1 << 26)
MAX_BATCH_MACROBLOCKS = cython.declare(int64_t, 2_000_000)
MAX_BATCH_FRAMES = cython.declare(int64_t, 2048)

Bytes = cython.typedef(cython.pointer[cython.const[uint8_t]])

# A packet's timestamps, each INT64_MIN if missing, and whether its frame is not to be shown.
Stamp = cython.struct(pts=int64_t, dts=int64_t, hidden=int64_t)

# A row of CodedBatch.frames. Every member is an int64_t, so that numpy can hold a table of them.
Frame = cython.struct(
    offset=int64_t,  # of its picture start code, in bytes of the elementary stream
    size=int64_t,  # in bytes, with the headers that lead up to it
    pts=int64_t,
    dts=int64_t,
    fields=int64_t,  # how long it is shown, in field periods
    hidden=int64_t,  # it is needed for prediction, but never put out
    entry=int64_t,  # a fresh decoder can start here
    suspect=int64_t,  # its bytes show signs of damage, so it is worth parsing
    after_loss=int64_t,  # data went missing just before it
    after_break=int64_t,  # the same, or else another recording is joined on here
    timecode=int64_t,  # the time_code of the group that it opens, or -1
    boundary=int64_t,  # see the survey
    slices=int64_t,
    quantiser_sum=int64_t,  # of the quantiser_scale_code of those slices
)

# A packet's timestamps belong to the first picture that starts in it, and to no other: once a
# picture has taken them, both `stamp` and `earlier_stamp` have lost them.
PacketState = cython.struct(
    start=int64_t,  # the stream offset of the latest packet
    stamp=Stamp,  # the latest packet's
    earlier_stamp=Stamp,  # the last unclaimed one before that, as a start code may span packets
    corrupt=cython.bint,  # the container says that the latest packet is damaged
)

# Headers and their extensions change only `announced`. It is checked and becomes `current` at a
# picture's first slice, so all the frames of a batch have the same sequence.
SequenceState = cython.struct(
    current=Sequence,  # its width is 0 until a sequence has come into force
    announced=Sequence,
    in_header=cython.bint,  # only extensions and user data have followed the sequence header
    header_is_fresh=cython.bint,  # no frame has begun since the last sequence header
    has_changed=cython.bint,  # the first header alone is no longer enough to decode by
)

# A header is valid from when it is read until its first slice, which opens the picture. So
# `header_valid` and `open` are never both set. `open` points into the last frame of the pending
# batch, and `wants_second_field` is about that frame too.
PictureState = cython.struct(
    header=Picture,
    header_offset=int64_t,  # the stream offset of its start code
    header_valid=cython.bint,
    header_extended=cython.bint,  # a picture coding extension followed it, as in MPEG-2
    stamp=Stamp,  # what the header took from its packet
    frame_start=int64_t,  # the stream offset of the first header since the last slice, or -1
    open=cython.pointer[Picture],  # the picture that the coming slices belong to, or NULL
    row=cython.int,  # of the latest slice, counted from 1
    wants_second_field=cython.bint,
)

# `timecode` and `data_lost` wait for the next frame, which clears them. `references_lost` waits
# for the next batch in the same way.
OrderingState = cython.struct(
    synchronised=cython.bint,  # a sequence header, a group header or an anchor has come
    anchors=cython.int,  # how many there are to predict from: 0, 1 or 2
    closed_gop=cython.bint,  # of the latest group
    frames_since_boundary=int64_t,
    frames_since_batch_end=int64_t,  # since a batch could last have ended, whatever its size
    timecode=int64_t,  # of the latest group, or -1
    data_lost=cython.bint,
    references_lost=cython.bint,  # the pending batch cannot be predicted from the one before
)


@cython.cfunc
def _table_type(members: dict) -> object:
    """The numpy twin of a struct of int64_t, which Cython has made a dict in its members' order."""
    return np.dtype([(name, "i8") for name in members])


@cython.cfunc
def _table_types() -> tuple:
    frame = cython.declare(Frame)
    picture = cython.declare(Picture)
    memset(cython.address(frame), 0, cython.sizeof(Frame))
    memset(cython.address(picture), 0, cython.sizeof(Picture))
    return _table_type(frame), _table_type(picture)


FRAME, PICTURE = _table_types()


@cython.cfunc
def _address(array: np.ndarray) -> cython.p_void:
    """Where an array's data lies. The caller must keep the array alive."""
    view = cython.declare(cython.Py_buffer)
    PyObject_GetBuffer(array, cython.address(view), PyBUF_SIMPLE)
    address: cython.p_void = view.buf
    PyBuffer_Release(cython.address(view))
    return address


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _has_time(stamp: Stamp) -> cython.bint:
    return stamp.pts != INT64_MIN or stamp.dts != INT64_MIN


@cython.final
@cython.cclass
class _Input:
    """The bytes that have been fed and are not yet in a batch.

    Always `unit < scanned <= length <= capacity`, and the array has PADDING bytes beyond its
    capacity. These positions count from `data`, so `take` changes them; `append` and `take` may
    both move `data`.
    """

    array: np.ndarray
    data: cython.pointer[uint8_t]  # points into the array
    capacity: int64_t
    length: int64_t
    scanned: int64_t  # every start code that begins before here has been found
    unit: int64_t  # where the start code of the unfinished unit lies, or -1
    base: int64_t  # the stream offset of data[0]

    def __init__(self) -> None:
        self._allocate(0)
        self.clear()

    @cython.cfunc
    def clear(self) -> None:
        self.base = self.length = self.scanned = 0
        self.unit = -1

    @cython.cfunc
    def append(self, source: Bytes, size: int64_t) -> None:
        if self.length + size > self.capacity:
            old = self.array
            self._allocate((self.length + size) * 3 // 2)
            self.array[: self.length] = old[: self.length]
        memcpy(self.data + self.length, source, size)
        self.length += size
        memset(self.data + self.length, 0, ZERO_TAIL_BYTES)

    @cython.cfunc
    def take(self, end: int64_t) -> np.ndarray:
        """Remove the bytes before `end`, and return them with PADDING zeros after them."""
        old = self.array
        kept: int64_t = self.length - end
        taken = old[: end + PADDING]
        if 4 * end < self.capacity:  # A small batch must not keep a large buffer alive.
            taken = taken.copy()
            memmove(self.data, self.data + end, kept)
        else:
            # The next batch will be about as large. Room that it leaves unused bloats the heap.
            self._allocate(self.length + self.length // 8)
            self.array[:kept] = old[end : self.length]
        taken[end:] = 0
        memset(self.data + kept, 0, ZERO_TAIL_BYTES)
        self.base += end
        self.length = kept
        self.scanned = max(self.scanned - end, 0)
        self.unit = self.unit - end if self.unit >= end else -1
        return taken

    @cython.cfunc
    def _allocate(self, size: int64_t) -> None:
        """Start an empty array that can hold at least this many bytes."""
        self.capacity = size + 4096
        self.array = np.empty(self.capacity + PADDING, np.uint8)
        self.data = cython.cast(cython.pointer[uint8_t], _address(self.array))


@cython.final
@cython.cclass
class _PendingBatch:
    """The frames gathered so far, in coded order.

    Always `last_anchor < count <= MAX_BATCH_FRAMES`. Every frame has two rows of `pictures`, and
    the second stays zero unless a second field comes.
    """

    frame_table: np.ndarray
    picture_table: np.ndarray
    frames: cython.pointer[Frame]  # points into frame_table
    pictures: cython.pointer[Picture]  # points into picture_table
    count: int64_t
    last_anchor: int64_t  # its index, or -1 if the batch has none

    def __init__(self) -> None:
        self.frame_table = np.empty(MAX_BATCH_FRAMES, FRAME)
        self.picture_table = np.empty((MAX_BATCH_FRAMES, 2), PICTURE)
        self.frames = cython.cast(cython.pointer[Frame], _address(self.frame_table))
        self.pictures = cython.cast(cython.pointer[Picture], _address(self.picture_table))
        self.clear()

    @cython.cfunc
    def clear(self) -> None:
        self.count = 0
        self.last_anchor = -1

    @cython.cfunc
    @cython.exceptval(check=False)
    def add_frame(self, is_anchor: cython.bint) -> cython.pointer[Frame]:
        """Append a frame that is all zeros. The batch must not be full."""
        if is_anchor:
            self.last_anchor = self.count
        self.count += 1
        memset(self.last_frame(), 0, cython.sizeof(Frame))
        memset(self.last_pictures(), 0, 2 * cython.sizeof(Picture))
        return self.last_frame()

    @cython.cfunc
    @cython.exceptval(check=False)
    def last_frame(self) -> cython.pointer[Frame]:
        return self.frames + (self.count - 1)

    @cython.cfunc
    @cython.exceptval(check=False)
    def last_pictures(self) -> cython.pointer[Picture]:
        """The first of the last frame's two pictures."""
        return self.pictures + 2 * (self.count - 1)


@cython.final
@cython.cclass
class Scanner:
    """Feed it bytes, then take the CodedBatch objects that have gathered in `batches`.

    A batch that has `batch_frames` frames ends when it next shows a segment boundary. `extradata`
    holds any headers that the container keeps apart from the stream.
    """

    batches = cython.declare(list, visibility="readonly")
    _headers_start: int64_t  # where in the input the headers of the latest picture begin
    _sequence_header: bytes  # the latest, or None
    _size_divisor: int64_t
    _batch_frames: int64_t
    _input: _Input
    _packet: PacketState
    _sequence: SequenceState
    _picture: PictureState
    _ordering: OrderingState
    _pending: _PendingBatch

    def __init__(self, batch_frames: int, extradata: bytes = b"", threads: int = 1) -> None:
        # Each thread holds a few batches, so with more threads they must be smaller.
        self._size_divisor = max((threads + 1) // 2, 1)
        # Cython starts every member of the four structs at zero.
        self.batches = []
        self._batch_frames = batch_frames
        self._input = _Input()
        self._packet.stamp = Stamp(INT64_MIN, INT64_MIN, False)
        self._packet.earlier_stamp = self._packet.stamp
        self._picture.frame_start = -1
        self._ordering.timecode = -1
        self._ordering.frames_since_boundary = BOUNDARY_SPACING
        self._ordering.references_lost = True
        self._pending = _PendingBatch()
        if extradata:
            self._read_extradata(extradata)

    def feed(
        self,
        packet: object,
        pts: int | None = None,
        dts: int | None = None,
        hidden: cython.bint = False,
        corrupt: cython.bint = False,
    ) -> None:
        """Add the bytes of a packet, which may be anything that has the buffer protocol.

        The timestamps belong to the first picture that starts in them. `hidden` and `corrupt` are
        the container's word that its frame is not to be shown, and that it is damaged.
        """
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
        """Feed each of these parts of some bytes, as a packet of its own."""
        i: cython.Py_ssize_t
        for i in range(payloads.shape[0]):
            part: Payload = payloads[i]
            stamp: Stamp = Stamp(part.pts, part.dts, False)
            self._feed(cython.address(piece[part.start]), part.size, stamp, False)

    def finish(self) -> None:
        """Make a batch of whatever is left, because the stream has ended."""
        self._end_unit(self._input.length)
        self._end_picture(self._input.length)
        self._end_frame()
        self._end_batch(self._input.length)

    # Packets and start codes

    @cython.cfunc
    def _read_extradata(self, extradata: bytes) -> None:
        """Learn the sequence from these headers, and forget their bytes and any pictures."""
        # A header is read only when the next start code shows where it ends.
        self.feed(extradata[:PIECE_BYTES] + bytes([0, 0, 1, SEQUENCE_END]))
        self._input.clear()
        self._picture.frame_start = -1
        self._picture.header_valid = False
        self._picture.open = cython.NULL
        self._picture.wants_second_field = False
        self._ordering.synchronised = False
        self._ordering.data_lost = False
        self._pending.clear()
        self.batches.clear()

    @cython.cfunc
    def _feed(self, source: Bytes, length: int64_t, stamp: Stamp, corrupt: cython.bint) -> None:
        if _has_time(self._packet.stamp):
            self._packet.earlier_stamp = self._packet.stamp
        self._packet.stamp = stamp
        self._packet.corrupt = corrupt
        self._packet.start = self._input.base + self._input.length
        done: int64_t = 0
        while done < length:
            if self._input.length > MAX_BATCH_BYTES:
                self.finish()
                self._picture.header_valid = False
            size: int64_t = min(length - done, PIECE_BYTES)
            self._input.append(source + done, size)
            self._scan()
            done += size
        if corrupt:
            self._note_damage()
            self._ordering.data_lost = True

    @cython.cfunc
    def _scan(self) -> None:
        """Act on each start code whose four bytes have arrived."""
        stream: _Input = self._input
        while stream.scanned < stream.length - 3:
            at: int64_t = find_zero_pair(stream.data, stream.scanned, stream.length - 3)
            stream.scanned = at
            if at == stream.length - 3:
                break
            stream.scanned += 1
            if stream.data[at + 2] == 1:
                stream.scanned += 3
                self._end_unit(at)
                self._begin_unit(at)
            elif stream.data[at + 2] == 0 and stream.data[at + 3] > 1:
                self._note_damage()  # Three zero bytes may only lead up to a start code.

    @cython.cfunc
    def _note_damage(self) -> None:
        if self._picture.open != cython.NULL:
            self._pending.last_frame().suspect = True

    @cython.cfunc
    def _begin_unit(self, at: int64_t) -> None:
        code: cython.int = self._input.data[at + 3]
        self._input.unit = at
        if PICTURE_START < code <= LAST_SLICE_START:
            self._begin_slice(code)
        elif code in (PICTURE_START, SEQUENCE_START, GROUP_START, SEQUENCE_END):
            self._end_picture(at)
            self._picture.header_valid = False
            if self._picture.frame_start < 0 and code != SEQUENCE_END:
                self._picture.frame_start = self._input.base + at
            if code == PICTURE_START:
                self._picture.header_offset = self._input.base + at
                self._take_stamp()
        else:
            self._note_damage()  # No other start code belongs among a picture's slices.

    @cython.cfunc
    def _take_stamp(self) -> None:
        """Give the new picture the timestamps of the packet in which its start code began."""
        no_time: Stamp = Stamp(INT64_MIN, INT64_MIN, self._packet.stamp.hidden)
        if _has_time(self._packet.stamp) and self._picture.header_offset >= self._packet.start:
            self._picture.stamp = self._packet.stamp
            self._packet.stamp = no_time
        else:
            self._picture.stamp = self._packet.earlier_stamp
        self._packet.earlier_stamp = no_time

    # Headers

    @cython.cfunc
    def _end_unit(self, end: int64_t) -> None:
        """If the unit that has now arrived whole is a header, read it."""
        start: int64_t = self._input.unit
        if start < 0:
            return
        self._input.unit = -1
        code: cython.int = self._input.data[start + 3]
        body: Bytes = self._input.data + start + 4
        size: int64_t = end - start - 4
        if code == SEQUENCE_START:
            self._read_sequence_header(body, size)
        elif code == EXTENSION_START and size > 0 and self._picture.open == cython.NULL:
            self._read_extension(body, size)
        elif code != USER_DATA_START:
            self._sequence.in_header = False
            if PICTURE_START < code <= LAST_SLICE_START and size > 0:
                self._note_quantiser(body[0])
            elif code == GROUP_START and size >= 4:
                self._read_group_header(body)
            elif code == PICTURE_START:
                self._picture.header_extended = False
                self._picture.header_valid = headers.read_picture_header(
                    body, size, cython.address(self._picture.header)
                )

    @cython.cfunc
    def _note_quantiser(self, first_byte: cython.int) -> None:
        """quantiser_scale_code opens a slice, after three bits of its row in a tall picture."""
        if self._picture.open == cython.NULL:
            return
        frame: cython.pointer[Frame] = self._pending.last_frame()
        is_tall: cython.bint = self._sequence.current.height > MAX_UNEXTENDED_HEIGHT
        frame.quantiser_sum += first_byte & 31 if is_tall else first_byte >> 3
        frame.slices += 1

    @cython.cfunc
    def _read_sequence_header(self, body: Bytes, size: int64_t) -> None:
        sequence = cython.declare(Sequence)
        valid: cython.bint = headers.read_sequence_header(body, size, cython.address(sequence))
        self._sequence.in_header = valid
        if valid:
            header: bytes = cython.cast(cython.p_char, body)[:size].rstrip(b"\0")
            self._sequence.has_changed |= self._sequence_header not in (None, header)
            self._sequence_header = header
            self._sequence.announced = sequence
            self._sequence.header_is_fresh = True
            self._ordering.synchronised = True

    @cython.cfunc
    def _read_group_header(self, body: Bytes) -> None:
        self._ordering.timecode = top(peek(body, 0), TIME_CODE_BITS)
        self._ordering.closed_gop = top(peek(body, TIME_CODE_BITS), 1)
        self._ordering.synchronised = True
        self._end_frame()

    @cython.cfunc
    def _read_extension(self, body: Bytes, size: int64_t) -> None:
        identifier: cython.int = body[0] >> 4
        announced: cython.pointer[Sequence] = cython.address(self._sequence.announced)
        if identifier == SEQUENCE_EXTENSION and self._sequence.in_header:
            headers.read_sequence_extension(body, size, announced)
        elif identifier == SEQUENCE_SCALABLE_EXTENSION and self._sequence.in_header:
            if not self._sequence.current.width:  # Later in a stream, it is taken for damage.
                mode = SCALABLE_MODES[body[0] >> 2 & 3]
                raise UnsupportedStreamError(f"scalable MPEG-2 ({mode}) is not supported")
        elif identifier == QUANT_MATRIX_EXTENSION and self._picture.header_valid:
            headers.read_quant_matrix_extension(body, size, announced)
            self._sequence.has_changed = True
        elif identifier == PICTURE_CODING_EXTENSION and self._picture.header_valid:
            self._picture.header_extended = headers.read_picture_coding_extension(
                body, size, cython.address(self._picture.header)
            )

    # Sequences

    @cython.cfunc
    def _adopt_sequence(self) -> cython.bint:
        """Bring the announced sequence into force. Returns False if there is none to parse by."""
        new: Sequence = self._sequence.announced
        old: Sequence = self._sequence.current
        new.mb_width = (new.width + 15) // 16
        new.mb_height = (new.height + 15) // 16
        if not new.progressive_sequence:  # Each field has whole macroblocks (6.3.3).
            new.mb_height = 2 * ((new.height + 31) // 32)
        resized: cython.bint = (
            new.width != old.width
            or new.height != old.height
            or new.mb_height != old.mb_height
            or new.chroma_format != old.chroma_format
        )
        if not old.width:
            if new.width <= 0 or new.height <= 0:
                return False
        elif (resized or new.mpeg2 != old.mpeg2) and not self._is_plausible(new):
            # In mid-stream, a header that cannot be right is damage, and the old one holds.
            self._sequence.announced = old
            self._ordering.data_lost = True
            return True

        # Each picture records its own weights, so a change in them need not end the batch.
        old.luma_weight = new.luma_weight
        old.chroma_weight = new.chroma_weight
        if resized:
            check_picture_size(new.width, new.height)
            self._restart_at_new_size()
        elif memcmp(cython.address(new), cython.address(old), cython.sizeof(Sequence)):
            # A batch has one sequence, and may end only before an anchor.
            kind: int64_t = self._picture.header.picture_coding_type
            if kind == B_PICTURE or self._picture.wants_second_field:
                new = old
            else:
                self._date_last_anchor()
                self._end_batch(self._headers_start)
        self._sequence.current = new
        return True

    @cython.cfunc
    def _is_plausible(self, sequence: Sequence) -> cython.bint:
        """Whether a sequence has a usable size, and is of the same standard as its picture."""
        return (
            sequence.width > 0
            and sequence.height > 0
            and sequence.mpeg2 == self._picture.header_extended
            and picture_size_allowed(sequence.width, sequence.height)
        )

    @cython.cfunc
    def _restart_at_new_size(self) -> None:
        """FFmpeg starts afresh at a new size, and drops the anchor that it was holding back."""
        self._end_frame()
        if self._pending.last_anchor >= 0 and not self._sequence.current.low_delay:
            self._pending.frames[self._pending.last_anchor].hidden = True
        self._end_batch(self._headers_start)
        self._ordering.anchors = 0
        self._ordering.references_lost = True
        if self._sequence.current.width > 0:
            self._sequence.has_changed = True

    # Pictures

    @cython.cfunc
    def _begin_slice(self, row: cython.int) -> None:
        if self._picture.header_valid:
            self._picture.header_valid = False
            self._begin_picture()
        elif self._picture.open == cython.NULL and self._picture.frame_start >= 0:
            # The picture header of these slices is missing.
            self._picture.frame_start = -1
            self._ordering.data_lost = True
        self._check_row(row)

    @cython.cfunc
    def _check_row(self, row: cython.int) -> None:
        """MPEG-2 starts a slice on every row, so a row that is missing shows that data was lost."""
        step: cython.int = row - self._picture.row
        if self._sequence.current.height > MAX_UNEXTENDED_HEIGHT:
            step &= 127
        if step < 0 or (step > 1 and self._sequence.current.mpeg2):
            self._note_damage()
        self._picture.row += step

    @cython.cfunc
    def _begin_picture(self) -> None:
        """Open the picture whose first slice has come, unless FFmpeg would drop it."""
        frame_start: int64_t = self._picture.frame_start
        self._picture.frame_start = -1
        self._headers_start = min(max(frame_start - self._input.base, 0), self._input.unit)
        if not self._adopt_sequence():
            return
        sequence: cython.pointer[Sequence] = cython.address(self._sequence.current)
        header: cython.pointer[Picture] = cython.address(self._picture.header)
        if header.picture_coding_type == D_PICTURE and sequence.mpeg2:  # Only MPEG-1 has these.
            self._ordering.data_lost = True
            return
        if sequence.progressive_sequence:
            header.picture_structure = FRAME_PICTURE
        header.luma_weight = sequence.luma_weight
        header.chroma_weight = sequence.chroma_weight

        if self._picture.wants_second_field and self._completes_frame():
            self._picture.wants_second_field = False
            self._picture.open = self._pending.last_pictures() + 1
        else:
            self._end_frame()
            if self._lacks_references():
                return
            self._begin_frame(frame_start)
            self._picture.open = self._pending.last_pictures()
        header.start = header.end = self._input.unit
        self._picture.open[0] = header[0]
        self._picture.row = 0
        if self._packet.corrupt or self._picture.header_extended != sequence.mpeg2:
            self._note_damage()

    @cython.cfunc
    def _completes_frame(self) -> cython.bint:
        """Whether the new picture is the other field of the last frame."""
        first: cython.pointer[Picture] = self._pending.last_pictures()
        second: cython.pointer[Picture] = cython.address(self._picture.header)
        # Only TOP_FIELD and BOTTOM_FIELD add up to FRAME_PICTURE.
        if first.picture_structure + second.picture_structure != FRAME_PICTURE:
            return False
        first_is_b: cython.bint = first.picture_coding_type == B_PICTURE
        second_is_b: cython.bint = second.picture_coding_type == B_PICTURE
        return first_is_b == second_is_b

    @cython.cfunc
    def _lacks_references(self) -> cython.bint:
        """Whether FFmpeg drops the new picture for having nothing to be predicted from."""
        kind: int64_t = self._picture.header.picture_coding_type
        if kind == B_PICTURE:
            return self._ordering.anchors < 2 and not self._ordering.closed_gop
        if kind == P_PICTURE:
            return self._ordering.anchors == 0 and not self._ordering.synchronised
        return False

    @cython.cfunc
    def _end_picture(self, end: int64_t) -> None:
        picture: cython.pointer[Picture] = self._picture.open
        if picture == cython.NULL:
            return
        rows: cython.int = self._sequence.current.mb_height
        if picture.picture_structure != FRAME_PICTURE:
            rows //= 2
        if self._sequence.current.mpeg2 and self._picture.row != rows:
            self._note_damage()
        if end == self._input.length:
            self._note_damage()  # The last picture of a file is often cut short.
        frame: cython.pointer[Frame] = self._pending.last_frame()
        first: cython.pointer[Picture] = self._pending.last_pictures()
        if picture == first:
            frame.size += self._input.base + end - frame.offset
        else:
            frame.size += end - first.end
        picture.end = end
        self._picture.open = cython.NULL

    # Frames and batches

    @cython.cfunc
    def _begin_frame(self, frame_start: int64_t) -> None:
        header: cython.pointer[Picture] = cython.address(self._picture.header)
        is_anchor: cython.bint = header.picture_coding_type != B_PICTURE
        is_intra: cython.bint = header.picture_coding_type == I_PICTURE
        if is_anchor:
            self._date_last_anchor()
        if self._ends_batch(is_anchor):
            self._end_batch(self._headers_start)

        frame: cython.pointer[Frame] = self._pending.add_frame(is_anchor)
        frame.offset = self._picture.header_offset
        frame.size = self._picture.header_offset - frame_start
        frame.pts = self._picture.stamp.pts
        frame.dts = self._picture.stamp.dts
        frame.hidden = self._picture.stamp.hidden
        frame.fields = self._fields_shown()
        frame.entry = is_intra and (
            self._sequence.header_is_fresh or not self._sequence.has_changed
        )
        # A break just before an I picture is how recordings are joined, and spoils no picture.
        frame.after_loss = self._ordering.data_lost and not is_intra and self._ordering.anchors > 0
        frame.after_break = self._ordering.data_lost
        frame.timecode = self._ordering.timecode
        frame.boundary = is_intra and self._ordering.frames_since_boundary >= BOUNDARY_SPACING
        if frame.boundary:
            self._ordering.frames_since_boundary = 0
        self._ordering.frames_since_boundary += 1
        self._ordering.frames_since_batch_end += 1

        self._sequence.header_is_fresh = False
        self._picture.wants_second_field = header.picture_structure != FRAME_PICTURE
        self._ordering.timecode = -1
        self._ordering.data_lost = False
        if is_anchor:
            self._ordering.anchors = min(self._ordering.anchors + 1, 2)
            self._ordering.synchronised = True

    @cython.cfunc
    def _date_last_anchor(self) -> None:
        """Where a container has decoding times alone, an anchor is shown as the next is decoded."""
        if self._pending.last_anchor < 0 or self._picture.stamp.pts != INT64_MIN:
            return
        anchor: cython.pointer[Frame] = self._pending.frames + self._pending.last_anchor
        if anchor.pts == INT64_MIN:
            anchor.pts = anchor.dts if self._sequence.current.low_delay else self._picture.stamp.dts

    @cython.cfunc
    def _fields_shown(self) -> cython.int:
        """For how many field periods the new frame is shown (6.3.10, repeat_first_field)."""
        if not self._picture.header.repeat_first_field:
            return 2
        if self._sequence.current.progressive_sequence:
            return 6 if self._picture.header.top_field_first else 4
        return 3 if self._picture.header.progressive_frame else 2

    @cython.cfunc
    def _end_frame(self) -> None:
        """Give up waiting for a second field.

        FFmpeg puts out a frame with one field only if it is an anchor that it was holding back.
        """
        if not self._picture.wants_second_field:
            return
        self._picture.wants_second_field = False
        frame: cython.pointer[Frame] = self._pending.last_frame()
        frame.suspect = True
        is_anchor: cython.bint = self._pending.last_anchor == self._pending.count - 1
        if not is_anchor or self._sequence.current.low_delay:
            frame.hidden = True

    @cython.cfunc
    def _ends_batch(self, before_anchor: cython.bint) -> cython.bint:
        """Whether the pending batch should end before the new frame.

        After a segment boundary and the B frames that are shown before it, the next batch needs
        nothing but that picture. So every GOP can be planned within one batch.
        """
        count: int64_t = self._pending.count
        sequence: cython.pointer[Sequence] = cython.address(self._sequence.current)
        picture_macroblocks: int64_t = sequence.mb_width * sequence.mb_height
        if count == MAX_BATCH_FRAMES or count * picture_macroblocks >= MAX_BATCH_MACROBLOCKS:
            return True
        if not before_anchor or self._pending.last_anchor < 0:
            return False
        if self._pending.frames[self._pending.last_anchor].boundary:
            self._ordering.frames_since_batch_end = 0
            return (
                count >= self._batch_frames
                or count * picture_macroblocks >= BATCH_MACROBLOCKS // self._size_divisor
                or self._input.unit >= BATCH_BYTES // self._size_divisor
            )
        frames: int64_t = self._ordering.frames_since_batch_end
        if frames < LONG_GOP_FRAMES and frames * picture_macroblocks < LONG_GOP_MACROBLOCKS:
            return False
        self._ordering.frames_since_batch_end = 0
        return True

    @cython.cfunc
    def _end_batch(self, end: int64_t) -> None:
        """Make a batch of the frames gathered, if any, and keep the bytes from `end` on."""
        data = self._input.take(end)
        self._headers_start = 0
        count: int64_t = self._pending.count
        if not count:
            return
        frames = self._pending.frame_table[:count].copy()
        pictures = self._pending.picture_table[:count].copy()
        sequence = self._sequence.current
        self.batches.append(
            CodedBatch(data, sequence, frames, pictures, self._ordering.references_lost)
        )
        self._pending.clear()
        self._ordering.references_lost = False
