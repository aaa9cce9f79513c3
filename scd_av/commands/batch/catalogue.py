"""One CSV of every shot of a batch, with the clip of each."""

from collections.abc import Sequence

from scd_av.commands.batch.previous_result import PreviousResult
from scd_av.commands.batch.records import ClipRecord
from scd_av.commands.batch.tasks import Task
from scd_av.export import csv
from scd_av.files import outputs
from scd_av.formatting import csv_lines
from scd_av.options import FilePath
from scd_av.results import COLUMNS


def write_catalogue(path: FilePath, tasks: Sequence[Task], clips: FilePath | None) -> None:
    """`clips` is the folder as the user named it."""
    with (
        outputs.whole_file(path) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as file,
    ):
        file.write(csv_lines([("source", *COLUMNS, "clip")]))
        for task in tasks:
            record = None if clips is None else ClipRecord.read(task.record_path)
            clip_of = {}
            if clips is not None and record is not None:
                clip_of = {row.shot: task.clip_as_named(clips, row) for row in record.rows}
            for row in PreviousResult(task.result_path).analysis().rows():
                cells = (task.video.path, *row.values(), clip_of.get(row["shot"]))
                file.write(csv_lines([map(csv.cell, cells)]))
