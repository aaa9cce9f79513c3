"""The `encode` command."""

from collections.abc import Iterator
from typing import Annotated

import scd_av
from scd_av.formatting import counted
from scd_av.ratecontrol.options import RATE_CONTROLS, EncodeSettings

from . import flags, terminal
from .terminal import figure

EXAMPLE = "film.mp4 -o film.mpg --bitrate 6M --compare"
CODING = "Coding"


def encode(
    path: flags.Video,
    output: Annotated[
        str,
        flags.option(
            flags.OUTPUT, "PATH", "The video to write: .m2v, .mpg or .ts.", "--output", "-o"
        ),
    ],
    bitrate: Annotated[
        str, flags.option(CODING, "RATE", "Bits a second of video: 6M, 800k.")
    ] = str(EncodeSettings.bitrate),
    rate_control: Annotated[
        str, flags.option(CODING, "NAME", "adaptive or tm5.", choices=RATE_CONTROLS)
    ] = EncodeSettings.rate_control,
    gop: Annotated[
        int, flags.option(CODING, "FRAMES", "From one I picture to the next.")
    ] = EncodeSettings.gop,
    b_frames: Annotated[
        int, flags.option(CODING, "N", "B pictures between anchors.")
    ] = EncodeSettings.b_frames,
    compare: Annotated[
        bool, flags.option(CODING, None, "Measure the other rate control too.", "--compare")
    ] = False,
    stream: flags.Stream = None,
    threads: flags.Threads = None,
    title: flags.Title = None,
    rate: flags.Rate = None,
    stats: Annotated[
        str | None, flags.option(flags.OUTPUT, "PATH", "Write each picture's bits and PSNR as CSV.")
    ] = None,
    html: flags.Html = None,
    format: flags.ReportFormat = None,
    quiet: flags.Quiet = False,
) -> None:
    """Encode MPEG-2, with more bits after each cut."""
    format, _ = flags.plan_output(format, None, flags.REPORT_FORMATS)
    flags.check_is_for_text("stats", stats, ".csv")
    flags.check_is_for_text("html", html, ".html")
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.encode(
            path,
            output,
            bitrate=bitrate,
            rate_control=rate_control,
            gop=gop,
            b_frames=b_frames,
            compare=compare,
            stream=stream,
            threads=threads,
            title=title,
            rate=rate,
            stats=stats,
            html=html,
            progress=progress,
        )
    terminal.report(result, format, None, _layout)


def _layout(result: "scd_av.Encoding") -> Iterator[terminal.Part]:
    written = result.runs[0].rate_control
    yield f"{result.output}: {counted(result.frames, 'frame')}, written with {written}"
    yield ""
    rows = (
        (
            run.rate_control,
            f"{run.bit_rate / 1000:,.0f}",
            figure(run.psnr, ".2f"),
            figure(run.psnr_after_cuts, ".2f"),
        )
        for run in result.runs
    )
    yield terminal.table(["Rate control", "kbit/s", "PSNR dB", "After cuts"], rows, left=[0])
    if result.cuts:
        yield ""
        yield f"After cuts: the six frames from each of {counted(len(result.cuts), 'cut')}."
