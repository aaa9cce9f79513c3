"""The prior: for each frame, how likely a transition is, going by the survey alone."""

from pathlib import Path

import numpy as np

from scd_av.kernels.network import CUT, OUTPUTS, Floats, Network, Shape
from scd_av.pictures import STILL_SECONDS
from scd_av.routes.planning import survey_features
from scd_av.routes.planning.survey import Survey

WEIGHTS_FILE = Path(__file__).with_name("prior.npy")
SHAPE = Shape(survey_features.COUNT, dilations=(1, 1, 2, 4, 8, 8))
# A prior comes with that of this many frames on either side, as it bears on the plan.
MARGIN = 12
_NO_TRANSITION = np.full((MARGIN, OUTPUTS), -20, np.float32)
_CUT_AFTER_A_STILL = -4  # With at least this logit, the plan reads both sides.
_PADDING = np.zeros((SHAPE.reach, SHAPE.inputs), np.float32)


class PriorEstimator:
    """Is fed the survey in order, and gives out the prior in the same order, a little later."""

    def __init__(self, macroblocks: int) -> None:
        self._features = survey_features.SurveyFeatures(macroblocks)
        self._network = Network(WEIGHTS_FILE, SHAPE)
        # The network is run only when its logits are asked for, as each call has a fixed cost.
        self._rows = [_PADDING]
        self._logits = _NO_TRANSITION
        self._frames_ahead = 0  # These have been fed and not yet taken.
        self._has_ended = False

    def feed(self, survey: Survey) -> None:
        self._rows.append(self._features.feed(survey))
        self._frames_ahead += len(survey)

    def finish(self) -> None:
        self._rows.append(_PADDING)
        self._run()
        self._logits = np.concatenate([self._logits, _NO_TRANSITION])
        self._has_ended = True

    def has(self, count: int) -> bool:
        """Whether the prior of the next `count` frames can be taken."""
        return self._has_ended or self._frames_ahead >= count + MARGIN + SHAPE.reach

    def take(self, count: int) -> Floats:
        """The logits of the next `count` frames, with those of MARGIN more on either side."""
        if len(self._logits) < count + 2 * MARGIN:
            self._run()
        logits = self._logits[: count + 2 * MARGIN]
        self._logits = self._logits[count:]
        self._frames_ahead -= count
        return logits

    def _run(self) -> None:
        new_logits = self._network.feed(np.concatenate(self._rows))
        self._logits = np.concatenate([self._logits, new_logits])
        self._rows.clear()


def with_stills(prior: Floats, seconds: np.ndarray) -> Floats:
    """The network knows no times. `seconds` says how long each frame but the last is shown."""
    frames = MARGIN + 1 + np.flatnonzero(seconds > STILL_SECONDS)
    raised = prior.copy()
    raised[frames, CUT] = np.maximum(prior[frames, CUT], _CUT_AFTER_A_STILL)
    return raised
