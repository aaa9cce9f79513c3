"""Kim and Moon 1999, equations 2 to 5."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from scd_av.detectors.pairwise import Scored, confidence, fit
from scd_av.detectors.runs import Coded, Runs, likeliest_cut
from scd_av.options import check_range
from scd_av.pictures import Pictures
from scd_av.results import Transition


@dataclass
class MacroblockRules(Scored):
    """Macroblock types in P and B pictures, and DC terms of I pictures (Kim and Moon)."""

    i_threshold: float = 25.0  # T_I: mean difference of DC levels from one I picture to the next
    p_threshold: float = 0.7  # T_P: intra macroblocks over forward ones
    b_threshold: float = 40.0  # T_B: macroblocks predicted from one side over those from the other
    noise: float = 0.6  # T_noise: the intra share that marks a picture as in transition
    window: int = 3  # T_local: such P pictures in a row that make a gradual transition
    needs: ClassVar[set[str]] = {"macroblocks", "dc"}
    paper: ClassVar[dict[str, Any]] = {"i_threshold": 50.0, "p_threshold": 2.9, "b_threshold": 6.0}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("i_threshold", self.i_threshold, 0.1, 255)
        check_range("p_threshold", self.p_threshold, 0.01, 1000)
        check_range("b_threshold", self.b_threshold, 1, 1000)
        check_range("noise", self.noise, 0, 1)
        check_range("window", self.window, 2, 1000)
        self._runs = Runs()
        self._last_intra: Any = None
        self._found_since_intra = False
        self._anchors = 0
        self._changing: list[tuple[int, int, float]] = []  # each run's start, end and intra share
        self._held: list[Transition] = []

    def feed(self, pictures: Pictures) -> list[Transition]:
        found = []
        for between, anchor in self._runs.feed(pictures):
            frame, strength = self._strongest_cut(between, anchor)
            scores = np.zeros(len(between) + 1)
            scores[frame - anchor.frame - 1] = strength
            self._scores.append(scores)
            if anchor.type == "P":  # an I picture says nothing about a gradual transition
                share = max(coded.intra / coded.total for coded in [*between, anchor])  # eq. 5
                if share > self.noise:
                    self._changing.append((anchor.frame - len(between), anchor.frame, share))
                else:
                    found += self._settle()
            if strength > 1:
                self._held.append(
                    Transition("cut", frame, frame, confidence=confidence(strength, 1))
                )
                self._found_since_intra = True
            if anchor.type in "ID":
                self._last_intra, self._found_since_intra = anchor.luma, False
            if not self._changing:
                found += self._settle()
            self._anchors += 1
        return found

    def finish(self) -> list[Transition]:
        return self._settle()

    def _strongest_cut(self, between: list[Coded], anchor: Coded) -> tuple[int, float]:
        """The frame of a run at which a cut is likeliest, and its measure over its threshold."""
        if self._anchors == 0:
            return anchor.frame, 0.0
        before = likeliest_cut(between)
        frame = anchor.frame - len(between) + before
        strength = 0.0
        if between:  # equation 4 and its two cases, for any number of B pictures
            ratios = [(b.forward + b.both, b.backward + b.both) for b in between[:before]]
            ratios += [(b.backward + b.both, b.forward + b.both) for b in between[before:]]
            strength = min(used / max(unused, 1) for used, unused in ratios) / self.b_threshold
        if anchor.type == "P":
            by_anchor = anchor.intra / max(anchor.forward, 1) / self.p_threshold  # equation 3
        else:
            by_anchor = self._intra_difference(anchor) / self.i_threshold
        if before == len(between):  # B pictures of a still scene look back too, and prove nothing
            return frame, min(by_anchor, strength) if between and anchor.type != "P" else by_anchor
        return frame, max(strength, by_anchor) if anchor.type == "P" else strength

    def _intra_difference(self, anchor: Coded) -> float:
        """Equation 2, as a mean. Nothing if a cut since the last I picture explains it."""
        if self._last_intra is None or self._found_since_intra:
            return 0.0
        return float(np.abs(anchor.luma - fit(self._last_intra, anchor.luma.shape)).mean())

    def _settle(self) -> list[Transition]:
        """End a spell of intra coding. A long one is one gradual transition, not many cuts."""
        spell, held = self._changing, self._held
        self._changing, self._held = [], []
        if len(spell) < self.window:
            return held
        self._found_since_intra = True
        sureness = confidence(max(share for *_, share in spell), self.noise)
        start, end = spell[0][0], spell[-1][1]
        later = [cut for cut in held if cut.start > end]
        return [Transition("gradual", start, end, confidence=sureness), *later]
