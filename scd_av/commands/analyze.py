"""`analyze`: finds the shots in any source, then writes the files that were asked for."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Unpack

from scd_av.analysis import file_pass
from scd_av.analysis.file_pass import FrameLog
from scd_av.detectors import registry
from scd_av.errors import Error
from scd_av.files import outputs
from scd_av.files.config import configurable
from scd_av.formatting import csv_lines
from scd_av.options import (
    AnalyzeOptions,
    BudgetOptions,
    FilePath,
    Progress,
    Video,
    complete,
    defaults,
    spell_out_options,
)
from scd_av.results import Analysis, Shot, Transition
from scd_av.sources.byte_source import ByteSource
from scd_av.sources.locating import located

if TYPE_CHECKING:
    from scd_av.commands.transition_list import TransitionList
    from scd_av.export.images import ImageWriter


class Targets(NamedTuple):
    """The files that may be written besides the result."""

    keyframes: FilePath | None = None
    scores: FilePath | None = None
    html: FilePath | None = None
    contact_sheet: FilePath | None = None

    @property
    def need_pictures(self) -> bool:
        return (self.keyframes, self.html, self.contact_sheet) != (None, None, None)

    def image_writer(self, options: AnalyzeOptions) -> "AbstractContextManager[ImageWriter | None]":
        if not self.need_pictures:
            return nullcontext()
        from scd_av.export.images import ImageWriter  # It loads the scaler and Pillow.

        return closing(
            ImageWriter(options, folder=self.keyframes, html=self.html, sheet=self.contact_sheet)
        )

    def check(self, inputs: Sequence[FilePath]) -> None:
        if self.contact_sheet is not None:
            outputs.image_format_of(self.contact_sheet)
        outputs.check_files([self.scores, self.html, self.contact_sheet], inputs)
        if self.keyframes is not None:
            outputs.check_folder(self.keyframes)


@configurable
@spell_out_options
def analyze(
    path: Video,
    *,
    from_: FilePath | None = None,
    keyframes: FilePath | None = None,
    scores: FilePath | None = None,
    html: FilePath | None = None,
    contact_sheet: FilePath | None = None,
    progress: Progress | None = None,
    on_shot: Callable[[Shot], None] | None = None,
    on_transition: Callable[[Transition], None] | None = None,
    **options: Unpack[AnalyzeOptions],
) -> Analysis:
    """Find the shots in a video.

    Args:
        path: A video in any container: a path or URL, "-" for standard input, a list of parts, a
            DVD, numbered images, `bytes`, or a binary file object.
        from_: A list or a saved result to take the transitions from. Nothing is then detected.
        keyframes: A folder in which to write the images of each shot.
        scores: A CSV file in which to write each frame's score.
        html: A file in which to write a self-contained report.
        contact_sheet: A .jpg, .png or .webp file in which to write the storyboard.
        progress: Called with the frames read, and the share of the file that they are (None for
            a pipe).
        on_shot: Called with each shot as soon as it is certain and its images are written.
        on_transition: Called with each transition as soon as it is certain.

    Returns:
        The transitions and the shots, with warnings about any damage.

    Raises:
        OptionError: An option is wrong.
        InputError: The video cannot be read, or is damaged and `strict` is set.
        OutputError: An output cannot be written, or would overwrite the video.
        Error: If the shots had been found by then, the error has them as its `analysis`.
    """
    options = complete(AnalyzeOptions, options)
    registry.create_for(options)  # A wrong name or parameter is reported before anything is read.
    if options["name"] is not None:
        from scd_av.files.names import check_template

        check_template(options["name"])
    targets = Targets(keyframes, scores, html, contact_sheet)
    targets.check([])  # Finding a source can take long, as on a disc or a server.
    listed = None
    source: AbstractContextManager[ByteSource] = located(path, options["title"], options["rate"])
    if from_ is not None:
        from scd_av.commands.transition_list import TransitionList

        listed = TransitionList(from_)
        source = listed.located(path, options)
    with source as byte_source:
        targets.check([*byte_source.files, *filter(None, [from_])])
        if targets.need_pictures:
            byte_source.expect_rereading()
        with targets.image_writer(options) as images:
            callbacks = (progress, on_shot, on_transition)
            analysis = _analyze(byte_source, listed, targets, images, options, *callbacks)
    return replace(analysis, warnings=(*analysis.warnings, *idle_image_options(options, keyframes)))


def idle_image_options(options: AnalyzeOptions, keyframes: FilePath | None) -> list[str]:
    """A warning, if images were counted out that have nowhere to go."""
    usual: Mapping[str, object] = defaults(BudgetOptions)
    given = [name for name, value in usual.items() if options.get(name) != value]
    if keyframes is not None or not given:
        return []
    flag = given[0].replace("_", "-")
    return [f"--{flag} does nothing without --keyframes; in Python, sample_frames gives arrays"]


def _analyze(
    byte_source: ByteSource,
    listed: "TransitionList | None",
    targets: Targets,
    images: "ImageWriter | None",
    options: AnalyzeOptions,
    progress: Progress | None,
    on_shot: Callable[[Shot], None] | None,
    on_transition: Callable[[Transition], None] | None,
) -> Analysis:
    reported = 0

    def report(shot: Shot) -> None:
        nonlocal reported
        reported += 1
        if on_shot is not None:
            on_shot(shot)

    if listed is not None:
        outcome = listed.run(byte_source, options, progress)
        for transition in outcome.analysis.transitions:
            if on_transition is not None:
                on_transition(transition)
    else:
        outcome = file_pass.run(
            byte_source,
            options,
            log_frames=targets != Targets(),
            progress=progress,
            on_shot=None if on_shot is None else report,
            on_transition=on_transition,
            follower=images,
        )
    analysis = outcome.analysis
    try:
        if outcome.frame_log is not None:
            analysis = write_targets(analysis, outcome.frame_log, targets, images, progress)
    finally:
        for shot in analysis.shots[reported:]:
            report(shot)
    return analysis


def write_targets(
    analysis: Analysis,
    frame_log: FrameLog,
    targets: Targets,
    images: "ImageWriter | None",
    progress: Progress | None,
) -> Analysis:
    """Returns the analysis with its keyframes and images. An error carries it without them."""

    def on_frame() -> None:
        if progress is not None:
            progress(analysis.source.frames, 1.0)

    try:
        if targets.scores is not None:
            outputs.write_file(targets.scores, _scores_csv(analysis, frame_log))
        return analysis if images is None else images.finish(analysis, frame_log, on_frame=on_frame)
    except Error as error:
        asked = [name for name, target in targets._asdict().items() if target is not None]
        missing = ", ".join(f"--{name.replace('_', '-')}" for name in asked)
        note = (
            f"{error}; the shots were found, but the files of {missing} are missing or incomplete"
        )
        failure = type(error)(note)
        failure.analysis = replace(analysis, warnings=(*analysis.warnings, note))
        raise failure from None


def _scores_csv(analysis: Analysis, frame_log: FrameLog) -> str:
    rows = []
    if analysis.shots:
        first = analysis.shots[0].start
        scores = frame_log.statistics.scores(first, analysis.shots[-1].end)
        for frame, score in enumerate(scores.tolist(), first):
            time = float(frame_log.timeline.time(frame))
            rows.append((frame, round(time, 6), round(score, 4)))
    return "frame,time,score\n" + csv_lines(rows)
