"""The default detector. docs/fusion.md explains it and how it was trained."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scd_av.detectors.fusion import network
from scd_av.detectors.fusion.decisions import Decisions, scores
from scd_av.detectors.fusion.network import CUT, GRADUAL, FeatureStream, Floats, Network
from scd_av.detectors.pairwise import Scored
from scd_av.options import check_range
from scd_av.pictures import Pictures
from scd_av.results import Transition

_LOGITS_PER_SENSITIVITY = 8
# Training has few very long GOPs, so the network allows too little for their drift. After this
# many P pictures, a cut at the next I picture needs this many logits more.
_LONG_CHAINS, _DRIFT_DOUBTS = (20, 60), (0, 2)


@dataclass
class Fusion(Scored):
    """A small learned model over the papers' evidence: cuts, dissolves, fades and wipes."""

    sensitivity: float = 0.5
    needs: ClassVar[set[str]] = set()
    # It was trained on estimated thumbnails as well as exact ones.
    accepts_estimates: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("sensitivity", self.sensitivity, 0, 1)
        self._features = FeatureStream()
        self._network = Network(network.WEIGHTS_FILE)
        self._decisions: Decisions | None = None
        self._doubts = np.zeros(0)  # for the frames whose logits are still to come

    def feed(self, pictures: Pictures) -> list[Transition]:
        self._decisions = self._decisions or Decisions(pictures.first)
        self._decisions.note_blank(pictures.blank)
        rows = self._features.feed(pictures)
        doubts = np.interp(self._features.drifted, _LONG_CHAINS, _DRIFT_DOUBTS)
        self._doubts = np.concatenate([self._doubts, doubts])
        return self._decisions.feed(self._logits(rows))

    def finish(self) -> list[Transition]:
        if self._decisions is None:
            return []
        return self._decisions.feed(self._logits(self._features.finish()), last=True)

    def _logits(self, rows: Floats) -> Floats:
        logits = self._network.feed(rows)
        doubts, self._doubts = np.split(self._doubts, [len(logits)])
        logits[:, CUT] -= doubts
        logits[:, : GRADUAL + 1] += np.float32(_LOGITS_PER_SENSITIVITY * (self.sensitivity - 0.5))
        self._scores.append(scores(logits))
        return logits
