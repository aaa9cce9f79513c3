from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import scd_av
from scd_av.options import TOLERANCE, Settings

from . import options as o
from . import terminal
from .terminal import figure

EXAMPLE = "clips --detector mcifc --set preset=paper"


def evaluate(
    path: Annotated[
        str,
        typer.Argument(metavar="PATH", help="A clip or a folder, with labels beside each clip."),
    ],
    truth: o.Truth = None,
    tolerance: o.Tolerance = TOLERANCE,
    threads: o.Threads = None,
    detector: o.Detector = Settings.detector,
    sensitivity: o.Sensitivity = None,
    parameters: o.Parameters = None,
    route: o.Route = Settings.route,
    exhaustive: o.Exhaustive = False,
    format: o.ReportFormat = None,
    output: o.OutputFile = None,
    quiet: o.Quiet = False,
) -> None:
    """Score a detector against labels."""
    from scd_av.scoring.labels import files_involved

    format, output = o.plan_output(
        format, output, o.REPORT_FORMATS, [truth, *files_involved(Path(path))]
    )
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.evaluate(
            path,
            truth=truth,
            tolerance=tolerance,
            detector=detector,
            parameters=o.parse_parameters(parameters),
            sensitivity=sensitivity,
            route=route,
            exhaustive=exhaustive,
            threads=threads,
            progress=progress,
        )
    terminal.report(result, format, output, _parts)


def _parts(result: Any) -> Iterator[Any]:
    total = result.total
    named = [(Path(path).name, score) for path, score in result.clips.items()]
    rows = (
        (
            name,
            f"{s.cuts_found}/{s.cuts}",
            f"{s.graduals_found}/{s.graduals}",
            s.false,
            *map(figure, (s.precision, s.recall, s.f1)),
        )
        for name, s in named + [("All", total)] * (len(named) > 1)
    )
    yield terminal.table(
        ["Clip", "Cuts", "Graduals", "False", "Precision", "Recall", "F1"], rows, left=[0]
    )
    yield ""
    yield f"{result.detector}, within {result.tolerance} frames"
    yield (
        f"Cuts: recall {figure(total.cut_recall) or '-'}, {total.false_cuts} false, "
        f"{figure(total.exact_share, '.1%') or '-'} on the exact frame"
    )
    yield f"Graduals: recall {figure(total.gradual_recall) or '-'}, {total.false_graduals} false"
