"""A pipe, as PyAV reads it."""

import os
import select

from scd_av.errors import InputError


class Pipe:
    """FFmpeg's own pipe reader retries after a signal, so Ctrl-C would wait for the next bytes.

    PyAV cannot carry an interrupt out of a read either, so it is kept here and raised afterwards.
    """

    def __init__(self, path: str) -> None:
        self._name = "standard input" if path == "-" else path
        self._descriptor = os.dup(0) if path == "-" else os.open(path, os.O_RDONLY)
        self.is_terminal = os.isatty(self._descriptor)
        self.head = b""  # the first bytes, to explain a failure by
        self._failure: BaseException | None = None

    def read(self, size: int) -> bytes:
        try:
            if self._failure:
                return b""
            select.select([self._descriptor], [], [])  # it may have been opened not to block
            data = os.read(self._descriptor, size)
            if len(self.head) < 1 << 19:
                self.head += data
            return data
        except KeyboardInterrupt as interrupt:
            self._failure = interrupt
        except OSError as error:
            self._failure = InputError(f"{self._name}: {str(error.strerror).lower()}")
        return b""

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def release(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1
