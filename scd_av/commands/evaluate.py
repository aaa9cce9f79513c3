"""`evaluate`: scores a detector on a clip or a folder, against the labels beside each clip."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from scd_av.analysis import file_pass
from scd_av.analysis.file_pass import Outcome
from scd_av.errors import InputError, OptionError, cause_of
from scd_av.files.config import configurable
from scd_av.formatting import counted
from scd_av.options import (
    TOLERANCE,
    DetectionOptions,
    FileOptions,
    FilePath,
    Progress,
    check_range,
    complete,
    spell_out_options,
)
from scd_av.results import Document
from scd_av.scoring.finding import clips_in, labels_beside
from scd_av.scoring.labels import Label, LabelFile
from scd_av.scoring.matching import Score, score
from scd_av.scoring.times import Frames


@dataclass(frozen=True)
class Evaluation:
    """The result of `evaluate`: a score for each clip, by its path."""

    detector: str
    tolerance: int
    clips: dict[str, Score]
    warnings: tuple[str, ...]

    @property
    def total(self) -> Score:
        return sum(self.clips.values(), Score())

    def rows(self) -> list[Document]:
        """The rows of the command's CSV."""
        return [{"path": path} | result.to_dict() for path, result in self.clips.items()]

    def to_dict(self) -> Document:
        """The command's JSON."""
        return {
            "detector": self.detector,
            "tolerance": self.tolerance,
            "total": self.total.to_dict(),
            "clips": self.rows(),
            "warnings": list(self.warnings),
        }


@configurable
@spell_out_options
def evaluate(
    path: FilePath,
    *,
    truth: FilePath | None = None,
    tolerance: int = TOLERANCE,
    progress: Progress | None = None,
    **options: Unpack[DetectionOptions],
) -> Evaluation:
    """Score a detector against labels.

    Args:
        path: A clip, or a folder of clips. Each clip's labels lie beside it.
        truth: The labels of a single clip, if they lie elsewhere.
        tolerance: How many frames a detected transition may lie from its label.
        progress: Called after each clip, with the frames read and the share of the clips done.

    Returns:
        Each clip's score, their total, and warnings about unclear labels.

    Raises:
        OptionError: An option is wrong.
        InputError: There are no labels, or a clip or its labels cannot be read.
    """
    options = complete(DetectionOptions, options)
    check_range("tolerance", tolerance, 0, 10_000)
    label_paths, warnings = _find_labels(Path(path), truth)
    # All the labels are read first, so that a bad line does not waste a long run.
    labels_by_clip = {clip: LabelFile(file) for clip, file in label_paths.items()}
    scores = {}
    frames = 0
    file_options = complete(FileOptions, options)
    for done, (clip, file) in enumerate(labels_by_clip.items(), 1):
        outcome = file_pass.run(clip, file_options, log_frames=file.needs_video)
        analysis = outcome.analysis
        labels = labels_for(file, outcome)
        scores[str(clip)] = score(labels, analysis.transitions, tolerance)
        warnings += [f"{clip}: {warning}" for warning in analysis.warnings]
        warnings += _label_warnings(file, labels, analysis.source.frames)
        frames += analysis.source.frames
        if progress:
            progress(frames, done / len(labels_by_clip))
    return Evaluation(options["detector"], tolerance, scores, tuple(warnings))


def labels_for(file: LabelFile, outcome: Outcome) -> list[Label]:
    """The pass must have logged its frames if the file needs the video."""
    if outcome.frame_log is None:
        return file.labels()
    return file.labels(Frames(outcome.analysis.source, outcome.frame_log.timeline.nearest_frame))


def _label_warnings(file: LabelFile, labels: list[Label], frame_count: int) -> list[str]:
    path = file.name
    warnings = []
    if past_the_end := sum(label.start > frame_count for label in labels):
        warnings.append(f"{path}: {counted(past_the_end, 'label')} past the last frame")
    if repeats := len(labels) - len(set(labels)):
        warnings.append(f"{path}: {counted(repeats, 'label')} given twice")
    return warnings + file.warnings


def _find_labels(path: Path, truth: FilePath | None) -> tuple[dict[Path, Path], list[str]]:
    """Each clip with its file of labels, and a warning for each clip that has none."""
    # Unlike Path.exists, this raises for no name, however odd.
    if not os.path.exists(path):  # noqa: PTH110
        raise InputError(f"{path}: no such file or directory")
    if not path.is_dir():
        labels = Path(truth) if truth is not None else labels_beside(path)
        if labels is None:
            raise InputError(
                f"{path}: no labels; put {path.stem}.labels.tsv beside it, or use --truth"
            )
        return {path: labels}, []
    if truth is not None:
        raise OptionError("--truth names the labels of one clip, not of a folder")
    try:
        found = {clip: labels_beside(clip) for clip in clips_in(path)}
    except OSError as error:
        raise InputError(f"{path}: {cause_of(error)}") from None
    pairs = {clip: labels for clip, labels in found.items() if labels}
    if not pairs:
        raise InputError(f"{path}: no clip here has labels beside it, such as NAME.labels.tsv")
    return pairs, [f"{clip}: left out, as it has no labels" for clip in found if clip not in pairs]
