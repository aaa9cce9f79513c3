"""What the library raises. Each message is one line, fit to show to a user as it is."""

NO_PICTURES = "no picture could be read; the video is damaged, scrambled, empty or above 8K"


class Error(Exception):
    """The base of every error that scd-av raises on purpose."""


class InputError(Error):
    """An input cannot be used. The message names the file and the cause."""


class OutputError(Error):
    """An output cannot be written. The message names the file and the cause."""


class OptionError(Error, ValueError):
    """An option has a wrong value, or options contradict one another."""


class UnsupportedStreamError(InputError):
    """Raised by code that sees a stream but not its file; the caller adds the name."""
