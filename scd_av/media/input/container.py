"""Opens a source, picks the video stream, and reads its packets through any damage."""

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Self, cast

from av.container import Flags
from av.packet import Packet
from av.stream import Stream

from scd_av.errors import NO_PICTURES, UnsupportedStreamError
from scd_av.limits import check_picture_size
from scd_av.media.input import bulk_reading, stream_info, streams
from scd_av.media.input.bulk_reading import Payloads
from scd_av.media.input.demuxer import Demuxer
from scd_av.media.input.losses import Loss, LossWatch
from scd_av.media.input.readers import FileReader
from scd_av.media.input.seek_points import SeekPoint, SeekPoints, is_found_by_position
from scd_av.media.input.sound import Sound
from scd_av.options import Video
from scd_av.sources.byte_source import ByteSource
from scd_av.sources.locating import located
from scd_av.timecodes import timecode_of_count

_ANIMATED_WEBP = re.compile(rb"RIFF....WEBPVP8X.*ANIM", re.DOTALL)


class Input:
    """An open video stream. As a context manager, it adds the source's name to errors about it."""

    def __init__(
        self,
        video: Video | ByteSource,
        stream: int | None = None,
        options: Mapping[str, str] | None = None,
        *,
        keep_seek_points: bool = False,
    ) -> None:
        """`options` are FFmpeg's, for the demuxer. Seek points are for a later reading."""
        self.seek_points = SeekPoints()
        self._keeps_seek_points = keep_seek_points
        self._last_read: Packet | Payloads | None = None
        self._closers = contextlib.ExitStack()
        self.byte_source = self._closers.enter_context(located(video))
        self.warnings = list(self.byte_source.warnings)
        try:
            self.demuxer = Demuxer(self._first_file(), options)
            self._closers.callback(self.demuxer.close)
            self.container = self.demuxer.container
            self.stream = streams.choose_video(self.demuxer, stream, self.warnings)
            streams.describe_as_the_disc_does(self.demuxer, self.stream, self.byte_source.tracks)
            check_picture_size(self.stream.codec_context.width, self.stream.codec_context.height)
        except BaseException as error:
            self.__exit__(None, error, None)
            raise
        self.reader = self._reader()
        self._hears_in_passing = not self.demuxer.can_seek
        self.sound = Sound() if self._hears_in_passing else Sound(self._audio, self._read_sound)
        # The sound refers back to this input, which would then wait for the garbage collector.
        self._closers.callback(setattr, self, "sound", Sound())
        self._loss_watch = None
        if not self.byte_source.parts_stand_alone:
            self._loss_watch = LossWatch(self.demuxer, self.stream)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._closers.close()
        if isinstance(error, UnsupportedStreamError):
            cause = str(error)
            if cause == NO_PICTURES and _ANIMATED_WEBP.match(self.demuxer.head):
                cause = "FFmpeg cannot decode an animated WebP; convert it to a video first"
            raise self.byte_source.error(cause) from None

    @property
    def is_mpeg(self) -> bool:
        return stream_info.is_mpeg(self.stream)

    @property
    def has_frame_per_packet(self) -> bool:
        return self.byte_source.kind == "images"

    @cached_property
    def companions(self) -> list[Stream]:
        """The other streams of the video's programme."""
        return streams.companions(self.demuxer, self.stream)

    def stated_timecode(self) -> str | None:
        """That of the first frame, at the video's rate, if the container has one."""
        is_quicktime = self.container.format.name.startswith("mov") and self.container.streams.data
        if is_quicktime and self.demuxer.can_seek:
            from scd_av.bitstream.timecode_track import read_timecode_track

            if (track := read_timecode_track(self.demuxer.byte_source)) is not None:
                return timecode_of_count(*track, stream_info.frame_rate(self.stream))
        return stream_info.stated_timecode(self.stream)

    def report_read_errors(self, callback: Callable[[], None]) -> None:
        self.demuxer.on_read_error = callback

    def unframed(self) -> Iterator[Packet | Payloads]:
        """The video's bytes in the form that is cheapest to read.

        The pieces need not be whole pictures, and missing timestamps are not filled in. This is
        for a reader that finds the pictures and works out their times itself.
        """
        format_name = self.container.format.name
        if format_name in ("mpeg", "mpegts"):
            self._set_flag(Flags.no_fillin)
        # A program stream keeps its parser. Without one it would come in packets of 2 KB, which
        # cost more than the parser does.
        if format_name == "mpegts":
            self._set_flag(Flags.no_parse)
        packets = self.packets()
        pieces: Iterator[Packet | Payloads] = packets
        head = self.demuxer.head
        if self.demuxer.can_seek and bulk_reading.can_read(self.byte_source, head, self.stream):
            seek_points = self.seek_points if self._keeps_seek_points else None
            pieces = bulk_reading.read(self.byte_source, self.stream, packets, seek_points)
        for piece in pieces:
            self._last_read = piece
            yield piece

    def packets(self) -> Iterator[Packet]:
        """The packets of the video, up to the end of the input."""
        heard = self._audio() if self._hears_in_passing else []
        packets = self.reader.packets([self.stream, *heard])
        if heard:
            packets = self._without_sound(packets)
        if self._keeps_seek_points:
            packets = self._with_seek_points(packets, self.seek_points)
        if self._has_palette:
            packets = _with_palettes(packets)
        for packet in packets:
            self._last_read = packet
            if self._loss_watch:
                self._loss_watch.add(packet)
            yield packet

    def packets_at(self, mark: SeekPoint) -> Iterator[Packet] | None:
        """The packets from a seek_point on. After None, this input's place is unknown."""
        return self.reader.packets_at(mark) if self.can_use_seek_points else None

    @property
    def can_use_seek_points(self) -> bool:
        return self.demuxer.can_seek and not self._has_palette

    def losses(self, *, has_ended: bool) -> list[Loss]:
        """What is known to be missing from that which has been read."""
        found = list(self.reader.losses)
        if self.demuxer.unreadable_bytes:
            found.append(Loss(f"{self.demuxer.unreadable_bytes:,} bytes could not be read"))
        if self._loss_watch:
            if has_ended:
                self._loss_watch.finish()
            found += self._loss_watch.losses
        return found

    def share_read(self) -> float | None:
        """How much of the input has been read, from 0 to 1, or None if that cannot be known."""
        return self.reader.share_read(None if self._last_read is None else self._last_read.pos)

    @property
    def _has_palette(self) -> bool:
        return self.stream.codec_context.pix_fmt == "pal8"

    def _first_file(self) -> ByteSource:
        byte_source = self.byte_source
        if byte_source.parts_stand_alone is None:
            from scd_av.media.input.chains import examine_parts

            examine_parts(byte_source)
        is_chain = byte_source.kind == "parts" and byte_source.parts_stand_alone
        return byte_source.parts[0] if is_chain else byte_source

    def _reader(self) -> FileReader:
        if not self.byte_source.parts_stand_alone:
            return FileReader(self.demuxer, self.stream)
        from scd_av.media.input import chains

        if self.byte_source.kind == "images":
            return chains.ImageReader(self.demuxer, self.stream)
        return chains.ChainReader(self.demuxer, self.stream, self.byte_source.parts)

    def _set_flag(self, flag: Flags) -> None:
        self.container.flags |= cast(int, flag.value)

    def _audio(self) -> Sequence[Stream]:
        if not self.container.streams.audio:
            return []
        return [stream for stream in self.companions if stream.type == "audio"]

    def _read_sound(self) -> Iterator[Packet]:
        source = self._closers.enter_context(Input(self.byte_source, self.stream.index))
        return source.reader.packets(source._audio())

    def _without_sound(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        for packet in packets:
            if packet.stream is self.stream:
                yield packet
            else:
                self.sound.add(packet)

    def _with_seek_points(
        self, packets: Iterator[Packet], seek_points: SeekPoints
    ) -> Iterator[Packet]:
        any_packet_will_do = is_found_by_position(self.stream)
        offset = 0
        for packet in packets:
            if offset >= seek_points.next_offset and (any_packet_will_do or packet.is_keyframe):
                mark = self.reader.seek_point(packet, offset)
                if mark is not None:
                    seek_points.add(mark)
            offset += packet.size
            yield packet


def _with_palettes(packets: Iterator[Packet]) -> Iterator[Packet]:
    """A palette is sent only when it changes, but a decoder may be started at any I-frame."""
    palette = None
    for packet in packets:
        if packet.has_sidedata("palette"):
            palette = packet.get_sidedata("palette")
        elif palette is not None and packet.is_keyframe:
            packet.set_sidedata(palette)
        yield packet
