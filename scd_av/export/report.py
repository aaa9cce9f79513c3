"""The HTML report of an analysis: one file that needs nothing else."""

import base64
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scd_av.analysis.frame_statistics import FrameStatistics
from scd_av.export.pages import fill
from scd_av.export.timing import openings
from scd_av.results import Analysis

_MAX_CHART_POINTS = 4000  # This is more than a screen has pixels across.


def render_report(
    analysis: Analysis,
    statistics: FrameStatistics,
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
        chart=_chart(analysis, statistics),
    )


def _chart(analysis: Analysis, statistics: FrameStatistics) -> dict[str, object]:
    """The data from which report.js draws the timeline."""
    if analysis.shots:
        first, end = analysis.shots[0].start, analysis.shots[-1].end
    else:
        first, end = statistics.first, statistics.first + 1
    # In a long video each point stands for a run of frames, and shows the highest score in it.
    positions = np.linspace(0, end - first, _MAX_CHART_POINTS, endpoint=False)
    run_starts = np.unique(positions.astype(int))
    scores = np.maximum.reduceat(statistics.scores(first, end).astype(float), run_starts)
    scaled_scores = scores / max(scores.max(), 1)
    mix = np.add.reduceat(statistics.frames(first, end)["mix"], run_starts, dtype=np.int64)
    return {
        "first": first,
        "end": end,
        "scores": scaled_scores.round(2).tolist(),
        "mix": _percentages(mix) if mix.any() else None,
        "shots": [shot.start for shot in analysis.shots],
        "transitions": [[found.start, found.end, found.kind] for found in analysis.transitions],
    }


def _percentages(counts: NDArray[np.int64]) -> list[list[int]]:
    totals = np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return (100 * counts // totals).tolist()
