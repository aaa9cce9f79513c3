"""A row for each shot, with the transition that opens it."""

from scd_av.export.timing import openings
from scd_av.formatting import csv_lines
from scd_av.results import Analysis, Shot, Transition

_HEADER = (
    "shot",
    "start",
    "end",
    "start_time",
    "end_time",
    "transition",
    "confidence",
    "blank",
    "keyframe",
    "images",
    "transition_start",
    "transition_end",
)


def render(analysis: Analysis) -> str:
    rows = [
        _row(number, shot, opening) for number, (shot, opening) in enumerate(openings(analysis), 1)
    ]
    return csv_lines([_HEADER, *rows])


def _row(number: int, shot: Shot, opening: Transition | None) -> tuple[object, ...]:
    return (
        number,
        shot.start,
        shot.end,
        round(shot.start_time, 6),
        round(shot.end_time, 6),
        opening.kind if opening else "",
        opening.confidence if opening else "",
        "true" if shot.blank else "false",
        shot.keyframe,
        "|".join(shot.images),
        opening.start if opening else "",
        opening.end if opening else "",
    )
