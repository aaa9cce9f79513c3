"""What every kind of source is to the rest of the library: bytes that can be opened again."""

import contextlib
import io
import os
import stat
import zlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, NamedTuple

from scd_av.errors import InputError, cause_of

if TYPE_CHECKING:
    from scd_av.bitstream.ifo import Tracks

_CHECKED_BYTES = 1 << 12
HEAD_BYTES = 1 << 19  # This much of a source's start tells what kind of input it is.


class DiscChapter(NamedTuple):
    seconds: float  # This is the sum of the lengths that the disc states for the cells before it.
    clock_time: Fraction | None  # This is when it begins on the stream's own clock.


class ByteSource(ABC):
    """A video, wherever it is kept. Messages and results call it by `name`, which has no secret."""

    was_interrupted = False  # It was made to end early.
    kind: str  # A result has it as `source.kind`.
    # These are set by the kinds that they apply to.
    parts: Sequence["ByteSource"] = ()
    title: int | None = None
    is_main_title = True  # Other titles have their numbers in the names of their files.
    tracks: "Tracks | None" = None
    rate: Fraction | None = None
    # Whether the parts are whole videos, each with its own header. None until they are examined.
    parts_stand_alone: bool | None = False
    demuxer: str | None = None  # FFmpeg is told this, and the options, for bytes with no header.

    def __init__(self, name: str) -> None:
        self.name = name
        self.file_name = PurePath(name).name
        self.demuxer_options: dict[str, str] = {}
        self.warnings: list[str] = []

    @abstractmethod
    def open(self) -> io.RawIOBase:
        """A new reading from the first byte. The caller closes it."""

    def close(self) -> None:
        """Let go of whatever the readings share."""
        for part in self.parts:
            part.close()

    def expect_rereading(self) -> None:
        """Say, before the first reading, that there will be another."""
        return

    @property
    def is_live(self) -> bool:
        """Whether more bytes may yet arrive, so that there is no size and no seeking."""
        return False

    @property
    def label(self) -> str:
        """What messages call it."""
        return self.name

    @property
    def stem(self) -> str:
        """What the names of its clips and images begin with."""
        return PurePath(self.file_name).stem

    @property
    def suffix(self) -> str:
        return PurePath(self.file_name).suffix.lower()

    @property
    def files(self) -> list[str]:
        """The files that it is read from, which no output may replace."""
        return [file for part in self.parts for file in part.files]

    @property
    def chapters(self) -> Sequence[DiscChapter]:
        """Those that are stated outside the stream."""
        return ()

    @property
    def named_parts(self) -> Sequence["ByteSource"]:
        """The parts that a result must list, because `name` does not lead to them."""
        return self.parts

    @cached_property
    def size(self) -> int:
        with self.open() as reader:
            return reader.seek(0, os.SEEK_END)

    @property
    def head(self) -> bytes:
        return self.read_at(0, HEAD_BYTES)

    @property
    def tail(self) -> bytes:
        return self.read_at(max(self.size - HEAD_BYTES, 0), HEAD_BYTES)

    def read_at(self, position: int, size: int) -> bytes:
        with self.open() as reader:
            try:
                reader.seek(position)
                return reader.read(size) or b""
            except OSError as error:
                raise self.error(cause_of(error)) from None

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.label}: {cause}")


class LocalFile(ByteSource):
    kind = "file"
    _first_seen: tuple[os.stat_result, int] | None = None  # It has a checksum of the last bytes.

    def open(self) -> io.RawIOBase:
        try:
            file = io.FileIO(self.name)
        except (OSError, ValueError) as error:
            raise self.error(cause_of(error)) from None
        if not self._is_same(file):
            file.close()
            raise self.error("it changed while it was being read")
        return file

    def _is_same(self, file: io.FileIO) -> bool:
        """Whether this is the file that was first opened. A recording may have grown since."""
        status = os.fstat(file.fileno())
        if not stat.S_ISREG(status.st_mode):
            return True
        if self._first_seen is None:
            self._first_seen = (status, _checksum_before(file, status.st_size))
        first, checksum = self._first_seen
        if (status.st_ino, status.st_mtime_ns) == (first.st_ino, first.st_mtime_ns):
            return True
        # Some network file systems give a file a new inode, so only its content can tell.
        is_replaced = status.st_ino != first.st_ino and status.st_mtime_ns != first.st_mtime_ns
        return not is_replaced and _checksum_before(file, first.st_size) == checksum

    @property
    def files(self) -> list[str]:
        return [self.name]


def _checksum_before(file: io.FileIO, end: int) -> int:
    """That of the last bytes before a position. A part that cannot be read is reported later."""
    data = b""
    with contextlib.suppress(OSError):
        file.seek(max(end - _CHECKED_BYTES, 0))
        data = file.read(min(end, _CHECKED_BYTES))
    file.seek(0)
    return zlib.crc32(data)


class Reader(io.RawIOBase):
    """A file of `size` bytes. A subclass says how to get some of them."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._position = 0

    @abstractmethod
    def _read_some(self, position: int, size: int) -> bytes:
        """Up to `size` bytes from `position`. There are none once the file has ended."""

    def read(self, size: int = -1) -> bytes:
        """As a local file does, it gives fewer bytes than were asked for only at the end."""
        end = self._size if size < 0 else min(self._position + size, self._size)
        position = self._position
        pieces = []
        while position < end and (piece := self._read_some(position, end - position)):
            pieces.append(piece)
            position += len(piece)
        self._position = position
        return b"".join(pieces)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        base = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        if base + offset < 0:
            raise OSError("cannot seek before the start")
        self._position = base + offset
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


def names_in(folder: Path) -> list[str]:
    """The names in a folder, in order, without those that are hidden."""
    try:
        return sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: {cause_of(error)}") from None
