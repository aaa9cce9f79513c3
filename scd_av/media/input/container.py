"""Opens a file or a pipe, picks the video stream, and reads its packets through any damage."""

import contextlib
import io
import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

import av
from av.container import Flags, InputContainer
from av.stream import Discard, Disposition, Stream
from av.video.stream import VideoStream

from scd_av.errors import InputError, UnsupportedStreamError
from scd_av.limits import MAX_PIXELS, check_picture_size
from scd_av.media.input import facts, program_stream
from scd_av.media.input.pipe import Pipe
from scd_av.media.input.scrambling import is_scrambled
from scd_av.options import FilePath

_HEAD_BYTES = 1 << 19
_MOST_ERRORS_IN_A_ROW = 200
# FFmpeg draws text files as terminal art.
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")
# For av.open. Before version 19, which has no such argument, PyAV refuses tags that are not UTF-8.
ANY_METADATA: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_OPEN_OPTIONS = {
    "pattern_type": "none",  # a %d in a name is not an image sequence
    "max_pixels": str(2 * MAX_PIXELS),  # roomy, so that our own check can name the size
}
_SCRAMBLED = "the video is scrambled; decrypt it first"


def is_pipe(path: FilePath) -> bool:
    """Whether this can be read only once."""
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
        self._packet: Any = None
        self._pipe: Pipe | None = None
        self._closers = contextlib.ExitStack()
        try:
            self.container = self._closers.enter_context(self._open())
            self.stream = self._choose(stream, self._pipe.head if self._pipe else self._head)
            check_picture_size(self.stream.codec_context.width, self.stream.codec_context.height)
        except BaseException as error:
            self.__exit__(None, error, None)
            raise
        self._set_flag(Flags.gen_pts, False)  # its guesses go wrong around damage

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._closers.close()
        if self._pipe:
            self._pipe.check()
        if isinstance(error, UnsupportedStreamError):
            raise self._error(str(error)) from None

    def unframed(self) -> Iterator[Any]:
        """The video's bytes in the cheapest form, for a reader that frames and dates them itself.

        That is packets, or `Payloads`.
        """
        name = self.container.format.name
        if name in ("mpeg", "mpegts"):
            self._set_flag(Flags.no_fillin, True)
        if name == "mpegts":  # a program stream's 2 KB packets would cost more than they save
            self._set_flag(Flags.no_parse, True)
        pieces = self.packets()
        if not self.is_pipe and program_stream.can_read(self.name, self._head, self.stream):
            pieces = program_stream.read(self.name, self.stream, pieces)
        for piece in pieces:
            self._packet = piece
            yield piece

    def packets(self, other: Stream | None = None) -> Iterator[Any]:
        """The video's packets, or another stream's, up to the end."""
        wanted = other or self.stream
        for stream in self.container.streams:
            if stream is not wanted:
                stream.discard = Discard.all
        errors_in_a_row = 0
        while errors_in_a_row < _MOST_ERRORS_IN_A_ROW:
            try:
                for packet in self.container.demux(wanted):
                    if packet.size:
                        self._packet, errors_in_a_row = packet, 0
                        yield packet
                break
            except IndexError:
                # PyAV overruns its table of streams if more appear mid-file, and may then try to
                # flush one that it does not know. That comes after the last packet.
                break
            except av.FFmpegError:
                if not errors_in_a_row:
                    self.on_read_error()
                errors_in_a_row += 1
        if self._pipe:
            self._pipe.check()

    def share_read(self) -> float | None:
        position = self._packet.pos if self._packet is not None else None
        if self.is_pipe or position is None or not self.container.size:
            return None
        return min(position / self.container.size, 1.0)

    def _set_flag(self, flag: Any, on: bool) -> None:
        self.container.flags = self.container.flags & ~flag.value | on * flag.value

    def _error(self, cause: str) -> InputError:
        return InputError(f"{'standard input' if self.name == '-' else self.name}: {cause}")

    def _open(self) -> InputContainer:
        try:
            if self.is_pipe:
                self._pipe = Pipe(self.name)
                self._closers.callback(self._pipe.release)
            else:
                with Path(self.name).open("rb") as file:
                    self._head = file.read(_HEAD_BYTES)
        except (OSError, ValueError) as error:
            raise self._error(str(getattr(error, "strerror", error)).lower()) from None
        if self._pipe and self._pipe.is_terminal:
            raise self._error("nothing is piped in")
        if not self._pipe:
            self._check_head(self._head)
        # Whatever the input turns out to be, it cannot send us to the network.
        options = _OPEN_OPTIONS | {"protocol_whitelist": "none" if self._pipe else "file"}
        try:
            # Without "file:", a name such as "a:b.mpg" would be taken for a protocol.
            target: Any = self._pipe or f"file:{self.name}"
            container = av.open(target, "r", options=options, **ANY_METADATA)
            if container.format.name == "image2":  # chosen by the extension alone: hide that
                container.close()
                nameless = self._closers.enter_context(io.FileIO(os.open(self.name, os.O_RDONLY)))
                container = av.open(nameless, "r", options=options, **ANY_METADATA)
            return container
        except av.FFmpegError as error:
            head = self._pipe.head if self._pipe else self._head
            self._check_head(head)
            if is_scrambled(head, None):
                raise self._error(_SCRAMBLED) from None
            cause = (error.strerror or "unknown error").lower()
            raise self._error(f"not a video, or too damaged to open ({cause})") from None

    def _check_head(self, head: bytes) -> None:
        if not head:
            raise self._error("it is empty")
        if head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"#EXTM3U"):  # a live one never ends
            raise self._error("this is a playlist, not a video")

    def _choose(self, index: int | None, head: bytes) -> VideoStream:
        if self.container.format.name in _TEXT_FORMATS:
            raise self._error("this is text, not a video")
        videos = [
            stream
            for stream in self.container.streams.video
            if not stream.disposition & Disposition.attached_pic
        ]
        if not videos:
            if is_scrambled(head, None):
                raise self._error(_SCRAMBLED)
            raise self._error(
                "no video stream" + ", only audio" * bool(self.container.streams.audio)
            )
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
        if is_scrambled(head, chosen.id):
            raise self._error(_SCRAMBLED)
        if chosen.codec_context is None:
            raise self._error(f"no decoder for the codec of stream {chosen.index}")
        return chosen

    @property
    def is_mpeg(self) -> bool:
        return facts.is_mpeg(self.stream)
