"""Results go to standard output; progress, warnings and errors to standard error."""

import contextlib
import io
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from scd_av.errors import OutputError
from scd_av.files import outputs
from scd_av.formatting import csv_table, printable
from scd_av.options import Progress

_UNLIMITED = 400  # columns, when no terminal sets a width


def complain(level: str, message: object) -> None:
    with contextlib.suppress(OSError):
        print(f"scd-av: {level}: {printable(message)}", file=sys.stderr)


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
        if isinstance(error, BrokenPipeError):
            raise SystemExit(1) from None
        raise OutputError(f"standard output: cannot write: {str(error.strerror).lower()}") from None


def terminal_width(path: str | None = None) -> int | None:
    with contextlib.suppress(OSError):
        return None if path else os.get_terminal_size(sys.stdout.fileno()).columns or None
    return None


def show(parts: Iterable[Any], path: str | None = None) -> None:
    """Print rich renderables. Strings are taken as plain text, never as markup."""
    from rich.console import Console

    width, buffer = terminal_width(path), io.StringIO()
    console = Console(
        file=buffer,
        width=width or _UNLIMITED,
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
) -> Any:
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


def figure(value: float | None, form: str = ".3f") -> str | None:
    return None if value is None else format(value, form)


def report(
    result: Any, format: str, path: str | None, parts: Callable[[Any], Iterable[Any]]
) -> None:
    """Write a result that has `rows`, `to_dict` and `warnings`; `parts` lays out its table."""
    warn(result.warnings)
    if format == "json":
        from scd_av.export.json import dumps

        emit(dumps(result.to_dict()), path)
    elif format == "jsonl":
        emit("".join(json.dumps(row) + "\n" for row in result.rows()), path)
    elif format == "csv":
        emit(csv_table(result.rows()), path)
    else:
        show(parts(result), path)


@contextlib.contextmanager
def progress_bar(quiet: bool) -> Iterator[Progress | None]:
    if quiet or not (sys.stderr and sys.stderr.isatty()):
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.TaskProgressColumn(), "{task.description}")
    with progress.Progress(
        *columns,
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,  # it would need a thread of its own
        redirect_stdout=False,
    ) as bar:
        task, drawn, began, last = bar.add_task("", total=None), 0.0, bar.get_time(), 0

        def update(frames: int, share: float | None) -> None:
            nonlocal drawn, began, last
            now = bar.get_time()
            if frames < last:  # a second pass
                bar.reset(task)
                began = now
            last = frames
            if now - drawn >= 0.1:
                text = f"{frames:,} frames, {frames / max(now - began, 1e-3):,.0f}/s"
                total = None if share is None else 1
                bar.update(task, description=text, completed=share, total=total, refresh=True)
                drawn = now

        yield update
