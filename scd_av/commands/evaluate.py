"""`evaluate`: scores a detector on a clip or a folder, against the labels beside each clip."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scd_av.commands.analyze import analyze
from scd_av.errors import InputError, OptionError
from scd_av.formatting import counted
from scd_av.options import TOLERANCE, FilePath, Progress, Settings, check_range
from scd_av.scoring.labels import clips_in, labels_beside, read_labels
from scd_av.scoring.matching import Score, score


@dataclass(frozen=True)
class Evaluation:
    detector: str
    tolerance: int
    clips: dict[str, Score]  # by path
    warnings: tuple[str, ...]

    @property
    def total(self) -> Score:
        return sum(self.clips.values(), Score())

    def rows(self) -> list[dict[str, Any]]:
        return [{"path": path} | result.to_dict() for path, result in self.clips.items()]

    def to_dict(self) -> dict[str, Any]:
        return {
            "detector": self.detector,
            "tolerance": self.tolerance,
            "total": self.total.to_dict(),
            "clips": self.rows(),
            "warnings": list(self.warnings),
        }


def evaluate(
    path: FilePath,
    *,
    truth: FilePath | None = None,
    tolerance: int = TOLERANCE,
    detector: str = Settings.detector,
    parameters: Mapping[str, Any] | None = None,
    sensitivity: float | None = None,
    route: str = Settings.route,
    exhaustive: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Score the transitions found in a clip, or in each labelled clip of a folder."""
    check_range("tolerance", tolerance, 0, 10_000)
    pairs, warnings = _find_labels(Path(path), truth)
    # All the labels are read first, so that a bad line does not waste a long run.
    truths = {clip: read_labels(labels) for clip, labels in pairs.items()}
    scores, frames = {}, 0
    for done, (clip, labels) in enumerate(truths.items(), 1):
        analysis = analyze(
            clip,
            detector=detector,
            parameters=parameters,
            sensitivity=sensitivity,
            route=route,
            exhaustive=exhaustive,
            threads=threads,
        )
        scores[str(clip)] = score(labels, analysis.transitions, tolerance)
        warnings += [f"{clip}: {warning}" for warning in analysis.warnings]
        if beyond := sum(label.start > analysis.source.frames for label in labels):
            warnings.append(f"{pairs[clip]}: {counted(beyond, 'label')} past the last frame")
        if repeats := len(labels) - len(set(labels)):
            warnings.append(f"{pairs[clip]}: {counted(repeats, 'label')} given twice")
        if not pairs[clip].stat().st_size:
            warnings.append(f"{pairs[clip]}: it is empty, which is taken to mean no transitions")
        frames += analysis.source.frames
        if progress:
            progress(frames, done / len(truths))
    return Evaluation(detector, tolerance, scores, tuple(warnings))


def _find_labels(path: Path, truth: FilePath | None) -> tuple[dict[Path, Path], list[str]]:
    if not os.path.exists(path):  # noqa: PTH110 (it raises for no name, however odd)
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
        raise InputError(f"{path}: {str(error.strerror).lower()}") from None
    pairs = {clip: labels for clip, labels in found.items() if labels}
    if not pairs:
        raise InputError(f"{path}: no clip here has labels beside it, such as NAME.labels.tsv")
    return pairs, [f"{clip}: left out, as it has no labels" for clip in found if clip not in pairs]
