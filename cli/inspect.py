"""The `inspect` command."""

from collections.abc import Iterator
from typing import Annotated

import scd_av
from scd_av.options import INPUT
from scd_av.positions import clock

from . import flags, terminal
from .terminal import figure

EXAMPLE = "film.mpg --frame 120 --image blocks.png"
_HEADERS = (
    "Frame",
    "Time",
    "Type",
    "Ref",
    "Bytes",
    "Q",
    "Intra",
    "Fwd",
    "Back",
    "Both",
    "Skip",
    "Motion",
)


def inspect(
    path: flags.Video,
    frame: Annotated[int | None, flags.option(INPUT, "N", "Show this frame alone.")] = None,
    stream: flags.Stream = None,
    threads: flags.Threads = None,
    title: flags.Title = None,
    rate: flags.Rate = None,
    summary: Annotated[
        bool, flags.option(flags.OUTPUT, None, "Leave the pictures out of the table.", "--summary")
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
            "Draw --frame's vectors and macroblocks: "
            "red intra, blue forward, green backward, yellow both.",
        ),
    ] = None,
    quiet: flags.Quiet = False,
) -> None:
    """Show how each picture was coded."""
    format, output = flags.plan_output(format, output, flags.REPORT_FORMATS, path, [npz, image])
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.inspect(
            path,
            stream=stream,
            npz=npz,
            frame=frame,
            image=image,
            threads=threads,
            title=title,
            rate=rate,
            progress=progress,
        )
    terminal.report(result, format, output, lambda result: _layout(result, summary))


def _layout(result: "scd_av.Inspection", summary_only: bool) -> Iterator[terminal.Part]:
    summary = result.summary
    profile = f", {summary.profile} profile" if summary.profile else ""
    size = f"{summary.width}x{summary.height}"
    damage = f"{summary.damaged_frames:,} frames" if summary.damaged_frames else "none"
    yield summary.path
    yield f"Codec        {summary.codec}{profile}"
    yield f"Picture      {size} {summary.pixel_format}, {summary.frame_rate} frames/s"
    yield f"Length       {summary.frames:,} frames, {clock(summary.duration)}"
    yield f"Bit rate     {summary.bit_rate / 1000:,.0f} kbit/s"
    yield f"GOP          {summary.gop_pattern} ({summary.gop_length})"
    yield f"Interlacing  {summary.interlacing}"
    yield f"Pulldown     {summary.pulldown}"
    yield f"Damage       {damage}"
    if not summary_only:
        rows = (
            (
                picture.frame,
                clock(picture.time),
                f"{picture.type}!" if picture.concealed else picture.type,
                _use(picture.key, picture.reference),
                picture.bytes,
                figure(picture.quantiser, ".1f"),
                picture.intra,
                picture.forward,
                picture.backward,
                picture.both,
                picture.skipped,
                figure(picture.motion, ".1f"),
            )
            for picture in result.pictures
        )
        yield ""
        yield terminal.table(_HEADERS, rows)


def _use(is_key: bool | None, is_reference: bool | None) -> str | None:
    if is_key:
        return "key"
    if is_reference is None:
        return None
    return "yes" if is_reference else "no"
