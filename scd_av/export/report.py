"""The HTML report of an analysis: one file that needs nothing else."""

import base64
from collections.abc import Mapping
from pathlib import Path

from scd_av.analysis.file_pass import FrameLog
from scd_av.export.chart import chart_of, list_of
from scd_av.export.pages import fill
from scd_av.export.timing import openings
from scd_av.results import Analysis


def render_report(
    analysis: Analysis,
    frame_log: FrameLog,
    previews: Mapping[int, bytes],
    comparison: object = None,
) -> str:
    """The text of the page.

    `previews` holds small JPEGs by frame. `comparison` is a result of `compare`, if the page is to
    show its timings; only the template looks into it.
    """
    return fill(
        "report.html",
        analysis=analysis,
        name=Path(analysis.source.path).name,
        openings=openings(analysis),
        images={frame: base64.b64encode(jpeg).decode() for frame, jpeg in previews.items()},
        comparison=comparison,
        chart=chart_of(analysis, frame_log.statistics) | list_of(analysis),
    )
