"""The value of FFmpeg's -force_key_frames."""

from scd_av.export.timing import ffmpeg_times
from scd_av.results import Analysis


def render(analysis: Analysis) -> str:
    return ",".join(ffmpeg_times(analysis) or ["0"]) + "\n"  # FFmpeg refuses an empty list
