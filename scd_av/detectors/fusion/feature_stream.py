"""Turns batches of pictures into the rows of features that the network reads."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from scd_av.detectors.fusion import feature_table
from scd_av.detectors.fusion.features import DELAY, Features
from scd_av.detectors.fusion.local_features import LocalFeatures
from scd_av.detectors.fusion.network import LOOK_AHEAD, SHAPE
from scd_av.detectors.fusion.resampling import FrameResampler, Steps
from scd_av.kernels.network import CUT, GRADUAL, Floats
from scd_av.pictures import BACKWARD, BOTH, FORWARD, INTRA, Pictures, take_frames

_CODING_NAMES = feature_table.names_in("coding")
_PERIOD = _CODING_NAMES.index("period")
_MAX_CHAIN_LENGTH = 100  # The network is told of no longer chain than this.
_PRIOR_LOGITS = (-8, 4)  # Beyond these, the prior is no surer than the encoder is typical.


def split_by_reading(pictures: Pictures) -> Iterator[tuple[Pictures, bool]]:
    """The parts of a batch, each with whether it is known from the survey only."""
    surveyed_only = pictures.surveyed_only
    if surveyed_only is None or not surveyed_only.any():
        yield pictures, False
        return
    changes = np.flatnonzero(surveyed_only[1:] != surveyed_only[:-1]) + 1
    for start, end in itertools.pairwise([0, *changes.tolist(), len(pictures)]):
        yield take_frames(pictures, start, end), bool(surveyed_only[start])


class _ChainCounter:
    """Counts the P pictures from each I picture to the next.

    DC images drift a little with each P picture, as do pictures that are decoded with short cuts.
    An I picture puts them right. After a long chain of P pictures, that is a jump which is no cut.
    """

    def __init__(self) -> None:
        self._open_length = 0

    def feed(self, pictures: Pictures) -> NDArray[np.int64]:
        """For each I picture, the length of the chain that it ends, and 0 for any other picture."""
        p_count = self._open_length + np.cumsum((pictures.types == "P") & ~pictures.estimated)
        count_at_last_intra = np.maximum.accumulate(np.where(pictures.types == "I", p_count, 0))
        self._open_length = int(p_count[-1] - count_at_last_intra[-1])
        return np.diff(count_at_last_intra, prepend=0)


class FeatureStream:
    """Gives a row of features for each step, and more rows at either end of the video.

    The extra rows are the network's context there. They are those of a video that stands still.
    """

    def __init__(self) -> None:
        self._chains = _ChainCounter()
        self._resampler = FrameResampler()
        self._features = Features()
        self._local_features = LocalFeatures()
        self._last_steps: Steps | None = None
        self._rows_to_drop = DELAY  # The kernels' first rows belong to no step.

    def feed(self, pictures: Pictures) -> tuple[Steps, Floats]:
        """The steps among these pictures, and the rows that they complete, of earlier steps."""
        steps = self._resampler.feed(
            pictures, _coding_features(pictures, self._chains.feed(pictures))
        )
        parts = [np.zeros((0, feature_table.COUNT), np.float32)]
        if len(steps.frames):
            if self._last_steps is None:
                parts.append(self._repeat_step(steps, 0, SHAPE.reach))
            steps.coding[:, _PERIOD] = steps.periods
            parts.append(self._measure(steps.thumbnails, steps.colors, steps.coding))
            self._last_steps = steps
        return steps, np.concatenate(parts)

    def finish(self) -> Floats:
        """The rows that remain when the video has ended."""
        assert self._last_steps is not None
        return self._repeat_step(self._last_steps, -1, LOOK_AHEAD)

    def _repeat_step(self, steps: Steps, index: int, count: int) -> Floats:
        indices = np.full(count, index)
        coding = np.zeros((count, len(_CODING_NAMES)), np.float32)
        return self._measure(steps.thumbnails[indices], steps.colors[indices], coding)

    def _measure(self, thumbnails: np.ndarray, colors: np.ndarray, coding: Floats) -> Floats:
        rows = self._features.feed(thumbnails, colors, coding)
        self._local_features.feed(thumbnails, rows)
        dropped = min(self._rows_to_drop, len(rows))
        self._rows_to_drop -= dropped
        return rows[dropped:]


def _coding_features(pictures: Pictures, chain_lengths: NDArray[np.int64]) -> Floats:
    """The table's group "coding", with a row for each picture."""
    values: dict[str, np.ndarray | int] = {"is_estimated": pictures.estimated}
    # Pictures that were all decoded in full have not drifted.
    if pictures.counts is not None or pictures.forecast is not None:
        values["chain_length"] = np.sqrt(np.sqrt(np.minimum(chain_lengths, _MAX_CHAIN_LENGTH)))
    if pictures.counts is not None:
        is_p = pictures.types == "P"
        is_intra = pictures.types == "I"
        # Skipped macroblocks are already counted under the prediction that they imply.
        totals = pictures.counts[:, INTRA : BOTH + 1].sum(axis=1, keepdims=True)
        shares = pictures.counts / np.maximum(totals, 1)
        values["is_p_picture"] = is_p
        values["intra_share"] = np.where(is_intra, 0, np.sqrt(shares[:, INTRA]))
        values["forward_lean"] = np.where(is_p, 0, shares[:, FORWARD] - shares[:, BACKWARD])
    if pictures.forecast is not None:
        lowest, highest = _PRIOR_LOGITS
        logits = np.minimum(np.maximum(pictures.forecast, lowest), highest)
        values["has_prior"] = 1
        values["prior_cut"] = logits[:, CUT] - lowest
        values["prior_gradual"] = logits[:, GRADUAL] - lowest
    coding = np.zeros((len(pictures), len(_CODING_NAMES)), np.float32)
    for name, value in values.items():
        coding[:, _CODING_NAMES.index(name)] = value
    return coding
