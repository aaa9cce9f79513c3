"""The `split` command."""

from collections.abc import Iterator
from typing import Unpack

import scd_av
from scd_av.options import SplitOptions

from . import flags, terminal

EXAMPLE = "film.mpg -o clips --skip-blank"


@flags.with_library_options
def split(
    output: flags.OutputFolder,
    path: flags.OptionalVideo = None,
    from_: flags.TransitionList = None,
    format: flags.ReportFormat = None,
    quiet: flags.Quiet = False,
    **options: Unpack[SplitOptions],
) -> None:
    """Write a clip for each shot."""
    format, _ = flags.plan_output(format, None, flags.REPORT_FORMATS)
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.split(path or None, output, from_=from_, progress=progress, **options)
    terminal.report(result, format, None, _layout)


def _layout(result: "scd_av.Split") -> Iterator[terminal.Part]:
    rows = [
        (clip.shot, f"{clip.start}-{clip.end - 1}", clip.copied_frames, clip.path)
        for clip in result.clips
    ]
    if any(clip.copied_frames for clip in result.clips):
        yield terminal.table(["Shot", "Frames", "Copied", "Clip"], rows, left=[3])
    else:
        yield terminal.table(
            ["Shot", "Frames", "Clip"], [(*row[:2], row[3]) for row in rows], left=[2]
        )
