"""Cuts a video at key frames without decoding it.

Packets are numbered in the order in which they are stored, and frames in that of their display.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from av.container import OutputContainer
from av.packet import Packet
from av.video.stream import VideoStream

from scd_av.errors import UnsupportedStreamError
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.input.timeline import Timeline
from scd_av.media.output.audio import CopiedTrack, copied_tracks
from scd_av.media.output.muxing import output_video

_TIME_BASE = Fraction(1, 720_000)  # a multiple of MPEG's 90 kHz, and exact at NTSC rates
_NO_FRAME = -1
_MP4_CODECS = ("h264", "hevc", "av1", "mpeg4", "vp9")


class _Span(NamedTuple):
    """When a packet is shown, in seconds from the start of its clip."""

    start: Fraction
    duration: Fraction


class _Stamps(NamedTuple):
    """A packet's times in its clip, in _TIME_BASE."""

    pts: int
    dts: int
    duration: int


# The packets of a clip, by number and in order.
_Plan = dict[int, _Stamps]


def container_for(source: Input) -> tuple[str, str]:
    """The muxer and extension: the source's own kind where that suits, else Matroska."""
    demuxer = source.container.format.name
    suffix = Path(source.name).suffix.lower()
    codec = facts.codec_name(source.stream)
    if demuxer.startswith("mov"):
        if suffix != ".mov" and codec in _MP4_CODECS:
            return "mp4", ".mp4"
        return "mov", ".mov"
    if demuxer == "mpeg":
        muxer = "mpeg" if codec == "mpeg1video" else "vob"
        return muxer, ".mpg"
    if demuxer == "mpegts":
        return "mpegts", ".ts"
    if suffix == ".webm" and "webm" in demuxer:
        return "webm", ".webm"
    return "matroska", ".mkv"


def _container_overrides_aspect(stream: VideoStream) -> bool:
    stated = facts.fraction(stream.sample_aspect_ratio) or 1
    coded = facts.fraction(stream.codec_context.sample_aspect_ratio) or 1
    return stated != coded


class Copier:
    """Copies ranges of an analysed video's packets into clips.

    Timestamps are made afresh from the timeline, so raw streams and joins come out clean.
    """

    def __init__(
        self, path: str, stream: int | None, index: FrameIndex, timeline: Timeline
    ) -> None:
        self._path = path
        self._stream = stream
        self._timeline = timeline
        entry_points = np.flatnonzero(np.frombuffer(index.entry_points, np.uint8)).tolist()
        self.key_frames = sorted({0, *entry_points})
        with Input(path, stream) as source:
            self.muxer, self.extension = container_for(source)
            # PyAV has no way to tell the Matroska muxer an aspect.
            is_matroska = self.extension in (".mkv", ".webm")
            self.loses_aspect = is_matroska and _container_overrides_aspect(source.stream)
            # H.264 may put a frame's second field in a packet of its own.
            self._may_split_fields = facts.codec_name(source.stream) == "h264"
            packet_sizes, self._pre_roll = self._survey_packets(source)
        offsets = np.array(index.offsets)
        if offsets.min() < 0:
            raise UnsupportedStreamError(
                "its frames cannot be traced to packets; split without --copy"
            )
        self._packet_of_frame = np.cumsum(packet_sizes).searchsorted(offsets, "right")
        self._frame_of_packet = np.full(len(packet_sizes), _NO_FRAME)
        self._frame_of_packet[self._packet_of_frame] = np.arange(len(offsets))

    def shown_end(self, start: int, end: int) -> int:
        """Where a clip really ends: an open GOP's first B pictures need the next I picture."""
        first_packet = self._packet_of_frame[start]
        last_packet = self._packet_of_frame[start:end].max()
        last_frame = int(self._frame_of_packet[first_packet : last_packet + 1].max())
        return max(last_frame + 1, end)

    def copy(self, ranges: Sequence[tuple[int, int, str]], on_frame: Callable[[int], None]) -> None:
        """Write frames [start, end) to each path, and call `on_frame` with `end` after each."""
        with Input(self._path, self._stream) as source, copied_tracks(source) as tracks:
            plans = [self._plan(start, end) for start, end, _ in ranges]
            reader = _PacketReader(source.packets(), plans)
            for (start, end, path), plan in zip(ranges, plans):
                with output_video(path, self.muxer) as output:
                    video = self._add_streams(output, source.stream, tracks)
                    start_time = self._timeline.time(start)
                    end_time = self._timeline.time(end)
                    for number, stamps in plan.items():
                        output.mux(_restamped(reader.take(number), video, stamps))
                        decoding_time = start_time + stamps.dts * _TIME_BASE
                        for track in tracks:
                            track.write(start_time, min(decoding_time, end_time))
                    for track in tracks:
                        track.write(start_time, end_time)
                on_frame(end)

    def _survey_packets(self, source: Input) -> tuple[list[int], dict[int, Fraction]]:
        """The size of every packet, and the times of the pre-roll's packets by their numbers.

        The pre-roll is what an edit list hides before the first frame. A clip still needs it,
        because its first frames are predicted from it.
        """
        origin = facts.origin(source.stream) or 0
        time_base = facts.time_base(source.stream)
        sizes = []
        pre_roll = {}
        for number, packet in enumerate(source.packets()):
            sizes.append(packet.size)
            if packet.is_discard and packet.pts is not None:
                time = packet.pts * time_base - origin
                if time < self._timeline.time(0):
                    pre_roll[number] = time
        return sizes, pre_roll

    def _add_streams(
        self, output: OutputContainer, template: VideoStream, tracks: list[CopiedTrack]
    ) -> VideoStream:
        """Add the video and the audio, write the file's header, and return the video's stream."""
        try:
            video = output.add_stream_from_template(template, opaque=True)
            # The template passes on the codec's aspect, which the container may have overridden.
            if aspect := facts.fraction(template.sample_aspect_ratio):
                video.codec_context.sample_aspect_ratio = aspect
            for track in tracks:
                track.add_to(output)
            output.start_encoding()
        except ValueError:
            raise UnsupportedStreamError(
                f"{self.extension} files cannot hold this "
                f"{facts.codec_name(template)} video or its audio; split without --copy"
            ) from None
        return video

    def _plan(self, start: int, end: int) -> _Plan:
        spans = self._spans(start, end)
        pts_values = [round(span.start / _TIME_BASE) for span in spans.values()]
        # Packets are decoded at the rising times of display, all moved back just far enough for
        # none to be decoded after it is shown.
        rising = sorted(pts_values)
        delay = max(time - pts for time, pts in zip(rising, pts_values))
        plan = {}
        for (number, span), pts, time in zip(spans.items(), pts_values, rising):
            plan[number] = _Stamps(pts, time - delay, round(span.duration / _TIME_BASE))
        return plan

    def _spans(self, start: int, end: int) -> dict[int, _Span]:
        """The packets that frames [start, end) need, by number and in order."""
        time = self._timeline.time
        start_time = time(start)
        frame_duration = time(start + 1) - start_time
        field_duration = frame_duration / 2
        first_packet = int(self._packet_of_frame[start])
        if start == 0:
            first_packet = min(self._pre_roll, default=first_packet)
        last_packet = int(self._packet_of_frame[start:end].max())
        min_second_field = first_packet + 2 if start == 0 else first_packet + 1
        # The packet after the last may hold that frame's second field.
        end_packet = min(last_packet + 2, len(self._frame_of_packet))

        spans: dict[int, _Span] = {}
        for number in range(first_packet, end_packet):
            frame = int(self._frame_of_packet[number])
            if frame >= start and number <= last_packet:
                spans[number] = _Span(time(frame) - start_time, time(frame + 1) - time(frame))
            elif number in self._pre_roll:
                spans[number] = _Span(self._pre_roll[number] - start_time, frame_duration)
            elif self._may_be_second_field(number) and number >= min_second_field:
                first_field = spans.get(number - 1)
                if first_field is not None:
                    spans[number] = _Span(first_field.start + field_duration, field_duration)
        return spans

    def _may_be_second_field(self, number: int) -> bool:
        return self._may_split_fields and self._frame_of_packet[number] == _NO_FRAME


def _restamped(packet: Packet, stream: VideoStream, stamps: _Stamps) -> Packet:
    packet.stream = stream
    packet.time_base = _TIME_BASE
    packet.pts = stamps.pts
    packet.dts = stamps.dts
    packet.duration = stamps.duration
    return packet


class _PacketReader:
    """Gives packets by rising number. One that two clips share is kept for the second."""

    def __init__(self, packets: Iterator[Packet], plans: Sequence[_Plan]) -> None:
        self._packets = enumerate(packets)
        self._shared: set[int] = set()
        for plan, next_plan in itertools.pairwise(plans):
            self._shared |= plan.keys() & next_plan.keys()
        self._kept: dict[int, Packet] = {}

    def take(self, wanted: int) -> Packet:
        if wanted in self._kept:
            return self._kept.pop(wanted)
        packet = next(packet for number, packet in self._packets if number == wanted)
        if wanted in self._shared:
            self._kept[wanted] = packet
        return packet
