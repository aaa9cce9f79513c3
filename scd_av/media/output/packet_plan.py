"""Which packets a copied clip needs, and the timestamps that they get in it.

Timestamps are made afresh from the timeline, so raw streams and joins come out clean.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from av.video.stream import VideoStream

from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.errors import UnsupportedStreamError
from scd_av.media.input import stream_info
from scd_av.media.input.frame_table import NO_FRAME, FrameTable

TIME_BASE = Fraction(1, 720_000)  # a multiple of MPEG's 90 kHz, and exact at NTSC rates
# A packet of these that gives no frame is a picture that cannot be decoded, and nothing needs it.
# In others it may be a second field, a hidden reference, or the word to show a frame again.
_ALWAYS_A_FRAME = ("hevc", *stream_info.MPEG_CODECS)


class _Showing(NamedTuple):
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
    def __init__(self, stream: VideoStream, table: FrameTable) -> None:
        self._timeline = table.timeline
        self._codec = stream_info.codec_name(stream)
        self._frame_period = 1 / table.frame_rate
        # In AVI a packet's place is its time, so even one without a frame takes a whole period.
        self._has_slots = stream.container.format.name == "avi"
        self._packet_of_frame = table.frames["packet"]
        self._frame_of_packet = table.packets["frame"]
        if np.count_nonzero(self._frame_of_packet != NO_FRAME) < len(table):
            raise UnsupportedStreamError(
                "its frames cannot be traced to packets; split without --copy"
            )
        origin = stream_info.origin(stream) or 0
        self._hidden = {
            number: stamp * stream_info.time_base(stream) - origin
            for number, stamp in table.hidden_packets.items()
            if stamp != NO_TIMESTAMP
        }
        self.access_points = sorted({0, *table.access_points})
        self.shows_hidden_frames = False
        # With intra refresh, a decoder gives its first frame only after many packets.
        self._lead_in = 0 if table.frames["is_access_point"][0] else int(self._packet_of_frame[0])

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
            first = min([first - self._lead_in, *self._hidden])
        # The packet after the last may hold that frame's second field.
        last = int(self._packet_of_frame[start:end].max()) + (self._codec == "h264")
        return range(first, min(last + 1, len(self._frame_of_packet)))

    def plan(self, start: int, end: int) -> Plan:
        showings = self._showings(start, end)
        pts_values = [round(showing.start / TIME_BASE) for showing in showings.values()]
        # Packets are decoded at the rising times of display, all moved back just far enough for
        # none to be decoded after it is shown.
        rising = sorted(pts_values)
        delay = max(time - pts for time, pts in zip(rising, pts_values))
        plan = {}
        for (number, showing), pts, time in zip(showings.items(), pts_values, rising):
            plan[number] = Stamps(pts, time - delay, round(showing.duration / TIME_BASE))
        return plan

    def _showings(self, start: int, end: int) -> dict[int, _Showing]:
        """The packets that frames [start, end) need, by number and in order."""
        time = self._timeline.time
        start_time = time(start)
        last_packet = int(self._packet_of_frame[start:end].max())
        # The packets after the very first frame may be B pictures of an earlier GOP.
        first_frameless = int(self._packet_of_frame[start]) + 1
        if start == 0 and self._codec == "h264":
            first_frameless += 1

        showings: dict[int, _Showing] = {}
        for number in self.packets_of(start, end):
            frame = int(self._frame_of_packet[number])
            if frame >= start and number <= last_packet:
                showings[number] = _Showing(time(frame) - start_time, time(frame + 1) - time(frame))
            elif number in self._hidden and number <= last_packet:
                showings[number] = self._hidden_showing(number, start_time)
            elif number < self._lead_in:
                ahead = (self._lead_in - number) * self._frame_period
                showings[number] = _Showing(-ahead, self._frame_period)
            elif (
                self._may_be_needed(number) and number >= first_frameless and number - 1 in showings
            ):
                showings[number] = self._showing_after(showings[number - 1])
        return showings

    def _may_be_needed(self, number: int) -> bool:
        is_frameless = self._frame_of_packet[number] == NO_FRAME and number not in self._hidden
        return is_frameless and self._codec not in _ALWAYS_A_FRAME

    def _hidden_showing(self, number: int, start_time: Fraction) -> _Showing:
        """An edit list hides these frames, but those that are shown are predicted from them."""
        time = self._hidden[number]
        if self._timeline.time(0) <= time < self._timeline.time(len(self._timeline) - 1):
            raise UnsupportedStreamError(
                "its edit list hides frames in mid-stream, which a copy would show; "
                "split without --copy"
            )
        self.shows_hidden_frames |= time >= self._timeline.time(0)
        return _Showing(time - start_time, self._frame_period)

    def _showing_after(self, before: _Showing) -> _Showing:
        """A packet without a frame shares the time of the one before."""
        first_part = min(before.duration, self._frame_period)
        if not self._has_slots or first_part == before.duration:
            first_part /= 2
        return _Showing(before.start + first_part, before.duration - first_part)
