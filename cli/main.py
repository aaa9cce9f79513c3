"""The entry point: gathers the commands, and turns every failure into one line and a status."""

import gc
import io
import os
import signal
import sys
from importlib import import_module

TYPE_CHECKING = False  # `typing` is slow to import, and Ctrl-C cannot be caught until `run`.
if TYPE_CHECKING:
    import typer

COMMANDS = {
    "Finding shots": ("analyze", "batch"),
    "Checking them": ("review", "edit"),
    "Using them": ("export", "split", "encode"),
    "Research": ("compare", "evaluate", "inspect", "detectors"),
}

_M_TRIM_THRESHOLD = -1  # These are the options of mallopt(3).
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
_KEPT_BLOCK_BYTES = 30 << 20
_INTERRUPTED = 130


def build_app(only: str | None = None) -> "typer.Typer":
    """With `only`, the other commands are left out, which saves their share of start-up."""
    from . import app

    return app.build(COMMANDS, only)


def _named_command(arguments: list[str]) -> str | None:
    first_argument = arguments[0] if arguments else None
    is_command = any(first_argument in names for names in COMMANDS.values())
    return first_argument if is_command else None


def _dispatch(arguments: list[str]) -> None:
    from . import shortcut

    name = _named_command(arguments)
    if name is not None:
        command = getattr(import_module(f"scd_av_cli.{name}"), name)
        keywords = shortcut.read_arguments(command, arguments[1:])
        if keywords is not None:
            command(**keywords)
            return
    build_app(only=name)(arguments, prog_name="scd-av")


def with_wildcards_expanded(words: list[str]) -> list[str]:
    """The shells of Windows leave this to the program. No file there has * or ? in its name."""
    import glob

    expanded = []
    for word in words:
        pattern = word.replace("[", "[[]")
        matches = glob.glob(pattern) if "*" in word or "?" in word else []  # noqa: PTH207
        expanded += sorted(matches) or [word]
    return expanded


def _tune_process() -> None:
    """Settings that suit a process which is ours alone. The library itself changes none."""
    # Nothing here uses BLAS, whose threads would start with numpy and spin outside --threads.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    # Importing makes many objects and little garbage, so collecting while at it is time wasted.
    gc.set_threshold(200_000)
    # By default glibc hands each large block back at once, and the next must be faulted in afresh.
    if sys.platform == "linux":
        import ctypes

        set_option = getattr(ctypes.CDLL(None), "mallopt", lambda option, value: 0)
        set_option(_M_MMAP_THRESHOLD, _KEPT_BLOCK_BYTES)
        set_option(_M_TRIM_THRESHOLD, 2 * _KEPT_BLOCK_BYTES)
        set_option(_M_ARENA_MAX, 1)  # What one thread has freed can then serve another.


def run() -> None:
    """Nothing slow is imported before Ctrl-C can be caught."""
    interrupted: list[int] = []

    def on_signal(number: int, frame: object) -> None:
        """The first Ctrl-C ends a live stream, whose shots are then written as at any end."""
        streams = sys.modules.get("scd_av.sources.streams")
        may_end_streams = number == signal.SIGINT and not interrupted
        interrupted.append(number)
        if not (may_end_streams and getattr(streams, "end_live_streams", bool)()):
            raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, on_signal)
    # Treating a kill as Ctrl-C lets half-written files be removed.
    signal.signal(signal.SIGTERM, on_signal)
    try:
        command = _run()
    except BaseException as error:
        # A compiled module that is interrupted while it loads reports that as another error.
        if not (interrupted or isinstance(error, KeyboardInterrupt)):
            raise
        sys.exit(_INTERRUPTED)
    if interrupted and command != "review":  # Ctrl-C is one way to finish a review.
        sys.exit(_INTERRUPTED)


def _run() -> str | None:
    """Returns the name of the command."""
    _tune_process()
    from scd_av.errors import Error, OptionError

    from . import config
    from .terminal import complain

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        # A redirected result is the same as one from -o. Windows would use its own code page.
        sys.stdout.reconfigure(encoding="utf-8", errors="replace", newline="\n")
    words = with_wildcards_expanded(sys.argv[1:]) if os.name == "nt" else sys.argv[1:]
    try:
        words = config.expand(words)
        _dispatch(words)
    except Error as error:
        complain("error", error)
        sys.exit(2 if isinstance(error, OptionError) else 1)
    except MemoryError:
        complain("error", "out of memory")
        sys.exit(1)
    except BrokenPipeError:
        sys.exit(1)
    finally:
        gc.freeze()  # This spares the interpreter a last collection on its way out.
    return _named_command(words)
