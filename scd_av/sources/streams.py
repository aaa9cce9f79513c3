"""Bytes that come once and in order: a pipe, or anything else that cannot seek.

They are passed on as they come. They are also kept in a temporary file if they will be read again,
or if the format cannot be read in order. That file has no name, so it is gone on any exit.
"""

import io
import os
import select
import weakref
from abc import abstractmethod
from typing import BinaryIO

from scd_av.errors import cause_of
from scd_av.sources.byte_source import HEAD_BYTES, ByteSource, Reader
from scd_av.sources.memory import name_of

_CHUNK_BYTES = 1 << 20
_RECENT_BYTES = 6 << 20  # FFmpeg reads nearly this far ahead when it opens a stream.
_ENDLESS = 1 << 62
_STDIN_DESCRIPTOR = 0
_BOX_HEADER_BYTES = 8
# An MP4 or MOV file may have these boxes before its index ("moov") and its media ("mdat").
_LEADING_BOXES = (b"ftyp", b"free", b"skip", b"wide", b"uuid", b"pnot", b"junk", b"pdin", b"meta")


_open_streams: "weakref.WeakSet[Stream]" = weakref.WeakSet()


def end_live_streams() -> bool:
    """Make each pipe that has begun to flow end where it is. Returns whether there was one."""
    flowing = [each for each in _open_streams if each._received_bytes and not each._has_ended]
    for stream in flowing:
        stream._interrupt()
    return bool(flowing)


class Stream(ByteSource):
    kind = "pipe"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._head = b""
        self._tail = bytearray()
        self._received_bytes = 0
        self._has_ended = False
        self._is_kept = False
        self._spool: BinaryIO | None = None
        self._was_opened = False
        _open_streams.add(self)

    @abstractmethod
    def _receive(self, size: int) -> bytes:
        """Wait for some bytes, and return at most `size` of them. At the end there are none."""

    def expect_rereading(self) -> None:
        self._is_kept = True

    @property
    def is_live(self) -> bool:
        return not (self._is_kept and self._has_ended)

    @property
    def size(self) -> int:
        return self._received_bytes

    @property
    def head(self) -> bytes:
        """As much of it as has come."""
        return self._head

    @property
    def tail(self) -> bytes:
        return bytes(self._tail[-HEAD_BYTES:])

    def read_at(self, position: int, size: int) -> bytes:
        """Unless all are kept, only the first bytes and the latest are known."""
        size = min(size, self._received_bytes - position)
        if self._spool is not None or position + size <= len(self._head):
            return self.read_some(position, size) if size > 0 else b""
        start = position - (self._received_bytes - len(self._tail))
        return bytes(self._tail[max(start, 0) : max(start + size, 0)])

    def open(self) -> io.RawIOBase:
        if not self._was_opened:
            self._was_opened = True
            self._begin()
        elif not self._is_kept:
            raise self.error("a pipe cannot be read twice")
        return _StreamReader(self)

    def close(self) -> None:
        if self._spool is not None:
            self._spool.close()

    def read_some(self, position: int, size: int) -> bytes:
        if position >= self._received_bytes:
            return self._take(size)
        if self._spool is None:
            return self._head[position : position + size]
        self._spool.seek(position)
        return self._spool.read(size)

    def _begin(self) -> None:
        needs_seeking = self.demuxer is None and self._has_index_at_end()
        if not (needs_seeking or self._is_kept):
            return
        import tempfile  # It is slow to import, and most pipes do without.

        self._is_kept = True
        try:
            self._spool = tempfile.TemporaryFile(prefix="scd-av-")  # noqa: SIM115
        except OSError as error:
            raise self.error(f"cannot keep a temporary copy: {cause_of(error)}") from None
        self._keep(self._head)
        while needs_seeking and self._take(_CHUNK_BYTES):
            pass

    def _has_index_at_end(self) -> bool:
        """Walk the first boxes of what may be an MP4 file (ISO 14496-12, 4.2)."""
        position = 0
        while position + _BOX_HEADER_BYTES <= HEAD_BYTES:
            while (missing := position + _BOX_HEADER_BYTES - len(self._head)) > 0:
                if not self._take(missing):
                    return False
            box_size = int.from_bytes(self._head[position : position + 4])
            box_type = self._head[position + 4 : position + _BOX_HEADER_BYTES]
            if box_type not in _LEADING_BOXES:
                return box_type == b"mdat"
            position += max(box_size, _BOX_HEADER_BYTES)
        return True

    def _interrupt(self) -> None:
        self.was_interrupted = self._has_ended = True

    def _take(self, size: int) -> bytes:
        if self._has_ended:
            return b""
        data = self._receive(size)
        self._has_ended |= not data
        self._received_bytes += len(data)
        if len(self._head) < HEAD_BYTES:
            self._head += data
        self._tail += data
        if len(self._tail) > 2 * _RECENT_BYTES:
            del self._tail[:-_RECENT_BYTES]
        self._keep(data)
        return data

    def _keep(self, data: bytes) -> None:
        if self._spool is None:
            return
        try:
            self._spool.seek(0, os.SEEK_END)
            self._spool.write(data)
            self._spool.flush()
        except OSError as error:
            raise self.error(f"cannot keep a temporary copy: {cause_of(error)}") from None


class _StreamReader(Reader):
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._is_live = stream.is_live
        super().__init__(_ENDLESS if self._is_live else stream.size)

    def _read_some(self, position: int, size: int) -> bytes:
        return self._stream.read_some(position, size)

    def read(self, size: int = -1) -> bytes:
        if not self._is_live:
            return super().read(size)
        # To wait for all of `size` would hold back what has come.
        data = self._read_some(self._position, size if size >= 0 else _CHUNK_BYTES)
        self._position += len(data)
        return data

    def seekable(self) -> bool:
        return not self._is_live


class Pipe(Stream):
    """Standard input, which is named "-", or a named pipe."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._descriptor: int | None = None
        if name == "-":
            self.file_name = "stdin"

    @property
    def label(self) -> str:
        return "standard input" if self.name == "-" else self.name

    def close(self) -> None:
        super().close()
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _receive(self, size: int) -> bytes:
        try:
            if self._descriptor is None:
                self._descriptor = self._connect()
            while True:
                try:
                    return os.read(self._descriptor, size)
                except BlockingIOError:
                    select.select([self._descriptor], [], [])
        except OSError as error:
            raise self.error(cause_of(error)) from None

    def _interrupt(self) -> None:
        """Python goes back into a read that a signal has broken off, so that must find an end."""
        super()._interrupt()
        if self._descriptor is not None:
            with open(os.devnull, "rb") as nothing:  # noqa: PTH123
                os.dup2(nothing.fileno(), self._descriptor)

    def _connect(self) -> int:
        if self.name != "-":
            return os.open(self.name, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        if os.isatty(_STDIN_DESCRIPTOR):
            raise self.error("nothing is piped in")
        descriptor = os.dup(_STDIN_DESCRIPTOR)
        # On Windows, making a FileIO is what sets a descriptor to binary.
        io.FileIO(descriptor, closefd=False).close()
        return descriptor


class UnseekableObject(Stream):
    """A caller's file object, which is read from where it stands and is left open."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(name_of(file))
        # A buffered file's `read` would wait until it had all that was asked for.
        is_buffered = isinstance(file, io.BufferedReader)
        self._read = file.read1 if is_buffered else file.read  # type: ignore[attr-defined]

    def _receive(self, size: int) -> bytes:
        try:
            data = self._read(size)
        except (OSError, ValueError, EOFError) as error:
            raise self.error(cause_of(error)) from None
        if not isinstance(data, bytes | bytearray | memoryview):
            raise self.error("it gives no bytes; open it in binary, blocking mode")
        return bytes(data)
