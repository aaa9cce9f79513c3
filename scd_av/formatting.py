"""Keeps file names and metadata plain text, wherever they are shown or stored."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

# Control codes, line separators, direction overrides, and the bytes of names that are not UTF-8
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """One line that a terminal will show and not obey."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def csv_cell(value: object) -> object:
    """Spreadsheets run text that begins with one of =+-@ as a formula, unless a quote leads."""
    if not isinstance(value, str):
        return value
    return "'" + printable(value) if value.lstrip().startswith(tuple("=+-@")) else printable(value)


def csv_lines(rows: Iterable[Sequence[object]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([csv_cell(v) for v in row] for row in rows)
    return out.getvalue()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def csv_table(rows: Sequence[Mapping[str, object]]) -> str:
    """With the keys as its header."""
    return csv_lines([list(rows[0]), *(list(row.values()) for row in rows)]) if rows else ""
