"""Holds reported transitions against labels. docs/formats.md states the rule."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

from scd_av.options import TOLERANCE
from scd_av.results import Transition, as_plain
from scd_av.scoring.labels import Label

_FIGURES = (
    *("correct", "false", "missed", "precision", "recall", "f1", "error_rate"),
    *("cut_recall", "gradual_recall", "exact_share"),
)


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


@dataclass(frozen=True)
class Score:
    """Counts, which add up over clips. A figure is None where it would be 0 out of 0."""

    cuts: int = 0
    cuts_found: int = 0
    cuts_exact: int = 0
    false_cuts: int = 0
    graduals: int = 0
    graduals_found: int = 0
    false_graduals: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(*(a + b for a, b in zip(astuple(self), astuple(other))))

    @property
    def correct(self) -> int:
        return self.cuts_found + self.graduals_found

    @property
    def false(self) -> int:
        return self.false_cuts + self.false_graduals

    @property
    def missed(self) -> int:
        return self.cuts + self.graduals - self.correct

    @property
    def precision(self) -> float | None:
        return _share(self.correct, self.correct + self.false)

    @property
    def recall(self) -> float | None:
        return _share(self.correct, self.correct + self.missed)

    @property
    def f1(self) -> float | None:
        return _share(2 * self.correct, 2 * self.correct + self.false + self.missed)

    @property
    def error_rate(self) -> float | None:
        """Kim and Moon 1999, equation 6."""
        return _share(self.missed + self.false, self.correct + self.missed)

    @property
    def cut_recall(self) -> float | None:
        return _share(self.cuts_found, self.cuts)

    @property
    def gradual_recall(self) -> float | None:
        return _share(self.graduals_found, self.graduals)

    @property
    def exact_share(self) -> float | None:
        return _share(self.cuts_exact, self.cuts_found)

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in _FIGURES}
        return {k: v if v is None else round(v, 4) for k, v in figures.items()} | as_plain(self)


def match(
    labels: Sequence[Label], reported: Sequence[Transition], tolerance: int = TOLERANCE
) -> tuple[list[tuple[Label, Transition]], list[Transition]]:
    """The labels that were found, each with its report, and the reports that are false."""
    reported = sorted(reported, key=lambda t: t.start + t.end)
    points = [(t.start + t.end) / 2 for t in reported]

    def near(label: Label) -> range:
        low, high = label.start - tolerance, label.end + tolerance
        return range(bisect_left(points, low), bisect_right(points, high))

    candidates = sorted(
        (max(label.start - points[j], points[j] - label.end, 0), label.end - label.start, i, j)
        for i, label in enumerate(labels)
        if label.kind != "unsure"
        for j in near(label)
    )
    pairs: dict[int, int] = {}
    used = set()
    for *_, i, j in candidates:
        if i not in pairs and j not in used:
            pairs[i] = j
            used.add(j)
    # A fade's two halves may be reported apart.
    used.update(j for label in labels if label.kind in ("unsure", "fade") for j in near(label))
    false = [transition for j, transition in enumerate(reported) if j not in used]
    return [(labels[i], reported[j]) for i, j in sorted(pairs.items())], false


def score(
    labels: Sequence[Label], reported: Sequence[Transition], tolerance: int = TOLERANCE
) -> Score:
    pairs, false = match(labels, reported, tolerance)
    cuts = [(label, found) for label, found in pairs if label.kind == "cut"]
    false_cuts = sum(found.kind == "cut" for found in false)
    return Score(
        cuts=sum(label.kind == "cut" for label in labels),
        cuts_found=len(cuts),
        cuts_exact=sum(2 * x.start <= t.start + t.end <= 2 * x.end for x, t in cuts),
        false_cuts=false_cuts,
        graduals=sum(label.kind not in ("cut", "unsure") for label in labels),
        graduals_found=len(pairs) - len(cuts),
        false_graduals=len(false) - false_cuts,
    )
