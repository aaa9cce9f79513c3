"""The second stage of `fusion`: a closer look at each candidate of the first network.

It asks whether the scene before a candidate is found again after it. A small network weighs that
without knowing what the first one said, and the two logits are then averaged.
"""

from pathlib import Path

import numpy as np

from scd_av.detectors.fusion import candidates
from scd_av.detectors.fusion.candidates import MAX_RUN, REACH, SHARED_COLUMNS, Candidates
from scd_av.detectors.fusion.resampling import Steps
from scd_av.kernels.network import CUT, GRADUAL, OUTPUTS, Floats, Network, Shape, sigmoid
from scd_av.pictures import COLOR_SHAPE, THUMBNAIL_SHAPE

WEIGHTS_FILE = Path(__file__).with_name("check.npy")
SHAPE = Shape(candidates.FEATURE_COUNT, dilations=(), channels=64)
LOOK_AHEAD = REACH + 1
# No step that is outside every candidate keeps a higher logit than these.
_MAX_OTHER_CUT = candidates.CUT_THRESHOLD
_MAX_OTHER_GRADUAL = -2.5
_MAX_FIRST_LOGIT = 8  # However sure the first network is, the check can overrule it.
# With less, cross-validation loses more pushes and tiles than it gains on real clips.
_GRADUAL_BIAS = 0.15
# The networks take a cut between busy patterns of like statistics for noise, so a rule finds it.
_MIN_PLAIN_CUT = 1
_HISTORY = MAX_RUN + 1  # That is enough to tell a run that is too long.


class Check:
    """Is given the steps of a video in order, and later their logits. It gives them out revised."""

    def __init__(self) -> None:
        self._network = Network(WEIGHTS_FILE, SHAPE)
        # These arrays begin at the same step. The logits of the first `_done` have been given out.
        self._luma = np.zeros((0, *THUMBNAIL_SHAPE), np.uint8)
        self._colors = np.zeros((0, *COLOR_SHAPE), np.uint8)
        self._shared = np.zeros((0, len(SHARED_COLUMNS)), np.float32)
        self._logits = np.zeros((0, OUTPUTS), np.float32)
        self._done = 0

    def expect(self, steps: Steps) -> None:
        self._luma = np.concatenate([self._luma, steps.thumbnails])
        self._colors = np.concatenate([self._colors, steps.colors])

    def feed(self, rows: Floats, logits: Floats, *, last: bool = False) -> Floats:
        """Take the next features, which may run ahead of the logits. Return the logits now sure."""
        self._shared = np.concatenate([self._shared, rows[:, SHARED_COLUMNS]])
        logits = self._logits = np.concatenate([self._logits, logits])
        runs = candidates.suspect_runs(logits).tolist()
        end = len(logits) if last else max(len(logits) - LOOK_AHEAD, self._done)
        for run_start, run_end in runs:
            if run_start < end < run_end <= run_start + MAX_RUN:
                end = max(run_start, self._done)

        revised = logits.copy()
        revised[:, CUT] = np.minimum(logits[:, CUT], _MAX_OTHER_CUT)
        revised[:, GRADUAL] = np.minimum(logits[:, GRADUAL], _MAX_OTHER_GRADUAL)
        for run_start, run_end in runs:
            if run_end - run_start > MAX_RUN:
                revised[run_start:run_end, GRADUAL] = logits[run_start:run_end, GRADUAL]
        found = candidates.find(logits)
        self._revise(revised, found.select((found.starts >= self._done) & (found.starts < end)))
        revised = revised[self._done : end]
        self._forget_before(end)
        return revised

    def _revise(self, revised: Floats, found: Candidates) -> None:
        if not len(found.starts):
            return
        evidence = (self._shared[: len(self._logits)], self._luma, self._colors)
        features = candidates.features_of(found, *evidence)
        checked = self._network.feed(features)
        first = np.clip(self._logits, -_MAX_FIRST_LOGIT, _MAX_FIRST_LOGIT)
        is_cut = found.starts == found.ends
        cuts = found.starts[is_cut]
        revised[cuts, CUT] = (_pooled(first[:, CUT], cuts) + checked[is_cut, CUT]) / 2
        plain = found.starts[is_cut & candidates.join_unrelated_stills(features)]
        revised[plain, CUT] = np.maximum(revised[plain, CUT], _MIN_PLAIN_CUT)
        for start, end, logit in zip(*found.select(~is_cut), checked[~is_cut, GRADUAL]):
            peak = first[start:end, GRADUAL].max()
            revised[start:end, GRADUAL] = (peak + logit) / 2 + _GRADUAL_BIAS

    def _forget_before(self, end: int) -> None:
        first = max(end - _HISTORY, 0)
        self._luma = self._luma[first:]
        self._colors = self._colors[first:]
        self._shared = self._shared[first:]
        self._logits = self._logits[first:]
        self._done = end - first


def _pooled(logits: Floats, steps: candidates.Indices) -> np.ndarray:
    """The logit of a cut within a step of each. A mixed frame splits its chance between two."""
    chances = np.pad(sigmoid(logits), 1)[steps[:, None] + np.arange(3)].sum(axis=1)
    chances = np.minimum(chances, sigmoid(np.array(_MAX_FIRST_LOGIT)))
    return np.log(chances / (1 - chances))
