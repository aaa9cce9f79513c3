"""Cuts a video at key frames without decoding it."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import cast

import av
from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer
from av.packet import Packet
from av.stream import Stream
from av.video.codeccontext import VideoCodecContext

from scd_av.errors import UnsupportedStreamError
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.input.headers import in_band_headers, with_prefix
from scd_av.media.input.timeline import Timeline
from scd_av.media.output.containers import Container, can_hold, containers_for
from scd_av.media.output.contents import Contents
from scd_av.media.output.muxing import UnfitError
from scd_av.media.output.packet_plan import TIME_BASE, PacketPlanner, Plan
from scd_av.media.output.side_reader import with_all_streams
from scd_av.media.output.tracks import add_copy, keep_codec_tag

Span = tuple[int, int]  # Frames [start, end).
_HEADER_SEARCH_BYTES = 256


class Copier:
    """Copies ranges of an analysed video's packets into clips."""

    def __init__(self, source: Input, index: FrameIndex, timeline: Timeline) -> None:
        """Nothing must have been read from `source`."""
        self._source = source
        self._index = index
        self._timeline = timeline
        self._codec = facts.codec_name(source.stream)
        self.planner = PacketPlanner(source, index, timeline)
        self.losses: list[str] = []

    def copy(
        self, spans: Sequence[Span], paths_for: Callable[[str], Sequence[str]]
    ) -> Iterator[str]:
        """Write a clip of each span, and yield its path once it is there.

        `paths_for` gives the clips' paths for an extension. If the first clip turns out not to
        fit in a container, the next best is taken.
        """
        for container in self._containers():
            clips = self._copy_into(container, spans, paths_for(container.extension))
            try:
                first = next(clips, None)
            except UnfitError:
                continue
            if first is not None:
                yield first
            yield from clips
            return
        raise UnsupportedStreamError(
            f"no container can hold this {self._codec} video as it is; split without --copy"
        )

    def _containers(self) -> Iterator[Container]:
        """Those that take the video. One that would lose some of the sound comes last."""
        losing_sound = []
        for container in containers_for(self._source):
            add_video = partial(self._add_video, container=container)
            if not can_hold(container, add_video):
                continue
            left_out = Contents(self._source, container, add_video=add_video).left_out
            if any(stream.type == "audio" and stream.codec_context for stream in left_out):
                losing_sound.append(container)
            else:
                yield container
        yield from losing_sound

    def _copy_into(
        self, container: Container, spans: Sequence[Span], paths: Sequence[str]
    ) -> Iterator[str]:
        add_video = partial(self._add_video, container=container)
        with contextlib.ExitStack() as stack:
            source = stack.enter_context(Input(self._source.location, self._source.stream.index))
            others = stack.enter_context(with_all_streams(source))
            contents = Contents(others, container, add_video=add_video)
            # A timecode in the codec's own headers is copied with them.
            timecode = facts.stated_timecode(source.stream)
            contents.start_reading(self._index, self._timeline, timecode)
            needed = [self.planner.packets_of(*span) for span in spans]
            reader = _PacketReader(self._packets(source, container), needed)
            for (start, end), path in zip(spans, paths):
                plan = self.planner.plan(start, end)
                start_time = self._timeline.time(start)
                end_time = self._timeline.time(end)
                if container.muxer == "avi":
                    plan = _from_zero(plan)
                check = partial(self._check_copy, frames=end - start)
                shown_ticks = max(stamps.pts + stamps.duration for stamps in plan.values())
                shown_end = start_time + shown_ticks * TIME_BASE
                with contents.clip(
                    path, start_time, end_time, add_video, check_video=check, shown_end=shown_end
                ) as (output, video):
                    for place, (number, stamps) in enumerate(plan.items()):
                        packet = reader.take(number)
                        if place == 0:
                            packet = self._with_headers(packet, container)
                        contents.write(start_time + stamps.dts * TIME_BASE)
                        packet.stream = video
                        packet.time_base = TIME_BASE
                        packet.pts, packet.dts, packet.duration = stamps
                        output.mux(packet)
                yield path
            self.losses = contents.losses()
        if self.planner.shows_hidden_frames:
            self.losses.append("the end of the edit list, so the last clip shows what it hid")

    def _check_copy(self, clip: Input, frames: int) -> None:
        has_codec = facts.codec_name(clip.stream) == self._codec
        if not has_codec or sum(1 for _ in clip.packets()) < frames:
            raise UnfitError("the frames did not come back")

    def _filter_for(self, container: Container) -> str | None:
        stream = self._source.stream
        if self._codec == "mpeg4":
            # DivX packs a B picture into the packet before its own, which only a first clip's
            # decoder would be told about.
            return "mpeg4_unpack_bframes"
        aspect = facts.pixel_aspect(stream)
        is_overridden = aspect != (facts.fraction(stream.codec_context.sample_aspect_ratio) or 1)
        if is_overridden and self._codec in ("h264", "hevc") and container.muxer == "matroska":
            # PyAV cannot tell this muxer an aspect, so it goes into the codec's own headers.
            aspect = aspect.limit_denominator(10_000)
            ratio = f"{aspect.numerator}/{aspect.denominator}"
            return f"{self._codec}_metadata=sample_aspect_ratio={ratio}"
        return None

    def _add_video(self, output: OutputContainer, container: Container) -> Stream:
        template = self._source.stream
        video = add_copy(output, template, keep_tag=False)
        if description := self._filter_for(container):
            BitStreamFilterContext(description, template, video)
        if video.codec_context is None:
            return video
        context = cast(VideoCodecContext, video.codec_context)
        context.codec_tag = "\0\0\0\0"
        if container.is_own:
            keep_codec_tag(template, video)
        context.framerate = facts.frame_rate(template)
        # The template passes on the codec's aspect, which the container may have overridden.
        if aspect := facts.fraction(template.sample_aspect_ratio):
            context.sample_aspect_ratio = aspect
        if container.muxer in ("avi", "mxf", "gxf", "dv", "yuv4mpegpipe") and not container.is_own:
            video.time_base = 1 / facts.frame_rate(template)  # These take it for the frame rate.
        return video

    def _packets(self, source: Input, container: Container) -> Iterator[Packet]:
        description = self._filter_for(container)
        if description is None:
            yield from source.packets()
            return
        packet_filter = BitStreamFilterContext(description, source.stream)
        for packet in source.packets():
            unfiltered = with_prefix(packet, b"")  # The filter empties the packet that it is given.
            try:
                (packet,) = packet_filter.filter(packet)
            except (av.FFmpegError, ValueError):
                packet = unfiltered
            yield packet

    def _with_headers(self, packet: Packet, container: Container) -> Packet:
        """A stream may have its headers only at its start, and these formats keep none apart."""
        if container.muxer not in ("mpeg", "vob", "mpegts", "mxf", "gxf"):
            return packet
        headers = in_band_headers(self._source.stream)
        first_code = headers.lstrip(b"\0")[:2]
        if not headers or b"\0\0" + first_code in bytes(memoryview(packet)[:_HEADER_SEARCH_BYTES]):
            return packet
        packet.stream = self._source.stream
        return with_prefix(packet, headers)


def _from_zero(plan: Plan) -> Plan:
    """AVI has no timestamps. FFmpeg would make up for a negative one by moving the sound."""
    lead = -next(iter(plan.values())).dts
    return {
        number: stamps._replace(pts=stamps.pts + lead, dts=stamps.dts + lead)
        for number, stamps in plan.items()
    }


class _PacketReader:
    """Gives packets by rising number. One that two clips share is kept for the second."""

    def __init__(self, packets: Iterator[Packet], needed: Sequence[range]) -> None:
        self._packets = enumerate(packets)
        self._shared: set[int] = set()
        for earlier, later in itertools.pairwise(needed):
            self._shared.update(range(later.start, earlier.stop))
        self._kept: dict[int, Packet] = {}

    def take(self, wanted: int) -> Packet:
        if wanted in self._kept:
            return self._kept[wanted]
        for number, packet in self._packets:
            if number in self._shared:
                if number - 1 not in self._shared:  # Those of the last boundary are done with.
                    self._kept.clear()
                self._kept[number] = packet
            if number == wanted:
                return packet
        raise UnsupportedStreamError("it became shorter while it was being read")
