"""Surveys a stream's packets as they come, and cuts them into spans that are read one at a time.

A span is whole runs, as boundaries.py explains.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
from av import Packet
from av.video.stream import VideoStream
from numpy.typing import NDArray

from scd_av.bitstream.packed_b import Unpacker
from scd_av.bitstream.packet_reader import HEADERS
from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import facts
from scd_av.media.input.decoder import with_data
from scd_av.routes.decoded.boundaries import Boundaries, HeldPackets
from scd_av.routes.decoded.codecs import Codec, Headers
from scd_av.routes.planning.survey import SURVEY, Survey

_MAX_PACKETS_AT_ONCE = 1024
_MAX_BYTES_AT_ONCE = 1 << 22
_MAX_RUN_PACKETS = 256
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
_facts_of = attrgetter("size", "pts", "dts", "duration", "is_discard", "is_corrupt", "is_keyframe")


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

    @property
    def is_whole_gops(self) -> bool:
        """Only then can it be decoded a second time."""
        return not (self.begins_inside_gop or self.ends_inside_gop)


class SpanCutter:
    """`add` each packet, and then `finish`. Both return the survey's next rows."""

    def __init__(self, stream: VideoStream, codec: Codec, min_packets: int) -> None:
        self._codec = codec
        self._reader = codec.open_reader(stream)
        extradata = stream.codec_context.extradata or b""
        self._unpacker = Unpacker(extradata) if codec.may_be_packed else None
        self._packets_at_once = min(min_packets, _MAX_PACKETS_AT_ONCE)
        self._has_timestamps = facts.has_timestamps(stream)
        self._has_new_extradata = False

        # These packets have come, and their headers have not been read yet.
        self._unread: list[Packet] = []
        self._unread_facts: list[tuple] = []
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
        self._hidden_bytes = 0  # of the last of those packets, if it shows no frame

        self._span_start = 0
        self._span_begins_inside_gop = False
        self._boundaries = Boundaries(min_packets)
        self._has_ended = False

    def add(self, packet: Packet) -> Survey | None:
        stated = _facts_of(packet)
        self._unread_facts.append(stated)
        self._unread.append(packet if self._unpacker is None else _unpacked(packet, self._unpacker))
        self._unread_bytes += stated[0]
        if len(self._unread) < self._packets_at_once and self._unread_bytes < _MAX_BYTES_AT_ONCE:
            return None
        return self._advance()

    def finish(self) -> Survey:
        self._has_ended = True
        survey = self._advance()
        self._boundaries.finish(self._surveyed_end)
        return survey

    @property
    def is_exhausted(self) -> bool:
        """Whether the last span has been taken."""
        return self._has_ended and not self._boundaries.waiting

    @property
    def has_changed_setup(self) -> bool:
        """Whether some packet has told the decoder what the extradata does not."""
        return self._has_new_extradata or self._reader.has_changed_setup

    def next_frame_count(self) -> int | None:
        """How many frames the next span has, or None if it is not complete."""
        if not self._boundaries.waiting:
            return None
        end = self._boundaries.waiting[0].end
        if not self._has_ended and end + PUSH_PACKETS > self._first_number + len(self._packets):
            return None
        return int(np.count_nonzero(self._frames < end))

    def take(self) -> Span:
        count = self.next_frame_count()
        end, is_sure, ends_gop = self._boundaries.waiting.pop(0)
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
        if self._has_ended or len(headers) - end > _MAX_RUN_PACKETS:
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
        held = HeldPackets(self._first_number, self._headers, self._stated)
        survey["is_landmark"] = self._boundaries.mark(held, headers, first_number, run_starts)
        survey = survey[order]
        self._frames = np.concatenate([self._frames, first_number + order])
        self._survey = _join(self._survey, survey)
        return survey

    def _frame_sizes(self, headers: Headers, stated: NDArray[np.void]) -> np.ndarray:
        """A hidden frame in a packet of its own counts towards the next frame."""
        is_hidden = (headers["frames_shown"] == 0) & (headers["is_second_field"] == 0)
        hidden_before = np.append(self._hidden_bytes, stated["size"] * is_hidden)
        self._hidden_bytes = int(hidden_before[-1])
        return stated["size"] + hidden_before[:-1]

    def _read_headers(self) -> None:
        if not self._unread:
            return
        sizes, pts, dts, durations, is_discarded, is_corrupt, is_key = zip(*self._unread_facts)
        stated = np.empty(len(sizes), PACKET)
        stated["size"] = sizes
        stated["offset"] = self._next_offset + stated["size"].cumsum() - stated["size"]
        stated["pts"] = _known(pts, NO_TIMESTAMP) if self._has_timestamps else NO_TIMESTAMP
        stated["dts"] = _known(dts, NO_TIMESTAMP) if self._has_timestamps else NO_TIMESTAMP
        stated["duration"] = _known(durations, 0)
        stated["is_discarded"] = np.frombuffer(bytes(is_discarded), bool)
        stated["is_corrupt"] = np.frombuffer(bytes(is_corrupt), bool)
        self._next_offset += self._unread_bytes

        headers = self._reader.read(self._unread, list(is_key))
        headers["is_irregular"] |= self._has_new_extradata
        for index in np.flatnonzero(np.frombuffer(bytes(is_key), bool) & (stated["offset"] > 0)):
            # The readers know only the first extradata.
            if self._unread[index].has_sidedata("new_extradata"):
                self._has_new_extradata = True
                headers["is_irregular"][index:] = True
        self._packets += self._unread
        self._headers = _join(self._headers, headers)
        self._stated = _join(self._stated, stated)
        self._unread = []
        self._unread_facts = []
        self._unread_bytes = 0


def _unpacked(packet: Packet, unpacker: Unpacker) -> Packet:
    data = unpacker.unpack(memoryview(packet))
    return packet if data is None else with_data(packet, data)


def _known(stamps: Sequence[int | None], unknown: int) -> Sequence[int | None]:
    if None not in stamps:
        return stamps
    return [unknown if stamp is None else stamp for stamp in stamps]


def _join(first: NDArray[np.void], second: NDArray[np.void]) -> NDArray[np.void]:
    """Numpy's own concatenation of records compares their types field by field, which is slow."""
    if not len(first):
        return second
    return np.concatenate([first.view(np.uint8), second.view(np.uint8)]).view(first.dtype)
