"""Which packets a copied clip needs, and the timestamps that they get in it.

Timestamps are made afresh from the timeline, so raw streams and joins come out clean.
"""

from collections.abc import Sequence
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

WITHOUT_COPY = "split without --copy"  # This advice ends each error about copying.


class Showing(NamedTuple):
    """When a packet is shown, in seconds on the video's timeline."""

    start: Fraction
    duration: Fraction


class Stamps(NamedTuple):
    """A packet's times in its clip, in TIME_BASE."""

    pts: int
    dts: int
    duration: int


def stamps_of(showings: Sequence[Showing], start: Fraction) -> list[Stamps]:
    """Those of the packets, in stored order, of a clip that begins at this time."""
    pts_values = [round((showing.start - start) / TIME_BASE) for showing in showings]
    # Packets are decoded at the rising times of display, all moved back just far enough for
    # none to be decoded after it is shown.
    rising = sorted(pts_values)
    delay = max(time - pts for time, pts in zip(rising, pts_values))
    return [
        Stamps(pts, time - delay, round(showing.duration / TIME_BASE))
        for showing, pts, time in zip(showings, pts_values, rising)
    ]


class PacketPlanner:
    def __init__(self, stream: VideoStream, table: FrameTable) -> None:
        self._timeline = table.timeline
        self._codec = stream_info.codec_name(stream)
        self._frame_period = 1 / table.frame_rate
        # In AVI a packet's place is its time, so even one without a frame takes a whole period.
        self._has_slots = stream.container.format.name == "avi"
        self._packet_of_frame = table.frames["packet"]
        self._frame_of_packet = table.packets["frame"]
        self._is_second_field = table.packets["is_second_field"]
        if np.count_nonzero(self._frame_of_packet != NO_FRAME) < len(table):
            raise UnsupportedStreamError(f"its frames cannot be traced to packets; {WITHOUT_COPY}")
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

    def showing(self, frame: int) -> Showing:
        start = self._timeline.time(frame)
        return Showing(start, self._timeline.time(frame + 1) - start)

    def showings(self, frames: range, *, exact: bool = False) -> dict[int, Showing]:
        """The packets that these frames need, by number and in order.

        Unless it must be `exact`, a clip of the first frame has all that leads up to that.
        """
        first = int(self._packet_of_frame[frames.start])
        last = int(self._packet_of_frame[frames.start : frames.stop].max())
        # The packets after the very first frame may be B pictures of an earlier GOP.
        first_frameless = first + 1 + (frames.start == 0 and self._codec == "h264")
        if frames.start == 0 and not exact:
            first = min([first - self._lead_in, *self._hidden])
        # The packet after the last may hold that frame's second field.
        end = min(last + 1 + (self._codec == "h264"), len(self._frame_of_packet))

        showings: dict[int, Showing] = {}
        for number in range(first, end):
            frame = int(self._frame_of_packet[number])
            if frame >= frames.start and number <= last:
                showings[number] = self.showing(frame)
            elif number in self._hidden and number <= last and not exact:
                showings[number] = self._hidden_showing(number)
            elif number < self._lead_in and not exact:
                ahead = (self._lead_in - number) * self._frame_period
                showings[number] = Showing(self._timeline.time(0) - ahead, self._frame_period)
            elif number - 1 in showings and (
                self._is_second_field[number]
                or (self._may_be_needed(number) and number >= first_frameless)
            ):
                showings[number] = self._showing_after(showings[number - 1])
        return showings

    def _may_be_needed(self, number: int) -> bool:
        is_frameless = self._frame_of_packet[number] == NO_FRAME and number not in self._hidden
        return is_frameless and self._codec not in _ALWAYS_A_FRAME

    def _hidden_showing(self, number: int) -> Showing:
        """An edit list hides these frames, but those that are shown are predicted from them."""
        time = self._hidden[number]
        if self._timeline.time(0) <= time < self._timeline.time(len(self._timeline) - 1):
            raise UnsupportedStreamError(
                f"its edit list hides frames in mid-stream, which a copy would show; {WITHOUT_COPY}"
            )
        self.shows_hidden_frames |= time >= self._timeline.time(0)
        return Showing(time, self._frame_period)

    def _showing_after(self, before: Showing) -> Showing:
        """A packet without a frame shares the time of the one before."""
        first_part = min(before.duration, self._frame_period)
        if not self._has_slots or first_part == before.duration:
            first_part /= 2
        return Showing(before.start + first_part, before.duration - first_part)
