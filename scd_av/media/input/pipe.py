"""A pipe, as PyAV reads it."""

import os
import select

from scd_av.errors import InputError

HEAD_BYTES = 1 << 19  # how much of an input's start is kept, to tell what kind of input it is
_STDIN_DESCRIPTOR = 0


def display_name(path: str) -> str:
    """What messages call an input."""
    return "standard input" if path == "-" else path


class Pipe:
    """Standard input or a named pipe, as a file object whose reads Ctrl-C can interrupt.

    FFmpeg's own pipe reader retries after a signal, so Ctrl-C would wait for the next bytes. PyAV
    cannot carry an interrupt out of a read either. So a read that fails reports the end of the
    input, and `raise_if_failed` raises its exception afterwards.
    """

    def __init__(self, path: str) -> None:
        self._name = display_name(path)
        self._descriptor = os.dup(_STDIN_DESCRIPTOR) if path == "-" else os.open(path, os.O_RDONLY)
        self.is_terminal = os.isatty(self._descriptor)
        self.head = b""  # the first bytes, which may show why the input cannot be opened
        self._failure: BaseException | None = None

    def read(self, size: int) -> bytes:
        try:
            if self._failure:
                return b""
            # Wait for bytes here, because the pipe may have been opened as non-blocking.
            select.select([self._descriptor], [], [])
            data = os.read(self._descriptor, size)
            if len(self.head) < HEAD_BYTES:
                self.head += data
            return data
        except KeyboardInterrupt as interrupt:
            self._failure = interrupt
        except OSError as error:
            self._failure = InputError(f"{self._name}: {str(error.strerror).lower()}")
        return b""

    def raise_if_failed(self) -> None:
        if self._failure:
            raise self._failure

    def close_descriptor(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1
