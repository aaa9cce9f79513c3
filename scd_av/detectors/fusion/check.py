"""The second stage of `fusion`: a closer look at each candidate of the first network.

It asks whether the scene before a candidate is found again after it. A small network weighs that
with what the first one said, and the two logits are then blended.
"""

from pathlib import Path

import numpy as np

from scd_av.detectors.fusion import candidates
from scd_av.detectors.fusion.candidates import MAX_LOGIT, MAX_RUN, REACH, SHARED_COLUMNS, Candidates
from scd_av.detectors.fusion.decisions import GRADUAL_PRIOR_LOGITS
from scd_av.detectors.fusion.resampling import Steps
from scd_av.kernels.network import CUT, GRADUAL, OUTPUTS, Floats, Network, Shape
from scd_av.pictures import COLOR_SHAPE, THUMBNAIL_SHAPE

WEIGHTS_FILE = Path(__file__).with_name("check.npy")
SHAPE = Shape(candidates.FEATURE_COUNT, dilations=(), channels=64)
LOOK_AHEAD = REACH + 1
# No step that is outside every candidate keeps a higher logit than these.
_MAX_OTHER_CUT = -5
_MAX_OTHER_GRADUAL = -2.5
# The two networks err in different places, so the first keeps this share of the last word.
_FIRST_SHARE = 0.35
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
        evidence = (self._logits, self._shared, self._luma, self._colors)
        checked = self._network.feed(candidates.features_of(found, *evidence))
        first = np.clip(self._logits, -MAX_LOGIT, MAX_LOGIT)
        is_cut = found.starts == found.ends
        cuts = found.starts[is_cut]
        revised[cuts, CUT] = _blend(first[cuts, CUT], checked[is_cut, CUT])
        for start, end, logit in zip(*found.select(~is_cut), checked[~is_cut, GRADUAL]):
            peak = first[start:end, GRADUAL].max()
            revised[start:end, GRADUAL] = _blend(peak, logit + GRADUAL_PRIOR_LOGITS)

    def _forget_before(self, end: int) -> None:
        first = max(end - _HISTORY, 0)
        self._luma = self._luma[first:]
        self._colors = self._colors[first:]
        self._shared = self._shared[first:]
        self._logits = self._logits[first:]
        self._done = end - first


def _blend(first: Floats, checked: Floats) -> Floats:
    return checked + _FIRST_SHARE * (first - checked)
