from typing import Annotated

import typer

import scd_av
from scd_av.export import jsonl
from scd_av.options import ImageSettings, Settings

from . import options as o
from . import shot_list, terminal

EXAMPLE = "film.mpg --keyframes out -o shots.json"


def analyze(
    path: Annotated[str, typer.Argument(metavar="FILE", help="A video, or - for a pipe.")],
    format: o.ExportFormat = None,
    output: o.OutputFile = None,
    html: o.Html = None,
    scores: Annotated[
        str | None, o.option(o.OUTPUT, "PATH", "Write each frame's score as CSV.")
    ] = None,
    quiet: o.Quiet = False,
    keyframes: Annotated[
        str | None, o.option(o.IMAGES, "DIR", "Write an image of each shot here.")
    ] = None,
    per_shot: o.PerShot = ImageSettings.per_shot,
    image_format: o.ImageFormat = ImageSettings.image_format,
    image_width: o.ImageWidth = None,
    contact_sheet: Annotated[
        str | None, o.option(o.IMAGES, "PATH", "Write the storyboard as one image.")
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
    threads: o.Threads = None,
) -> None:
    """Find the shots in a video."""
    format, output = shot_list.plan(format, output, path, [html, scores, contact_sheet])
    live = format == "jsonl" and not (output or keyframes or strict)
    with terminal.progress_bar(quiet or live) as progress:
        analysis = scd_av.analyze(
            path,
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
            progress=progress,
            on_shot=(lambda shot: terminal.emit(jsonl.line(shot))) if live else None,
        )
    if not live:
        shot_list.write(analysis, format, output)
    terminal.warn(analysis.warnings, path)
