"""A line of JSON for each shot, with its number and the transition that opens it."""

import json

from scd_av.results import Analysis, Shot, Transition, as_plain, openings


def render(analysis: Analysis) -> str:
    return "".join(line(number, *each) for number, each in enumerate(openings(analysis), 1))


def line(number: int, shot: Shot, opening: Transition | None) -> str:
    added = {"shot": number, "transition": None if opening is None else as_plain(opening)}
    return json.dumps(as_plain(shot) | added) + "\n"
