"""Scores each clip with weights that never saw it."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import scd_av
from scd_av.results import Transition
from scd_av.scoring.labels import Label, read_labels
from scd_av.scoring.matching import Score, match, score
from training.steps import Run

MaybeLabelled = tuple[Path, Path | None]  # A video without labels is a single shot.

TABLE_HEADER = (
    "| Clips | F1 | Precision | Cut recall | Exact frame | Gradual recall | In single shots |\n"
    "|---|---|---|---|---|---|---|"
)


class Outcome(NamedTuple):
    """What one clip holds, and what the detector found in it."""

    labels: list[Label]
    found: tuple[Transition, ...]


def outcomes_of(run: Run, fold: int, paths: Sequence[MaybeLabelled], effort: str) -> list[Outcome]:
    """Run this in a process of its own, as it replaces the product's weights there."""
    run.use_weights_without(fold)
    outcomes = []
    for video, labels in paths:
        analysis = scd_av.analyze(video, threads=1, effort=effort)
        outcomes.append(Outcome(read_labels(labels) if labels else [], analysis.transitions))
    return outcomes


def real_row(name: str, outcomes: list[Outcome]) -> str:
    """A row of the Markdown table that TABLE_HEADER begins."""
    total = Score()
    false_in_single_shots = 0
    for labels, found in outcomes:
        total += score(labels, found)
        if not labels:
            false_in_single_shots += len(found)
    figures = (total.f1, total.precision, total.cut_recall, total.exact_share, total.gradual_recall)
    cells = " | ".join(f"{figure or 0:.3f}" for figure in figures)
    return f"| {name} | {cells} | {false_in_single_shots} |"


def synthetic_line(outcomes: list[Outcome]) -> str:
    """How many gradual transitions were found, and how well their kinds and spans were."""
    labelled = 0
    matched = []
    for labels, found in outcomes:
        labelled += len([label for label in labels if label.kind not in ("cut", "unsure")])
        pairs = match(labels, found)[0]
        for label, transition in pairs:
            if label.kind not in ("cut", "unsure"):
                matched.append((label, transition))
    if not matched:
        return f"Synthetic gradual transitions: none of {labelled} found"
    recall = len(matched) / labelled
    right_kind = fmean(label.kind == transition.kind for label, transition in matched)
    mean_iou = fmean(_intersection_over_union(label, transition) for label, transition in matched)
    return (
        f"Synthetic gradual transitions: {recall:.3f} of {labelled} found; "
        f"of those, kind right {right_kind:.3f}, mean IoU {mean_iou:.3f}"
    )


def _intersection_over_union(label: Label, found: Transition) -> float:
    intersection = max(min(label.end, found.end) - max(label.start, found.start), 0)
    union = max(label.end, found.end) - min(label.start, found.start)
    return intersection / union
