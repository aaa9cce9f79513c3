from collections.abc import Iterator
from typing import Annotated, Any

import scd_av
from scd_av.positions import clock

from . import options as o
from . import terminal
from .terminal import figure

EXAMPLE = "film.mpg --frame 120 --image blocks.png"
_HEADERS = ("Frame", "Time", "Type", "Bytes", "Q", "Intra", "Fwd", "Back", "Both", "Skip", "Motion")


def inspect(
    path: o.Video,
    frame: Annotated[int | None, o.option(o.INPUT, "N", "Show this frame alone.")] = None,
    stream: o.Stream = None,
    threads: o.Threads = None,
    summary: Annotated[
        bool, o.option(o.OUTPUT, None, "Leave the pictures out of the table.", "--summary")
    ] = False,
    format: o.ReportFormat = None,
    output: o.OutputFile = None,
    npz: Annotated[
        str | None, o.option(o.OUTPUT, "PATH", "Save DC images, macroblock maps and vectors.")
    ] = None,
    image: Annotated[
        str | None,
        o.option(
            o.OUTPUT,
            "PATH",
            "Draw --frame's vectors and macroblocks: "
            "red intra, blue forward, green backward, yellow both.",
        ),
    ] = None,
    quiet: o.Quiet = False,
) -> None:
    """Show a stream's side data, picture by picture."""
    format, output = o.plan_output(format, output, o.REPORT_FORMATS, [path], [npz, image])
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.inspect(
            path,
            stream=stream,
            npz=npz,
            frame=frame,
            image=image,
            threads=threads,
            progress=progress,
        )
    terminal.report(result, format, output, lambda result: _parts(result, summary))


def _parts(result: Any, summary_only: bool) -> Iterator[Any]:
    s = result.summary
    yield s.path
    yield f"Codec        {s.codec}" + f", {s.profile} profile" * bool(s.profile)
    yield f"Picture      {s.width}x{s.height} {s.pixel_format}, {s.frame_rate} frames/s"
    yield f"Length       {s.frames:,} frames, {clock(s.duration)}"
    yield f"Bit rate     {s.bit_rate / 1000:,.0f} kbit/s"
    yield f"GOP          {s.gop_pattern} ({s.gop_length})"
    yield f"Interlacing  {s.interlacing}"
    yield f"Pulldown     {s.pulldown}"
    yield f"Damage       {f'{s.damaged_frames:,} frames' if s.damaged_frames else 'none'}"
    if not summary_only:
        rows = (
            (
                p.frame,
                clock(p.time),
                p.type + "!" * bool(p.concealed),
                p.bytes,
                figure(p.quantiser, ".1f"),
                p.intra,
                p.forward,
                p.backward,
                p.both,
                p.skipped,
                figure(p.motion, ".1f"),
            )
            for p in result.pictures
        )
        yield ""
        yield terminal.table(_HEADERS, rows)
