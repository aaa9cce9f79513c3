"""`analyze`: finds the shots in any source, then writes the files that were asked for."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from scd_av.analysis import file_pass
from scd_av.commands.targets import Targets, write_targets
from scd_av.detectors import registry
from scd_av.files.config import configurable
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
    given_list = None
    source: AbstractContextManager[ByteSource] = located(path, options["title"], options["rate"])
    if from_ is not None:
        from scd_av.commands.transition_list import TransitionList

        given_list = TransitionList(from_)
        source = given_list.located(path, options)
    with source as byte_source:
        targets.check([*byte_source.files, *filter(None, [from_])])
        if targets.need_pictures:
            byte_source.expect_rereading()
        with targets.image_writer(options) as images:
            callbacks = (progress, on_shot, on_transition)
            analysis = _analyze(byte_source, given_list, targets, images, options, *callbacks)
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
    given_list: "TransitionList | None",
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

    if given_list is not None:
        outcome = given_list.run(byte_source, options, progress)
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
