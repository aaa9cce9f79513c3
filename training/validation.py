"""Scores each clip with weights that never saw it."""

from pathlib import Path
from statistics import fmean
from typing import Any

import scd_av
from scd_av.detectors.fusion import network
from scd_av.results import Transition
from scd_av.scoring.labels import Label, read_labels
from scd_av.scoring.matching import Score, match, score

Judged = list[tuple[Path, list[Label], tuple[Transition, ...]]]


def judge(weights: Path, clips: list[tuple[Path, Path]], options: dict[str, Any]) -> Judged:
    """For a process of its own, as it swaps the detector's weights."""
    network.WEIGHTS_FILE = weights
    return [
        (video, read_labels(labels), scd_av.analyze(video, threads=1, **options).transitions)
        for video, labels in clips
    ]


def real_row(name: str, judged: Judged) -> str:
    total = sum((score(labels, found) for _, labels, found in judged), Score())
    stray = sum(len(found) for _, labels, found in judged if not labels)
    figures = (total.f1, total.precision, total.cut_recall, total.exact_share, total.gradual_recall)
    return f"| {name} | {' | '.join(f'{figure or 0:.3f}' for figure in figures)} | {stray} |"


def synthetic_line(judged: Judged) -> str:
    labelled = sum(label.kind != "cut" for _, labels, _ in judged for label in labels)
    pairs = [pair for _, labels, found in judged for pair in match(labels, found)[0]]
    pairs = [(label, found) for label, found in pairs if label.kind not in ("cut", "unsure")]
    overlaps = [
        max(min(a.end, b.end) - max(a.start, b.start), 0)
        / (max(a.end, b.end) - min(a.start, b.start))
        for a, b in pairs
    ]
    found, right = len(pairs) / labelled, fmean(a.kind == b.kind for a, b in pairs)
    return (
        f"Synthetic gradual transitions: {found:.3f} of {labelled} found; "
        f"of those, kind right {right:.3f}, mean IoU {fmean(overlaps):.3f}"
    )
