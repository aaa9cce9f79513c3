"""WebVTT chapters: a cue for each shot."""

from scd_av.positions import clock
from scd_av.results import Analysis


def render(analysis: Analysis) -> str:
    lines = ["WEBVTT"]
    for number, shot in enumerate(analysis.shots, 1):
        start = clock(shot.start_time, hours=True)
        end = clock(shot.end_time, hours=True)
        lines += ["", str(number), f"{start} --> {end}", f"Shot {number}"]
    return "\n".join(lines) + "\n"
