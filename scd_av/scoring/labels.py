"""Reads the true transitions of a clip, from the kinds of file that people keep them in."""

import csv
import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from scd_av.errors import InputError
from scd_av.files.inputs import read_text
from scd_av.files.saved_results import parse_result
from scd_av.options import FilePath
from scd_av.results import KINDS

# A file of labels is named as its clip is, with one of these endings. The first that exists wins.
SUFFIXES = (
    ".labels.tsv",
    ".labels.csv",
    ".labels.txt",
    ".labels.json",
    "-Scenes.csv",
    ".scenes.txt",
    ".tsv",
    ".csv",
    ".txt",
    ".json",
)
_NOT_CLIPS = (".tsv", ".csv", ".txt", ".json", ".md", ".html", ".jpg", ".png", ".webp", ".py")

_LABEL_KINDS = (*KINDS, "unsure")
_SEPARATORS = "\t;,|"
_FRAME = re.compile(r"\+?(\d{1,12})(?:\.0+)?")
_RANGE = re.compile(r"(\d{1,12})\s*[~～]\s*(\d{1,12})")
# A spreadsheet's errors, such as #REF!, begin with # too, and must not be skipped as comments.
_COMMENT = re.compile(r"\s*#(?!REF!|N/A|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|##)")
_MISTYPED_LABEL = re.compile(r"[-+]?\d[\w.~-]*|#.*")
# A file that holds only one of these headers is an empty list, and not a mistake.
_LIST_HEADERS = {"frame", "frames", "cut", "cuts", "frame number", "transitions"}


@dataclass(frozen=True, order=True)
class Label:
    """A true transition, whose frames are counted as those of a Transition are.

    The kind may also be "unsure", which marks a place where a report is neither right nor wrong.
    """

    start: int
    end: int
    kind: str


class _BadLineError(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class _Row(NamedTuple):
    """A line of the file that has at least one cell with something in it."""

    line: int
    cells: list[str]

    @property
    def filled_cells(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class _Record(NamedTuple):
    """A row of a table, with its cells by the name of their column."""

    line: int
    cells: dict[str, str]

    def frame(self, column: str) -> int:
        return _frame(self.line, self.cells.get(column))


class _Scene(NamedTuple):
    """Frames [start, end), counted from 0."""

    line: int
    start: int
    end: int


def read_labels(path: FilePath) -> list[Label]:
    """The labels in a file of any of the forms that docs/formats.md lists."""
    name = os.fspath(path)
    text = read_text(path, lenient=True)
    if text.lstrip().startswith("{"):
        transitions = parse_result(text, name).transitions
        return [Label(found.start, found.end, found.kind) for found in transitions]
    try:
        return sorted(_parse(list(_rows(text)), name))
    except _BadLineError as error:
        raise InputError(f"{name}: {error}") from None


def labels_beside(clip: Path) -> Path | None:
    """The file of labels that goes with a clip, if there is one."""
    for suffix in SUFFIXES:
        for stem in (clip.stem, clip.name):
            candidate = clip.with_name(stem + suffix)
            if candidate.is_file():
                return candidate
    return None


def clips_in(folder: Path) -> list[Path]:
    """The files of a folder that may be video, to judge by their names."""
    return [
        path
        for path in sorted(folder.iterdir())
        if path.is_file() and path.suffix.lower() not in _NOT_CLIPS and path.name[0] != "."
    ]


def labelled_clips(folder: Path) -> list[tuple[Path, Path]]:
    """Each clip of a folder that has labels, with the file that holds them."""
    pairs = []
    for clip in clips_in(folder):
        labels = labels_beside(clip)
        if labels is not None:
            pairs.append((clip, labels))
    return pairs


def files_involved(path: Path) -> list[str]:
    """The clips and labels that scoring a clip or a folder would read."""
    try:
        pairs = labelled_clips(path) if path.is_dir() else [(path, labels_beside(path) or path)]
    except (OSError, ValueError):
        return []
    return [str(file) for file in itertools.chain.from_iterable(pairs)]


def _rows(text: str) -> Iterator[_Row]:
    for line, content in enumerate(text.split("\n"), 1):
        # Pasted text brings no-break and zero-width spaces with it.
        content = content.replace("\xa0", " ").replace("\u200b", "")
        is_separator_hint = content.lower().startswith("sep=")  # Excel reads such a line.
        if not content.strip() or _COMMENT.match(content) or is_separator_hint:
            continue
        cells = _split_cells(line, content)
        if any(cells):
            yield _Row(line, cells)


def _split_cells(line: int, content: str) -> list[str]:
    separator = next((mark for mark in _SEPARATORS if mark in content), None)
    try:
        cells = next(csv.reader([content], delimiter=separator or ",", skipinitialspace=True))
    except csv.Error as error:
        raise _BadLineError(line, str(error)) from None
    if separator is None and not re.search("(start|end)[ _]frame", content.lower()):
        # Spaces divide the cells, except those around the ~ of a range.
        cells = re.sub(r"\s*([~～])\s*", r"\1", cells[0]).split()
    return [cell.strip().strip("'") for cell in cells]


def _parse(rows: list[_Row], file_name: str) -> list[Label]:
    for index, row in enumerate(rows):
        columns = _column_names(row)
        has_scene_columns = "start frame" in columns and "end frame" in columns
        has_span_columns = "start" in columns and "end" in columns
        if has_scene_columns or has_span_columns:
            _check_titles(rows[:index])
            records = _records(row, rows[index + 1 :])
            if has_scene_columns and "kind" not in columns:
                return _pyscenedetect_labels(records)
            return _span_labels(records)
    return _parse_without_header(rows, file_name)


def _parse_without_header(rows: list[_Row], file_name: str) -> list[Label]:
    """With no names of columns to go by, the shape of the first rows tells the format."""
    titles = list(itertools.takewhile(lambda row: not _is_data(row), rows))
    body = [_Row(row.line, row.filled_cells) for row in rows[len(titles) :]]
    if titles and not body:
        last_title = " ".join(titles[-1].cells).strip().lower()
        if last_title not in _LIST_HEADERS:
            cause = "no frame numbers, and no header with start and end"
            raise _BadLineError(titles[0].line, cause)
    _check_titles(titles)
    if not body:
        return []

    first_cells = body[0].cells
    if len(first_cells) == 3 and first_cells[2].lower() in _LABEL_KINDS:
        columns = ("start", "end", "kind")
        return _span_labels([_Record(row.line, dict(zip(columns, row.cells))) for row in body])
    if _is_transnet(body, file_name):
        return _transnet_labels(body)
    labels = []
    for row in body:
        for cell in row.cells:
            labels.append(_listed_label(row.line, cell))
    return labels


def _is_data(row: _Row) -> bool:
    first = row.filled_cells[0]
    return bool(_FRAME.fullmatch(first) or _RANGE.fullmatch(first))


def _is_transnet(body: list[_Row], file_name: str) -> bool:
    for row in body[:2]:
        if len(row.cells) != 2 or not _FRAME.fullmatch(row.cells[0]):
            return False
    # A single pair of numbers could as well be a list of two cuts, so it takes another sign.
    return len(body) > 1 or file_name.endswith(".scenes.txt") or body[0].cells[0] == "0"


def _check_titles(rows: list[_Row]) -> None:
    """Lines above the data are titles, unless they look like labels that are mistyped."""
    for row in rows:
        first = row.filled_cells[0]
        if _is_data(row) or _MISTYPED_LABEL.fullmatch(first):
            raise _BadLineError(row.line, f"cannot read {first!r} here")


def _column_names(header: _Row) -> list[str]:
    return [re.sub(r"[\s_]+", " ", cell.lower()) for cell in header.cells]


def _records(header: _Row, rows: list[_Row]) -> list[_Record]:
    columns = [name.removesuffix(" frame") for name in _column_names(header)]
    header_cells = [cell.lower() for cell in header.cells]
    records = []
    for row in rows:
        # The header comes again wherever two files were joined.
        if [cell.lower() for cell in row.cells] != header_cells:
            records.append(_Record(row.line, dict(zip(columns, row.cells))))
    return records


def _frame(line: int, cell: str | None) -> int:
    if not cell:
        raise _BadLineError(line, "a frame is missing")
    found = _FRAME.fullmatch(cell)
    if not found:
        raise _BadLineError(line, f"{cell!r} is not a frame number")
    return int(found[1])


def _check_order(line: int, start: int, end: int) -> None:
    if end < start:
        raise _BadLineError(line, f"the end, {end}, is before the start, {start}")


def _label(line: int, start: int, end: int, kind: str = "") -> Label:
    kind = kind.lower()
    if not kind:
        kind = "cut" if start == end else "gradual"
    if kind not in _LABEL_KINDS:
        raise _BadLineError(line, f"{kind!r} is not one of {', '.join(_LABEL_KINDS)}")
    _check_order(line, start, end)
    return Label(start, end, kind)


def _span_labels(records: list[_Record]) -> list[Label]:
    """Read a table that has a row for each transition, or else our own CSV of shots."""
    if records and "transition" in records[0].cells:
        return _shot_labels(records)
    return [
        _label(
            record.line, record.frame("start"), record.frame("end"), record.cells.get("kind", "")
        )
        for record in records
    ]


def _shot_labels(records: list[_Record]) -> list[Label]:
    """Our CSV of shots gives the kind of transition that opens a shot, but not its length."""
    starts = [record.frame("start") for record in records]
    labels = []
    for record, start in zip(records, starts):
        kind = record.cells.get("transition")
        if kind:
            labels.append(_label(record.line, start, start, kind))
    return labels


def _pyscenedetect_labels(records: list[_Record]) -> list[Label]:
    """PySceneDetect counts frames from 1, and a scene's end is its last frame."""
    scenes = [
        _Scene(record.line, record.frame("start") - 1, record.frame("end")) for record in records
    ]
    return _labels_between(scenes)


def _transnet_labels(rows: list[_Row]) -> list[Label]:
    """TransNetV2 gives the first and last frame of each scene, counted from 0."""
    for row in rows:
        if len(row.cells) != 2:
            raise _BadLineError(row.line, "expected a scene's first and last frame")
    scenes = [
        _Scene(line, _frame(line, first), _frame(line, last) + 1) for line, (first, last) in rows
    ]
    return _labels_between(scenes)


def _labels_between(scenes: list[_Scene]) -> list[Label]:
    """Scenes that touch have a cut between them. A gap between two is a gradual transition."""
    for scene in scenes:
        _check_order(scene.line, scene.start, scene.end)
    labels = []
    for before, after in itertools.pairwise(sorted(scenes, key=lambda scene: scene.start)):
        if after.start < before.end:
            raise _BadLineError(after.line, "this scene starts before the last one ends")
        labels.append(_label(after.line, before.end, after.start))
    return labels


def _listed_label(line: int, cell: str) -> Label:
    """An entry of a plain list is a cut, such as `20`, or a gradual transition, as `40~50`."""
    if found := _RANGE.fullmatch(cell):
        return _label(line, int(found[1]), int(found[2]))
    frame = _frame(line, cell)
    return _label(line, frame, frame)
