"""Kim and Moon 1999, equations 2 to 5."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from scd_av.detectors.common import Scored, confidence_of, required, resize_nearest
from scd_av.detectors.runs import CodedPicture, Run, RunCollector
from scd_av.options import check_range
from scd_av.pictures import Pictures
from scd_av.results import Transition


class _NoisyRun(NamedTuple):
    """A run with so many intra macroblocks that it may be part of a gradual transition."""

    start: int
    end: int
    intra_share: float


@dataclass
class MacroblockRules(Scored):
    """Macroblock types in P and B pictures, and DC terms of I pictures (Kim and Moon)."""

    i_threshold: float = 25.0  # T_I: mean difference of DC levels from one I picture to the next
    p_threshold: float = 0.7  # T_P: intra macroblocks over forward ones
    b_threshold: float = 40.0  # T_B: macroblocks predicted from one side over those from the other
    noise: float = 0.6  # T_noise: the intra share that marks a picture as in transition
    window: int = 3  # T_local: such P pictures in a row that make a gradual transition
    needs: ClassVar[set[str]] = {"macroblocks", "dc"}
    paper: ClassVar[dict[str, float]] = {
        "i_threshold": 50.0,
        "p_threshold": 2.9,
        "b_threshold": 6.0,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("i_threshold", self.i_threshold, 0.1, 255)
        check_range("p_threshold", self.p_threshold, 0.01, 1000)
        check_range("b_threshold", self.b_threshold, 1, 1000)
        check_range("noise", self.noise, 0, 1)
        check_range("window", self.window, 2, 1000)
        self._runs = RunCollector()
        self._saw_anchor = False
        self._last_intra_luma: np.ndarray | None = None
        self._found_since_intra = False
        # Cuts are held back while runs are noisy, as one gradual transition may replace them.
        self._noisy_runs: list[_NoisyRun] = []
        self._held_cuts: list[Transition] = []

    def feed(self, pictures: Pictures) -> list[Transition]:
        found = []
        for run in self._runs.feed(pictures):
            found += self._classify(run)
        return found

    def finish(self) -> list[Transition]:
        return self._release()

    def _classify(self, run: Run) -> list[Transition]:
        """Keep a run's scores, and return the transitions that it makes certain."""
        cut_index = run.likeliest_cut()
        strength = self._cut_strength(run, cut_index) if self._saw_anchor else 0.0
        self._saw_anchor = True
        self._scores.append(run.scores(cut_index, strength))

        found = []
        if run.anchor.type == "P":  # An I picture says nothing about a gradual transition.
            pictures = [*run.b_pictures, run.anchor]
            intra_share = max(picture.intra_share for picture in pictures)  # equation 5
            if intra_share > self.noise:
                self._noisy_runs.append(_NoisyRun(run.first_frame, run.anchor.frame, intra_share))
            else:
                found += self._release()
        if strength > 1:
            frame = run.first_frame + cut_index
            confidence = confidence_of(strength, 1)
            self._held_cuts.append(Transition("cut", frame, frame, confidence=confidence))
            self._found_since_intra = True
        if run.anchor.type in "ID":
            self._last_intra_luma = run.anchor.luma
            self._found_since_intra = False
        if not self._noisy_runs:
            found += self._release()
        return found

    def _cut_strength(self, run: Run, cut_index: int) -> float:
        """The evidence for a cut after `cut_index` B pictures, as a multiple of its threshold."""
        by_anchor = self._anchor_strength(run.anchor)
        if not run.b_pictures:
            return by_anchor
        by_b_pictures = self._b_strength(run, cut_index)
        anchor_is_p = run.anchor.type == "P"
        if cut_index < len(run.b_pictures):
            return max(by_b_pictures, by_anchor) if anchor_is_p else by_b_pictures
        # All the B pictures look back. They do so in a still scene too, so the anchor must agree.
        return by_anchor if anchor_is_p else min(by_anchor, by_b_pictures)

    def _anchor_strength(self, anchor: CodedPicture) -> float:
        if anchor.type == "P":
            return anchor.intra / max(anchor.forward, 1) / self.p_threshold  # equation 3
        return self._intra_difference(anchor) / self.i_threshold

    def _b_strength(self, run: Run, cut_index: int) -> float:
        """Equation 4 and its two cases, for any number of B pictures. The weakest one counts."""
        ratios = []
        for index, picture in enumerate(run.b_pictures):
            from_earlier = picture.forward + picture.both
            from_later = picture.backward + picture.both
            if index < cut_index:
                ratios.append(from_earlier / max(from_later, 1))
            else:
                ratios.append(from_later / max(from_earlier, 1))
        return min(ratios) / self.b_threshold

    def _intra_difference(self, anchor: CodedPicture) -> float:
        """Equation 2, as a mean. It is 0 if a transition since the last I picture explains it."""
        if self._last_intra_luma is None or self._found_since_intra:
            return 0.0
        luma = required(anchor.luma)
        return float(np.abs(luma - resize_nearest(self._last_intra_luma, luma.shape)).mean())

    def _release(self) -> list[Transition]:
        """Return the held cuts. Those within enough noisy runs become one gradual transition."""
        noisy_runs = self._noisy_runs
        cuts = self._held_cuts
        self._noisy_runs = []
        self._held_cuts = []
        if len(noisy_runs) < self.window:
            return cuts
        self._found_since_intra = True
        start = noisy_runs[0].start
        end = noisy_runs[-1].end
        confidence = confidence_of(max(run.intra_share for run in noisy_runs), self.noise)
        later_cuts = [cut for cut in cuts if cut.start > end]
        return [Transition("gradual", start, end, confidence=confidence), *later_cuts]
