from collections.abc import Iterator
from typing import Annotated, Any

import scd_av
from scd_av.detectors.names import BUILT_IN
from scd_av.formatting import counted
from scd_av.options import TOLERANCE

from . import options as o
from . import terminal
from .terminal import figure

EXAMPLE = "film.mpg --truth film.labels.tsv --repeat 3"
_WIDE, _WIDE_WITH_TRUTH = 112, 160  # the columns that the whole table needs


def compare(
    path: o.Video,
    detectors: Annotated[
        list[str] | None,
        o.option(
            o.DETECTION,
            "NAME",
            "A method to time. Repeatable. Default: all.",
            "--detector",
            choices=list(BUILT_IN),
        ),
    ] = None,
    repeat: Annotated[int, o.option(o.DETECTION, "N", "Take the median of this many runs.")] = 1,
    truth: o.Truth = None,
    tolerance: o.Tolerance = TOLERANCE,
    stream: o.Stream = None,
    threads: o.Threads = None,
    format: o.ReportFormat = None,
    output: o.OutputFile = None,
    html: o.Html = None,
    quiet: o.Quiet = False,
) -> None:
    """Time compressed and decoded methods side by side."""
    format, output = o.plan_output(format, output, o.REPORT_FORMATS, [path, truth], [html])
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.compare(
            path,
            detectors=detectors,
            truth=truth,
            tolerance=tolerance,
            repeat=repeat,
            stream=stream,
            threads=threads,
            html=html,
            progress=progress,
        )
    terminal.report(
        result, format, output, lambda result: _parts(result, terminal.terminal_width(output))
    )


def _parts(result: Any, width: int | None) -> Iterator[Any]:
    source, methods = result.source, result.methods
    yield source.path
    amounts = f"{counted(source.frames, 'frame')}, {counted(result.threads, 'thread')}"
    yield f"{source.codec} {source.width}x{source.height}, {amounts}"
    speed = {
        "Wall s": [figure(m.wall) for m in methods],
        "CPU s": [figure(m.cpu) for m in methods],
        "Frames/s": [figure(m.frames_per_second, ",.0f") for m in methods],
        "Real time": [f"{m.times_real_time:,.0f}x" for m in methods],
        "Speed-up": [f"{m.speed_up:.1f}x" for m in methods],
    }
    work = {
        "Demux": [figure(m.demux / m.cpu, ".0%") for m in methods],
        "Read": [figure(m.read / m.cpu, ".0%") for m in methods],
        "Detect": [figure(m.detect / m.cpu, ".0%") for m in methods],
        "Found": [m.transitions for m in methods],
        "Agrees": [figure(m.agreement, ".2f") for m in methods],
    }
    groups: list[dict[str, Any]] = [speed, work]
    if any(m.score for m in methods):
        names = {"Right": "correct", "False": "false", "Missed": "missed", "Prec.": "precision"}
        names |= {"Recall": "recall", "F1": "f1", "Error": "error_rate"}
        forms = dict.fromkeys(("correct", "false", "missed"), "d")
        groups.append(
            {
                title: [
                    figure(getattr(m.score, name, None), forms.get(name, ".2f")) for m in methods
                ]
                for title, name in names.items()
            }
        )
    # One table, unless the terminal is too narrow for it.
    if not width or width >= (_WIDE if len(groups) == 2 else _WIDE_WITH_TRUTH):
        groups = [{title: cells for group in groups for title, cells in group.items()}]
    for group in groups:
        columns = {"Method": [m.name for m in methods], "Route": [m.route for m in methods]} | group
        yield ""
        yield terminal.table(list(columns), zip(*columns.values()), left=[0, 1])
    yield ""
    yield "Speed-up is over the bare decode. Read is parsing or decoding."
    yield "Agrees is F1 against the default detector."
