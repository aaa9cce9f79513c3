"""The default detector. docs/fusion.md explains it and how it was trained."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scd_av.detectors.fusion import network
from scd_av.detectors.fusion.decisions import Decisions, frame_scores
from scd_av.detectors.fusion.feature_stream import ChainCounter, FeatureStream
from scd_av.detectors.fusion.network import CUT, CUT_AND_GRADUAL, Floats, Network
from scd_av.detectors.pairwise import Scored
from scd_av.options import check_range
from scd_av.pictures import Pictures
from scd_av.results import Transition

_NEUTRAL_SENSITIVITY = 0.5
_LOGITS_PER_SENSITIVITY = 8
# Training has few very long GOPs, so the network allows too little for their drift. The cut logit
# of an I picture is therefore lowered, by a penalty that grows with the P pictures before it.
_DRIFT_CHAIN_LENGTHS = (20, 60)
_DRIFT_PENALTY_LOGITS = (0, 2)


@dataclass
class Fusion(Scored):
    """A small learned model over the papers' evidence: cuts, dissolves, fades and wipes."""

    sensitivity: float = _NEUTRAL_SENSITIVITY
    needs: ClassVar[set[str]] = set()
    # It was trained on estimated thumbnails as well as exact ones.
    accepts_estimates: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("sensitivity", self.sensitivity, 0, 1)
        self._chains = ChainCounter()
        self._features = FeatureStream()
        self._network = Network(network.WEIGHTS_FILE)
        self._decisions: Decisions | None = None
        # There is one for each frame whose logits are still to come.
        self._drift_penalties = np.zeros(0)

    def feed(self, pictures: Pictures) -> list[Transition]:
        if self._decisions is None:
            self._decisions = Decisions(pictures.first)
        self._decisions.note_blank(pictures.blank)
        chain_lengths = self._chains.feed(pictures)
        penalties = np.interp(chain_lengths, _DRIFT_CHAIN_LENGTHS, _DRIFT_PENALTY_LOGITS)
        self._drift_penalties = np.concatenate([self._drift_penalties, penalties])
        rows = self._features.feed(pictures, chain_lengths)
        return self._decisions.feed(self._score(rows))

    def finish(self) -> list[Transition]:
        if self._decisions is None:
            return []
        rows = self._features.finish()
        return self._decisions.feed(self._score(rows), last=True)

    def _score(self, rows: Floats) -> Floats:
        """Run the network and keep the frames' scores. Return their adjusted logits."""
        logits = self._network.feed(rows)
        logits[:, CUT] -= self._drift_penalties[: len(logits)]
        self._drift_penalties = self._drift_penalties[len(logits) :]
        bias = _LOGITS_PER_SENSITIVITY * (self.sensitivity - _NEUTRAL_SENSITIVITY)
        logits[:, CUT_AND_GRADUAL] += np.float32(bias)
        self._scores.append(frame_scores(logits))
        return logits
