from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any

import typer

import scd_av
from scd_av.options import ImageSettings, Settings
from scd_av.positions import clock

from . import options as o
from . import terminal

EXAMPLE = "archive -o results --keyframes stills"
WORKERS = "Workers"


def batch(
    paths: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="Videos, and folders to search.")
    ],
    output: o.OutputFolder,
    format: o.ReportFormat = None,
    html: Annotated[
        str | None, o.option(o.OUTPUT, "DIR", "Write each file's HTML report under here.")
    ] = None,
    scores: Annotated[
        str | None, o.option(o.OUTPUT, "DIR", "Write each file's scores under here.")
    ] = None,
    quiet: o.Quiet = False,
    jobs: Annotated[
        int | None, o.option(WORKERS, "N", "Files at a time. Default: the cores.", "--jobs", "-j")
    ] = None,
    scheduler: Annotated[
        str | None, o.option(WORKERS, "ADDRESS", "Run on this Dask scheduler.")
    ] = None,
    keyframes: Annotated[
        str | None, o.option(o.IMAGES, "DIR", "Write each file's images under here.")
    ] = None,
    per_shot: o.PerShot = ImageSettings.per_shot,
    image_format: o.ImageFormat = ImageSettings.image_format,
    image_width: o.ImageWidth = None,
    contact_sheet: Annotated[
        str | None, o.option(o.IMAGES, "DIR", "Write each file's storyboard under here.")
    ] = None,
    detector: o.Detector = Settings.detector,
    sensitivity: o.Sensitivity = None,
    parameters: o.Parameters = None,
    route: o.Route = Settings.route,
    exhaustive: o.Exhaustive = False,
    min_shot: o.MinShot = None,
    max_shot: o.MaxShot = None,
    short_shots: o.ShortShots = Settings.short_shots,
    start: o.Start = None,
    end: o.End = None,
    stream: o.Stream = None,
    crop: o.Crop = None,
    strict: o.Strict = False,
    threads: Annotated[
        int | None, o.option(WORKERS, "N", "The most threads for each file.")
    ] = None,
) -> None:
    """Analyse many files, on this machine or a cluster."""
    format, _ = o.plan_output(format, None, o.REPORT_FORMATS)
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.batch(
            paths,
            output,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            detector=detector,
            parameters=o.parse_parameters(parameters),
            sensitivity=sensitivity,
            route=route,
            exhaustive=exhaustive,
            stream=stream,
            crop=crop,
            start=start,
            end=end,
            min_shot=min_shot,
            max_shot=max_shot,
            short_shots=short_shots,
            strict=strict,
            threads=threads,
            keyframes=keyframes,
            per_shot=per_shot,
            image_format=image_format,
            image_width=image_width,
            scores=scores,
            html=html,
            contact_sheet=contact_sheet,
        )
    terminal.report(result, format, None, _parts)
    for file in result.files:
        if file.message and file.status != "skipped":
            terminal.complain(
                "error" if file.status == "failed" else "warning", f"{file.path}: {file.message}"
            )
    raise typer.Exit(1 if result.failed else 0)


def _parts(result: Any) -> Iterator[Any]:
    rows = (
        (
            file.path,
            file.status,
            None if file.duration is None else clock(file.duration),
            file.shots,
        )
        for file in result.files
    )
    yield terminal.table(["File", "Status", "Length", "Shots"], rows, left=[0, 1])
    counts = Counter(file.status for file in result.files)
    yield ""
    yield ", ".join(f"{counts[status]} {status}" for status in ("done", "skipped", "failed"))
