"""Opens a source, picks the video stream, and reads its packets through any damage."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Self, cast

from av.container import Flags
from av.packet import Packet
from av.stream import Stream

from scd_av.errors import UnsupportedStreamError
from scd_av.limits import check_picture_size
from scd_av.media.input import facts, losses, program_stream, streams
from scd_av.media.input.bookmarks import Bookmark, Bookmarks, is_found_by_position
from scd_av.media.input.demuxer import Demuxer
from scd_av.media.input.program_stream import Payloads
from scd_av.media.input.readers import FileReader
from scd_av.media.input.sound import Sound
from scd_av.options import Video
from scd_av.sources.locating import located
from scd_av.sources.location import Location


class Input:
    """An open video stream. As a context manager, it adds the source's name to errors about it."""

    def __init__(
        self,
        video: Video | Location,
        stream: int | None = None,
        options: Mapping[str, str] | None = None,
    ) -> None:
        """`options` are FFmpeg's, for the demuxer."""
        self.bookmarks: Bookmarks | None = None  # If a caller sets it, the reading fills it.
        self._last_read: Packet | Payloads | None = None
        self._closers = contextlib.ExitStack()
        self.location = self._closers.enter_context(located(video))
        self.warnings = list(self.location.warnings)
        try:
            self.demuxer = Demuxer(self._first_file(), options)
            self._closers.callback(self.demuxer.close)
            self.container = self.demuxer.container
            self.stream = streams.choose_video(self.demuxer, stream, self.warnings)
            check_picture_size(self.stream.codec_context.width, self.stream.codec_context.height)
        except BaseException as error:
            self.__exit__(None, error, None)
            raise
        self.reader = self._reader()
        self._hears_in_passing = not self.demuxer.can_seek
        self.sound = Sound() if self._hears_in_passing else Sound(self._audio, self._read_sound)
        # The sound refers back to this input, which would then wait for the garbage collector.
        self._closers.callback(setattr, self, "sound", Sound())
        self._gap_watch = None
        if self.container.format.name == "mpegts":
            self._gap_watch = losses.GapWatch(self.demuxer, self.stream)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._closers.close()
        if isinstance(error, UnsupportedStreamError):
            raise self.location.error(str(error)) from None

    @property
    def is_mpeg(self) -> bool:
        return facts.is_mpeg(self.stream)

    @cached_property
    def companions(self) -> list[Stream]:
        """The other streams of the video's programme."""
        return streams.companions(self.demuxer, self.stream)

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
        if self.demuxer.can_seek and program_stream.can_read(self.demuxer.head, self.stream):
            pieces = program_stream.read(self.location, self.stream, packets, self.bookmarks)
        for piece in pieces:
            self._last_read = piece
            yield piece

    def packets(self) -> Iterator[Packet]:
        """The packets of the video, up to the end of the input."""
        heard = self._audio() if self._hears_in_passing else []
        packets = self.reader.packets([self.stream, *heard])
        if heard:
            packets = self._without_sound(packets)
        if self.bookmarks is not None:
            packets = self._bookmarked(packets, self.bookmarks)
        if self._has_palette:
            packets = _with_palettes(packets)
        for packet in packets:
            self._last_read = packet
            if self._gap_watch:
                self._gap_watch.add(packet)
            yield packet

    def packets_at(self, mark: Bookmark) -> Iterator[Packet] | None:
        """The packets from a bookmark on. After None, this input's place is unknown."""
        return self.reader.packets_at(mark) if self.can_use_bookmarks else None

    @property
    def can_use_bookmarks(self) -> bool:
        return self.demuxer.can_seek and not self._has_palette

    def losses(self) -> list[str]:
        """What is known to be missing, once all has been read."""
        found = []
        if self.demuxer.unreadable_bytes:
            found.append(f"{self.demuxer.unreadable_bytes:,} bytes could not be read")
        if self.container.format.name == "mpeg" and losses.is_cut_off(self.location.tail):
            found.append("the file is cut off, inside a packet")
        if self._gap_watch:
            self._gap_watch.finish()
            found += filter(None, [self._gap_watch.loss])
        return found

    def share_read(self) -> float | None:
        """How much of the input has been read, from 0 to 1, or None if that cannot be known."""
        return self.reader.share_read(None if self._last_read is None else self._last_read.pos)

    @property
    def _has_palette(self) -> bool:
        return self.stream.codec_context.pix_fmt == "pal8"

    def _first_file(self) -> Location:
        location = self.location
        if location.parts_stand_alone is None:
            from scd_av.media.input.chains import examine_parts

            examine_parts(location)
        is_chain = location.kind == "parts" and location.parts_stand_alone
        return location.parts[0] if is_chain else location

    def _reader(self) -> FileReader:
        if not self.location.parts_stand_alone:
            return FileReader(self.demuxer, self.stream)
        from scd_av.media.input import chains

        if self.location.kind == "images":
            return chains.ImageReader(self.demuxer, self.stream)
        return chains.ChainReader(self.demuxer, self.stream, self.location.parts)

    def _set_flag(self, flag: Flags) -> None:
        self.container.flags |= cast(int, flag.value)

    def _audio(self) -> Sequence[Stream]:
        if not self.container.streams.audio:
            return []
        return [stream for stream in self.companions if stream.type == "audio"]

    def _read_sound(self) -> Iterator[Packet]:
        source = self._closers.enter_context(Input(self.location, self.stream.index))
        return source.reader.packets(source._audio())

    def _without_sound(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        for packet in packets:
            if packet.stream is self.stream:
                yield packet
            else:
                self.sound.add(packet)

    def _bookmarked(self, packets: Iterator[Packet], bookmarks: Bookmarks) -> Iterator[Packet]:
        any_packet_will_do = is_found_by_position(self.stream)
        offset = 0
        for packet in packets:
            if offset >= bookmarks.next_offset and (any_packet_will_do or packet.is_keyframe):
                mark = self.reader.bookmark(packet, offset)
                if mark is not None:
                    bookmarks.add(mark)
            offset += packet.size
            yield packet


def _with_palettes(packets: Iterator[Packet]) -> Iterator[Packet]:
    """A palette is sent only when it changes, but a decoder may be started at any key frame."""
    palette = None
    for packet in packets:
        if packet.has_sidedata("palette"):
            palette = packet.get_sidedata("palette")
        elif palette is not None and packet.is_keyframe:
            packet.set_sidedata(palette)
        yield packet
