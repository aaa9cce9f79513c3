"""Puts a stream's frames in display order, and cuts its packets into chunks to be read.

A chunk is whole runs, as boundaries.py explains.
"""

from dataclasses import dataclass

import numpy as np
from av import Packet
from numpy.typing import NDArray

from scd_av.bitstream.packet_reader import HEADERS
from scd_av.routes.decoded.boundaries import Boundaries, HeldPackets
from scd_av.routes.decoded.codecs import Codec, Headers
from scd_av.routes.decoded.packet_survey import STATED, SurveyedPackets, joined
from scd_av.routes.planning.survey import SURVEY, Survey

_MAX_RUN_PACKETS = 256
# After a chunk that is cut inside a GOP, this many packets push its last frames out of the decoder.
_PUSH_PACKETS = 40
# Where recordings are joined, the break shows up to this many packets before an I-frame.
JOIN_PACKETS = 4


@dataclass
class Chunk:
    """Its lists and tables begin with the run of the segment boundary before, if there is one.

    They end with a few packets of the next chunk. Indices count from their start.
    """

    first_number: int  # The packet at index 0 has this number in the stream.
    packets: list[Packet]
    stated: NDArray[np.void]  # of STATED
    headers: Headers
    own: range  # These are the indices of the chunk's own packets.
    frames: NDArray[np.intp]  # These are the indices of those that show frames, in display order.
    survey: Survey  # It has a row for each packet, up to the last of its own.
    is_regular: bool
    begins_inside_gop: bool
    ends_inside_gop: bool

    @property
    def is_whole_gops(self) -> bool:
        """Only then can it be decoded a second time."""
        return not (self.begins_inside_gop or self.ends_inside_gop)

    @property
    def boundary_packets(self) -> range:
        """The I-frame that it is predicted from, without the pictures shown before that."""
        has_second_field = self.own.start > 1 and self.headers["is_second_field"][1]
        return range(min(self.own.start, 2 if has_second_field else 1))


class Chunker:
    """`add` the packets in order. Chunks can be taken as they become complete."""

    def __init__(self, codec: Codec, min_packets: int, *, splits_gops: bool = False) -> None:
        """`splits_gops` is for a reader that decodes every packet, and wants each one soon."""
        self._codec = codec
        self._look_ahead = JOIN_PACKETS if splits_gops else _PUSH_PACKETS

        # These packets are held. All the numbers below count packets of the stream.
        self._first_number = 0
        self._packets: list[Packet] = []
        self._stated = np.zeros(0, STATED)
        self._headers = np.zeros(0, HEADERS)

        # The packets before this are in whole runs, and have rows of the survey.
        self._surveyed_end = 0
        self._frames = np.zeros(0, np.intp)
        self._survey = np.zeros(0, SURVEY)
        self._hidden_bytes = 0  # of the last of those packets, if it shows no frame

        self._chunk_start = 0
        self._chunk_begins_inside_gop = False
        self._boundaries = Boundaries(min_packets, splits_gops=splits_gops)
        self._has_frames = False
        self._has_ended = False

    def add(self, surveyed: SurveyedPackets, *, is_last: bool) -> Survey:
        """Returns the frames whose place in the display order has become known."""
        self._packets += surveyed.packets
        self._headers = joined(self._headers, surveyed.headers)
        self._stated = joined(self._stated, surveyed.stated)
        self._has_ended = is_last
        frames = self._order()
        if is_last:
            self._boundaries.finish(self._surveyed_end)
        return frames

    @property
    def is_exhausted(self) -> bool:
        """Whether the last chunk has been taken."""
        return self._has_ended and not self._boundaries.waiting

    def next_frame_count(self) -> int | None:
        """How many frames the next chunk has, or None if it is not complete."""
        if not self._boundaries.waiting:
            return None
        end = self._boundaries.waiting[0].end
        if not self._has_ended and end + self._look_ahead > self._first_number + len(self._packets):
            return None
        return int(np.count_nonzero(self._frames < end))

    def take(self) -> Chunk:
        count = self.next_frame_count()
        end, is_regular, ends_gop = self._boundaries.waiting.pop(0)
        first = self._first_number
        own = range(self._chunk_start - first, end - first)
        held = own.stop + self._look_ahead
        chunk = Chunk(
            first_number=first,
            packets=self._packets[:held],
            stated=self._stated[:held],
            headers=self._headers[:held],
            own=own,
            frames=self._frames[:count] - first,
            survey=self._survey[: own.stop],
            is_regular=is_regular and self._codec.is_surveyed,
            begins_inside_gop=self._chunk_begins_inside_gop,
            ends_inside_gop=not ends_gop,
        )
        self._frames = self._frames[count:]
        self._chunk_start = end
        self._chunk_begins_inside_gop = not ends_gop

        kept = own.stop
        if ends_gop:
            run_starts = np.flatnonzero(self._headers["begins_run"][: own.stop])
            kept = int(run_starts[-1]) if len(run_starts) else own.stop
        self._first_number += kept
        del self._packets[:kept]
        self._stated = self._stated[kept:]
        self._headers = self._headers[kept:]
        self._survey = self._survey[kept:]
        return chunk

    def _order(self) -> Survey:
        """Survey the runs that have become whole. Returns their frames, in display order."""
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
        survey["is_boundary"] = self._boundaries.mark(held, headers, first_number, run_starts)
        if len(order) and not self._has_frames:  # Every effort reads the first frame.
            survey["is_boundary"][order[0]] = self._has_frames = True
        self._frames = np.concatenate([self._frames, first_number + order])
        self._survey = joined(self._survey, survey)
        return survey[order]

    def _frame_sizes(self, headers: Headers, stated: NDArray[np.void]) -> np.ndarray:
        """A hidden frame in a packet of its own counts towards the next frame."""
        is_hidden = (headers["frames_shown"] == 0) & (headers["is_second_field"] == 0)
        hidden_before = np.append(self._hidden_bytes, stated["size"] * is_hidden)
        self._hidden_bytes = int(hidden_before[-1])
        return stated["size"] + hidden_before[:-1]
