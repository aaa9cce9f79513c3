"""A row for each shot, with the transition that opens it."""

from scd_av.export.timing import openings
from scd_av.formatting import csv_lines
from scd_av.results import Analysis

_HEADER = (
    *("shot", "start", "end", "start_time", "end_time"),
    *("transition", "confidence", "blank", "keyframe", "images"),
)


def render(analysis: Analysis) -> str:
    rows = [
        (
            *(number, shot.start, shot.end, round(shot.start_time, 6), round(shot.end_time, 6)),
            *((opening.kind, opening.confidence) if opening else ("", "")),
            *(str(shot.blank).lower(), shot.keyframe, "|".join(shot.images)),
        )
        for number, (shot, opening) in enumerate(openings(analysis), 1)
    ]
    return csv_lines([_HEADER, *rows])
