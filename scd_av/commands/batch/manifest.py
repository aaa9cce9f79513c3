"""The manifest: a row for each clip, as JSON lines, CSV or Parquet. It is written as a stream."""

import itertools
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from scd_av.commands.batch.records import ClipRow
from scd_av.commands.batch.tasks import Task
from scd_av.errors import OptionError, OutputError
from scd_av.export import csv
from scd_av.files import outputs
from scd_av.formatting import csv_lines, is_formula, printable
from scd_av.options import FilePath

_OWN_COLUMNS = {name: ClipRow.__annotations__[name] for name in ClipRow._fields[1:-2]}
_ADDED_COLUMNS = dict.fromkeys(("keyframe", "fingerprint", "duplicate_of"), str)
_COLUMNS = {"clip": str, "source": str} | _OWN_COLUMNS | _ADDED_COLUMNS
_PATH_PLACES = [
    list(_COLUMNS).index(name) for name in ("clip", "source", "keyframe", "duplicate_of")
]
_FORMATS = (".jsonl", ".ndjson", ".csv", ".parquet")
_ROWS_IN_A_GROUP = 20_000
Row = tuple[object, ...]


def check_manifest(path: FilePath) -> None:
    if _format_of(path) not in _FORMATS:
        raise OptionError(f"{outputs.shown(path)}: a manifest ends in .jsonl, .csv or .parquet")
    if _format_of(path) == ".parquet":
        from importlib.util import find_spec

        if find_spec("pyarrow") is None:
            raise OutputError(
                f"{outputs.shown(path)}: Parquet needs pyarrow: pip install 'scd-av[parquet]'"
            )


def write_manifest(
    path: FilePath, tasks: Sequence[Task], clips: FilePath, keyframes: FilePath | None
) -> None:
    """The folders are as the user named them, so that the paths open from where they are."""
    rows = _rows(tasks, clips, keyframes)
    with outputs.whole_file(path) as temporary:
        if _format_of(path) == ".parquet":
            _write_parquet(temporary, rows)
            return
        with temporary.open("w", encoding="utf-8", errors="surrogateescape", newline="") as file:
            if _format_of(path) == ".csv":
                file.write(csv_lines([list(_COLUMNS)]))
                file.writelines(csv_lines([_for_csv(row)]) for row in rows)
            else:
                file.writelines(json.dumps(dict(zip(_COLUMNS, row))) + "\n" for row in rows)


def _format_of(path: FilePath) -> str:
    return PurePosixPath(outputs.shown(path)).suffix.lower()


def _originals(tasks: Sequence[Task]) -> list[int]:
    """For each row, the place of the first that shows the same shot."""
    import numpy as np  # Without a manifest, the process that hands out the work needs neither.

    from scd_av.analysis import duplicates

    parts = [duplicates.as_array([])]
    for task in tasks:
        rows = task.recorded_clips()
        parts.append(duplicates.as_array(None if row.blank else row.fingerprint for row in rows))
    videos = np.arange(len(parts)).repeat(list(map(len, parts)))
    return duplicates.originals(np.concatenate(parts), videos).tolist()


def _rows(tasks: Sequence[Task], clips: FilePath, keyframes: FilePath | None) -> Iterator[Row]:
    """The records are read twice, so that only their fingerprints need be held."""
    originals = _originals(tasks)
    copied = {original for place, original in enumerate(originals) if original != place}
    clip_of: dict[int, str] = {}
    recorded = ((task, row) for task in tasks for row in task.recorded_clips())
    for place, (task, row) in enumerate(recorded):
        clip = task.clip_as_named(clips, row)
        image = row.keyframe and task.image_as_named(keyframes, row.keyframe)
        duplicate_of = clip_of.get(originals[place])
        yield (clip, task.video.path, *row[1:-2], image, row.fingerprint, duplicate_of)
        if place in copied:
            clip_of[place] = clip


def _for_csv(row: Row) -> list[object]:
    """A path that a spreadsheet would run as a formula gets "./", and so still opens."""
    cells = list(map(csv.cell, row))
    for place in _PATH_PLACES:
        if is_formula(str(cells[place])):
            cells[place] = f".{os.sep}{cells[place]}"
    return cells


def _write_parquet(path: Path, rows: Iterator[Row]) -> None:
    import pyarrow
    from pyarrow import parquet

    types = {str: "string", int: "int64", float: "float64", bool: "bool"}
    schema = pyarrow.schema([(name, types[kind]) for name, kind in _COLUMNS.items()])
    with path.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        while group := list(itertools.islice(rows, _ROWS_IN_A_GROUP)):
            columns = [list(column) for column in zip(*group)]
            for place in _PATH_PLACES:  # Parquet's text is UTF-8, which a file's name need not be.
                columns[place] = list(map(_as_unicode, columns[place]))
            writer.write_table(pyarrow.table(columns, schema=schema))


def _as_unicode(name: str | None) -> str | None:
    try:
        (name or "").encode()
    except UnicodeEncodeError:
        return printable(name)
    return name
