"""What the library raises. Each message is one line, fit to show to a user as it is."""

from typing import Any

NO_PICTURES = "no picture could be read; the video is damaged, scrambled, empty or above 8K"


class Error(Exception):
    """The base of every error that scd-av raises on purpose."""

    # If `analyze` had found the shots before it failed to write something, this is its Analysis.
    analysis: Any = None


class InputError(Error):
    """An input cannot be used. The message names the file and the cause."""


class OutputError(Error):
    """An output cannot be written. The message names the file and the cause."""


class OptionError(Error, ValueError):
    """An option has a wrong value, or options contradict one another."""


class UnsupportedStreamError(InputError):
    """Raised by code that sees a stream but not its file; the caller adds the name."""


def cause_of(error: BaseException) -> str:
    """The words of an error from the system or from FFmpeg, to end one of our lines with."""
    return (getattr(error, "strerror", None) or str(error) or "unknown error").lower()


def without_name(error: Error, name: str) -> str:
    """The cause in one of our errors, for a caller that names the file itself."""
    return str(error).removeprefix(f"{name}: ")


class CallError(OptionError, TypeError):
    """A call has a keyword that there is not, or a value of the wrong type."""
