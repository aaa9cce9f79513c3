"""`analyze`: finds the shots in a file or a pipe, then writes the files that were asked for."""

from collections.abc import Callable
from typing import Unpack

# Imported here first, numpy loads a tenth of start-up faster. Deeper in our chain of imports, its
# own would cross the end of a block of CPython's frame stack some 1,700 times, and each crossing
# maps and unmaps memory.
import numpy  # noqa: F401

from scd_av.analysis import file_pass
from scd_av.analysis.file_pass import FrameLog
from scd_av.detectors import registry
from scd_av.errors import OptionError
from scd_av.files import outputs
from scd_av.formatting import csv_lines
from scd_av.media.input.container import is_pipe
from scd_av.options import (
    AnalyzeOptions,
    FilePath,
    Progress,
    complete,
    spell_out_options,
    thread_count,
)
from scd_av.results import Analysis, Shot


@spell_out_options
def analyze(
    path: FilePath,
    *,
    keyframes: FilePath | None = None,
    scores: FilePath | None = None,
    html: FilePath | None = None,
    contact_sheet: FilePath | None = None,
    progress: Progress | None = None,
    on_shot: Callable[[Shot], None] | None = None,
    **options: Unpack[AnalyzeOptions],
) -> Analysis:
    """Find the shots in a video.

    Args:
        path: A video in any container, or "-" for standard input.
        keyframes: A folder in which to write the images of each shot.
        scores: A CSV file in which to write each frame's score.
        html: A file in which to write a self-contained report.
        contact_sheet: A .jpg, .png or .webp file in which to write the storyboard.
        progress: Called with the frames read, and the share of the file that they are (None for
            a pipe).
        on_shot: Called with each shot as soon as it is certain, which is before it has images.

    Returns:
        The transitions and the shots, with warnings about any damage.

    Raises:
        OptionError: An option is wrong, or asks for images from a pipe.
        InputError: The video cannot be read, or is damaged and `strict` is set.
        OutputError: An output cannot be written, or would overwrite the video.
    """
    options = complete(AnalyzeOptions, options)
    registry.create_for(options)  # A wrong name or parameter is reported before anything is read.
    targets = {"keyframes": keyframes, "html": html, "contact-sheet": contact_sheet}
    image_flags = [name for name, target in targets.items() if target is not None]
    if image_flags and is_pipe(path):
        raise OptionError(f"--{image_flags[0]} needs a second reading, which a pipe does not allow")
    if contact_sheet is not None:
        outputs.image_format_of(contact_sheet)
    outputs.check_files([scores, html, contact_sheet], [path])
    if keyframes is not None:
        outputs.check_folder(keyframes)

    log_frames = bool(image_flags) or scores is not None
    outcome = file_pass.run(
        path, options, log_frames=log_frames, progress=progress, on_shot=on_shot
    )
    if outcome.frame_log is None:
        return outcome.analysis
    if scores is not None:
        outputs.write_file(scores, _scores_csv(outcome.analysis, outcome.frame_log))
    if not image_flags:
        return outcome.analysis

    from scd_av.export.illustration import illustrate  # It loads the decoder and the filters.

    return illustrate(
        outcome.analysis,
        outcome.frame_log,
        options,
        thread_count(options["threads"]),
        image_folder=keyframes,
        html=html,
        contact_sheet=contact_sheet,
    )


def _scores_csv(analysis: Analysis, frame_log: FrameLog) -> str:
    rows = []
    if analysis.shots:
        first = analysis.shots[0].start
        scores = frame_log.statistics.scores(first, analysis.shots[-1].end)
        for frame, score in enumerate(scores.tolist(), first):
            time = float(frame_log.timeline.time(frame))
            rows.append((frame, round(time, 6), round(score, 4)))
    return "frame,time,score\n" + csv_lines(rows)
