"""A file object as FFmpeg may safely call it.

PyAV cannot carry Ctrl-C out of a read, and FFmpeg would take any other failure for damage. So a
read that fails reports the end of the input, and `raise_if_failed` raises its exception afterwards.
This is compiled because interpreted code could be interrupted before it has entered its `try`.
"""

import io
import os

import cython

MAX_BAD_READS_IN_A_ROW = 200


@cython.final
@cython.cclass
class Guard:
    """`name` is all that FFmpeg learns of the source. It takes the extension as a hint."""

    name = cython.declare(object, visibility="public")
    # Bytes that a scratched disc or a failing drive would not give are read as zeros.
    unreadable_bytes = cython.declare(cython.longlong, visibility="readonly")
    _file: object
    _failure: object
    _can_seek: cython.bint
    _bad_reads_in_a_row: cython.int

    def __init__(self, file: io.RawIOBase, name: str) -> None:
        self.name = name
        self._file = file
        self._failure = None
        self._can_seek = file.seekable()

    def read(self, size: int) -> bytes:
        if self._failure is not None:
            return b""
        try:
            return self._read_or_skip(size)
        except BaseException as error:
            self._failure = error
            return b""

    def seek(self, offset: int, whence: int) -> int:
        try:
            return self._file.seek(offset, whence)
        except (OSError, OverflowError):  # A damaged index may point anywhere.
            return -1
        except BaseException as error:
            self._failure = error
            return -1

    def tell(self) -> int:
        return self.seek(0, os.SEEK_CUR)

    def seekable(self) -> bool:
        return self._can_seek

    def raise_if_failed(self) -> None:
        if self._failure is not None:
            raise self._failure  # type: ignore[misc]

    @cython.cfunc
    def _read_or_skip(self, size: int) -> bytes:
        try:
            data = self._file.read(size)
        except OSError:
            self._bad_reads_in_a_row += 1
            if not self._can_seek or self._bad_reads_in_a_row > MAX_BAD_READS_IN_A_ROW:
                raise
            self._file.seek(size, os.SEEK_CUR)
            self.unreadable_bytes += size
            return bytes(size)
        self._bad_reads_in_a_row = 0
        return data
