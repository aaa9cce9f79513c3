"""Yamashita, Kaneko and Makinouchi, sections 3 and 5."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from scd_av.detectors.pairwise import Scored
from scd_av.detectors.runs import Coded, Runs, likeliest_cut
from scd_av.errors import UnsupportedStreamError
from scd_av.options import check_range
from scd_av.pictures import Pictures
from scd_av.results import Transition


@dataclass
class Bidirectional(Scored):
    """The share of two-way macroblocks in B pictures (Yamashita, Kaneko and Makinouchi)."""

    threshold: float = 0.05  # a cut is a share below it
    p_intra: float = 0.0  # first improvement: the run's P picture must be this much intra
    distance: bool = False  # second improvement: weight macroblocks by how far they reach
    needs: ClassVar[set[str]] = {"macroblocks"}
    paper: ClassVar[dict[str, Any]] = {"threshold": 0.225, "p_intra": 0.0, "distance": False}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("threshold", self.threshold, 0, 1)
        check_range("p_intra", self.p_intra, 0, 1)
        self._runs = Runs()
        self._anchors = 0
        self._saw_b = False

    def feed(self, pictures: Pictures) -> list[Transition]:
        cuts = []
        for between, anchor in self._runs.feed(pictures):
            scores = np.zeros(len(between) + 1)
            self._saw_b |= bool(between)
            if between and self._anchors:
                before = likeliest_cut(between)
                share = self._share(between, before)
                scores[before] = 1 - share
                agrees = anchor.type != "P" or anchor.intra / anchor.total >= self.p_intra
                if share < self.threshold and agrees:
                    frame, sureness = between[0].frame + before, 1 - share / self.threshold / 2
                    cuts.append(Transition("cut", frame, frame, confidence=round(sureness, 3)))
            self._scores.append(scores)
            self._anchors += 1
        return cuts

    def finish(self) -> list[Transition]:
        if not self._saw_b:
            raise UnsupportedStreamError(
                "bidirectional needs B pictures, and this video has none; use macroblock or fusion"
            )
        return []

    def _share(self, between: list[Coded], before: int) -> float:
        """How much of the run ties its two anchors together, if a cut follows `before` pictures."""
        if not self.distance:
            return sum(b.both / b.total for b in between) / len(between)
        # Any macroblock that reaches across the supposed cut ties the sides together. A longer
        # reach is the harder one, and counts for more; a two-way one spans the whole run.
        span, tied = len(between) + 1, 0.0
        for place, b in enumerate(between, 1):
            crossing = b.backward * (span - place) if place <= before else b.forward * place
            tied += (b.both + crossing / span) / b.total
        return tied / len(between)
