"""The HTML report of an analysis: one file that needs nothing else."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from scd_av.analysis.frame_statistics import FrameStatistics
from scd_av.export.pages import fill
from scd_av.export.timing import openings
from scd_av.results import Analysis

_MOST_POINTS = 4000  # more than any screen is wide


def render_report(
    analysis: Analysis,
    trace: FrameStatistics,
    previews: Mapping[int, bytes],
    comparison: Any = None,
) -> str:
    """`previews` holds small JPEGs by frame."""
    shots = analysis.shots
    first, end = (shots[0].start, shots[-1].end) if shots else (trace.first, trace.first + 1)
    edges = np.unique(np.linspace(0, end - first, _MOST_POINTS, endpoint=False).astype(int))
    scores = np.maximum.reduceat(trace.scores(first, end).astype(float), edges)
    mix = np.add.reduceat(trace.frames(first, end)["mix"], edges, dtype=np.int64)
    return fill(
        "report.html",
        analysis=analysis,
        name=Path(analysis.source.path).name,
        openings=openings(analysis),
        images={frame: base64.b64encode(jpeg).decode() for frame, jpeg in previews.items()},
        comparison=comparison,
        chart={
            "first": first,
            "end": end,
            "scores": (scores / max(scores.max(), 1)).round(2).tolist(),
            "mix": (100 * mix // np.maximum(mix.sum(axis=1, keepdims=True), 1)).tolist()
            if mix.any()
            else None,
            "shots": [shot.start for shot in shots],
            "transitions": [[t.start, t.end, t.kind] for t in analysis.transitions],
        },
    )
