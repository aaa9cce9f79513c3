"""The value of the segment muxer's -segment_times."""

from scd_av.export.timing import ffmpeg_times
from scd_av.results import Analysis

_DAY_SECONDS = 24 * 60 * 60


def render(analysis: Analysis) -> str:
    times = ffmpeg_times(analysis)
    if not times:
        # FFmpeg refuses an empty list, so a video of one shot gets a time that never comes.
        end_time = analysis.source.start_time + analysis.source.duration
        times = [f"{end_time + _DAY_SECONDS:.6f}"]
    return ",".join(times) + "\n"
