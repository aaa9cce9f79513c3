"""PySceneDetect's scene list. Its frames count from 1, and a scene's end is its last frame."""

from scd_av.formatting import csv_lines
from scd_av.positions import clock
from scd_av.results import Analysis

_HEADER = (
    "Scene Number",
    *("Start Frame", "Start Timecode", "Start Time (seconds)"),
    *("End Frame", "End Timecode", "End Time (seconds)"),
    *("Length (frames)", "Length (timecode)", "Length (seconds)"),
)


def render(analysis: Analysis) -> str:
    def columns(frames: int, seconds: float) -> tuple[int, str, str]:
        return frames, clock(seconds, hours=True), f"{seconds:.3f}"

    zero = analysis.source.start_time  # PySceneDetect's clock starts at the first frame
    cuts = [clock(shot.start_time - zero, hours=True) for shot in analysis.shots[1:]]
    rows = [
        (
            number,
            *columns(shot.start + 1, shot.start_time - zero),
            *columns(shot.end, shot.end_time - zero),
            *columns(shot.end - shot.start, shot.end_time - shot.start_time),
        )
        for number, shot in enumerate(analysis.shots, 1)
    ]
    return csv_lines([["Timecode List:", *cuts] if cuts else [], _HEADER, *rows])
