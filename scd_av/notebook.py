"""A result as HTML for a notebook's cell: a timeline and a table, with no script."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from scd_av.formatting import printable
from scd_av.positions import clock

Row = Mapping[str, Any]

_END_ROWS = 10  # Of a long table, this many rows are shown at each end.
_MAX_BARS = 2000
_SHOT_COLOURS = ("#3b78c4", "#9cc2ee")
_BLANK_COLOUR = "#888"
_CELL_STYLE = 'style="padding: 2px 8px; text-align: right"'  # Not every notebook styles a table.
_HEADERS = ("Shot", "Start", "End", "Seconds", "Frames", "Opens with", "Confidence")


def shots_as_html(caption: str, rows: Sequence[Row], warnings: Sequence[str]) -> str:
    """`rows` are those of `Analysis.rows`."""
    notes = "".join(f"<p>Warning: {_text(warning)}</p>" for warning in warnings)
    shots = _timeline(rows) + _table(rows) if rows else ""
    return f"<div><p><b>{_text(caption)}</b></p>{notes}{shots}</div>"


def _text(value: object) -> str:
    # A notebook takes what lies between two dollar signs for mathematics.
    return escape(printable(value)).replace("$", "<span>$</span>")


def _timeline(rows: Sequence[Row]) -> str:
    first, end = rows[0]["start"], rows[-1]["end"]
    step = len(rows) // _MAX_BARS + 1
    bars: list[str] = []
    for place in range(0, len(rows), step):
        row, last = rows[place], rows[place : place + step][-1]
        colour = _BLANK_COLOUR if row["blank"] else _SHOT_COLOURS[len(bars) % 2]
        bars.append(
            f'<rect x="{row["start"]}" width="{last["end"] - row["start"]}" height="1" '
            f'fill="{colour}"><title>Shot {row["shot"]}, {clock(row["start_time"])}</title></rect>'
        )
    return (
        f'<svg viewBox="{first} 0 {end - first} 1" preserveAspectRatio="none" width="100%" '
        f'height="24" style="height: 24px" role="img" aria-label="Timeline">{"".join(bars)}</svg>'
    )


def _table(rows: Sequence[Row]) -> str:
    if len(rows) > 2 * _END_ROWS + 1:
        gap = ["…"] * len(_HEADERS)
        lines = [*map(_cells, rows[:_END_ROWS]), gap, *map(_cells, rows[-_END_ROWS:])]
    else:
        lines = list(map(_cells, rows))
    head = "".join(f"<th {_CELL_STYLE}>{header}</th>" for header in _HEADERS)
    body = "".join(f"<tr>{''.join(map(_table_cell, line))}</tr>" for line in lines)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _table_cell(value: str) -> str:
    return f"<td {_CELL_STYLE}>{_text(value)}</td>"


def _cells(row: Row) -> list[str]:
    return [
        str(row["shot"]),
        clock(row["start_time"]),
        clock(row["end_time"]),
        f"{row['duration']:.2f}",
        f"{row['start']}-{row['end'] - 1}",
        f"{row['transition'] or ''}{' (blank)' if row['blank'] else ''}",
        "" if row["confidence"] is None else f"{row['confidence']:.0%}",
    ]
