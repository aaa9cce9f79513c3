"""Results go to standard output; progress, warnings and errors to standard error."""

import contextlib
import errno
import io
import json
import os
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypeVar

from scd_av.errors import OutputError, cause_of
from scd_av.files import outputs
from scd_av.formatting import csv_table, printable, without_secrets
from scd_av.options import Progress
from scd_av.positions import clock
from scd_av.results import Document

if TYPE_CHECKING:
    from rich.console import RenderableType

# A line of text, a table, or anything else that rich can print.
Part: TypeAlias = "RenderableType"
_COLUMNS_WITHOUT_TERMINAL = 400
_PROSE_COLUMNS = 80
_SECONDS_BETWEEN_REDRAWS = 0.1


class Reportable(Protocol):
    """The result of a command, as `report` needs it."""

    @property
    def warnings(self) -> Sequence[str]: ...

    def rows(self) -> list[Document]: ...

    def to_dict(self) -> Document: ...


Result = TypeVar("Result", bound=Reportable)


def complain(level: str, message: object) -> None:
    with contextlib.suppress(OSError):
        print(f"scd-av: {level}: {printable(without_secrets(str(message)))}", file=sys.stderr)


def warn(warnings: Iterable[str], about: str | None = None) -> None:
    for warning in warnings:
        complain("warning", f"{about}: {warning}" if about else warning)


def emit(text: str, path: str | None = None) -> None:
    if path is not None:
        outputs.write_file(path, text)
        return
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        # Python would try the rest again on its way out, and print that failure.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # On Windows, a pipe whose reader has gone gives EINVAL.
        if isinstance(error, BrokenPipeError) or (os.name == "nt" and error.errno == errno.EINVAL):
            raise SystemExit(1) from None
        raise OutputError(f"standard output: cannot write: {cause_of(error)}") from None


def terminal_width(path: str | None = None) -> int | None:
    """The columns of the terminal that output goes to, or None if it goes elsewhere."""
    if path:
        return None
    try:
        return os.get_terminal_size(sys.stdout.fileno()).columns or None
    except OSError:
        return None


def show(parts: Iterable[Part], path: str | None = None) -> None:
    """Print rich renderables. Strings are taken as plain text, never as markup."""
    from rich.console import Console

    width = terminal_width(path)
    buffer = io.StringIO()
    console = Console(
        file=buffer,
        width=width or _COLUMNS_WITHOUT_TERMINAL,
        force_terminal=bool(width),
        markup=False,
        highlight=False,
        emoji=False,
    )
    for part in parts:
        console.print(printable(part) if isinstance(part, str) else part)
    emit("".join(line.rstrip() + "\n" for line in buffer.getvalue().splitlines()), path)


def table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[int] = ()
) -> Part:
    """Columns are right-aligned, except those in `left`. None shows as a dash."""
    from rich import box
    from rich.table import Table

    built = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1), collapse_padding=True
    )
    for place, header in enumerate(headers):
        built.add_column(header, justify="left" if place in left else "right", overflow="fold")
    for row in rows:
        built.add_row(*("-" if cell is None else printable(cell) for cell in row))
    return built


def paragraph(text: str, indent: str = "") -> Part:
    """Text that is broken between words, so that it can be read in a file too."""
    from rich.text import Text

    width = min(terminal_width() or _PROSE_COLUMNS, _PROSE_COLUMNS)
    breaks = {"break_long_words": False, "break_on_hyphens": False}
    return Text(textwrap.fill(printable(text), width, subsequent_indent=indent, **breaks))  # type: ignore[arg-type]


def facts(values: Mapping[str, str]) -> Iterator[Part]:
    width = max(map(len, values)) + 2
    for name, value in values.items():
        yield paragraph(name.ljust(width) + value, " " * width)


def figure(value: float | None, form: str = ".3f") -> str | None:
    return None if value is None else format(value, form)


def report(
    result: Result, format: str, path: str | None, layout: Callable[[Result], Iterable[Part]]
) -> None:
    """Write a command's result and its warnings. `layout` gives its form as a table."""
    warn(result.warnings)
    if format == "json":
        from scd_av.export.json import dumps

        emit(dumps(result.to_dict()), path)
    elif format == "jsonl":
        emit("".join(json.dumps(row) + "\n" for row in result.rows()), path)
    elif format == "csv":
        emit(csv_table(result.rows()), path)
    else:
        show(layout(result), path)


@contextlib.contextmanager
def progress_bar(
    quiet: bool,
    describe: Callable[[], str] | None = None,
    is_working: Callable[[], bool] = lambda: True,
) -> Iterator[Progress | None]:
    """`describe` gives the words beside the bar. The pace counts only while `is_working`."""
    if quiet or not (sys.stderr and sys.stderr.isatty()):
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.TaskProgressColumn(), "{task.description}")
    with progress.Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,  # That would need a thread of its own.
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=None)
        began = bar.get_time()
        share_at_start = 0.0
        last_drawn = 0.0
        last_frames = 0

        def update(frames: int, share: float | None) -> None:
            nonlocal began, share_at_start, last_drawn, last_frames
            now = bar.get_time()
            if frames < last_frames or not is_working():  # The first means a second reading.
                began = now
                share_at_start = share or 0
            last_frames = frames
            if now - last_drawn < _SECONDS_BETWEEN_REDRAWS and share != 1:
                return
            seconds = max(now - began, 1e-3)
            text = describe() if describe else f"{frames:,} frames, {frames / seconds:,.0f}/s"
            if share is None:
                text += f", for {clock(round(seconds), hours=True).partition('.')[0]}"
            elif share > share_at_start:
                left = seconds * (1 - share) / (share - share_at_start)
                text += " " + clock(round(left), hours=True).partition(".")[0]
            total = None if share is None else 1
            bar.update(task, description=text, completed=share, total=total, refresh=True)
            last_drawn = now

        yield update
