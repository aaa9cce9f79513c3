"""Video that the caller holds: bytes, or a file object that can seek."""

import contextlib
import io
import os
import threading
from collections.abc import Callable
from typing import BinaryIO

from scd_av.errors import cause_of
from scd_av.formatting import without_secrets
from scd_av.sources.byte_source import ByteSource, Reader

UNNAMED = "video"


class _Ranges(Reader):
    def __init__(self, size: int, read_range: Callable[[int, int], bytes]) -> None:
        super().__init__(size)
        self._read_range = read_range

    def _read_some(self, position: int, size: int) -> bytes:
        return self._read_range(position, size)


class Bytes(ByteSource):
    kind = "memory"

    def __init__(self, data: bytes | bytearray | memoryview) -> None:
        super().__init__(UNNAMED)
        view = memoryview(data)
        self._data = view.cast("B") if view.c_contiguous else memoryview(view.tobytes())

    def open(self) -> io.RawIOBase:
        return _Ranges(len(self._data), lambda start, size: bytes(self._data[start : start + size]))

    def close(self) -> None:
        self._data.release()


class FileObject(ByteSource):
    """It is read from its first byte, and is left open at the position that it had."""

    kind = "memory"

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(name_of(file))
        self._file = file
        self._lock = threading.Lock()
        try:
            self._own_position = file.tell()
            file.seek(0, os.SEEK_END)
            self.size = file.tell()
        except (OSError, ValueError) as error:
            raise self.error(cause_of(error)) from None

    def open(self) -> io.RawIOBase:
        return _Ranges(self.size, self._read_range)

    def close(self) -> None:
        with contextlib.suppress(OSError, ValueError):
            self._file.seek(self._own_position)

    @property
    def files(self) -> list[str]:
        return [] if self.name == UNNAMED else [self.name]

    def _read_range(self, position: int, size: int) -> bytes:
        with self._lock:
            try:
                self._file.seek(position)
                data = self._file.read(size)
            except (OSError, ValueError) as error:
                raise self.error(cause_of(error)) from None
        if not data:
            raise self.error(f"it ends at byte {position:,} of {self.size:,}")
        return bytes(data)


def name_of(file: object) -> str:
    name = getattr(file, "name", None)
    if isinstance(name, str | os.PathLike) and os.fspath(name):
        return without_secrets(os.fsdecode(name))
    return UNNAMED
