"""Cuts a video at I-frames without decoding it."""

import contextlib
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
from scd_av.media.input import stream_info
from scd_av.media.input.container import Input
from scd_av.media.input.indexed_video import IndexedVideo, PacketCursor
from scd_av.media.input.parameter_sets import in_band_headers, with_parameter_sets
from scd_av.media.output.containers import Container, can_hold, containers_for
from scd_av.media.output.contents import Contents, reading_contents
from scd_av.media.output.muxing import UnfitError
from scd_av.media.output.packet_plan import TIME_BASE, PacketPlanner, Plan
from scd_av.media.output.tracks import add_copy, keep_codec_tag
from scd_av.media.packets import with_prefix

FrameRange = tuple[int, int]  # Frames [start, end).
_HEADER_SEARCH_BYTES = 256


class Copier:
    """Copies ranges of an analysed video's packets into clips."""

    def __init__(self, video: IndexedVideo, source: Input) -> None:
        """`source` is any reading of the video. Its streams are the models for those of a clip."""
        self._video = video
        self._source = source
        self._timeline = video.table.timeline
        self._codec = stream_info.codec_name(source.stream)
        self.planner = PacketPlanner(source.stream, video.table)
        self.losses: list[str] = []

    def copy(
        self, ranges: Sequence[FrameRange], paths_for: Callable[[str], Sequence[str]]
    ) -> Iterator[str]:
        """Write a clip of each range, and yield its path once it is there.

        `paths_for` gives the clips' paths for an extension. If the first clip turns out not to
        fit in a container, the next best is taken.
        """
        for container in self._containers():
            clips = self._copy_into(container, ranges, paths_for(container.extension))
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
        self, container: Container, ranges: Sequence[FrameRange], paths: Sequence[str]
    ) -> Iterator[str]:
        add_video = partial(self._add_video, container=container)
        # A timecode in the codec's own headers is copied with them.
        timecode = self._source.stated_timecode()
        reading = reading_contents(self._video, container, timecode, add_video=add_video)
        with contextlib.closing(PacketCursor(self._video)) as cursor, reading as contents:
            for (start, end), path in zip(ranges, paths):
                plan = self.planner.plan(start, end)
                start_time = self._timeline.time(start)
                end_time = self._timeline.time(end)
                if container.muxer == "avi":
                    plan = _from_zero(plan)
                check = partial(self._check_copy, frames=end - start)
                shown_ticks = max(stamps.pts + stamps.duration for stamps in plan.values())
                shown_end = start_time + shown_ticks * TIME_BASE
                add_own_video = partial(add_video, first_frame=start)
                with contents.clip(
                    path,
                    start_time,
                    end_time,
                    add_own_video,
                    check_video=check,
                    shown_end=shown_end,
                ) as (output, video):
                    packets = self._packets(cursor, plan, container)
                    sets = None
                    for place, (packet, (number, stamps)) in enumerate(zip(packets, plan.items())):
                        if (in_force := self._video.table.parameter_sets(number)) != sets:
                            sets = in_force
                            assert sets is not None
                            packet = with_parameter_sets(packet, sets)
                        elif place == 0:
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
        has_codec = stream_info.codec_name(clip.stream) == self._codec
        if not has_codec or sum(1 for _ in clip.packets()) < frames:
            raise UnfitError("the frames did not come back")

    def _filter_for(self, container: Container) -> str | None:
        stream = self._source.stream
        if self._codec == "mpeg4":
            # DivX packs a B picture into the packet before its own, which only a first clip's
            # decoder would be told about.
            return "mpeg4_unpack_bframes"
        aspect = stream_info.pixel_aspect(stream)
        is_overridden = aspect != (
            stream_info.fraction(stream.codec_context.sample_aspect_ratio) or 1
        )
        if is_overridden and self._codec in ("h264", "hevc") and container.muxer == "matroska":
            # PyAV cannot tell this muxer an aspect, so it goes into the codec's own headers.
            aspect = aspect.limit_denominator(10_000)
            ratio = f"{aspect.numerator}/{aspect.denominator}"
            return f"{self._codec}_metadata=sample_aspect_ratio={ratio}"
        return None

    def _add_video(
        self, output: OutputContainer, container: Container, first_frame: int | None = None
    ) -> Stream:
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
        context.framerate = self._timeline.frame_rate
        if first_frame is not None:
            self._state_settings_at(first_frame, context)
        # The template passes on the codec's aspect, which the container may have overridden.
        if aspect := stream_info.fraction(template.sample_aspect_ratio):
            context.sample_aspect_ratio = aspect
        if container.muxer in ("avi", "mxf", "gxf", "dv", "yuv4mpegpipe") and not container.is_own:
            video.time_base = 1 / self._timeline.frame_rate  # These take it for the frame rate.
        return video

    def _state_settings_at(self, frame: int, context: VideoCodecContext) -> None:
        """The source's header is that of its first frame, and an encoder's settings may change."""
        table = self._video.table
        sets = table.parameter_sets(int(table.frames["packet"][frame]))
        if sets is None:
            return
        if sets.extradata:
            context.extradata = sets.extradata
        elif sets.in_band and (context.extradata or b"").startswith(b"\0\0"):
            context.extradata = sets.in_band
        if not any(self._video.display.margins):
            for shown in self._video.frames([frame], 1):
                context.width, context.height = shown.frame.width, shown.frame.height

    def _packets(self, cursor: PacketCursor, plan: Plan, container: Container) -> Iterator[Packet]:
        """Those of the plan. A filter is given those between them too, as it may hold data back."""
        description = self._filter_for(container)
        packet_filter = description and BitStreamFilterContext(description, self._source.stream)
        for number in range(min(plan), max(plan) + 1):
            packet = cursor(number)
            if packet is None:
                raise UnsupportedStreamError("it became shorter while it was being read")
            if packet_filter:
                with contextlib.suppress(av.FFmpegError, ValueError):
                    (packet,) = packet_filter.filter(with_prefix(packet, b""))  # It empties this.
            if number in plan:
                yield packet

    def _with_headers(self, packet: Packet, container: Container) -> Packet:
        """A stream may have its headers only at its start, and these formats keep none apart."""
        if container.muxer not in ("mpeg", "vob", "mpegts", "mxf", "gxf"):
            return packet
        headers = in_band_headers(self._source.stream)
        first_code = headers.lstrip(b"\0")[:2]
        if not headers or b"\0\0" + first_code in bytes(memoryview(packet)[:_HEADER_SEARCH_BYTES]):
            return packet
        return with_prefix(packet, headers)


def _from_zero(plan: Plan) -> Plan:
    """AVI has no timestamps. FFmpeg would make up for a negative one by moving the sound."""
    lead = -next(iter(plan.values())).dts
    return {
        number: stamps._replace(pts=stamps.pts + lead, dts=stamps.dts + lead)
        for number, stamps in plan.items()
    }
