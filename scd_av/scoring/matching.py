"""Scores reported transitions against labels. docs/formats.md states the rule."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

from scd_av.options import TOLERANCE
from scd_av.results import Document, Transition, as_plain
from scd_av.scoring.labels import Label

_FIGURES = (
    "correct",
    "false",
    "missed",
    "precision",
    "recall",
    "f1",
    "error_rate",
    "cut_recall",
    "gradual_recall",
    "exact_share",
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
        return Score(*(ours + theirs for ours, theirs in zip(astuple(self), astuple(other))))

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
        """Missed and false transitions for each true one (Kim and Moon 1999, equation 6)."""
        return _share(self.missed + self.false, self.correct + self.missed)

    @property
    def cut_recall(self) -> float | None:
        return _share(self.cuts_found, self.cuts)

    @property
    def gradual_recall(self) -> float | None:
        return _share(self.graduals_found, self.graduals)

    @property
    def exact_share(self) -> float | None:
        """The share of the cuts found that were reported on the very frame."""
        return _share(self.cuts_exact, self.cuts_found)

    def to_dict(self) -> Document:
        """The figures, rounded, and then the counts that they come from."""
        figures = {}
        for name in _FIGURES:
            value = getattr(self, name)
            figures[name] = None if value is None else round(value, 4)
        return figures | as_plain(self)


class _Candidate(NamedTuple):
    """A report near a label. Candidates sort by distance, and then with the shorter label first."""

    distance: float
    label_length: int
    label_index: int
    report_index: int


def _centre(transition: Transition) -> float:
    return (transition.start + transition.end) / 2


def match(
    labels: Sequence[Label], reported: Sequence[Transition], tolerance: int = TOLERANCE
) -> tuple[list[tuple[Label, Transition]], list[Transition]]:
    """The labels that were found, each with its report, and the reports that are false."""
    reported = sorted(reported, key=_centre)
    centres = [_centre(transition) for transition in reported]

    def reports_near(label: Label) -> range:
        first = bisect_left(centres, label.start - tolerance)
        end = bisect_right(centres, label.end + tolerance)
        return range(first, end)

    candidates = []
    for label_index, label in enumerate(labels):
        if label.kind == "unsure":
            continue
        length = label.end - label.start
        for report_index in reports_near(label):
            centre = centres[report_index]
            distance = max(label.start - centre, centre - label.end, 0)
            candidates.append(_Candidate(distance, length, label_index, report_index))
    report_of_label = _pair_nearest_first(candidates)
    pairs = [(labels[label], reported[report]) for label, report in sorted(report_of_label.items())]

    # A report near an unsure label is not false. Nor is a second one near a fade, whose two halves
    # may be reported apart.
    excused = set(report_of_label.values())
    for label in labels:
        if label.kind in ("unsure", "fade"):
            excused.update(reports_near(label))
    false = [transition for index, transition in enumerate(reported) if index not in excused]
    return pairs, false


def _pair_nearest_first(candidates: list[_Candidate]) -> dict[int, int]:
    """The index of each label's report. No label and no report is used twice."""
    report_of_label: dict[int, int] = {}
    taken = set()
    for candidate in sorted(candidates):
        if candidate.label_index not in report_of_label and candidate.report_index not in taken:
            report_of_label[candidate.label_index] = candidate.report_index
            taken.add(candidate.report_index)
    return report_of_label


def score(
    labels: Sequence[Label], reported: Sequence[Transition], tolerance: int = TOLERANCE
) -> Score:
    """Count what was found, missed and false. A report may be `tolerance` frames off its label."""
    pairs, false = match(labels, reported, tolerance)
    cuts = [label for label in labels if label.kind == "cut"]
    graduals = [label for label in labels if label.kind not in ("cut", "unsure")]
    cut_pairs = [(label, report) for label, report in pairs if label.kind == "cut"]
    exact = [label for label, report in cut_pairs if label.start <= _centre(report) <= label.end]
    false_cuts = [report for report in false if report.kind == "cut"]
    return Score(
        cuts=len(cuts),
        cuts_found=len(cut_pairs),
        cuts_exact=len(exact),
        false_cuts=len(false_cuts),
        graduals=len(graduals),
        graduals_found=len(pairs) - len(cut_pairs),
        false_graduals=len(false) - len(false_cuts),
    )
