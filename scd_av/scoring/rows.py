"""Splits the text of a list into rows and cells, however a spreadsheet or a person saved it."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

MAX_SEPARATORS = 2_000_000  # Our own CSV has so many at 100,000 shots.
# Spaces are tried only from the first of a run, or the time would grow with the run's square.
RANGE_MARK = re.compile(r"(?:(?<!\s)\s+)?[~～]\s*")
_SEPARATORS = "\t;,|"
# A spreadsheet's errors, such as #REF!, begin with # too, and must not be skipped as comments.
_COMMENT = re.compile(r"\s*#(?!REF!|N/A|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|##)")
_DROP_FRAME_MARK = re.compile(r"(?<![\d:])(\d\d?)[:;](\d\d)[:;](\d\d);(\d\d)(?![\d:.])")
_LONE_DECIMAL_COMMA = re.compile(r"\s*(\d+:[\d:]+),(\d{1,3})\s*")
_QUOTED = re.compile(r'"[^"]*"')
_GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}([, \u202f'’]\d{3})+")


class BadLineError(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class Row(NamedTuple):
    """A line of the file that has at least one cell with something in it."""

    line: int
    cells: list[str]

    @property
    def filled_cells(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def count_separators(text: str) -> int:
    return sum(map(text.count, f"\n {_SEPARATORS}"))


def rows_of(text: str) -> Iterator[Row]:
    table_separator = None
    for line, content in enumerate(text.split("\n"), 1):
        # Pasted text brings no-break and zero-width spaces with it.
        content = content.replace("\xa0", " ").replace("\u200b", "")
        is_separator_hint = content.lower().startswith("sep=")  # Excel reads such a line.
        if not content.strip() or _COMMENT.match(content) or is_separator_hint:
            continue
        # The marks inside a time must not be taken for separators.
        if ":" in content:
            content = _DROP_FRAME_MARK.sub(_with_colons, content)
        if time := _LONE_DECIMAL_COMMA.fullmatch(content):
            content = f"{time[1]}.{time[2]}"
        unquoted = _QUOTED.sub("", content)
        # Once a header has shown the separator, another mark in a cell is only text.
        marks = [*(table_separator or ""), *_SEPARATORS]
        separator = next((mark for mark in marks if mark in unquoted), None)
        cells = _split_cells(line, content, separator)
        if "start" in map(str.lower, cells):
            table_separator = separator
        if any(cells):
            yield Row(line, cells)


def _with_colons(timecode: re.Match[str]) -> str:
    return ":".join(timecode.groups()) if ":" in timecode[0] else timecode[0]


def _split_cells(line: int, content: str, separator: str | None) -> list[str]:
    try:
        cells = next(csv.reader([content], delimiter=separator or ",", skipinitialspace=True))
    except csv.Error as error:
        raise BadLineError(line, str(error)) from None
    is_one_cell = '"' in content or re.search("(start|end)[ _]frame", content.lower())
    if separator is None and not (is_one_cell and len(cells) == 1 and '" "' not in content):
        # Spaces divide the cells, except those around the ~ of a range.
        cells = RANGE_MARK.sub("~", content).replace('"', " ").split()
    return [cell.strip().strip("'") for cell in cells]


def with_plain_numbers(row: Row) -> Row:
    """A comma groups thousands in 2,000, and is a decimal point in 2,000s."""
    return Row(row.line, list(map(_plain, row.cells)))


def _plain(cell: str) -> str:
    """A number as it would be written without a spreadsheet's locale."""
    if _GROUPED_DIGITS.fullmatch(cell):
        return re.sub(r"\D", "", cell)
    return cell.replace(",", ".") if re.fullmatch(r"[\d:]+,\d+s?", cell) else cell
