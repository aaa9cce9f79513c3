"""The value of FFmpeg's -force_key_frames."""

from scd_av.export.timing import ffmpeg_times
from scd_av.results import Analysis


def render(analysis: Analysis) -> str:
    times = ffmpeg_times(analysis)
    if not times:
        # FFmpeg refuses an empty list, and the first frame is an I-frame in any case.
        times = ["0"]
    return ",".join(times) + "\n"
