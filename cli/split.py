"""The `split` command."""

from collections.abc import Iterator
from typing import Annotated, Unpack

import scd_av
from scd_av.options import CRF, FileOptions

from . import flags, terminal

EXAMPLE = "film.mpg -o clips --skip-blank"
CLIPS = "Clips"


@flags.with_library_options
def split(
    path: flags.Video,
    output: flags.OutputFolder,
    format: flags.ReportFormat = None,
    quiet: flags.Quiet = False,
    saved: Annotated[
        str | None,
        flags.option(CLIPS, "RESULT.json", "Take the shots from a saved result.", "--from"),
    ] = None,
    copy: Annotated[
        bool, flags.option(CLIPS, None, "Cut at key frames, without re-encoding.", "--copy")
    ] = False,
    trim_transitions: Annotated[
        bool,
        flags.option(
            CLIPS, None, "Leave out the frames of gradual transitions.", "--trim-transitions"
        ),
    ] = False,
    skip_blank: Annotated[
        bool, flags.option(CLIPS, None, "Leave out blank shots.", "--skip-blank")
    ] = False,
    crf: Annotated[int, flags.option(CLIPS, "0..51", "H.264 quality; lower is better.")] = CRF,
    **options: Unpack[FileOptions],
) -> None:
    """Write a clip for each shot."""
    format, _ = flags.plan_output(format, None, flags.REPORT_FORMATS)
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.split(
            path,
            output,
            analysis=None if saved is None else scd_av.read_result(saved),
            copy=copy,
            trim_transitions=trim_transitions,
            skip_blank=skip_blank,
            crf=crf,
            progress=progress,
            **options,
        )
    terminal.report(result, format, None, _layout)


def _layout(result: "scd_av.Split") -> Iterator[terminal.Part]:
    rows = ((clip.shot, f"{clip.start}-{clip.end - 1}", clip.path) for clip in result.clips)
    yield terminal.table(["Shot", "Frames", "Clip"], rows, left=[2])
