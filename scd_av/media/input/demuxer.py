"""FFmpeg's demuxer over one source. It is given bytes and never a name, so it can open no other."""

import codecs
import contextlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, cast

import av
from av.container import Flags, InputContainer
from av.packet import Packet
from av.stream import Discard, Stream

from scd_av.bitstream.moved_video import SteadyPids
from scd_av.bitstream.scrambling import is_scrambled
from scd_av.bitstream.transport import stride_of
from scd_av.errors import cause_of
from scd_av.limits import MAX_PIXELS
from scd_av.media.input.guard import Guard
from scd_av.sources.byte_source import HEAD_BYTES, ByteSource

# Keywords for av.open. PyAV 18 refuses metadata that is not UTF-8 unless it is told otherwise;
# PyAV 19 accepts such metadata, and has no such keyword.
LENIENT_METADATA: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_OPEN_OPTIONS = {
    "protocol_whitelist": "none",
    # FFmpeg's limit lies above ours, so that our check, which names the size, is the one to fail.
    "max_pixels": str(2 * MAX_PIXELS),
    # Sound and subtitles go on as the same streams when a new programme map moves them.
    "merge_pmt_versions": "1",
}
_BUFFER_BYTES = 1 << 16
# A transport stream is read from end to end, and each read passes through SteadyPids.
_TRANSPORT_BUFFER_BYTES = 1 << 18
_MAX_ERRORS_IN_A_ROW = 200
_PLAYLIST = re.compile(rb"#EXTM3U|ffconcat version|(<\?xml[^>]*>\s*)?<(MPD|CompositionPlaylist)")
_SCRAMBLED = "the video is scrambled; decrypt it first"


class Demuxer:
    def __init__(self, byte_source: ByteSource, options: Mapping[str, str] | None = None) -> None:
        self.byte_source = byte_source
        self.on_read_error: Callable[[], None] = lambda: None
        self._options = options or {}
        self._head = b"" if byte_source.is_live else self._checked(byte_source.head)
        self._file = byte_source.open()
        try:
            self.container = self._open_container()
        except BaseException:
            self._file.close()
            raise
        # The timestamps that FFmpeg would generate go wrong around damage.
        self.container.flags &= ~cast(int, Flags.gen_pts.value)

    def close(self) -> None:
        self.on_read_error = lambda: None  # Its owner can then be freed at once.
        with contextlib.closing(self._file):
            self.container.close()

    @property
    def head(self) -> bytes:
        """The first bytes. Those of a pipe are known only once FFmpeg has read them."""
        return self._head or self.byte_source.head

    @property
    def can_seek(self) -> bool:
        return self._guard.seekable()

    @property
    def unreadable_bytes(self) -> int:
        return self._guard.unreadable_bytes

    def packets(self, streams: Sequence[Stream]) -> Iterator[Packet]:
        """The packets of these streams, from where the reading stands to the end.

        Reading goes on after an error. `on_read_error` is called once for each run of errors.
        """
        for stream in self.container.streams:
            stream.discard = Discard.default if stream in streams else Discard.all
        errors_in_a_row = 0
        while errors_in_a_row < _MAX_ERRORS_IN_A_ROW:
            try:
                for packet in self.container.demux(*streams):
                    if packet.size:
                        errors_in_a_row = 0
                        yield packet
                break
            except IndexError:
                # PyAV overruns its table of streams if more appear mid-file, and may then try to
                # flush one that it does not know. That comes after the last packet.
                break
            except av.FFmpegError:
                self.raise_if_failed()
                if errors_in_a_row == 0:
                    self.on_read_error()
                errors_in_a_row += 1
        self.raise_if_failed()

    def seek(self, place: int, stream: Stream | None) -> bool:
        """Go to a stream's I-frame at or before a timestamp, or with no stream to a byte."""
        try:
            self.container.seek(place, stream=stream, unsupported_byte_offset=stream is None)
        except av.FFmpegError:
            self.raise_if_failed()
            return False
        return True

    def raise_if_failed(self) -> None:
        try:
            self._guard.raise_if_failed()
        except OSError as error:
            if self.byte_source.demuxer is not None:  # It comes from the caller's own iterator.
                raise
            raise self.byte_source.error(cause_of(error)) from None

    def check_not_scrambled(self, pid: int | None) -> None:
        samples = [self.head]
        if self.byte_source.kind == "disc":  # Its first cells are often left plain.
            middle = self.byte_source.size // (2 * HEAD_BYTES) * HEAD_BYTES
            samples.append(self.byte_source.read_at(middle, HEAD_BYTES))
        if any(is_scrambled(sample, pid) for sample in samples):
            raise self.byte_source.error(_SCRAMBLED) from None

    def _open_container(self) -> InputContainer:
        is_hinted = self._file.seekable() and self.byte_source.kind != "images"
        has_plain_suffix = (
            self.byte_source.suffix[1:].isalnum() and self.byte_source.suffix.isascii()
        )
        hint = self.byte_source.suffix if is_hinted and has_plain_suffix else ""
        try:
            container = self._open_as(f"video{hint}")
            if container.format.name == "image2":
                # FFmpeg picks this demuxer by the extension alone. Without one, it has to look at
                # the content.
                container.close()
                self._file.seek(0)
                container = self._open_as("video")
        except av.FFmpegError as error:
            self.raise_if_failed()
            self._checked(self.head)
            self.check_not_scrambled(None)
            cause = f"not a video, or too damaged to open ({cause_of(error)})"
            raise self.byte_source.error(cause) from None
        try:
            self.raise_if_failed()
            self._checked(self.head)
        except BaseException:
            container.close()
            raise
        return container

    def _open_as(self, name: str) -> InputContainer:
        may_be_transport = self.byte_source.is_live or stride_of(self._head) is not None
        is_plain = self.byte_source.demuxer is not None or not may_be_transport
        self._guard = Guard(self._file if is_plain else SteadyPids(self._file), name)
        is_stored_transport = not is_plain and self.byte_source.kind == "file" and self.can_seek
        return av.open(
            self._guard,
            "r",
            format=self.byte_source.demuxer,
            options={**_OPEN_OPTIONS, **self.byte_source.demuxer_options, **self._options},
            buffer_size=_TRANSPORT_BUFFER_BYTES if is_stored_transport else _BUFFER_BYTES,
            **LENIENT_METADATA,
        )

    def _checked(self, head: bytes) -> bytes:
        """Refuse what is plainly no video."""
        if not head:
            raise self.byte_source.error("it is empty") from None
        if _PLAYLIST.match(head[:1024].lstrip(codecs.BOM_UTF8 + b" \r\n")):
            cause = "this is a playlist, not a video; name the files that it lists"
            raise self.byte_source.error(cause) from None
        return head
