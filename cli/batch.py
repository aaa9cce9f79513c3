"""The `batch` command."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Unpack

import scd_av
from scd_av.formatting import counted
from scd_av.options import CLIPS, IMAGES, INPUT, BatchOptions
from scd_av.positions import clock

from . import flags, terminal

if TYPE_CHECKING:
    from scd_av.commands.batch.tasks import FileResult

EXAMPLE = "archive -o results --keyframes stills"
WORKERS = "Workers"
_MAX_ROWS = 500


class _Tally:
    """What the progress bar says."""

    def __init__(self) -> None:
        self._files = 0
        self._total = 0
        self._seconds = 0.0
        self._clips = 0
        self.is_working = False  # Files that are skipped say nothing about the time left.

    def add(self, file: "FileResult", total: int) -> None:
        self._files += 1
        self._total = total
        self._seconds += file.duration or 0
        self._clips += file.clips or 0
        self.is_working = file.status != "skipped"

    def text(self) -> str:
        amounts = f"{self._seconds / 3600:,.2f} hours of video, {counted(self._clips, 'clip')}"
        return f"{self._files:,}/{self._total:,} files, {amounts}, time left"


@flags.with_library_options
def batch(
    paths: Annotated[
        list[str],
        flags.argument("PATH", "Videos and discs, and folders or URLs to search."),
    ],
    output: flags.OutputFolder,
    format: flags.ReportFormat = None,
    html: Annotated[
        str | None, flags.option(flags.OUTPUT, "DIR", "Write each file's HTML report under here.")
    ] = None,
    scores: Annotated[
        str | None, flags.option(flags.OUTPUT, "DIR", "Write each file's scores under here.")
    ] = None,
    quiet: flags.Quiet = False,
    all_titles: Annotated[
        bool, flags.option(INPUT, None, "Take every title of each disc, and write shots.csv.")
    ] = False,
    jobs: Annotated[
        int | None,
        flags.option(WORKERS, "N", "Files at a time. Default: the cores.", "--jobs", "-j"),
    ] = None,
    scheduler: Annotated[
        str | None, flags.option(WORKERS, "ADDRESS", "Run on this Dask scheduler.")
    ] = None,
    clips: Annotated[
        str | None, flags.option(CLIPS, "DIR", "Write each file's clips under here.")
    ] = None,
    manifest: Annotated[
        str | None, flags.option(CLIPS, "PATH", "List the clips in a .jsonl, .csv or .parquet.")
    ] = None,
    keyframes: Annotated[
        str | None, flags.option(IMAGES, "DIR", "Write each file's images under here.")
    ] = None,
    contact_sheet: Annotated[
        str | None, flags.option(IMAGES, "DIR", "Write each file's storyboard under here.")
    ] = None,
    **options: Unpack[BatchOptions],
) -> None:
    """Analyse many videos and cut them into clips, on this machine or a cluster."""
    format, _ = flags.plan_output(format, None, flags.REPORT_FORMATS)
    tally = _Tally()
    with terminal.progress_bar(quiet, tally.text, lambda: tally.is_working) as progress:
        result = scd_av.batch(
            paths,
            output,
            all_titles=all_titles,
            jobs=jobs,
            scheduler=scheduler,
            clips=clips,
            manifest=manifest,
            progress=progress,
            on_file=tally.add,
            keyframes=keyframes,
            scores=scores,
            html=html,
            contact_sheet=contact_sheet,
            **options,
        )
    terminal.report(result, format, None, _layout)
    told = set()  # What is wrong with a disc is in the result of each of its titles.
    for file in result.files:
        is_news = file.result is None or (
            file.status == "done" and (file.path, file.message) not in told
        )
        if file.message and is_news:
            told.add((file.path, file.message))
            level = "error" if file.status == "failed" else "warning"
            terminal.complain(level, f"{_name(file)}: {file.message}")
    if result.failed:
        raise SystemExit(1)


def _name(file: "FileResult") -> str:
    return file.path if file.title is None else f"{file.path}, title {file.title}"


def _layout(result: "scd_av.Batch") -> Iterator[terminal.Part]:
    has_clips = any(file.clips is not None for file in result.files)
    headers = ["File", "Status", "Length", "Shots", *(["Clips"] if has_clips else [])]
    rows = []
    for file in result.files:
        length = None if file.duration is None else clock(file.duration)
        rows.append((_name(file), file.status, length, file.shots, file.clips)[: len(headers)])
    if len(rows) <= _MAX_ROWS:
        yield terminal.table(headers, rows, left=[0, 1])
    else:
        yield f"{len(rows):,} files, which summary.csv lists"
    counts = Counter(file.status for file in result.files)
    yield ""
    yield ", ".join(f"{counts[status]} {status}" for status in ("done", "skipped", "failed"))
