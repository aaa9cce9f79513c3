"""The `inspect` command."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import scd_av
from scd_av.errors import OptionError
from scd_av.files.extensions import has_video_name
from scd_av.options import INPUT
from scd_av.positions import clock

from . import flags, terminal
from .terminal import figure

if TYPE_CHECKING:
    from scd_av.analysis.inspection import PictureRow

EXAMPLE = "film.mpg --html coding.html"


def inspect(
    path: flags.Video,
    frame: Annotated[int | None, flags.option(INPUT, "N", "Show this frame alone.")] = None,
    start: flags.Start = None,
    end: flags.End = None,
    stream: flags.Stream = None,
    threads: flags.Threads = None,
    title: flags.Title = None,
    rate: flags.Rate = None,
    summary: Annotated[
        bool,
        flags.option(flags.OUTPUT, None, "Show the summary alone, which is quick.", "--summary"),
    ] = False,
    format: flags.ReportFormat = None,
    output: flags.OutputFile = None,
    npz: Annotated[
        str | None,
        flags.option(flags.OUTPUT, "PATH", "Save DC images, macroblock maps and vectors."),
    ] = None,
    image: Annotated[
        str | None,
        flags.option(
            flags.OUTPUT,
            "PATH",
            "Draw --frame's vectors, and its quantisers or macroblocks: "
            "red intra, blue forward, green backward, yellow both.",
        ),
    ] = None,
    html: flags.Html = None,
    quiet: flags.Quiet = False,
) -> None:
    """Show how each picture was coded."""
    files = [npz, image, html]
    format, output = flags.plan_output(format, output, flags.REPORT_FORMATS, path, files)
    flags.check_is_for_text("html", html, ".html")
    if npz is not None and has_video_name(npz):
        raise OptionError(f"npz: {npz} has the name of a video; name a .npz file")
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.inspect(
            path,
            stream=stream,
            npz=npz,
            frame=frame,
            image=image,
            html=html,
            start=start,
            end=end,
            pictures=not (summary and format == "table"),
            threads=threads,
            title=title,
            rate=rate,
            progress=progress,
        )
    if html is not None and format == "table" and frame is None:
        result = replace(result, pictures=())  # The page shows them better than a film's rows do.
    terminal.report(result, format, output, _layout)


def _layout(result: "scd_av.Inspection") -> Iterator[terminal.Part]:
    from scd_av.export.inspection_text import facts_of

    yield result.summary.path
    yield from terminal.facts(facts_of(result.summary))
    rows = [_cells(picture) for picture in result.pictures]
    if rows:
        headers = [name for name in rows[0] if any(row[name] is not None for row in rows)]
        yield ""
        yield terminal.table(headers, ([row[name] for name in headers] for row in rows))


def _cells(picture: "PictureRow") -> dict[str, object]:
    return {
        "Frame": picture.frame,
        "Time": clock(picture.time),
        "Type": f"{picture.type}!" if picture.concealed else picture.type,
        "Ref": _use(picture.key, picture.reference),
        "Bytes": picture.bytes,
        "Q": figure(picture.quantiser, ".1f"),
        "Intra": picture.intra,
        "Fwd": picture.forward,
        "Back": picture.backward,
        "Both": picture.both,
        "Skip": picture.skipped,
        "Motion": figure(picture.motion, ".1f"),
    }


def _use(is_key: bool | None, is_reference: bool | None) -> str | None:
    if is_key:
        return "key"
    if is_reference is None:
        return None
    return "yes" if is_reference else "no"
