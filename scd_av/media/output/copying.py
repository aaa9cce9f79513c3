"""The video of a clip in the source's own codec: its stream, and its packets with their times."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import cast

from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer
from av.packet import Packet
from av.stream import Stream
from av.video.codeccontext import VideoCodecContext

from scd_av.bitstream import matroska_aspect
from scd_av.bitstream.splicing.h264 import moved_to_record
from scd_av.media.input import stream_info
from scd_av.media.input.container import Input
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.input.parameter_sets import in_band_headers
from scd_av.media.output.containers import ISO_MUXERS, Container, can_hold, containers_for
from scd_av.media.output.contents import Contents
from scd_av.media.output.muxing import UnfitError
from scd_av.media.output.packet_plan import TIME_BASE, PacketPlanner, Showing, stamps_of
from scd_av.media.output.seams import Encoded, EncodedPicture, Seams
from scd_av.media.output.segments import ClipVideo, Segment
from scd_av.media.output.source_packets import UNPACK_B_PICTURES, SourcePackets
from scd_av.media.output.tracks import add_copy, keep_codec_tag
from scd_av.media.packets import with_data, with_prefix

_HEADER_SEARCH_BYTES = 256
# These tags tell an MP4's reader that parameter sets may come with the pictures (ISO 14496-15).
_IN_BAND_TAGS = {"h264": "avc3", "hevc": "hev1"}


class Copier:
    def __init__(
        self, video: IndexedVideo, source: Input, timecode: str | None, threads: int
    ) -> None:
        """`source` is any reading of the video. Its streams are the models for those of a clip."""
        self._video = video
        self._source = source
        self._timeline = video.table.timeline
        self.codec = stream_info.codec_name(source.stream)
        self.stated_timecode = source.stated_timecode()
        self.planner = PacketPlanner(source.stream, video.table)
        self._threads = threads
        self._open_packets = partial(SourcePackets, video, source.stream, self.planner, timecode)
        self._readings = [self._open_packets()]
        self._packets = self._readings[0]

    def close(self) -> None:
        for reading in self._readings:
            reading.close()

    @cached_property
    def seams(self) -> Seams:
        """It goes back and forth, and so has a reading of its own."""
        self._readings.append(self._open_packets())
        return Seams(self._video, self._source.stream, self._readings[-1], self._threads)

    @property
    def losses(self) -> list[str]:
        lost = list(self.seams.losses) if len(self._readings) > 1 else []
        if self.planner.shows_hidden_frames:
            lost.append("the end of the edit list, so the last clip shows what it hid")
        return lost

    def containers(self) -> Iterator[Container]:
        """Those that take the video. One that would lose some of the sound comes last."""
        losing_sound = []
        for container in containers_for(self._source):
            add_video = partial(self.add_stream, container=container)
            if not can_hold(container, add_video):
                continue
            left_out = Contents(self._source, container, add_video=add_video).left_out
            if any(stream.type == "audio" and stream.codec_context for stream in left_out):
                losing_sound.append(container)
            else:
                yield container
        yield from losing_sound

    def clip_video(
        self, segments: Sequence[Segment], encoded: Encoded | None, container: Container
    ) -> ClipVideo:
        """Without `encoded` the packets are left as they are, even if they show further frames."""
        first = segments[0].frames.start
        record, tag = None, None
        if encoded and self._has_record_for_sets:
            record, encoded = self._with_sets_in_record(encoded)
        elif encoded and container.muxer in ISO_MUXERS:
            tag = _IN_BAND_TAGS.get(self.codec)
        showings: list[Showing] = []
        for segment in segments:
            if segment.is_copied:
                exact = encoded is not None
                showings += self.planner.showings(segment.frames, exact=exact).values()
            else:
                assert encoded is not None
                showings += (self.planner.showing(each.frame) for each in encoded[segment])
        stamps = stamps_of(showings, self._timeline.time(first))
        # AVI has no timestamps. FFmpeg would make up for a negative one by moving the sound.
        lead = -stamps[0].dts if container.muxer == "avi" else 0

        def packets(stream: Stream) -> Iterator[Packet]:
            own = (each for part in segments for each in self._packets_of(part, encoded, container))
            for packet, (pts, dts, duration) in zip(own, stamps, strict=True):
                packet.time_base = TIME_BASE
                packet.pts, packet.dts, packet.duration = pts + lead, dts + lead, duration
                yield packet

        return ClipVideo(
            partial(self.add_stream, container=container, frame=first, record=record, tag=tag),
            packets,
            check=partial(self._check_copy, frames=segments[-1].frames.stop - first),
            amend=self._state_aspect if container.muxer == "matroska" else None,
            shown_end=max(showing.start + showing.duration for showing in showings),
        )

    def _packets_of(
        self, segment: Segment, encoded: Encoded | None, container: Container
    ) -> Iterator[Packet]:
        if encoded and not segment.is_copied:
            yield from (with_prefix(each.packet, b"") for each in encoded[segment])
            return
        if encoded is None:
            packets = self._packets.copied(self.planner.showings(segment.frames))
        else:
            packets = self._packets.spliced(segment.frames, with_sets=bool(encoded))
        yield self._with_headers(next(packets), container)
        yield from packets

    @property
    def _has_record_for_sets(self) -> bool:
        """Whether H.264's parameter sets are all kept apart from its packets."""
        extradata = self._source.stream.codec_context.extradata or b""
        is_record = self.codec == "h264" and extradata.startswith(b"\1")
        return is_record and self._video.table.parameter_sets(0) is None

    def _with_sets_in_record(self, encoded: Encoded) -> tuple[bytes, Encoded]:
        record = self._source.stream.codec_context.extradata or b""
        bare: Encoded = {}
        for segment, pictures in encoded.items():
            record, data = moved_to_record(record, [bytes(each.packet) for each in pictures])
            bare[segment] = [
                EncodedPicture(each.frame, with_data(each.packet, own))
                for each, own in zip(pictures, data)
            ]
        return record, bare

    def _check_copy(self, clip: Input, frames: int) -> None:
        has_codec = stream_info.codec_name(clip.stream) == self.codec
        if not has_codec or sum(1 for _ in clip.packets()) < frames:
            raise UnfitError("the frames did not come back")

    def _state_aspect(self, path: Path) -> None:
        """An aspect that the source's container alone states must be written into Matroska."""
        stream = self._source.stream
        aspect = stream_info.pixel_aspect(stream)
        if aspect != (stream_info.fraction(stream.codec_context.sample_aspect_ratio) or 1):
            top, bottom, left, right = self._video.display.margins
            size = (stream.width - left - right, stream.height - top - bottom)
            matroska_aspect.set_pixel_aspect(path, *size, aspect)

    def add_stream(
        self,
        output: OutputContainer,
        container: Container,
        frame: int | None = None,
        record: bytes | None = None,
        tag: str | None = None,
    ) -> Stream:
        """One for a clip that begins at a frame. A record and a tag replace the source's."""
        template = self._source.stream
        video = add_copy(output, template, keep_tag=False)
        if self.codec == "mpeg4":
            BitStreamFilterContext(UNPACK_B_PICTURES, template, video)
        if video.codec_context is None:
            return video
        context = cast(VideoCodecContext, video.codec_context)
        context.codec_tag = "\0\0\0\0"
        if tag is not None:
            context.codec_tag = tag
        elif container.is_own:
            keep_codec_tag(template, video)
        if record is not None:
            context.extradata = record
        context.framerate = self._timeline.frame_rate
        if frame is not None:
            self._state_settings_at(frame, context)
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

    def _with_headers(self, packet: Packet, container: Container) -> Packet:
        """A stream may have its headers only at its start, and these formats keep none apart."""
        if container.muxer not in ("mpeg", "vob", "mpegts", "mxf", "gxf"):
            return packet
        headers = in_band_headers(self._source.stream)
        first_code = headers.lstrip(b"\0")[:2]
        if not headers or b"\0\0" + first_code in bytes(memoryview(packet)[:_HEADER_SEARCH_BYTES]):
            return packet
        return with_prefix(packet, headers)
