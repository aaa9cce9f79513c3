"""The places at which some methods part from a list of transitions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from scd_av.results import Transition
from scd_av.scoring.labels import Label
from scd_av.scoring.matching import match


@dataclass
class Disagreement:
    """Frames [start, end) as in a transition. The list has one there, or else it has none."""

    start: int
    end: int
    is_listed: bool
    methods: list[str] = field(default_factory=list)  # These say otherwise.


def as_labels(transitions: Sequence[Transition]) -> list[Label]:
    return [Label(each.start, each.end, each.kind) for each in transitions]


def disagreements(
    labels: Sequence[Label], found: Mapping[str, Sequence[Transition]], tolerance: int
) -> list[Disagreement]:
    """In order of frame. False reports that lie within the tolerance of each other are one."""
    missed: dict[Label, Disagreement] = {}
    false: list[tuple[Transition, str]] = []
    for name, transitions in found.items():
        pairs, unmatched = match(labels, transitions, tolerance)
        matched = {label for label, _ in pairs}
        for label in labels:
            if label not in matched and label.kind != "unsure":
                place = Disagreement(label.start, label.end, is_listed=True)
                missed.setdefault(label, place).methods.append(name)
        false += [(transition, name) for transition in unmatched]
    extra: list[Disagreement] = []
    for transition, name in sorted(false, key=lambda each: each[0].middle):
        if not extra or transition.middle - (extra[-1].start + extra[-1].end) // 2 > tolerance:
            extra.append(Disagreement(transition.start, transition.end, is_listed=False))
        if name not in extra[-1].methods:
            extra[-1].methods.append(name)
    return sorted([*missed.values(), *extra], key=lambda each: each.start)
