"""A pipe, as PyAV reads it."""

import os


class Pipe:
    """FFmpeg's own pipe reader retries after a signal, so Ctrl-C would wait for the next bytes.

    PyAV cannot carry an interrupt out of a read either, so it is kept here and raised afterwards.
    """

    def __init__(self, path: str) -> None:
        self._descriptor = os.dup(0) if path == "-" else os.open(path, os.O_RDONLY)
        self.is_terminal = os.isatty(self._descriptor)
        self.head = b""  # the first bytes, to explain a failure by
        self.interrupt: KeyboardInterrupt | None = None

    def read(self, size: int) -> bytes:
        try:
            data = b"" if self.interrupt else os.read(self._descriptor, size)
            if len(self.head) < 1 << 19:
                self.head += data
            return data
        except KeyboardInterrupt as interrupt:
            self.interrupt = interrupt
            return b""

    def check(self) -> None:
        if self.interrupt:
            raise self.interrupt

    def release(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1
