"""Reads the true transitions of a clip, from the kinds of file that people keep them in."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from scd_av.errors import InputError
from scd_av.files.hand_edits import intended_transitions
from scd_av.files.inputs import read_text
from scd_av.files.saved_results import parse_result
from scd_av.options import FilePath
from scd_av.results import KINDS
from scd_av.scoring.edl import edl_transitions, is_edl
from scd_av.scoring.rows import (
    MAX_SEPARATORS,
    RANGE_MARK,
    BadLineError,
    Row,
    count_separators,
    rows_of,
    with_plain_numbers,
)
from scd_av.scoring.times import TIMECODE, Frames, ListClock, is_time

_LABEL_KINDS = (*KINDS, "unsure")
_FRAME_COLUMNS = ("start", "end", "transition start", "transition end")
_FRAME = re.compile(r"\+?(\d{1,12})(?:\.0+)?")
_RANGE = re.compile(r"(\d{1,12})\s*[~～]\s*(\d{1,12})")
_MISTYPED_LABEL = re.compile(r"[-+]?\d[\w.~-]*|#.*")
# A file that holds only one of these headers is an empty list, and not a mistake.
_LIST_HEADERS = {"frame", "frames", "cut", "cuts", "frame number", "transitions", "timecode"}


@dataclass(frozen=True, order=True)
class Label:
    """A true transition, whose frames are counted as those of a Transition are.

    The kind may also be "unsure", which marks a place where a report is neither right nor wrong.
    """

    start: int
    end: int
    kind: str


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


class LabelFile:
    """A list in any of the forms that docs/formats.md names. Its syntax is checked at once."""

    def __init__(self, path: FilePath) -> None:
        self.name = os.fspath(path)
        self._text = read_text(path, lenient=True)
        self.is_result = self._text.lstrip().startswith("{")
        if not self.is_result and count_separators(self._text) > MAX_SEPARATORS:
            cause = f"it is past the limit of {MAX_SEPARATORS:,} line ends and separators"
            raise InputError(f"{self.name}: {cause}")
        self._is_edl = not self.is_result and is_edl(self._text)
        self._rows: list[Row] = []
        # Once `labels` has run, these say where the list's last shot ends and what was unclear.
        self.last_end: int | None = None
        self.warnings: list[str] = []
        if not (self.is_result or self._is_edl):
            with self._as_input_error():
                rows = _with_seconds_marked(list(rows_of(self._text)))
            self._rows = list(map(with_plain_numbers, rows))
        # Times can be turned into frames only with the video at hand.
        self.needs_video = self._is_edl or any(_has_times(row) for row in _frame_cells(self._rows))
        if not self.needs_video:
            self.labels()

    def labels(self, video: Frames | None = None, *, every_shot: bool = False) -> list[Label]:
        """With `every_shot`, a row of our CSV that names no transition begins with a cut."""
        with self._as_input_error():
            if self.is_result:
                transitions, _ = intended_transitions(parse_result(self._text, self.name))
                return [Label(found.start, found.end, found.kind) for found in transitions]
            rows = self._rows
            if self.needs_video:
                if video is None:
                    raise ValueError("it has timecodes, which mean nothing without the video")
                if self._is_edl:
                    return sorted(Label(*each) for each in edl_transitions(self._text, video))
                rows = _in_frames(rows, video)
            listing = _parse(rows, self.name, every_shot)
        self.last_end = listing.last_end
        self.warnings = [f"{self.name}: {warning}" for warning in listing.warnings]
        if not self._text.strip():
            self.warnings.append(f"{self.name}: it is empty, which is taken to mean no transitions")
        return sorted(listing.labels)

    @contextlib.contextmanager
    def _as_input_error(self) -> Iterator[None]:
        try:
            yield
        except (BadLineError, ValueError) as error:
            raise InputError(f"{self.name}: {error}") from None


class _Listing(NamedTuple):
    labels: list[Label]
    last_end: int | None = None
    warnings: list[str] = []  # noqa: RUF012


def read_labels(path: FilePath) -> list[Label]:
    """The labels in a file that gives them as frames."""
    return LabelFile(path).labels()


def _header_place(rows: list[Row]) -> int | None:
    for index, row in enumerate(rows):
        columns = {name.removesuffix(" frame") for name in _column_names(row)}
        if {"start", "end"} <= columns or {"start", "transition"} <= columns:
            return index
    return None


def _with_seconds_marked(rows: list[Row]) -> list[Row]:
    """A table that has columns of times but none of frames gets those in their place."""
    if _header_place(rows) is not None:
        return rows
    for index, header in enumerate(rows):
        names = _column_names(header)
        for ending in (" timecode", " tc", " time", " time (seconds)"):
            if f"start{ending}" in names and f"end{ending}" in names:
                places = [names.index(f"start{ending}"), names.index(f"end{ending}")]
                marked = [Row(row.line, list(row.cells)) for row in rows[index:]]
                for place, name in zip(places, ("start", "end")):
                    marked[0].cells[place] = name
                    for row in marked[1:]:
                        if place < len(row.cells) and re.fullmatch(r"[\d.,]+", row.cells[place]):
                            row.cells[place] += "s"
                return marked
    return rows


def _frame_cells(rows: list[Row]) -> list[Row]:
    """The rows with only those cells that should hold frames. The others are left empty."""
    header = _header_place(rows)
    if header is None:
        return [row for row in rows if _is_data(row) or _has_times(Row(0, row.filled_cells[:1]))]
    wanted = [name.removesuffix(" frame") in _FRAME_COLUMNS for name in _column_names(rows[header])]
    return [
        Row(row.line, [cell if is_wanted else "" for cell, is_wanted in zip(row.cells, wanted)])
        for row in rows[header + 1 :]
    ]


def _has_times(row: Row) -> bool:
    return any(is_time(side) for cell in row.cells for side in RANGE_MARK.split(cell))


def _in_frames(rows: list[Row], video: Frames) -> list[Row]:
    timed = {row.line: row.cells for row in _frame_cells(rows)}
    timecodes = TIMECODE.findall(" ".join(itertools.chain(*timed.values())))
    clock = ListClock(video, timecodes)

    def converted(line: int, side: str) -> str:
        frame = clock.frame(side) if is_time(side) else side
        if frame is None:
            raise BadLineError(line, f"{side} is not in the video, or is of another frame rate")
        return str(frame)

    result = []
    for line, cells in rows:
        cells = list(cells)
        for place, cell in enumerate(timed.get(line, ())):
            if cell:
                cells[place] = "~".join(converted(line, side) for side in RANGE_MARK.split(cell))
        result.append(Row(line, cells))
    return result


def _parse(rows: list[Row], file_name: str, every_shot: bool) -> _Listing:
    index = _header_place(rows)
    if index is None:
        return _parse_without_header(rows, file_name)
    _check_titles(rows[:index])
    columns = _column_names(rows[index])
    records = _records(rows[index], rows[index + 1 :])
    if "transition" in columns:
        return _shot_labels(records, every_shot)
    if "kind" not in columns and "start frame" in columns:
        return _pyscenedetect_labels(records)
    if "kind" not in columns and (scenes := _touching_scenes(records)):
        return _labels_between(scenes)
    return _Listing(_transition_labels(records))


def _parse_without_header(rows: list[Row], file_name: str) -> _Listing:
    """With no names of columns to go by, the shape of the first rows tells the format."""
    titles = list(itertools.takewhile(lambda row: not _is_data(row), rows))
    body = [Row(row.line, row.filled_cells) for row in rows[len(titles) :]]
    if titles and not body:
        last_title = " ".join(titles[-1].cells).strip().lower()
        if last_title not in _LIST_HEADERS:
            cause = "no frame numbers, and no header with start and end"
            raise BadLineError(titles[0].line, cause)
    _check_titles(titles)
    if not body:
        return _Listing([])

    first_cells = body[0].cells
    if len(first_cells) == 3 and first_cells[2].lower() in _LABEL_KINDS:
        columns = ("start", "end", "kind")
        records = [_Record(row.line, dict(zip(columns, row.cells))) for row in body]
        return _Listing(_transition_labels(records))
    # Two numbers on a line could as well be two cuts, so one line alone takes another sign.
    has_sign = file_name.endswith(".scenes.txt") or first_cells[0] == "0"
    if _begins_with_pairs(body) and (has_sign or len(body) > 1):
        warning = (
            "each line is taken for a shot's first and last frame; for cuts, put one on a line"
        )
        return _transnet_labels(body)._replace(warnings=[] if has_sign else [warning])
    labels = []
    for row in body:
        for cell in row.cells:
            labels.append(_listed_label(row.line, cell))
    return _Listing(labels)


def _is_data(row: Row) -> bool:
    first = row.filled_cells[0]
    return bool(_FRAME.fullmatch(first) or _RANGE.fullmatch(first))


def _begins_with_pairs(body: list[Row]) -> bool:
    return all(len(row.cells) == 2 and _FRAME.fullmatch(row.cells[0]) for row in body[:2])


def _check_titles(rows: list[Row]) -> None:
    """Lines above the data are titles, unless they look like labels that are mistyped."""
    for row in rows:
        first = row.filled_cells[0]
        if _is_data(row) or _MISTYPED_LABEL.fullmatch(first):
            raise BadLineError(row.line, f"cannot read {first!r} here")


def _column_names(header: Row) -> list[str]:
    return [re.sub(r"[\s_]+", " ", cell.lower()) for cell in header.cells]


def _records(header: Row, rows: list[Row]) -> list[_Record]:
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
        raise BadLineError(line, "a frame is missing")
    found = _FRAME.fullmatch(cell)
    if not found:
        raise BadLineError(line, f"{cell!r} is not a frame number")
    return int(found[1])


def _check_order(line: int, start: int, end: int) -> None:
    if end < start:
        raise BadLineError(line, f"the end, {end}, is before the start, {start}")


def _label(line: int, start: int, end: int, kind: str = "") -> Label:
    kind = kind.lower()
    if not kind:
        kind = "cut" if start == end else "gradual"
    if kind not in _LABEL_KINDS:
        raise BadLineError(line, f"{kind!r} is not one of {', '.join(_LABEL_KINDS)}")
    _check_order(line, start, end)
    return Label(start, end, kind)


def _transition_labels(records: list[_Record]) -> list[Label]:
    """Read a table that has a row for each transition."""
    return [
        _label(
            record.line, record.frame("start"), record.frame("end"), record.cells.get("kind", "")
        )
        for record in records
    ]


def _shot_labels(records: list[_Record], every_shot: bool) -> _Listing:
    """Our CSV of shots. A shot's start wins over the end of the one before."""
    records = sorted(records, key=lambda record: record.frame("start"))
    labels = []
    warnings = []
    for before, record in zip([None, *records], records):
        start = record.frame("start")
        kind = record.cells.get("transition") or ("cut" if every_shot and before else "")
        if before and before.cells.get("end") and before.frame("end") != start:
            warnings.append(
                f"line {record.line}: the shot starts at {start}, so the one before ends there, "
                f"and not at {before.frame('end')}"
            )
        if not kind:
            continue
        length = 0
        if kind.lower() != "cut" and record.cells.get("transition end"):
            length = max(record.frame("transition end") - record.frame("transition start"), 0)
        first = max(start - length // 2, 0)
        labels.append(_label(record.line, first, first + length, kind))
    last_end = records[-1].frame("end") if records and records[-1].cells.get("end") else None
    return _Listing(labels, last_end, warnings)


def _touching_scenes(records: list[_Record]) -> list[_Scene]:
    """Rows that follow one another from the first frame without a gap are shots."""
    scenes = [_Scene(each.line, each.frame("start"), each.frame("end")) for each in records]
    gaps = {after.start - before.end for before, after in itertools.pairwise(scenes)}
    if len(scenes) < 2 or scenes[0].start > 0 or gaps not in ({0}, {1}):
        return []
    return [scene._replace(end=scene.end + max(gaps)) for scene in scenes]


def _pyscenedetect_labels(records: list[_Record]) -> _Listing:
    """PySceneDetect counts frames from 1, and a scene's end is its last frame."""
    scenes = [
        _Scene(record.line, record.frame("start") - 1, record.frame("end")) for record in records
    ]
    return _labels_between(scenes)


def _transnet_labels(rows: list[Row]) -> _Listing:
    """TransNetV2 gives the first and last frame of each scene, counted from 0."""
    for row in rows:
        if len(row.cells) != 2:
            raise BadLineError(row.line, "expected a scene's first and last frame")
    scenes = [
        _Scene(line, _frame(line, first), _frame(line, last) + 1) for line, (first, last) in rows
    ]
    return _labels_between(scenes)


def _labels_between(scenes: list[_Scene]) -> _Listing:
    """Scenes that touch have a cut between them. A gap between two is a gradual transition."""
    for scene in scenes:
        _check_order(scene.line, scene.start, scene.end)
    labels = []
    for before, after in itertools.pairwise(sorted(scenes, key=lambda scene: scene.start)):
        if after.start < before.end:
            raise BadLineError(after.line, "this scene starts before the last one ends")
        labels.append(_label(after.line, before.end, after.start))
    return _Listing(labels, max((scene.end for scene in scenes), default=None))


def _listed_label(line: int, cell: str) -> Label:
    """An entry of a plain list is a cut, such as `20`, or a gradual transition, as `40~50`."""
    if found := _RANGE.fullmatch(cell):
        return _label(line, int(found[1]), int(found[2]))
    frame = _frame(line, cell)
    return _label(line, frame, frame)
