"""WebVTT chapters: a cue for each shot."""

from scd_av.positions import clock
from scd_av.results import Analysis


def render(analysis: Analysis) -> str:
    cues = (
        f"\n{number}\n{clock(shot.start_time, hours=True)} --> {clock(shot.end_time, hours=True)}\n"
        f"Shot {number}\n"
        for number, shot in enumerate(analysis.shots, 1)
    )
    return "WEBVTT\n" + "".join(cues)
