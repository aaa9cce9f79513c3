"""Reads files that are each whole, such as numbered images or a camera's MP4s, as one stream.

Their packets are passed off as those of the first file's streams, with times that run on.
"""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction

from av.packet import Packet
from av.stream import Stream
from av.video.stream import VideoStream

from scd_av.errors import InputError
from scd_av.media.input import seek_points, stream_info, streams
from scd_av.media.input.demuxer import Demuxer
from scd_av.media.input.losses import Loss, LossWatch
from scd_av.media.input.parameter_sets import in_band_headers
from scd_av.media.input.readers import FileReader
from scd_av.media.input.seek_points import SeekPoint
from scd_av.media.packets import padded_packet, with_prefix
from scd_av.sources.byte_source import ByteSource

_QUICK_PROBE = {
    "probesize": "500000",
    "analyzeduration": "100000",
    "fpsprobesize": "0",
    "skip_estimate_duration_from_pts": "1",
}
# These have no header of their own, so their parts can be joined as bytes.
_HEADERLESS_FORMATS = ("mpeg", "mpegts", "dv")
# These repeat in their I-frames all that their extradata says.
_SELF_DESCRIBING_CODECS = ("av1", "vp8", "vp9", "mjpeg", "prores", "dnxhd", "dvvideo")


class _Look:
    """What a part is when it is opened alone."""

    def __init__(self, part: ByteSource) -> None:
        with contextlib.closing(Demuxer(part, _QUICK_PROBE)) as demuxer:
            videos = streams.video_streams(demuxer)
            self.format = demuxer.container.format.name
            self.is_container = stream_info.has_timestamps(videos[0])
            self.has_header = self.is_container and self.format not in _HEADERLESS_FORMATS
            # A stream whose size is unknown has shown no header, so its codec is only a guess.
            known = [video for video in videos if video.codec_context and video.codec_context.width]
            self.codecs = {stream_info.codec_name(video) for video in known}

    def __str__(self) -> str:
        return f"{min(self.codecs, default='video')} in {self.format.partition(',')[0]}"


def examine_parts(byte_source: ByteSource) -> None:
    """Decide whether the parts are whole files, or pieces of one. Refuse those that are unlike."""
    looks: list[_Look | InputError] = []
    for part in byte_source.parts:
        try:
            looks.append(_Look(part))
        except InputError as error:  # A piece that begins anywhere may well not open alone.
            looks.append(error)
    first, second, *_ = looks
    byte_source.parts_stand_alone = False
    if not isinstance(first, _Look):
        return
    byte_source.parts_stand_alone = (
        first.has_header and isinstance(second, _Look) and second.format == first.format
    )
    for part, look in zip(byte_source.parts, looks):
        if isinstance(look, InputError):
            if byte_source.parts_stand_alone:
                raise look
        elif _are_unlike(first, look):
            raise part.error(f"this part is {look}, and the first is {first}")


def _are_unlike(first: _Look, other: _Look) -> bool:
    if first.format == other.format:
        return bool(first.codecs and other.codecs and first.codecs.isdisjoint(other.codecs))
    # A piece from the middle of a container may pass for a raw stream of what is inside.
    return bool(other.codecs) and (other.is_container or not first.is_container)


class ChainReader(FileReader):
    def __init__(self, first: Demuxer, video: VideoStream, parts: Sequence[ByteSource]) -> None:
        super().__init__(first, video)
        self._parts = parts
        self._part = 0
        self._own_mark: SeekPoint | None = None

    def packets(self, streams: Sequence[Stream]) -> Iterator[Packet]:
        return self._chain(streams, None)

    def packets_at(self, mark: SeekPoint) -> Iterator[Packet] | None:
        packets = self._chain([self._video], mark)
        first = next(packets, None)
        return None if first is None else itertools.chain([first], packets)

    def seek_point(self, packet: Packet, offset: int) -> SeekPoint | None:
        return self._own_mark and self._own_mark._replace(offset=offset)

    def share_read(self, position: int | None) -> float | None:
        sizes = [part.size for part in self._parts]
        return min((sum(sizes[: self._part]) + (position or 0)) / sum(sizes), 1.0)

    def _chain(self, wanted: Sequence[Stream], mark: SeekPoint | None) -> Iterator[Packet]:
        """Each part begins where the video of the one before ends."""
        end: Fraction | None = None
        for number in range(mark.part if mark else 0, len(self._parts)):
            self._part = number
            with contextlib.closing(Demuxer(self._parts[self._part])) as demuxer:
                demuxer.on_read_error = self._demuxer.on_read_error
                video = self._video_of(demuxer)
                targets = {video: self._video} | self._other_targets(demuxer, wanted)
                packets: Iterator[Packet] | None = demuxer.packets(list(targets))
                if mark and mark.part == self._part:
                    packets = seek_points.packets_at(demuxer, video, mark)
                if packets is None:
                    return
                start = (video.start_time or 0) * stream_info.time_base(video)
                end = start if end is None else end
                shift = end - start
                self.part_starts.append((end, stream_info.stated_timecode(video)))
                headers = in_band_headers(video)
                watch = LossWatch(demuxer, video)
                for packet in packets:
                    source = packet.stream
                    if source is video:
                        watch.add(packet)
                        end = max(end, _end_of(packet) + shift)
                        self._own_mark = seek_points.seek_point_of(packet, 0, self._part)
                        if headers and packet.is_keyframe:
                            packet = self._with_headers(packet, headers, video)
                    if targets[source] in wanted:
                        yield _moved(packet, source, targets[source], shift)
                if mark is None:
                    watch.finish()
                    name = demuxer.byte_source.name
                    self.losses += [Loss(f"in {name}, {loss.cause}") for loss in watch.losses]

    def _video_of(self, demuxer: Demuxer) -> VideoStream:
        videos = streams.video_streams(demuxer)
        video = next((each for each in videos if each.index == self._video.index), videos[0])
        if video.codec_context is None or _form(video) != _form(self._video):
            own_form = "unknown" if video.codec_context is None else _form(video)
            raise demuxer.byte_source.error(
                f"this part is {own_form}, and the first is {_form(self._video)}"
            )
        is_self_describing = stream_info.codec_name(video) in _SELF_DESCRIBING_CODECS
        if not (is_self_describing or in_band_headers(video) or self._has_first_setup(video)):
            raise self._unlike_setup()
        return video

    def _has_first_setup(self, video: VideoStream) -> bool:
        return video.codec_context.extradata == self._video.codec_context.extradata

    def _unlike_setup(self) -> InputError:
        cause = "this part was encoded with other settings than the first, and cannot follow it"
        return self._parts[self._part].error(cause)

    def _with_headers(self, packet: Packet, headers: bytes, video: VideoStream) -> Packet:
        """Each I-frame gets its own part's headers, as a reading may begin at any of them."""
        if not packet.is_discard:
            return with_prefix(packet, headers)
        # PyAV cannot make a new packet that is to be hidden.
        if not self._has_first_setup(video):
            raise self._unlike_setup()
        return packet

    def _other_targets(self, demuxer: Demuxer, wanted: Sequence[Stream]) -> dict[Stream, Stream]:
        targets = {}
        own_streams = {stream.index: stream for stream in demuxer.container.streams}
        for target in wanted:
            own = own_streams.get(target.index)
            if target is self._video:
                continue
            if own is not None and _setup(own) == _setup(target):
                targets[own] = target
            else:
                self.warnings.append(
                    f"stream {target.index} of {demuxer.byte_source.name}, unlike the first part's"
                )
        return targets


def _form(video: VideoStream) -> str:
    context = video.codec_context
    return f"{stream_info.codec_name(video)} of {context.width}x{context.height}"


def _setup(stream: Stream) -> tuple[object, ...]:
    context = stream.codec_context
    if context is None:
        return (stream.type,)
    sound = (getattr(context, "sample_rate", None), getattr(context, "channels", None))
    return (context.name, context.extradata if stream.type == "audio" else None, *sound)


def _end_of(packet: Packet) -> Fraction:
    """When a packet of video stops being shown, on its own file's clock."""
    stamp = packet.dts if packet.pts is None else packet.pts
    if stamp is None or packet.is_discard:
        return Fraction(0)
    time_base = stream_info.time_base(packet.stream)
    duration = (packet.duration or 0) * time_base or 1 / stream_info.frame_rate(packet.stream)
    return stamp * time_base + duration


def _moved(packet: Packet, source: Stream, target: Stream, shift: Fraction) -> Packet:
    scale = stream_info.time_base(source) / stream_info.time_base(target)
    steps = shift / stream_info.time_base(target)
    if packet.pts is not None:
        packet.pts = round(packet.pts * scale + steps)
    if packet.dts is not None:
        packet.dts = round(packet.dts * scale + steps)
    packet.duration = round((packet.duration or 0) * scale)
    packet.stream = target
    packet.time_base = stream_info.time_base(target)
    return packet


class ImageReader(FileReader):
    """Each image's bytes are one packet."""

    def __init__(self, first: Demuxer, video: VideoStream) -> None:
        super().__init__(first, video)
        self._images = first.byte_source.parts
        self._number = 0

    def packets(self, streams: Sequence[Stream]) -> Iterator[Packet]:
        return self._packets_from(0)

    def packets_at(self, mark: SeekPoint) -> Iterator[Packet] | None:
        return self._packets_from(mark.part)

    def seek_point(self, packet: Packet, offset: int) -> SeekPoint | None:
        return seek_points.seek_point_of(packet, offset, self._number)

    def share_read(self, position: int | None) -> float | None:
        return self._number / len(self._images)

    def _packets_from(self, first: int) -> Iterator[Packet]:
        from scd_av.bitstream.image_headers import read_image_header  # It loads Pillow.

        first_header = read_image_header(self._images[0].read_at(0, -1))
        time_base = stream_info.time_base(self._video)
        duration = 1 / (stream_info.frame_rate(self._video) * time_base)
        for number in range(first, len(self._images)):
            self._number = number
            image = self._images[self._number]
            data = image.read_at(0, -1)
            if not data:
                raise image.error("it is empty")
            header = read_image_header(data)
            if header and first_header and header != first_header:
                raise image.error(f"this image is {header}, and the first is {first_header}")
            packet = padded_packet(data)
            packet.stream = self._video
            packet.time_base = time_base
            packet.pts = packet.dts = round(self._number * duration)
            packet.duration = round(duration)
            packet.is_keyframe = True
            yield packet
