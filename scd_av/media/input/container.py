"""Opens a file or a pipe, picks the video stream, and reads its packets through any damage."""

import codecs
import contextlib
import io
import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self, cast

import av
from av.container import Flags, InputContainer
from av.packet import Packet
from av.stream import Discard, Disposition, Stream
from av.video.stream import VideoStream

from scd_av.errors import InputError, UnsupportedStreamError
from scd_av.limits import MAX_PIXELS, check_picture_size
from scd_av.media.input import facts, program_stream
from scd_av.media.input.pipe import HEAD_BYTES, Pipe, display_name
from scd_av.media.input.program_stream import Payloads
from scd_av.media.input.scrambling import is_scrambled
from scd_av.options import FilePath

_MAX_ERRORS_IN_A_ROW = 200
# FFmpeg opens text files as video, and draws them as terminal art.
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")
# Keywords for av.open. PyAV 18 refuses metadata that is not UTF-8 unless it is told otherwise;
# PyAV 19 accepts such metadata, and has no such keyword.
LENIENT_METADATA: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_OPEN_OPTIONS = {
    # A "%d" in a file's name must not be taken for a sequence of images.
    "pattern_type": "none",
    # FFmpeg's limit lies above ours, so that our check, which names the size, is the one to fail.
    "max_pixels": str(2 * MAX_PIXELS),
}
_SCRAMBLED = "the video is scrambled; decrypt it first"


def is_pipe(path: FilePath) -> bool:
    """Whether the path names standard input or a named pipe, which can be read only once."""
    with contextlib.suppress(OSError, ValueError):
        return os.fspath(path) == "-" or stat.S_ISFIFO(Path(path).stat().st_mode)
    return False


class Input:
    """An open video stream. As a context manager, it adds the file's name to errors about it."""

    def __init__(self, path: FilePath, stream: int | None = None) -> None:
        self.name = os.fspath(path)
        self.is_pipe = is_pipe(path)
        self.warnings: list[str] = []
        self.on_read_error: Callable[[], None] = lambda: None
        self._last_read: Packet | Payloads | None = None
        self._pipe: Pipe | None = None
        self._file_head = b""
        self._closers = contextlib.ExitStack()
        try:
            self._open_source()
            self.container = self._closers.enter_context(self._open_container())
            self.stream = self._choose_stream(stream)
            check_picture_size(self.stream.codec_context.width, self.stream.codec_context.height)
        except BaseException as error:
            self.__exit__(None, error, None)
            raise
        # The timestamps that FFmpeg would generate go wrong around damage.
        self._clear_flag(Flags.gen_pts)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._closers.close()
        if self._pipe:
            self._pipe.raise_if_failed()
        if isinstance(error, UnsupportedStreamError):
            raise self._error(str(error)) from None

    @property
    def is_mpeg(self) -> bool:
        return facts.is_mpeg(self.stream)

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
        if not self.is_pipe and program_stream.can_read(self.name, self._head, self.stream):
            pieces = program_stream.read(self.name, self.stream, packets)
        for piece in pieces:
            self._last_read = piece
            yield piece

    def packets(self, other: Stream | None = None) -> Iterator[Packet]:
        """The packets of the video, or of the `other` stream, up to the end of the input.

        Reading goes on after an error. `on_read_error` is called once for each run of errors.
        """
        wanted = other or self.stream
        for stream in self.container.streams:
            if stream is not wanted:
                stream.discard = Discard.all
        errors_in_a_row = 0
        while errors_in_a_row < _MAX_ERRORS_IN_A_ROW:
            try:
                for packet in self.container.demux(wanted):
                    if packet.size:
                        errors_in_a_row = 0
                        self._last_read = packet
                        yield packet
                break
            except IndexError:
                # PyAV overruns its table of streams if more appear mid-file, and may then try to
                # flush one that it does not know. That comes after the last packet.
                break
            except av.FFmpegError:
                if errors_in_a_row == 0:
                    self.on_read_error()
                errors_in_a_row += 1
        if self._pipe:
            self._pipe.raise_if_failed()

    def share_read(self) -> float | None:
        """How much of the file has been read, from 0 to 1, or None if that cannot be known."""
        position = self._last_read.pos if self._last_read is not None else None
        if self.is_pipe or position is None or not self.container.size:
            return None
        return min(position / self.container.size, 1.0)

    @property
    def _head(self) -> bytes:
        """The input's first bytes. Those of a pipe are known only once FFmpeg has read them."""
        return self._pipe.head if self._pipe else self._file_head

    def _set_flag(self, flag: Flags) -> None:
        self.container.flags |= cast(int, flag.value)

    def _clear_flag(self, flag: Flags) -> None:
        self.container.flags &= ~cast(int, flag.value)

    def _error(self, cause: str) -> InputError:
        return InputError(f"{display_name(self.name)}: {cause}")

    def _open_source(self) -> None:
        """Open the pipe, or read the file's head, and refuse what is plainly no video."""
        try:
            if self.is_pipe:
                self._pipe = Pipe(self.name)
                self._closers.callback(self._pipe.close_descriptor)
            else:
                with Path(self.name).open("rb") as file:
                    self._file_head = file.read(HEAD_BYTES)
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise self._error(str(cause).lower()) from None
        if self._pipe is None:
            self._check_head()
        elif self._pipe.is_terminal:
            raise self._error("nothing is piped in")

    def _open_container(self) -> InputContainer:
        # Whatever the input turns out to be, it cannot send us to the network.
        options = _OPEN_OPTIONS | {"protocol_whitelist": "none" if self._pipe else "file"}
        # Without "file:", a name such as "a:b.mpg" would be taken for a protocol.
        target = self._pipe or f"file:{self.name}"
        try:
            container = av.open(target, "r", options=options, **LENIENT_METADATA)
            if container.format.name == "image2":
                # FFmpeg picks this demuxer by the extension alone. Given a file without a name,
                # it has to look at the content.
                container.close()
                nameless = self._closers.enter_context(io.FileIO(os.open(self.name, os.O_RDONLY)))
                container = av.open(nameless, "r", options=options, **LENIENT_METADATA)
            return container
        except av.FFmpegError as error:
            self._check_head()
            self._check_not_scrambled(None)
            cause = (error.strerror or "unknown error").lower()
            raise self._error(f"not a video, or too damaged to open ({cause})") from None

    def _check_head(self) -> None:
        if not self._head:
            raise self._error("it is empty")
        # Playlists are refused because a live one never ends.
        if self._head.lstrip(codecs.BOM_UTF8 + b" \r\n").startswith(b"#EXTM3U"):
            raise self._error("this is a playlist, not a video")

    def _check_not_scrambled(self, pid: int | None) -> None:
        if is_scrambled(self._head, pid):
            raise self._error(_SCRAMBLED) from None

    def _choose_stream(self, index: int | None) -> VideoStream:
        videos = self._video_streams()
        listed = ", ".join(str(stream.index) for stream in videos)
        if index is not None:
            chosen = next((stream for stream in videos if stream.index == index), None)
            if chosen is None:
                raise self._error(f"stream {index} is not a video stream; choose from {listed}")
        else:
            best = self.container.streams.best("video")
            chosen = next((stream for stream in videos if stream is best), videos[0])
            if len(videos) > 1:
                self.warnings.append(
                    f"took stream {chosen.index} of the video streams {listed}; "
                    "pick another with --stream"
                )
        self._check_not_scrambled(chosen.id)
        if chosen.codec_context is None:
            raise self._error(f"no decoder for the codec of stream {chosen.index}")
        return chosen

    def _video_streams(self) -> list[VideoStream]:
        """The video streams other than cover art. It is an error if there are none."""
        if self.container.format.name in _TEXT_FORMATS:
            raise self._error("this is text, not a video")
        videos = [
            stream
            for stream in self.container.streams.video
            if not stream.disposition & Disposition.attached_pic
        ]
        if videos:
            return videos
        self._check_not_scrambled(None)
        if self.container.streams.audio:
            raise self._error("no video stream, only audio")
        raise self._error("no video stream")
