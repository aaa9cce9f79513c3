"""A row for each shot, with the transition that opens it."""

from scd_av.formatting import csv_lines
from scd_av.results import COLUMNS, Analysis


def render(analysis: Analysis) -> str:
    return csv_lines([COLUMNS, *(map(cell, row.values()) for row in analysis.rows())])


def cell(value: object) -> object:
    return str(value).lower() if isinstance(value, bool) else value
