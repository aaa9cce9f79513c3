"""The frames and times that the writers share."""

import math
from fractions import Fraction

from scd_av.results import Analysis, Shot, Transition

_MARGIN_SECONDS = 0.0005  # This covers timestamps that a container rounds to milliseconds.


def openings(analysis: Analysis) -> list[tuple[Shot, Transition | None]]:
    """Each shot with the transition into it.

    The first shot has none, and nor have the later parts of a long shot that was divided.
    """
    by_frame = {transition.middle: transition for transition in analysis.transitions}
    return [(shot, by_frame.get(shot.start)) for shot in analysis.shots]


def boundaries(analysis: Analysis) -> dict[int, float]:
    """The time of every frame inside the video at which a shot starts or ends."""
    edges = {shot.end: shot.end_time for shot in analysis.shots}
    edges |= {shot.start: shot.start_time for shot in analysis.shots}
    return {frame: edges[frame] for frame in sorted(edges) if 0 < frame < analysis.source.frames}


def grid_frame(analysis: Analysis, time: float) -> int:
    """A time, counted in frames of the stated rate, as editors count.

    That is the frame's number, unless the rate varies or fields are repeated.
    """
    return round((time - analysis.source.start_time) * Fraction(analysis.source.frame_rate))


def ffmpeg_times(analysis: Analysis) -> list[str]:
    """For each boundary, a time that FFmpeg takes to mean its frame: the first one not earlier.

    FFmpeg may first move frames onto the grid of the frame rate, so the time lies just before both
    the frame and its place on that grid.
    """
    edges = boundaries(analysis)
    rate = Fraction(analysis.source.frame_rate)
    rate_is_steady = all(grid_frame(analysis, time) == frame for frame, time in edges.items())
    times = []
    for time in edges.values():
        if rate_is_steady:
            time_on_grid = float(round(time * rate) / rate)
            time = min(time, time_on_grid)
        just_before = max(time - _MARGIN_SECONDS, 0)
        microseconds = math.floor(just_before * 1e6)
        times.append(f"{microseconds / 1e6:.6f}")
    return times
