"""A line of JSON for each shot."""

import json

from scd_av.results import Analysis, Shot, as_plain


def render(analysis: Analysis) -> str:
    return "".join(map(line, analysis.shots))


def line(shot: Shot) -> str:
    return json.dumps(as_plain(shot)) + "\n"
