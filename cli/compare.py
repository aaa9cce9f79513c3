"""The `compare` command."""

from collections.abc import Iterator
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
    yield ""
    yield from terminal.facts(text.conditions(result))

    def overview(run: "Method | None") -> list[str | None]:
        if run is None:
            return [None] * 4
        return [
            f"{'*' * run.is_default}{run.cpu:.3f}",
            None if run.cpu_speed_up is None else f"{run.cpu_speed_up:.1f}x",
            f"{run.speed_up:.1f}x",
            figure(text.accuracy(run), ".2f"),
        ]

    rows = text.side_by_side(result)
    places = [place for place in (0, 1) if any(row.runs[place] for row in rows)]
    headers = ["Method"]
    for place in places:
        headers += [f"{text.ROUTE_NAMES[place].title()}\nCPU s", "CPU", "Wall", "F1"]
    cells = [
        [row.name, *(c for place in places for c in overview(row.runs[place]))] for row in rows
    ]
    yield ""
    yield terminal.table(headers, cells, left=[0])
    yield ""
    yield terminal.paragraph(
        "* is the default. Speed-up over the bare decode is given in CPU time and in wall time. "
        f"F1 is against {text.accuracy_basis(result)}."
    )
    for note in text.omissions(result):
        yield terminal.paragraph(f"Left out: {note}")

    runs = [run for row in rows for run in row.runs if run]
    tables = [[_work(run, result.source.frames) for run in runs]]
    if (result.repeat or 1) > 1:
        tables.append([_spread(run) for run in runs])
    tables.append([_errors(run) for run in runs])
    for table in tables:
        named = [[text.row_name(r), r.route, *c.values()] for r, c in zip(runs, table) if c]
        if named:
            yield ""
            yield terminal.table(["Method", "Route", *table[-1]], named, left=[0, 1])
    yield ""
    yield terminal.paragraph(
        "Pictures is the share that was read. Demux, Read (parse, decode or write images) and "
        "Detect are shares of the CPU time."
    )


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
    if (score := run.score) is None:
        return {}
    counts = {"Correct": score.correct, "False": score.false, "Missed": score.missed}
    shares = {"Prec.": score.precision, "Recall": score.recall, "Error": score.error_rate}
    return {**counts, **{name: figure(share, ".2f") for name, share in shares.items()}}
