"""The HTML report of an analysis: one file that needs nothing else."""

from collections.abc import Mapping
from pathlib import Path

from scd_av.analysis.file_pass import FrameLog
from scd_av.export.chart import as_base64, chart_of, list_of
from scd_av.export.pages import fill
from scd_av.results import Analysis, chapter_of, openings


def render_report(analysis: Analysis, frame_log: FrameLog, previews: Mapping[int, bytes]) -> str:
    """The text of the page. `previews` holds small JPEGs by frame."""
    return fill(
        "report.html",
        analysis=analysis,
        name=Path(analysis.source.path).name,
        openings=openings(analysis),
        chapters=[chapter_of(analysis.source, shot) for shot in analysis.shots],
        images={frame: as_base64(jpeg) for frame, jpeg in previews.items()},
        chart=chart_of(analysis, frame_log.statistics) | list_of(analysis),
    )
