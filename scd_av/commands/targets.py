"""The files that `analyze` and `batch` write beside a result."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from scd_av.analysis.file_pass import FrameLog
from scd_av.errors import Error
from scd_av.files import outputs
from scd_av.formatting import csv_lines
from scd_av.options import (
    AnalyzeOptions,
    FilePath,
    Progress,
)
from scd_av.results import Analysis

if TYPE_CHECKING:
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
