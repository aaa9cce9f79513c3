"""The value of the segment muxer's -segment_times."""

from scd_av.export.timing import ffmpeg_times
from scd_av.results import Analysis


def render(analysis: Analysis) -> str:
    # FFmpeg refuses an empty list, so a video of one shot gets a time that never comes.
    never = f"{analysis.source.start_time + analysis.source.duration + 86400:.6f}"
    return ",".join(ffmpeg_times(analysis) or [never]) + "\n"
