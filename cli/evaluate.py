"""The `evaluate` command."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Unpack

import scd_av
from scd_av.options import TOLERANCE, DetectionOptions

from . import flags, terminal
from .terminal import figure

EXAMPLE = "clips --detector mcifc --set preset=paper"


@flags.with_library_options
def evaluate(
    path: Annotated[
        str,
        flags.argument("PATH", "A clip or a folder, with labels beside each clip."),
    ],
    truth: flags.Truth = None,
    tolerance: flags.Tolerance = TOLERANCE,
    format: flags.ReportFormat = None,
    output: flags.OutputFile = None,
    quiet: flags.Quiet = False,
    **options: Unpack[DetectionOptions],
) -> None:
    """Score a detector against labels."""
    from scd_av.scoring.finding import files_involved

    format, output = flags.plan_output(
        format, output, flags.REPORT_FORMATS, [truth, *files_involved(Path(path))]
    )
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.evaluate(
            path,
            truth=truth,
            tolerance=tolerance,
            progress=progress,
            **options,
        )
    terminal.report(result, format, output, _layout)


def _layout(result: "scd_av.Evaluation") -> Iterator[terminal.Part]:
    total = result.total
    named = [(Path(path).name, score) for path, score in result.clips.items()]
    if len(named) > 1:
        named.append(("All", total))
    rows = (
        (
            name,
            f"{score.cuts_found}/{score.cuts}",
            f"{score.graduals_found}/{score.graduals}",
            score.false,
            figure(score.precision),
            figure(score.recall),
            figure(score.f1),
        )
        for name, score in named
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
