"""PySceneDetect's scene list. Its frames count from 1, and a scene's end is its last frame."""

from scd_av.formatting import csv_lines
from scd_av.positions import clock
from scd_av.results import Analysis

_HEADER = (
    "Scene Number",
    "Start Frame",
    "Start Timecode",
    "Start Time (seconds)",
    "End Frame",
    "End Timecode",
    "End Time (seconds)",
    "Length (frames)",
    "Length (timecode)",
    "Length (seconds)",
)


def render(analysis: Analysis) -> str:
    origin = analysis.source.start_time  # PySceneDetect's clock starts at the first frame.
    cuts = [clock(shot.start_time - origin, hours=True) for shot in analysis.shots[1:]]
    cut_list = ["Timecode List:", *cuts] if cuts else []
    rows = []
    for number, shot in enumerate(analysis.shots, 1):
        start = _columns(shot.start + 1, shot.start_time - origin)
        end = _columns(shot.end, shot.end_time - origin)
        length = _columns(shot.end - shot.start, shot.end_time - shot.start_time)
        rows.append([number, *start, *end, *length])
    return csv_lines([cut_list, _HEADER, *rows])


def _columns(frames: int, seconds: float) -> tuple[int, str, str]:
    """Each place or length is given in three ways: in frames, as a timecode and in seconds."""
    return frames, clock(seconds, hours=True), f"{seconds:.3f}"
