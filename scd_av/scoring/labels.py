"""Reads the true transitions of a clip, from the kinds of file that people keep them in."""

import csv
import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from scd_av.errors import InputError
from scd_av.files.inputs import read_text
from scd_av.files.saved_results import parse_result
from scd_av.options import FilePath
from scd_av.results import KINDS

# What may follow a clip's name, best first.
SUFFIXES = (
    *(".labels.tsv", ".labels.csv", ".labels.txt", ".labels.json"),
    *("-Scenes.csv", ".scenes.txt", ".tsv", ".csv", ".txt", ".json"),
)
_NOT_CLIPS = (".tsv", ".csv", ".txt", ".json", ".md", ".html", ".jpg", ".png", ".webp", ".py")
_FRAME = re.compile(r"\+?(\d{1,12})(?:\.0+)?")
_RANGE = re.compile(r"(\d{1,12})\s*[~～]\s*(\d{1,12})")
_COMMENT = re.compile(r"\s*#(?!REF!|N/A|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|##)")  # not a failed cell
_LIST_HEADERS = {"frame", "frames", "cut", "cuts", "frame number", "transitions"}


@dataclass(frozen=True, order=True)
class Label:
    """As a Transition; the kind may also be "unsure", where a report is neither right nor wrong."""

    start: int
    end: int
    kind: str


class _BadLineError(Exception):
    def __init__(self, number: int, cause: str) -> None:
        super().__init__(f"line {number}: {cause}")


Row = tuple[int, list[str]]  # the line's number and its cells


def read_labels(path: FilePath) -> list[Label]:
    name, text = os.fspath(path), read_text(path, legacy=True)
    if text.lstrip().startswith("{"):
        return [Label(t.start, t.end, t.kind) for t in parse_result(text, name).transitions]
    try:
        return sorted(_parse(list(_rows(text)), name))
    except _BadLineError as error:
        raise InputError(f"{name}: {error}") from None


def labels_beside(clip: Path) -> Path | None:
    names = (stem + suffix for suffix in SUFFIXES for stem in (clip.stem, clip.name))
    return next((clip.with_name(name) for name in names if clip.with_name(name).is_file()), None)


def clips_in(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.iterdir())
        if path.is_file() and path.suffix.lower() not in _NOT_CLIPS and path.name[0] != "."
    ]


def labelled_clips(folder: Path) -> list[tuple[Path, Path]]:
    return [(clip, labels) for clip in clips_in(folder) if (labels := labels_beside(clip))]


def files_involved(path: Path) -> list[str]:
    """The clips and labels that scoring a clip or a folder would read."""
    try:
        pairs = labelled_clips(path) if path.is_dir() else [(path, labels_beside(path) or path)]
    except (OSError, ValueError):
        return []
    return [str(file) for pair in pairs for file in pair]


def _rows(text: str) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), 1):
        line = line.replace("\xa0", " ").replace("\u200b", "")
        if not line.strip() or _COMMENT.match(line) or line.lower().startswith("sep="):
            continue
        separator = next((mark for mark in "\t;,|" if mark in line), None)
        try:
            cells = next(csv.reader([line], delimiter=separator or ",", skipinitialspace=True))
        except csv.Error as error:
            raise _BadLineError(number, str(error)) from None
        if separator is None and not re.search("(start|end)[ _]frame", line.lower()):
            cells = re.sub(r"\s*([~～])\s*", r"\1", cells[0]).split()
        cells = [cell.strip().strip("'") for cell in cells]
        if any(cells):
            yield number, cells


def _parse(rows: list[Row], name: str) -> list[Label]:
    for place, (_, cells) in enumerate(rows):
        names = [re.sub(r"[\s_]+", " ", cell.lower()) for cell in cells]
        for columns, read in ((("start frame", "end frame"), _scenes), (("start", "end"), _spans)):
            if set(columns) <= set(names):
                _check_titles(rows[:place])
                is_scenes = read is _scenes and "kind" not in names
                return (_scenes if is_scenes else _spans)(_records(rows[place:], names))
    titles = list(itertools.takewhile(lambda row: not _is_data(row[1]), rows))
    body = [(number, [cell for cell in cells if cell]) for number, cells in rows[len(titles) :]]
    if titles and not body and " ".join(titles[-1][1]).strip().lower() not in _LIST_HEADERS:
        raise _BadLineError(titles[0][0], "no frame numbers, and no header with start and end")
    _check_titles(titles)
    if body and len(body[0][1]) == 3 and body[0][1][2].lower() in (*KINDS, "unsure"):
        return _spans(_records([(0, []), *body], ["start", "end", "kind"]))
    pairs = body and all(len(cells) == 2 and _FRAME.fullmatch(cells[0]) for _, cells in body[:2])
    if pairs and (len(body) > 1 or name.endswith(".scenes.txt") or body[0][1][0] == "0"):
        return _transnet(body)
    return [_entry(number, cell) for number, cells in body for cell in cells]


def _is_data(cells: list[str]) -> bool:
    first = next(cell for cell in cells if cell)
    return bool(_FRAME.fullmatch(first) or _RANGE.fullmatch(first))


def _check_titles(rows: list[Row]) -> None:
    """Lines above the data are titles, unless they look like labels that are mistyped."""
    for number, cells in rows:
        first = next(cell for cell in cells if cell)
        if _is_data(cells) or re.fullmatch(r"[-+]?\d[\w.~-]*|#.*", first):
            raise _BadLineError(number, f"cannot read {first!r} here")


def _records(rows: list[Row], names: list[str]) -> list[tuple[int, dict[str, str]]]:
    header = [cell.lower() for cell in rows[0][1]]
    names = [name.removesuffix(" frame") for name in names]
    return [
        (number, dict(zip(names, cells)))
        for number, cells in rows[1:]
        if [cell.lower() for cell in cells] != header  # repeated, where files were joined
    ]


def _frame(number: int, cell: str | None) -> int:
    if not cell or not (found := _FRAME.fullmatch(cell)):
        raise _BadLineError(
            number, f"{cell!r} is not a frame number" if cell else "a frame is missing"
        )
    return int(found[1])


def _label(number: int, start: int, end: int, kind: str = "") -> Label:
    kind = kind.lower() or ("cut" if start == end else "gradual")
    if kind not in (*KINDS, "unsure"):
        raise _BadLineError(number, f"{kind!r} is not one of {', '.join(KINDS)}, unsure")
    if end < start:
        raise _BadLineError(number, f"the end, {end}, is before the start, {start}")
    return Label(start, end, kind)


def _spans(records: list[tuple[int, dict[str, str]]]) -> list[Label]:
    if records and "transition" in records[0][1]:  # our CSV of shots, which has no spans
        opened = [(n, _frame(n, row.get("start")), row.get("transition")) for n, row in records]
        return [_label(n, start, start, kind) for n, start, kind in opened if kind]
    return [
        _label(n, _frame(n, row.get("start")), _frame(n, row.get("end")), row.get("kind", ""))
        for n, row in records
    ]


def _scenes(records: list[tuple[int, dict[str, str]]]) -> list[Label]:
    """PySceneDetect's: frames count from 1, and a scene's end is its last frame."""
    return _between(
        [(n, _frame(n, r.get("start")) - 1, _frame(n, r.get("end"))) for n, r in records]
    )


def _transnet(rows: list[Row]) -> list[Label]:
    """TransNetV2's: the first and last frame of each scene, from 0."""
    for number, cells in rows:
        if len(cells) != 2:
            raise _BadLineError(number, "expected a scene's first and last frame")
    return _between([(n, _frame(n, first), _frame(n, last) + 1) for n, (first, last) in rows])


def _between(scenes: list[tuple[int, int, int]]) -> list[Label]:
    """The transitions between scenes, given as (line, start, end)."""
    for number, start, end in scenes:
        _label(number, start, end)
    scenes = sorted(scenes, key=lambda scene: scene[1])
    labels = []
    for (_, _, end), (number, start, _) in itertools.pairwise(scenes):
        if start < end:
            raise _BadLineError(number, "this scene starts before the last one ends")
        labels.append(_label(number, end, start))
    return labels


def _entry(number: int, cell: str) -> Label:
    if found := _RANGE.fullmatch(cell):
        return _label(number, int(found[1]), int(found[2]))
    return _label(number, _frame(number, cell), _frame(number, cell))
