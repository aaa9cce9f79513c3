"""The frames and times that the writers share."""

import math
from fractions import Fraction

from scd_av.results import Analysis, grid_frame

_MARGIN_SECONDS = 0.0005  # This covers timestamps that a container rounds to milliseconds.


def boundaries(analysis: Analysis) -> dict[int, float]:
    """The time of every frame inside the video at which a shot starts or ends."""
    edges = {shot.end: shot.end_time for shot in analysis.shots}
    edges |= {shot.start: shot.start_time for shot in analysis.shots}
    return {frame: edges[frame] for frame in sorted(edges) if 0 < frame < analysis.source.frames}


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
