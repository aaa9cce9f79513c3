"""Reads the streams beside the video, such as sound and subtitles, and times them as the video is.

It is a reading of its own, which runs a little ahead of what is asked for. So however a file
interleaves its streams, no pictures pile up. Times are seconds on the video's timeline.
"""

import contextlib
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from av.packet import Packet
from av.stream import Stream

from scd_av.bitstream import subpictures
from scd_av.media.input import stream_info
from scd_av.media.input.container import Input
from scd_av.media.input.frame_table import FrameTable

# FFmpeg looks at a file's first seconds, but a stream of a DVD or a broadcast may begin anywhere.
# With these it looks on to the end if it must, and keeps none of the packets.
_SEARCH_WHOLE_FILE = {
    "probesize": str(1 << 60),
    "analyzeduration": str(1 << 60),
    "fflags": "nobuffer",
}
_LEAD_SECONDS = 5  # The video is read this far ahead, to find what is stored later than it.
_MAX_WAITING_BYTES = 1 << 26  # Sound is sought further ahead than that, until this much waits.
_JUMP_SECONDS = 0.5
_CLOCK_SLACK_SECONDS = 1.5
_LATE_SECONDS = 2
_MAX_GARBLED_PACKETS = 16
_ROUNDING_SECONDS = 1e-7  # It keeps a packet that begins with a frame from falling before it.


@dataclass
class Timed:
    time: float
    duration: float
    packet: Packet
    setup: bytes | None = None  # This extradata has replaced the stream's first.
    clock: int = 0  # It counts the joins before the packet, at which the source's clock jumped.


@dataclass
class _Clock:
    """A part of the video in which its clock did not jump."""

    first_offset: int
    start: float
    end: float
    shift: float


class _Queue:
    def __init__(self, stream: Stream) -> None:
        self.is_sound = stream.type == "audio"
        self.has_dvd_cues = (
            stream.codec_context is not None and stream.codec_context.name == "dvdsub"
        )
        self.time_base = float(stream_info.time_base(stream))
        self.waiting: deque[Timed] = deque()
        self.setup: bytes | None = None
        self.clock = 0
        self.next_stamp: float | None = None  # on the stream's own clock
        self.read_until = -np.inf
        self.given_until = -np.inf


@contextlib.contextmanager
def with_all_streams(source: Input) -> Iterator[Input]:
    """Another reading of the same video, which knows of streams that begin late."""
    format_name = source.container.format.name
    lacks_parameters = any(
        stream.codec_context is not None and not stream.codec_context.sample_rate
        for stream in source.container.streams.audio
        if stream in source.companions
    )
    may_hide_streams = format_name == "mpeg" or (format_name == "mpegts" and lacks_parameters)
    searches = may_hide_streams and not source.byte_source.is_live
    options = _SEARCH_WHOLE_FILE if searches else {}
    with Input(source.byte_source, source.stream.index, options) as other:
        if searches and not other.demuxer.seek(0, None):
            raise source.byte_source.error("it cannot be read again from the start")
        yield other


class SideReader:
    def __init__(self, source: Input, streams: Sequence[Stream], table: FrameTable) -> None:
        """`source` must be for this reader alone."""
        self._video = source.stream
        self._packets = source.reader.packets([source.stream, *streams]) if streams else iter(())
        self._queues = {stream.index: _Queue(stream) for stream in streams}
        self._sound_queues = [queue for queue in self._queues.values() if queue.is_sound]
        self._timeline = table.timeline
        self._may_jump = stream_info.clock_may_jump(source.stream)
        # The video's place in the file tells which of its clocks the other streams are on.
        self._offsets = np.maximum.accumulate(table.packets["offset"][table.frames["packet"]])
        self._clocks = self._video_clocks()
        self._clock_offsets = [clock.first_offset for clock in self._clocks]
        self._video_offset = 0
        self._waiting_bytes = 0
        self._wanted_from = -np.inf
        self._read_until = -np.inf
        self.late_streams: set[int] = set()  # Some of their packets came too late to be used.

    def skip_to(self, time: float) -> None:
        """Nothing is wanted that ends well before this."""
        self._wanted_from = time - _JUMP_SECONDS

    def take(self, stream: Stream, end: float) -> Iterator[Timed]:
        """The stream's next packets, up to those that begin at `end`."""
        if end > self._read_until:
            self._read_past(end)
        queue = self._queues[stream.index]
        queue.given_until = max(queue.given_until, end)
        while queue.waiting and queue.waiting[0].time < end:
            timed = queue.waiting.popleft()
            self._waiting_bytes -= timed.packet.size
            yield timed

    def first_from(self, stream: Stream, time: float) -> Timed | None:
        """The stream's first packet from a time on. It stays where it is."""
        if time > self._read_until:
            self._read_past(time)
        return next(
            (each for each in self._queues[stream.index].waiting if each.time >= time), None
        )

    def _video_clocks(self) -> list[_Clock]:
        timeline = self._timeline
        clocks = timeline.clock_ranges()
        end_frames = [*(clock.first_frame for clock in clocks[1:]), len(timeline)]
        return [
            _Clock(
                int(self._offsets[clock.first_frame]),
                float(timeline.time(clock.first_frame)),
                float(timeline.time(end_frame)),
                clock.shift / timeline.ticks_per_second + _ROUNDING_SECONDS,
            )
            for clock, end_frame in zip(clocks, end_frames)
        ]

    def _read_past(self, end: float) -> None:
        self._read_until = end
        frame = self._timeline.frame_at(Fraction(end) + _LEAD_SECONDS)
        needed_offset = int(self._offsets[min(frame, len(self._offsets) - 1)])
        while self._video_offset <= needed_offset or self._lacks_sound(end):
            packet = next(self._packets, None)
            if packet is None:
                return
            if packet.stream is self._video:
                self._video_offset += packet.size
            else:
                self._add(packet)

    def _lacks_sound(self, end: float) -> bool:
        if self._waiting_bytes >= _MAX_WAITING_BYTES:
            return False
        return any(queue.read_until < end + _JUMP_SECONDS for queue in self._sound_queues)

    def _add(self, packet: Packet) -> None:
        queue = self._queues[packet.stream_index]
        if packet.has_sidedata("new_extradata"):
            queue.setup = bytes(packet.get_sidedata("new_extradata"))
        own_stamp = packet.dts if packet.pts is None else packet.pts
        stamp = queue.next_stamp if own_stamp is None else own_stamp * queue.time_base
        if stamp is None:
            stamp = -self._clocks[0].shift + _ROUNDING_SECONDS
        if len(self._clocks) > 1:
            queue.clock = self._clock_of(stamp, queue)
        duration = (packet.duration or 0) * queue.time_base
        if queue.has_dvd_cues and not duration:
            duration = subpictures.seconds_shown(bytes(packet))
        time = stamp + self._clocks[queue.clock].shift
        queue.next_stamp = stamp + duration
        queue.read_until = time
        if time + duration < self._wanted_from:
            return
        if time < queue.given_until - _LATE_SECONDS:
            self.late_streams.add(packet.stream_index)
        if self._may_jump and queue.is_sound:
            _mend_garbled(queue.waiting, time)
            # If still more lie ahead, they are of a part whose pictures were lost.
            beyond = len(queue.waiting) - _MAX_GARBLED_PACKETS - 1
            if beyond >= 0 and queue.waiting[beyond].time > time + _JUMP_SECONDS:
                while len(queue.waiting) > beyond or (
                    queue.waiting and queue.waiting[-1].time > time
                ):
                    self._waiting_bytes -= queue.waiting.pop().packet.size
        queue.waiting.append(Timed(time, duration, packet, queue.setup, queue.clock))
        self._waiting_bytes += packet.size

    def _clock_of(self, stamp: float, queue: _Queue) -> int:
        """A stream stays on its clock for as long as it runs on, and else takes the video's."""
        near = max(bisect_right(self._clock_offsets, self._video_offset - 1) - 1, 0)
        choices = [near, near + 1, near - 1]
        if queue.next_stamp is not None and abs(stamp - queue.next_stamp) <= _JUMP_SECONDS:
            choices.insert(0, queue.clock)
        for number in choices:
            if queue.clock <= number < len(self._clocks):
                clock = self._clocks[number]
                time = stamp + clock.shift
                if clock.start - _CLOCK_SLACK_SECONDS <= time <= clock.end + _CLOCK_SLACK_SECONDS:
                    is_used_up = number == queue.clock and time < queue.read_until - _JUMP_SECONDS
                    if not is_used_up:
                        return number
        return queue.clock


def _mend_garbled(waiting: deque[Timed], time: float) -> None:
    """Packets that seem to lie far after the next one had a wrong timestamp. They go before it."""
    limit = time + _JUMP_SECONDS
    for back in range(1, min(len(waiting), _MAX_GARBLED_PACKETS) + 1):
        if waiting[-back].time <= limit:
            return
        time -= waiting[-back].duration
        waiting[-back].time = time
