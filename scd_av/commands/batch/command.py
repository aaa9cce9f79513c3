"""`batch`: many files, each to its own result, in a way that a second run can resume."""

import contextlib
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Unpack

from scd_av.commands.batch.catalogue import write_catalogue
from scd_av.commands.batch.finding import find_videos
from scd_av.commands.batch.local import run_locally
from scd_av.commands.batch.manifest import check_manifest, write_manifest
from scd_av.commands.batch.tasks import FileResult, Settings, Task, absolute
from scd_av.commands.batch.titles import videos_in
from scd_av.detectors import registry
from scd_av.errors import CallError, OptionError
from scd_av.files import names, outputs
from scd_av.files.config import configurable
from scd_av.formatting import csv_table, is_url
from scd_av.options import (
    LAST_SHOT,
    BatchOptions,
    BudgetOptions,
    ClipOptions,
    FilePath,
    Progress,
    check_range,
    complete,
    defaults,
    parse_rate,
    parse_shots,
    spell_out_options,
    unknown_keyword,
    usable_cores,
)
from scd_av.results import Document

_REMOTE_CHECKS_AT_ONCE = 16
SUMMARY_NAME = "summary.csv"
CATALOGUE_NAME = "shots.csv"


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


@configurable
@spell_out_options
def batch(
    paths: FilePath | Iterable[FilePath],
    output: FilePath,
    *,
    all_titles: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    clips: FilePath | None = None,
    manifest: FilePath | None = None,
    keyframes: FilePath | None = None,
    scores: FilePath | None = None,
    html: FilePath | None = None,
    contact_sheet: FilePath | None = None,
    progress: Progress | None = None,
    on_file: Callable[[FileResult, int], None] | None = None,
    **options: Unpack[BatchOptions],
) -> Batch:
    """Analyse many videos and cut them into clips, skipping what an earlier run has done.

    Args:
        paths: Videos and discs, folders to search for them, and URLs, prefixes or patterns.
        output: The folder for `summary.csv` and each file's JSON, in a tree like the inputs'.
        all_titles: Take every title of each disc, and list every shot in `shots.csv`.
        jobs: How many files to analyse at a time. By default it is the cores.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        clips: A folder under which to write each file's clips.
        manifest: A .jsonl, .csv or .parquet file in which to write a row for each clip.
        keyframes: A folder under which to write each file's images.
        scores: A folder under which to write each file's scores.
        html: A folder under which to write each file's report.
        contact_sheet: A folder under which to write each file's storyboard.
        progress: Called after each file, with the frames done and the share of the bytes done.
        on_file: Called with each file's result as it comes, and the number of files in all.

    Returns:
        Each file's status. A file that fails is reported there, and raises nothing.

    Raises:
        OptionError: An option is wrong.
        InputError: There is no video among the paths, or the scheduler cannot be reached.
        OutputError: A folder or the summary cannot be written.
    """
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    inputs = [os.fspath(path) for path in given]
    targets = {
        "keyframes": keyframes,
        "scores": scores,
        "html": html,
        "contact_sheet": contact_sheet,
    }
    folders = {name: folder for name, folder in targets.items() if folder is not None}
    changed_options = _changed_options(options)
    if all_titles and "title" in changed_options:
        raise OptionError("--all-titles takes every title, so it takes no --title")
    if jobs is not None:
        check_range("jobs", jobs, 1, 100_000)
    if manifest is not None:
        if clips is None:
            raise OptionError("a manifest lists clips, so --manifest needs --clips")
        check_manifest(manifest)
    output_folders = [output, *folders.values(), *filter(None, [clips])]
    for folder in output_folders:
        outputs.check_folder(folder)
    found, warnings = find_videos(inputs, output_folders, "rate" in changed_options)
    title = changed_options.get("title")
    videos = [video for each in found for video in videos_in(each, title, all_titles)]
    if clips is None and changed_options.keys() & ClipOptions.__annotations__.keys():
        warnings.append("the options for clips do nothing without --clips")
    if keyframes is None and changed_options.keys() & BudgetOptions.__annotations__.keys():
        warnings.append("the counts of images do nothing without --keyframes; see sample_frames")
    summary_path = outputs.under(output, SUMMARY_NAME)
    catalogue_path = outputs.under(output, CATALOGUE_NAME) if all_titles else None
    outputs.check_files(
        [summary_path, catalogue_path, manifest], [video.source for video in videos]
    )

    settings = Settings(
        absolute(output),
        {name: absolute(folder) for name, folder in folders.items()},
        None if clips is None else absolute(clips),
        changed_options,
    )
    tasks = []
    for video in videos:
        own = {"title": video.title} if all_titles and video.title else {}
        tasks.append(
            Task(video, replace(settings, options=changed_options | own) if own else settings)
        )
    ledger = _Ledger(tasks, progress, on_file)

    def update_manifest() -> None:
        if manifest is not None and clips is not None:
            write_manifest(manifest, ledger.finished(), clips, keyframes)

    with contextlib.ExitStack() as claims:
        local = [folder for folder in (output, clips) if folder and not is_url(folder)]
        for folder in {os.path.realpath(each): each for each in local}.values():
            claims.enter_context(outputs.claimed(folder))
        if waiting := ledger.skip_finished(in_parallel=any(map(is_url, output_folders))):
            # Clips are about to be replaced, and a run that is killed must leave no row to one.
            if manifest is not None and outputs.size_of(manifest) is not None:
                update_manifest()
            ledger.run(waiting, scheduler, jobs)
        update_manifest()
        if catalogue_path is not None:
            write_catalogue(catalogue_path, ledger.finished(), clips, keyframes)
        result = Batch(ledger.in_order(), tuple(warnings))
        outputs.write_file(summary_path, csv_table(result.rows()))
    return result


class _Ledger:
    """Keeps the results as they come in, and reports progress by the files' sizes."""

    def __init__(
        self,
        tasks: Sequence[Task],
        progress: Progress | None,
        on_file: Callable[[FileResult, int], None] | None,
    ) -> None:
        self._tasks = list(tasks)
        self._results: dict[int, FileResult] = {}
        self._progress = progress
        self._on_file = on_file
        # An empty file counts for one byte, so that the total is never 0.
        self._total_bytes = sum(task.video.size + 1 for task in tasks)
        self._bytes_done = 0
        self._frames_done = 0

    def skip_finished(self, *, in_parallel: bool) -> list[int]:
        """Record what an earlier run has done. Returns the places of the other tasks."""
        with ThreadPoolExecutor(_REMOTE_CHECKS_AT_ONCE) as pool:
            each = pool.map if in_parallel else map
            for place, (task, result) in enumerate(each(Task.resumed, self._tasks)):
                self._tasks[place] = task
                if result is not None:
                    self._record(place, result)
        return [place for place in range(len(self._tasks)) if place not in self._results]

    def run(self, places: list[int], scheduler: str | None, jobs: int | None) -> None:
        tasks = [self._tasks[place] for place in places]

        def record(number: int, result: FileResult) -> None:
            self._record(places[number], result)

        if scheduler is None:
            run_locally(tasks, jobs or usable_cores(), record)
        else:
            from scd_av.commands.batch.cluster import run_on_cluster

            run_on_cluster(tasks, scheduler, jobs, record)

    def finished(self) -> list[Task]:
        places = sorted(self._results)
        return [self._tasks[place] for place in places if self._results[place].result is not None]

    def in_order(self) -> tuple[FileResult, ...]:
        return tuple(self._results[place] for place in range(len(self._tasks)))

    def _record(self, place: int, result: FileResult) -> None:
        self._results[place] = result
        self._bytes_done += self._tasks[place].video.size + 1
        self._frames_done += result.frames or 0
        if self._on_file:
            self._on_file(result, len(self._tasks))
        if self._progress:
            self._progress(self._frames_done, self._bytes_done / self._total_bytes)


def _changed_options(options: Mapping[str, object]) -> Document:
    """Those that differ from their defaults, checked, in a form that JSON stores unchanged."""
    default_values = defaults(BatchOptions)
    given = {name: value for name, value in options.items() if value is not None}
    if unknown := given.keys() - default_values.keys():
        raise CallError(unknown_keyword(min(unknown), BatchOptions))
    registry.create_for(complete(BatchOptions, given))
    names.check_template(given.get("name"))  # type: ignore[arg-type]
    if "rate" in given:
        given["rate"] = str(parse_rate(given["rate"]))  # type: ignore[arg-type]
    if "shots" in given:
        ranges = parse_shots(given["shots"]) or []  # type: ignore[arg-type]
        given["shots"] = ",".join(
            f"{each[0]}-{'' if LAST_SHOT in each else each[-1]}" for each in ranges
        )
    changed = {
        name: value for name, value in given.items() if value not in (default_values.get(name), {})
    }
    # Both spellings of this effort are stored as one, so that either resumes the other.
    if changed.get("effort") == "exhaustive":
        del changed["effort"]
        changed["exhaustive"] = True
    # A Fraction of seconds is the one value that JSON has no type for.
    return json.loads(json.dumps(changed, default=lambda seconds: f"{float(seconds):.9f}"))
