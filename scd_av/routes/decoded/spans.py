"""Surveys a stream's packets as they come, and cuts them into spans that are read one at a time.

A run is a picture and those that are coded after it but shown before it. A span is whole runs. It
ends with the run of a landmark, so that its last frame is a key frame, from which the next span can
be decoded. Only a GOP that is too long to hold is cut elsewhere.

A span is sure if its headers tell which frames a decoder would put out. Any irregular packet makes
its GOP a span of its own that is not sure.
"""

from dataclasses import dataclass

import numpy as np
from av import Packet
from av.video.stream import VideoStream
from numpy.typing import NDArray

from scd_av.bitstream.packed_b import Unpacker
from scd_av.bitstream.packet_reader import HEADERS
from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import facts
from scd_av.routes.decoded.codecs import Codec, Headers
from scd_av.routes.planning.survey import SURVEY, Survey

_LANDMARK_SPACING_PACKETS = 40
# A span that has this many bytes ends at the next landmark, however few its packets.
_ENOUGH_BYTES = 1 << 23
# A GOP is cut when it has this much. Up to there, the plan can go back to its key frame.
_MAX_GOP_PACKETS = 1500
_MAX_GOP_BYTES = 3 << 24
_MIN_FALSE_ALARMS = 16
_FALSE_ALARM_SHARE = 0.75
_MAX_PACKETS_AT_ONCE = 256
_MAX_BYTES_AT_ONCE = 1 << 21
# After a span that is cut inside a GOP, this many packets push its last frames out of the decoder.
PUSH_PACKETS = 40

# What the container says of a packet. It is noted at once, as a caller may retime its packets.
PACKET = np.dtype(
    [
        ("pts", "i8"),
        ("dts", "i8"),
        ("duration", "i8"),
        ("size", "i8"),
        ("offset", "i8"),  # in bytes of the stream's packets laid end to end
        ("is_discarded", "?"),  # An edit list hides its frame.
        ("is_corrupt", "?"),
    ]
)


@dataclass
class Span:
    """The lists and tables of packets begin with the run of the landmark before, if there is one.

    They end with up to PUSH_PACKETS of the next span. Indices count from their start.
    """

    first_number: int  # The packet at index 0 has this number in the stream.
    packets: list[Packet]
    stated: NDArray[np.void]  # of PACKET
    headers: Headers
    own: range  # These are the indices of the span's own packets.
    frames: NDArray[np.intp]  # These are the indices of those that show frames, in display order.
    survey: Survey
    is_sure: bool
    begins_inside_gop: bool
    ends_inside_gop: bool


class SpanCutter:
    """`add` each packet, and then `finish`. Both return the survey's next rows."""

    def __init__(self, stream: VideoStream, codec: Codec, min_packets: int) -> None:
        self._codec = codec
        self._reader = codec.open_reader(stream)
        extradata = stream.codec_context.extradata or b""
        self._unpacker = Unpacker(extradata) if codec.may_be_packed else None
        self._min_packets = min_packets
        self._packets_at_once = min(min_packets, _MAX_PACKETS_AT_ONCE)
        self._has_timestamps = facts.has_timestamps(stream)
        self._has_new_extradata = False

        # These packets have come, and their headers have not been read yet.
        self._unread: list[Packet] = []
        self._unread_facts: list[tuple[int, int, int, int, int, bool, bool]] = []
        self._unread_keys: list[bool] = []
        self._unread_bytes = 0
        self._next_offset = 0

        # These packets are held. All the numbers below count packets of the stream.
        self._first_number = 0
        self._packets: list[Packet] = []
        self._stated = np.zeros(0, PACKET)
        self._headers = np.zeros(0, HEADERS)

        # The packets before this are in whole runs, and their frames are in these two arrays.
        self._surveyed_end = 0
        self._frames = np.zeros(0, np.intp)
        self._survey = np.zeros(0, SURVEY)

        self._span_start = 0
        self._span_begins_inside_gop = False
        self._last_landmark = -_LANDMARK_SPACING_PACKETS
        self._gop_start = 0  # It follows the last landmark's run, or the last cut inside a GOP.
        self._gop_is_regular = True
        self._gop_packets = 0
        self._gop_corrupt_packets = 0
        # For each span that is waiting: its end, whether it is sure, and whether it ends a GOP.
        self._cuts: list[tuple[int, bool, bool]] = []
        self._has_ended = False

    def add(self, packet: Packet) -> Survey | None:
        pts = packet.pts
        dts = packet.dts
        size = packet.size
        is_key = packet.is_keyframe
        # The readers know only the first extradata.
        if is_key and self._next_offset and packet.has_sidedata("new_extradata"):
            self._has_new_extradata = True
        self._unread.append(packet if self._unpacker is None else _unpacked(packet, self._unpacker))
        self._unread_keys.append(is_key)
        self._unread_facts.append(
            (
                NO_TIMESTAMP if pts is None else pts,
                NO_TIMESTAMP if dts is None else dts,
                packet.duration or 0,
                size,
                self._next_offset,
                packet.is_discard,
                packet.is_corrupt,
            )
        )
        self._next_offset += size
        self._unread_bytes += size
        if len(self._unread) < self._packets_at_once and self._unread_bytes < _MAX_BYTES_AT_ONCE:
            return None
        return self._advance()

    def finish(self) -> Survey:
        self._has_ended = True
        survey = self._advance()
        if not self._gop_is_sure:
            self._cut_before_gop()
        self._cut(self._surveyed_end, self._gop_is_sure, ends_gop=True)
        return survey

    def next_frame_count(self) -> int | None:
        """How many frames the next span has, or None if it is not complete."""
        if not self._cuts:
            return None
        end, _, _ = self._cuts[0]
        if not self._has_ended and end + PUSH_PACKETS > self._first_number + len(self._packets):
            return None
        return int(np.count_nonzero(self._frames < end))

    def take(self) -> Span:
        count = self.next_frame_count()
        end, is_sure, ends_gop = self._cuts.pop(0)
        first = self._first_number
        own = range(self._span_start - first, end - first)
        held = own.stop + PUSH_PACKETS
        span = Span(
            first_number=first,
            packets=self._packets[:held],
            stated=self._stated[:held],
            headers=self._headers[:held],
            own=own,
            frames=self._frames[:count] - first,
            survey=self._survey[:count],
            is_sure=is_sure,
            begins_inside_gop=self._span_begins_inside_gop,
            ends_inside_gop=not ends_gop,
        )
        self._frames = self._frames[count:]
        self._survey = self._survey[count:]
        self._span_start = end
        self._span_begins_inside_gop = not ends_gop

        kept = own.stop
        if ends_gop:
            run_starts = np.flatnonzero(self._headers["begins_run"][: own.stop])
            kept = int(run_starts[-1]) if len(run_starts) else own.stop
        self._first_number += kept
        del self._packets[:kept]
        self._stated = self._stated[kept:]
        self._headers = self._headers[kept:]
        return span

    def packets_after(self, span: Span) -> list[Packet]:
        """All that have come after the span that was last taken."""
        return (
            self._packets[span.first_number + span.own.stop - self._first_number :] + self._unread
        )

    def _advance(self) -> Survey:
        self._read_headers()
        start = self._surveyed_end - self._first_number
        headers = self._headers[start:]
        run_starts = np.flatnonzero(headers["begins_run"])
        # The last run may yet grow. Headers that cannot be read begin none, and must not pile up.
        end = int(run_starts[-1]) if len(run_starts) else 0
        if self._has_ended or len(headers) - end > _MAX_PACKETS_AT_ONCE:
            headers["is_irregular"][end:] |= not self._has_ended
            end = len(headers)
        headers = headers[:end]
        stated = self._stated[start : start + end]
        first_number = self._surveyed_end
        self._surveyed_end += end

        order = np.lexsort((headers["order"], headers["begins_run"].cumsum()))
        is_shown = (headers["frames_shown"] > 0) & ~stated["is_discarded"]
        order = order[is_shown[order]]
        survey = self._codec.survey(headers, self._frame_sizes(headers, stated))
        survey["is_landmark"] = self._mark_gops(headers, first_number, run_starts)
        survey = survey[order]
        self._frames = np.concatenate([self._frames, first_number + order])
        self._survey = _join(self._survey, survey)
        return survey

    def _frame_sizes(self, headers: Headers, stated: NDArray[np.void]) -> np.ndarray:
        """A hidden frame in a packet of its own counts towards the next frame."""
        sizes = stated["size"].copy()
        is_hidden = (headers["frames_shown"] == 0) & (headers["is_second_field"] == 0)
        sizes[1:] += sizes[:-1] * is_hidden[:-1]
        return sizes

    def _read_headers(self) -> None:
        headers = self._reader.read(self._unread, self._unread_keys)
        stated = np.array(self._unread_facts, PACKET)
        headers["is_irregular"] |= self._has_new_extradata
        if not self._has_timestamps:
            stated["pts"] = stated["dts"] = NO_TIMESTAMP
        self._packets += self._unread
        self._headers = _join(self._headers, headers)
        self._stated = _join(self._stated, stated)
        self._unread = []
        self._unread_facts = []
        self._unread_keys = []
        self._unread_bytes = 0

    def _mark_gops(
        self,
        headers: Headers,
        first_number: int,
        run_starts: NDArray[np.intp],
    ) -> NDArray[np.bool_]:
        """Choose the landmarks among these whole runs, and the places to cut. Returns the first."""
        count = len(headers)
        is_landmark = np.zeros(count, bool)
        if not count:
            return is_landmark
        run_ends = np.append(run_starts[(run_starts > 0) & (run_starts < count)], count)
        is_irregular = headers["is_irregular"] > 0
        if first_number == 0:
            # A decoder drops what comes before the first key frame, or is shown before it.
            first_run_frames = headers["frames_shown"][: run_ends[0]].sum()
            is_irregular[0] |= not headers["is_key"][0] or first_run_frames > 1
        irregular_so_far = np.append(0, is_irregular.cumsum()).tolist()

        done = 0
        keys = np.flatnonzero(headers["is_key"])
        key_run_ends = run_ends[run_ends.searchsorted(keys, "right")]
        for key, run_end in zip(keys.tolist(), key_run_ends.tolist()):
            is_far_enough = first_number + key - self._last_landmark >= _LANDMARK_SPACING_PACKETS
            if not is_far_enough or irregular_so_far[run_end] > irregular_so_far[key]:
                continue
            self._extend_gop(first_number, run_ends, irregular_so_far, done, key)
            done = key
            if self._may_be_damaged(first_number + key, first_number + run_end):
                continue
            done = run_end
            is_landmark[key] = True
            self._last_landmark = first_number + key
            self._end_gop(first_number + run_end)
        self._extend_gop(first_number, run_ends, irregular_so_far, done, count)
        return is_landmark

    def _may_be_damaged(self, key: int, run_end: int) -> bool:
        """A damaged key frame is concealed from the GOP before, so no span can start from it.

        A demuxer may put its mark on the packet before, and a loss may show only in the one after.
        """
        near = slice(max(key - 1 - self._first_number, 0), run_end + 1 - self._first_number)
        if self._headers["is_irregular"][near][-1]:
            return True
        return bool(self._stated["is_corrupt"][near].any()) and not self._is_false_alarm

    def _extend_gop(
        self,
        first_number: int,
        run_ends: NDArray[np.intp],
        irregular_so_far: list[int],
        start: int,
        end: int,
    ) -> None:
        """Add the runs from `start` to `end` to the open GOP, and cut it where it gets too long."""
        while start < end and self._is_too_long(first_number + end):
            candidates = run_ends[(run_ends > start) & (run_ends <= end)].tolist() or [end]
            cut = next(each for each in candidates if self._is_too_long(first_number + each))
            self._count_into_gop(first_number, irregular_so_far, start, cut)
            self._cut_before_gop()
            self._cut(first_number + cut, self._gop_is_sure, ends_gop=False)
            self._gop_start = first_number + cut
            start = cut
        self._count_into_gop(first_number, irregular_so_far, start, end)

    def _count_into_gop(
        self, first_number: int, irregular_so_far: list[int], start: int, end: int
    ) -> None:
        self._gop_is_regular &= irregular_so_far[end] == irregular_so_far[start]
        held = first_number - self._first_number
        self._gop_packets += end - start
        is_corrupt = self._stated["is_corrupt"][held + start : held + end]
        self._gop_corrupt_packets += int(np.count_nonzero(is_corrupt))

    @property
    def _gop_is_sure(self) -> bool:
        return self._gop_is_regular and (not self._gop_corrupt_packets or self._is_false_alarm)

    @property
    def _is_false_alarm(self) -> bool:
        """Some muxers misstate the length of nearly every packet, which is then marked corrupt.

        Real losses at such a rate would not spare every header, nor the pictures that are opened.
        """
        least = max(_MIN_FALSE_ALARMS, _FALSE_ALARM_SHARE * self._gop_packets)
        return self._gop_corrupt_packets >= least

    def _is_too_long(self, end: int) -> bool:
        packets = end - self._gop_start
        return packets >= _MAX_GOP_PACKETS or self._bytes(self._gop_start, end) >= _MAX_GOP_BYTES

    def _end_gop(self, end: int) -> None:
        start = self._cuts[-1][0] if self._cuts else self._span_start
        follows_long_gop = not self._cuts[-1][2] if self._cuts else self._span_begins_inside_gop
        if not self._gop_is_sure:
            self._cut_before_gop()
        is_full = end - start >= self._min_packets or self._bytes(start, end) >= _ENOUGH_BYTES
        if is_full or follows_long_gop or not self._gop_is_sure:
            self._cut(end, self._gop_is_sure, ends_gop=True)
        self._gop_start = end
        self._gop_is_regular = True
        self._gop_packets = self._gop_corrupt_packets = 0

    def _cut_before_gop(self) -> None:
        """The sure GOPs before the open one become a span, if there are any."""
        self._cut(self._gop_start, True, ends_gop=True)

    def _cut(self, end: int, is_sure: bool, *, ends_gop: bool) -> None:
        start = self._cuts[-1][0] if self._cuts else self._span_start
        if end > start:
            self._cuts.append((end, is_sure, ends_gop))

    def _bytes(self, start: int, end: int) -> int:
        if end <= start:
            return 0
        last = self._stated[end - 1 - self._first_number]
        return int(
            last["offset"] + last["size"] - self._stated["offset"][start - self._first_number]
        )


def _unpacked(packet: Packet, unpacker: Unpacker) -> Packet:
    data = unpacker.unpack(memoryview(packet))
    if data is None:
        return packet
    # Unlike one that is made from bytes, this packet has the padding that a decoder reads into.
    substitute = Packet(len(data))
    substitute.update(data)
    substitute.pts = packet.pts
    substitute.dts = packet.dts
    substitute.duration = packet.duration
    return substitute


def _join(first: NDArray[np.void], second: NDArray[np.void]) -> NDArray[np.void]:
    """Numpy's own concatenation of records compares their types field by field, which is slow."""
    if not len(first):
        return second
    return np.concatenate([first.view(np.uint8), second.view(np.uint8)]).view(first.dtype)
