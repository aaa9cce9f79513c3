"""Which packets a copied clip needs, and the timestamps that they get in it.

Packets are numbered in the order in which they are stored, and frames in that of their display.
Timestamps are made afresh from the timeline, so raw streams and joins come out clean.
"""

from array import array
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from scd_av.errors import UnsupportedStreamError
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.input.timeline import Timeline

TIME_BASE = Fraction(1, 720_000)  # a multiple of MPEG's 90 kHz, and exact at NTSC rates
_NO_FRAME = -1
# A packet of these that gives no frame is a picture that cannot be decoded, and nothing needs it.
# In others it may be a second field, a hidden reference, or the word to show a frame again.
_ALWAYS_A_FRAME = ("hevc", *facts.MPEG_CODECS)


class _Span(NamedTuple):
    """When a packet is shown, in seconds from the start of its clip."""

    start: Fraction
    duration: Fraction


class Stamps(NamedTuple):
    """A packet's times in its clip, in TIME_BASE."""

    pts: int
    dts: int
    duration: int


# The packets of a clip, by number and in order.
Plan = dict[int, Stamps]


class PacketPlanner:
    def __init__(self, source: Input, index: FrameIndex, timeline: Timeline) -> None:
        """It reads all of `source`."""
        self._timeline = timeline
        self._codec = facts.codec_name(source.stream)
        self._frame_period = 1 / facts.frame_rate(source.stream)
        # In AVI a packet's place is its time, so even one without a frame takes a whole period.
        self._has_slots = source.container.format.name == "avi"
        offsets = np.array(index.offsets)
        if offsets.min() < 0:
            raise UnsupportedStreamError(
                "its frames cannot be traced to packets; split without --copy"
            )
        packet_sizes, self._hidden = _survey_packets(source, int(offsets.max()))
        entry_points = np.flatnonzero(np.frombuffer(index.entry_points, np.uint8)).tolist()
        self.key_frames = sorted({0, *entry_points})
        self._packet_of_frame = np.cumsum(packet_sizes).searchsorted(offsets, "right")
        self._frame_of_packet = np.full(len(packet_sizes), _NO_FRAME)
        self._frame_of_packet[self._packet_of_frame] = np.arange(len(offsets))
        self.shows_hidden_frames = False

    def shown_end(self, start: int, end: int) -> int:
        """Where a clip really ends: an open GOP's first B pictures need the next I picture."""
        first_packet = self._packet_of_frame[start]
        last_packet = self._packet_of_frame[start:end].max()
        last_frame = int(self._frame_of_packet[first_packet : last_packet + 1].max())
        return max(last_frame + 1, end)

    def packets_of(self, start: int, end: int) -> range:
        """The packets among which are those that frames [start, end) need."""
        first = int(self._packet_of_frame[start])
        if start == 0:
            first = min([first, *self._hidden])
        # The packet after the last may hold that frame's second field.
        last = int(self._packet_of_frame[start:end].max()) + (self._codec == "h264")
        return range(first, min(last + 1, len(self._frame_of_packet)))

    def plan(self, start: int, end: int) -> Plan:
        spans = self._spans(start, end)
        pts_values = [round(span.start / TIME_BASE) for span in spans.values()]
        # Packets are decoded at the rising times of display, all moved back just far enough for
        # none to be decoded after it is shown.
        rising = sorted(pts_values)
        delay = max(time - pts for time, pts in zip(rising, pts_values))
        plan = {}
        for (number, span), pts, time in zip(spans.items(), pts_values, rising):
            plan[number] = Stamps(pts, time - delay, round(span.duration / TIME_BASE))
        return plan

    def _spans(self, start: int, end: int) -> dict[int, _Span]:
        """The packets that frames [start, end) need, by number and in order."""
        time = self._timeline.time
        start_time = time(start)
        last_packet = int(self._packet_of_frame[start:end].max())
        # The packets after the very first frame may be B pictures of an earlier GOP.
        first_frameless = int(self._packet_of_frame[start]) + 1
        if start == 0 and self._codec == "h264":
            first_frameless += 1

        spans: dict[int, _Span] = {}
        for number in self.packets_of(start, end):
            frame = int(self._frame_of_packet[number])
            if frame >= start and number <= last_packet:
                spans[number] = _Span(time(frame) - start_time, time(frame + 1) - time(frame))
            elif number in self._hidden and number <= last_packet:
                spans[number] = self._hidden_span(number, start_time)
            elif self._may_be_needed(number) and number >= first_frameless and number - 1 in spans:
                spans[number] = self._span_after(spans[number - 1])
        return spans

    def _may_be_needed(self, number: int) -> bool:
        is_frameless = self._frame_of_packet[number] == _NO_FRAME and number not in self._hidden
        return is_frameless and self._codec not in _ALWAYS_A_FRAME

    def _hidden_span(self, number: int, start_time: Fraction) -> _Span:
        """An edit list hides these frames, but those that are shown are predicted from them."""
        time = self._hidden[number]
        if self._timeline.time(0) <= time < self._timeline.time(len(self._timeline) - 1):
            raise UnsupportedStreamError(
                "its edit list hides frames in mid-stream, which a copy would show; "
                "split without --copy"
            )
        self.shows_hidden_frames |= time >= self._timeline.time(0)
        return _Span(time - start_time, self._frame_period)

    def _span_after(self, before: _Span) -> _Span:
        """A packet without a frame shares the time of the one before."""
        first_part = min(before.duration, self._frame_period)
        if not self._has_slots or first_part == before.duration:
            first_part /= 2
        return _Span(before.start + first_part, before.duration - first_part)


def _survey_packets(source: Input, last_offset: int) -> tuple["array[int]", dict[int, Fraction]]:
    """The size of each packet, and by their numbers the times of those that an edit list hides."""
    origin = facts.origin(source.stream) or 0
    time_base = facts.time_base(source.stream)
    sizes = array("q")
    hidden = {}
    offset = 0
    for number, packet in enumerate(source.packets()):
        sizes.append(packet.size)
        if packet.is_discard and packet.pts is not None:
            hidden[number] = packet.pts * time_base - origin
        if offset > last_offset:
            break
        offset += packet.size
    return sizes, hidden
