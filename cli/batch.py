"""The `batch` command."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Unpack

import typer

import scd_av
from scd_av.options import IMAGES, AnalyzeOptions
from scd_av.positions import clock

from . import flags, terminal

EXAMPLE = "archive -o results --keyframes stills"
WORKERS = "Workers"


@flags.with_library_options
def batch(
    paths: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="Videos, and folders to search.")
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
    jobs: Annotated[
        int | None,
        flags.option(WORKERS, "N", "Files at a time. Default: the cores.", "--jobs", "-j"),
    ] = None,
    scheduler: Annotated[
        str | None, flags.option(WORKERS, "ADDRESS", "Run on this Dask scheduler.")
    ] = None,
    keyframes: Annotated[
        str | None, flags.option(IMAGES, "DIR", "Write each file's images under here.")
    ] = None,
    contact_sheet: Annotated[
        str | None, flags.option(IMAGES, "DIR", "Write each file's storyboard under here.")
    ] = None,
    **options: Unpack[AnalyzeOptions],
) -> None:
    """Analyse many files, on this machine or a cluster."""
    format, _ = flags.plan_output(format, None, flags.REPORT_FORMATS)
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.batch(
            paths,
            output,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            keyframes=keyframes,
            scores=scores,
            html=html,
            contact_sheet=contact_sheet,
            **options,
        )
    terminal.report(result, format, None, _layout)
    for file in result.files:
        if file.message and file.status != "skipped":
            level = "error" if file.status == "failed" else "warning"
            terminal.complain(level, f"{file.path}: {file.message}")
    raise typer.Exit(1 if result.failed else 0)


def _layout(result: "scd_av.Batch") -> Iterator[terminal.Part]:
    rows = []
    for file in result.files:
        length = None if file.duration is None else clock(file.duration)
        rows.append((file.path, file.status, length, file.shots))
    yield terminal.table(["File", "Status", "Length", "Shots"], rows, left=[0, 1])
    counts = Counter(file.status for file in result.files)
    yield ""
    yield ", ".join(f"{counts[status]} {status}" for status in ("done", "skipped", "failed"))
