"""The options that commands share, so that each has one name and one meaning."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from scd_av.detectors.names import BUILT_IN
from scd_av.errors import OptionError
from scd_av.export import FORMATS, implied_format
from scd_av.files import outputs
from scd_av.options import IMAGE_FORMATS, ROUTES, SHORT_SHOTS, check_choice

from .terminal import warn

INPUT, DETECTION, SHOTS, OUTPUT, IMAGES = "Input", "Detection", "Shots", "Output", "Images"
REPORT_FORMATS = ("table", "json", "jsonl", "csv")


def option(
    panel: str, metavar: str | None, help: str, *names: str, choices: Sequence[str] = ()
) -> Any:
    """An option whose `choices` are offered to the shell; the library checks them."""
    return typer.Option(
        *names,
        metavar=metavar,
        help=help,
        rich_help_panel=panel,
        autocompletion=(lambda: list(choices)) if choices else None,
    )


Video = Annotated[str, typer.Argument(metavar="FILE", help="A video, in any container.")]

Stream = Annotated[
    int | None, option(INPUT, "N", "The video stream, by FFmpeg's index. Default: the best.")
]
Start = Annotated[str | None, option(INPUT, "TIME", "Begin here: 12.5s, 1:02:03.5 or 300f.")]
End = Annotated[str | None, option(INPUT, "TIME", "Stop just before here.")]
Crop = Annotated[
    str | None, option(INPUT, "W:H:X:Y", "Look at this region alone. Images stay whole.")
]
Strict = Annotated[bool, option(INPUT, None, "Fail on damage instead of warning.", "--strict")]
Threads = Annotated[
    int | None, option(INPUT, "N", "The most threads to use. Default: the cores, up to 8.")
]

Detector = Annotated[
    str, option(DETECTION, "NAME", "See scd-av detectors.", choices=list(BUILT_IN))
]
Parameters = Annotated[
    list[str] | None,
    option(DETECTION, "NAME=VALUE", "Set a detector's parameter. Repeatable.", "--set"),
]
Sensitivity = Annotated[
    float | None, option(DETECTION, "0..1", "For fusion: higher finds more. Default: 0.5.")
]
Route = Annotated[
    str, option(DETECTION, "ROUTE", "auto, compressed or decoded.", "--route", choices=ROUTES)
]
Exhaustive = Annotated[bool, option(DETECTION, None, "Read every picture in full.", "--exhaustive")]

MinShot = Annotated[str | None, option(SHOTS, "TIME", "Merge or drop shorter shots.")]
MaxShot = Annotated[str | None, option(SHOTS, "TIME", "Divide longer shots.")]
ShortShots = Annotated[str, option(SHOTS, "RULE", "merge or drop.", choices=SHORT_SHOTS)]

PerShot = Annotated[int, option(IMAGES, "N", "Images for each shot.")]
ImageFormat = Annotated[str, option(IMAGES, "TYPE", "jpg, png or webp.", choices=IMAGE_FORMATS)]
ImageWidth = Annotated[int | None, option(IMAGES, "PIXELS", "Scale images to this width.")]

Truth = Annotated[str | None, option(INPUT, "LABELS", "A file of the true transitions.")]
Tolerance = Annotated[int, option(INPUT, "FRAMES", "How far a report may be from its label.")]

ExportFormat = Annotated[
    str | None,
    option(
        OUTPUT,
        "NAME",
        f"table, {', '.join(FORMATS)}. Default: by -o's extension, or table.",
        "--format",
        "-f",
        choices=["table", *FORMATS],
    ),
]
ReportFormat = Annotated[
    str | None,
    option(
        OUTPUT,
        "NAME",
        "table, json, jsonl or csv. Default: table.",
        "--format",
        "-f",
        choices=REPORT_FORMATS,
    ),
]
OutputFile = Annotated[
    str | None,
    option(OUTPUT, "PATH", "Write the result here, not to standard output.", "--output", "-o"),
]
OutputFolder = Annotated[str, option(OUTPUT, "DIR", "The folder to write in.", "--output", "-o")]
Html = Annotated[str | None, option(OUTPUT, "PATH", "Write a self-contained HTML report.")]
Quiet = Annotated[bool, option(OUTPUT, None, "Show no progress bar.", "--quiet", "-q")]


def parse_parameters(settings: list[str] | None) -> dict[str, str] | None:
    pairs = [setting.partition("=") for setting in settings or ()]
    for name, equals, _ in pairs:
        if not equals:
            raise OptionError(f"set: {name!r} is not NAME=VALUE")
    return {name.strip(): value for name, _, value in pairs} or None


def plan_output(
    format: str | None,
    output: str | None,
    formats: Sequence[str],
    inputs: Sequence[str | None] = (),
    other_outputs: Sequence[str | None] = (),
) -> tuple[str, str | None]:
    """The format and the path (None for standard output), both checked before any work."""
    path = None if output == "-" else output
    if format is None and path is not None and path.lower().endswith((".html", ".htm")):
        raise OptionError("output: for an HTML report, use --html")
    format = format or (implied_format(path) if path else None)
    check_choice("format", format or "table", formats)
    outputs.check_files([path, *other_outputs], filter(None, inputs))
    if format is None and path and Path(path).suffix.lower() not in ("", ".txt"):
        warn(["its extension implies no format, so it gets the table; see --format"], path)
    return format or "table", path
