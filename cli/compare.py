"""The `compare` command."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated

import scd_av
from scd_av.detectors.names import BUILT_IN
from scd_av.formatting import percent
from scd_av.options import DETECTION, TOLERANCE

from . import flags, terminal
from .terminal import figure

if TYPE_CHECKING:
    from scd_av.scoring.comparison import Method

EXAMPLE = "film.mpg --truth film.labels.tsv --repeat 3"


def compare(
    path: flags.Video,
    detectors: Annotated[
        list[str] | None,
        flags.option(
            DETECTION,
            "NAME",
            "A method to time. Repeatable. Default: all.",
            "--detector",
            choices=list(BUILT_IN),
        ),
    ] = None,
    repeat: Annotated[int, flags.option(DETECTION, "N", "Take the median of this many runs.")] = 1,
    truth: flags.Truth = None,
    tolerance: flags.Tolerance = TOLERANCE,
    stream: flags.Stream = None,
    threads: flags.Threads = None,
    title: flags.Title = None,
    rate: flags.Rate = None,
    format: flags.ReportFormat = None,
    output: flags.OutputFile = None,
    html: flags.Html = None,
    quiet: flags.Quiet = False,
) -> None:
    """Time compressed and decoded methods side by side."""
    format, output = flags.plan_output(format, output, flags.REPORT_FORMATS, [*path, truth], [html])
    flags.check_is_for_text("html", html, ".html")
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.compare(
            path,
            detectors=detectors,
            truth=truth,
            tolerance=tolerance,
            repeat=repeat,
            stream=stream,
            threads=threads,
            title=title,
            rate=rate,
            html=html,
            progress=progress,
        )
    terminal.report(result, format, output, _layout)


def _layout(result: "scd_av.Comparison") -> Iterator[terminal.Part]:
    """Every table fits in 80 columns."""
    from scd_av.export import comparison_text as text

    yield terminal.paragraph(" ".join(text.answer(result)))
    if caution := text.caution(result):
        yield terminal.paragraph(caution)
    yield ""
    yield from terminal.facts(text.conditions(result))

    rows = text.side_by_side(result)
    routes = text.routes_of(rows)
    headers = ["Method"]
    for route in routes:
        route_name = text.ROUTE_NAMES[route].title()
        headers += [f"{route_name}\nCPU\nseconds", "CPU\ngain", "Wall\ngain", "F1"]
    cells = [
        [row.name, *(cell for route in routes for cell in _overview(row.runs[route]))]
        for row in rows
    ]
    yield ""
    yield terminal.table(headers, cells, left=[0])
    yield terminal.paragraph(
        "* is the default. A gain says how many times less time a method takes than the bare "
        f"decode. F1 is against {text.accuracy_basis(result)}."
    )
    for note in text.omissions(result):
        yield terminal.paragraph(f"Left out: {note}")

    runs = [run for row in rows for run in row.runs if run]
    yield from _table_of_runs(runs, lambda run: _work(run, result.source.frames))
    yield terminal.paragraph(
        "Pictures is the share that was read. Demux, Read (parse, decode or write images) and "
        "Detect are shares of the CPU time. Found counts transitions."
    )
    if (result.repeat or 1) > 1:
        yield from _table_of_runs(runs, _spread)
    if scored := [run for run in runs if run.score]:
        yield from _table_of_runs(scored, _errors)
        yield terminal.paragraph("Error is false plus missed, over the number of labels.")


def _table_of_runs(
    runs: list["Method"], cells_of: Callable[["Method"], dict[str, object]]
) -> Iterator[terminal.Part]:
    from scd_av.export.comparison_text import row_name

    rows = [[row_name(run), run.route, *cells_of(run).values()] for run in runs]
    yield ""
    yield terminal.table(["Method", "Route", *cells_of(runs[0])], rows, left=[0, 1])


def _overview(run: "Method | None") -> list[str | None]:
    from scd_av.export.comparison_text import accuracy, ratio, seconds

    if run is None:
        return [None] * 4
    return [
        f"{'*' * run.is_default}{seconds(run.cpu)}",
        None if run.cpu_speed_up is None else ratio(run.cpu_speed_up),
        ratio(run.speed_up),
        figure(accuracy(run), ".2f"),
    ]


def _work(run: "Method", frames: int) -> dict[str, object]:
    shares = {"Demux": run.demux, "Read": run.read, "Detect": run.detect}
    return {
        "fps": f"{run.frames_per_second:,.0f}",
        "Pictures": percent((run.pictures_read or 0) / frames),
        **{name: percent(part / run.cpu) if run.cpu else None for name, part in shares.items()},
        "Found": run.transitions,
    }


def _spread(run: "Method") -> dict[str, object]:
    return {
        "CPU s, range": f"{run.cpu_min:.3f}-{run.cpu_max:.3f}",
        "Wall s, range": f"{run.wall_min:.3f}-{run.wall_max:.3f}",
    }


def _errors(run: "Method") -> dict[str, object]:
    score = run.score
    assert score is not None
    counts = {"Correct": score.correct, "False": score.false, "Missed": score.missed}
    shares = {"Prec.": score.precision, "Recall": score.recall, "Error": score.error_rate}
    return {**counts, **{name: figure(share, ".2f") for name, share in shares.items()}}
