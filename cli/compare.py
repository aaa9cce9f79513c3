"""The `compare` command."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import scd_av
from scd_av.detectors.names import BUILT_IN
from scd_av.formatting import counted
from scd_av.options import DETECTION, TOLERANCE

from . import flags, terminal
from .terminal import figure

EXAMPLE = "film.mpg --truth film.labels.tsv --repeat 3"
# A terminal with fewer columns than these gets several tables.
_TABLE_WIDTH = 132
_TABLE_WIDTH_WITH_TRUTH = 182
Columns = dict[str, Sequence[object]]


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
    terminal.report(
        result, format, output, lambda result: _layout(result, terminal.terminal_width(output))
    )


def _layout(result: "scd_av.Comparison", width: int | None) -> Iterator[terminal.Part]:
    source = result.source
    methods = result.methods
    yield source.path
    amounts = f"{counted(source.frames, 'frame')}, {counted(result.threads, 'thread')}"
    yield f"{source.codec} {source.width}x{source.height}, {amounts}"
    speed: Columns = {
        "Wall s": [figure(method.wall) for method in methods],
        "CPU s": [figure(method.cpu) for method in methods],
        "Frames/s": [figure(method.frames_per_second, ",.0f") for method in methods],
        "Real time": [f"{method.times_real_time:,.0f}x" for method in methods],
        "Speed-up": [f"{method.speed_up:.1f}x" for method in methods],
    }
    work: Columns = {
        "Pictures": [f"{(method.pictures_read or 0) / source.frames:.0%}" for method in methods],
        "Demux": [_share(method.demux, method.cpu) for method in methods],
        "Read": [_share(method.read, method.cpu) for method in methods],
        "Detect": [_share(method.detect, method.cpu) for method in methods],
        "Found": [method.transitions for method in methods],
        "Agrees": [figure(method.agreement, ".2f") for method in methods],
    }
    groups = [speed, work]
    width_needed = _TABLE_WIDTH
    if any(method.score for method in methods):
        groups.append(_score_columns(result))
        width_needed = _TABLE_WIDTH_WITH_TRUTH
    if not width or width >= width_needed:
        groups = [{title: cells for group in groups for title, cells in group.items()}]
    names: Columns = {
        "Method": [method.name for method in methods],
        "Route": [method.route for method in methods],
        "Effort": [method.effort for method in methods],
    }
    for group in groups:
        columns = names | group
        yield ""
        yield terminal.table(list(columns), zip(*columns.values()), left=[0, 1, 2])
    yield ""
    yield "Speed-up is over the bare decode. Pictures is the share that was read."
    yield "Demux, Read (parse or decode) and Detect are shares of the CPU time."
    yield "Agrees is F1 against the default detector."


def _share(seconds: float, total: float) -> str | None:
    """Windows counts CPU time in steps of 16 ms, so a short run may have none."""
    return f"{seconds / total:.0%}" if total else None


def _score_columns(result: "scd_av.Comparison") -> Columns:
    scores = [method.score for method in result.methods]
    return {
        "Correct": [score and score.correct for score in scores],
        "False": [score and score.false for score in scores],
        "Missed": [score and score.missed for score in scores],
        "Prec.": [score and figure(score.precision, ".2f") for score in scores],
        "Recall": [score and figure(score.recall, ".2f") for score in scores],
        "F1": [score and figure(score.f1, ".2f") for score in scores],
        "Error": [score and figure(score.error_rate, ".2f") for score in scores],
    }
