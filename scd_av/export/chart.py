"""The data from which timeline.js draws, on each of the pages."""

import base64
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from scd_av.analysis.corrections import first_frame
from scd_av.analysis.frame_statistics import FrameStatistics
from scd_av.results import Analysis


def scaled_scores(statistics: FrameStatistics, first: int, end: int) -> NDArray[np.float32]:
    """From 0 to 1. Those of `fusion` are probabilities, and stay as they are."""
    scores = np.maximum(statistics.scores(first, end), 0)
    return scores / scores.max(initial=1)


def axis_of(analysis: Analysis) -> dict[str, object]:
    rate = float(Fraction(analysis.source.frame_rate))
    return {"first": first_frame(analysis), "end": analysis.source.frames, "rate": rate}


def chart_of(analysis: Analysis, statistics: FrameStatistics) -> dict[str, object]:
    """What no correction changes. Each frame has a byte of score, and four of macroblock types."""
    first = max(first_frame(analysis), statistics.first)
    end = analysis.source.frames
    scores = np.rint(255 * scaled_scores(statistics, first, end)).astype(np.uint8)
    mix = statistics.frames(first, end)["mix"]
    return axis_of(analysis) | {
        "first": first,
        "scores": as_base64(scores),
        "mix": as_base64(mix) if mix.any() else None,
    }


def list_of(analysis: Analysis) -> dict[str, object]:
    return {
        "shots": [
            {
                "start": shot.start,
                "end": shot.end,
                "startTime": round(shot.start_time, 3),
                "endTime": round(shot.end_time, 3),
                "keyframe": shot.keyframe,
            }
            for shot in analysis.shots
        ],
        "transitions": [
            {"start": each.start, "end": each.end, "kind": each.kind}
            for each in analysis.transitions
        ],
    }


def as_base64(values: NDArray[np.generic] | bytes) -> str:
    return base64.b64encode(values if isinstance(values, bytes) else values.tobytes()).decode()
