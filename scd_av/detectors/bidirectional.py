"""Yamashita, Kaneko and Makinouchi, sections 3 and 5."""

from dataclasses import dataclass
from typing import ClassVar

from scd_av.detectors.common import Scored
from scd_av.detectors.runs import Run, RunCollector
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
    paper: ClassVar[dict[str, float | bool]] = {
        "threshold": 0.225,
        "p_intra": 0.0,
        "distance": False,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("threshold", self.threshold, 0, 1)
        check_range("p_intra", self.p_intra, 0, 1)
        self._runs = RunCollector()
        self._saw_anchor = False
        self._saw_b_picture = False

    def feed(self, pictures: Pictures) -> list[Transition]:
        cuts = []
        for run in self._runs.feed(pictures):
            if run.b_pictures:
                self._saw_b_picture = True
            if run.b_pictures and self._saw_anchor:
                cuts += self._classify(run)
            else:  # Only B pictures with an anchor on both sides are evidence.
                self._scores.append(run.scores(0, 0.0))
            self._saw_anchor = True
        return cuts

    def finish(self) -> list[Transition]:
        if not self._saw_b_picture:
            raise UnsupportedStreamError(
                "bidirectional needs B pictures, and this video has none; use macroblock or fusion"
            )
        return []

    def _classify(self, run: Run) -> list[Transition]:
        """Keep a run's scores, and return its cut if it has one."""
        cut_index = run.likeliest_cut()
        share = _crossing_share(run, cut_index) if self.distance else _two_way_share(run)
        self._scores.append(run.scores(cut_index, 1 - share))
        if share >= self.threshold:
            return []
        if run.anchor.type == "P" and run.anchor.intra_share < self.p_intra:
            return []
        frame = run.first_frame + cut_index
        confidence = round(1 - share / self.threshold / 2, 3)
        return [Transition("cut", frame, frame, confidence=confidence)]


def _two_way_share(run: Run) -> float:
    """The share of the B pictures' macroblocks that are predicted from both anchors."""
    return sum(b.both / b.total for b in run.b_pictures) / len(run.b_pictures)


def _crossing_share(run: Run, cut_index: int) -> float:
    """The share of macroblocks that are predicted across a cut after `cut_index` B pictures.

    Each ties the two sides together. A longer reach is the harder one, so it counts for more, and
    a two-way macroblock spans the whole run.
    """
    anchor_distance = len(run.b_pictures) + 1
    total = 0.0
    for position, picture in enumerate(run.b_pictures, start=1):
        if position <= cut_index:
            one_way = picture.backward * (anchor_distance - position)
        else:
            one_way = picture.forward * position
        total += (picture.both + one_way / anchor_distance) / picture.total
    return total / len(run.b_pictures)
