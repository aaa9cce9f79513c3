"""One CSV of every shot of a batch, with the clip of each."""

from collections.abc import Sequence

from scd_av.commands.batch.previous_result import PreviousResult
from scd_av.commands.batch.tasks import Task
from scd_av.export import csv
from scd_av.files import outputs
from scd_av.formatting import csv_lines
from scd_av.options import FilePath
from scd_av.results import COLUMNS


def write_catalogue(
    path: FilePath, tasks: Sequence[Task], clips: FilePath | None, keyframes: FilePath | None
) -> None:
    """The folders are as the user named them, so that the paths open from where they are."""
    with (
        outputs.whole_file(path) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as file,
    ):
        file.write(csv_lines([("source", *COLUMNS, "clip")]))
        for task in tasks:
            clip_of = {} if clips is None else _clips_by_shot(task, clips)
            analysis = PreviousResult(task.result_path).analysis()
            for shot, row in zip(analysis.shots, analysis.rows()):
                images = [task.image_as_named(keyframes, image) for image in shot.images]
                row["images"] = "|".join(images)
                cells = (task.video.path, *row.values(), clip_of.get(row["shot"]))
                file.write(csv_lines([map(csv.cell, cells)]))


def _clips_by_shot(task: Task, clips: FilePath) -> dict[int, str]:
    return {row.shot: task.clip_as_named(clips, row) for row in task.recorded_clips()}
