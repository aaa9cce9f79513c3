"""`batch`: many files, each to its own result, in a way that a second run can resume."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from scd_av.commands.batch.executors import run_locally, run_on_cluster
from scd_av.commands.batch.finding import find_videos
from scd_av.commands.batch.tasks import FileResult, Task
from scd_av.detectors import registry
from scd_av.errors import OptionError
from scd_av.files import outputs
from scd_av.formatting import csv_table
from scd_av.options import (
    AnalyzeOptions,
    FilePath,
    Progress,
    check_range,
    complete,
    defaults,
    spell_out_options,
    usable_cores,
)
from scd_av.results import Document

SUMMARY_NAME = "summary.csv"


@dataclass(frozen=True)
class Batch:
    """The result of `batch`: how each file fared, in the order in which they were found."""

    files: tuple[FileResult, ...]
    warnings: tuple[str, ...]

    @property
    def failed(self) -> tuple[FileResult, ...]:
        return tuple(file for file in self.files if file.status == "failed")

    def rows(self) -> list[Document]:
        """The rows of the command's CSV."""
        return [dict(vars(file)) for file in self.files]

    def to_dict(self) -> Document:
        """The command's JSON."""
        return {"files": self.rows(), "warnings": list(self.warnings)}


@spell_out_options
def batch(
    paths: FilePath | Iterable[FilePath],
    output: FilePath,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    keyframes: FilePath | None = None,
    scores: FilePath | None = None,
    html: FilePath | None = None,
    contact_sheet: FilePath | None = None,
    progress: Progress | None = None,
    **options: Unpack[AnalyzeOptions],
) -> Batch:
    """Analyse many videos, skipping those that an earlier run has done.

    Workers are new processes, so a script must call this under `if __name__ == "__main__"`.

    Args:
        paths: Videos, and folders to search for them.
        output: The folder for `summary.csv` and each file's JSON, in a tree like the inputs'.
        jobs: How many files to analyse at a time. By default it is the cores.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        keyframes: A folder under which to write each file's images.
        scores: A folder under which to write each file's scores.
        html: A folder under which to write each file's report.
        contact_sheet: A folder under which to write each file's storyboard.
        progress: Called after each file, with the frames done and the share of the bytes done.

    Returns:
        Each file's status. A file that fails is reported there, and raises nothing.

    Raises:
        OptionError: An option is wrong.
        InputError: There is no video among the paths, or the scheduler cannot be reached.
        OutputError: A folder or the summary cannot be written.
    """
    inputs = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    targets = {
        "keyframes": keyframes,
        "scores": scores,
        "html": html,
        "contact_sheet": contact_sheet,
    }
    folders = {name: folder for name, folder in targets.items() if folder is not None}
    changed_options = _changed_options(options)
    if jobs is not None:
        check_range("jobs", jobs, 1, 100_000)
    for folder in (output, *folders.values()):
        outputs.check_folder(folder)
    videos, warnings = find_videos(inputs, Path(output))
    summary_path = Path(output, SUMMARY_NAME)
    outputs.check_files([summary_path], videos)

    tasks = [
        Task.create(path, relative_path, Path(output), folders, changed_options)
        for path, relative_path in videos.items()
    ]
    ledger = _Ledger(tasks, progress)
    waiting = []
    for task in tasks:
        if earlier_result := task.already_done():
            ledger.record(earlier_result)
        else:
            waiting.append(task)
    if waiting and scheduler is not None:
        run_on_cluster(waiting, scheduler, jobs, ledger.record)
    elif waiting:
        run_locally(waiting, jobs or usable_cores(), ledger.record)

    result = Batch(tuple(ledger.results[task.path] for task in tasks), tuple(warnings))
    outputs.write_file(summary_path, csv_table(result.rows()))
    return result


class _Ledger:
    """Keeps the results as they come in, and reports progress by the files' sizes."""

    def __init__(self, tasks: list[Task], progress: Progress | None) -> None:
        self.results: dict[str, FileResult] = {}
        self._progress = progress
        # An empty file counts for one byte, so that the total is never 0.
        self._sizes = {task.path: task.size + 1 for task in tasks}
        self._total_bytes = sum(self._sizes.values())
        self._bytes_done = 0
        self._frames_done = 0

    def record(self, result: FileResult) -> None:
        self.results[result.path] = result
        self._bytes_done += self._sizes[result.path]
        self._frames_done += result.frames or 0
        if self._progress:
            self._progress(self._frames_done, self._bytes_done / self._total_bytes)


def _changed_options(options: Mapping[str, object]) -> Document:
    """Those that differ from their defaults, checked, in a form that JSON stores unchanged."""
    default_values = defaults(AnalyzeOptions)
    given = {name: value for name, value in options.items() if value is not None}
    if unknown := given.keys() - default_values.keys():
        raise OptionError(f"batch has no option {min(unknown)!r}")
    registry.create_for(complete(AnalyzeOptions, given))
    changed = {
        name: value for name, value in given.items() if value not in (default_values.get(name), {})
    }
    # Both spellings of this effort are stored as one, so that either resumes the other.
    if changed.get("effort") == "exhaustive":
        del changed["effort"]
        changed["exhaustive"] = True
    # A Fraction of seconds is the one value that JSON has no type for.
    return json.loads(json.dumps(changed, default=lambda seconds: f"{float(seconds):.9f}"))
