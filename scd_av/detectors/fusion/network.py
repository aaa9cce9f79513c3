"""The learned part of `fusion`: features in, and for each frame a few logits out.

It is a stack of dilated temporal convolutions, run as a stream.
"""

import functools
import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scd_av.detectors.fusion import features
from scd_av.kernels.alignment import aligned_zeros
from scd_av.kernels.convolution import CHANNELS, convolve
from scd_av.pictures import BACKWARD, FORWARD, INTRA, Pictures

Floats = NDArray[np.float32]

DILATIONS = (1, 1, 2, 4, 8, 16, 32)
REACH = sum(DILATIONS)  # frames that the network sees on either side
LOOK_AHEAD = REACH + features.DELAY
GRADUAL_KINDS = ("dissolve", "fade", "wipe")
# The outputs: a cut just before this frame; this frame is inside a transition; then its kind.
CUT, GRADUAL, KINDS, OUTPUTS = 0, 1, slice(2, 5), 5
# Taps, inputs and outputs of each layer, in the order of the weights file; a bias follows each.
SHAPES = (
    (1, features.COUNT, CHANNELS),
    *[(3, CHANNELS, CHANNELS)] * len(DILATIONS),
    (1, CHANNELS, CHANNELS),
)
WEIGHTS_FILE = Path(__file__).with_name("weights.npy")


@functools.cache
def load_layers(path: Path) -> tuple[tuple[Floats, Floats], ...]:
    sizes = [size for shape in SHAPES for size in (math.prod(shape), CHANNELS)]
    weights = aligned_zeros(sum(sizes), np.float32)
    weights[:] = np.load(path)
    parts = np.split(weights, np.cumsum(sizes)[:-1])
    return tuple((parts[2 * i].reshape(shape), parts[2 * i + 1]) for i, shape in enumerate(SHAPES))


class FeatureStream:
    """Rows of features, with REACH more at either end as if the video stood still there."""

    def __init__(self) -> None:
        self._features = features.Features()
        self._last: Pictures | None = None
        self._since_intra = 0
        self.drifted = np.zeros(0, int)  # of the last batch: the P pictures before each I picture

    def feed(self, pictures: Pictures) -> Floats:
        rows = []
        if self._last is None:
            rows.append(self._hold(pictures, 0, REACH))
        rows.append(
            self._features.feed(pictures.thumbnails, pictures.colors, self._coding(pictures))
        )
        unwritten = features.DELAY if self._last is None else 0
        self._last = pictures
        return np.concatenate(rows)[unwritten:]

    def finish(self) -> Floats:
        if self._last is None:
            return np.zeros((0, features.COUNT), np.float32)
        return self._hold(self._last, -1, LOOK_AHEAD)

    def _hold(self, pictures: Pictures, frame: int, count: int) -> Floats:
        still = np.full(count, frame)
        coding = np.zeros((count, 5), np.float32)
        return self._features.feed(pictures.thumbnails[still], pictures.colors[still], coding)

    def _coding(self, pictures: Pictures) -> Floats:
        """What the bitstream says, and how far to trust the thumbnails. All 0 if decoded."""
        coding = np.zeros((len(pictures), 5), np.float32)
        self.drifted = np.zeros(len(pictures), int)
        if pictures.counts is None:
            return coding
        is_p, is_intra = pictures.types == "P", pictures.types == "I"
        shares = pictures.counts / np.maximum(pictures.counts[:, :4].sum(axis=1, keepdims=True), 1)
        # DC images drift with each P picture, so the next I picture is a jump that is no cut.
        predicted = self._since_intra + np.cumsum(is_p)
        at_intra = np.maximum.accumulate(np.where(is_intra, predicted, 0))
        self._since_intra = int(predicted[-1] - at_intra[-1])
        self.drifted = np.diff(at_intra, prepend=0)
        coding[:, 0] = np.sqrt(np.sqrt(np.minimum(self.drifted, 100)))
        coding[:, 1] = is_p
        coding[:, 2] = np.sqrt(shares[:, INTRA]) * ~is_intra
        coding[:, 3] = (shares[:, FORWARD] - shares[:, BACKWARD]) * ~is_p
        coding[:, 4] = pictures.estimated
        return coding


class Network:
    def __init__(self, weights: Path) -> None:
        self._layers = load_layers(weights)
        self._tails = [np.zeros((0, CHANNELS), np.float32) for _ in DILATIONS]

    def feed(self, rows: Floats) -> Floats:
        """The logits of every frame whose context has now come."""
        state = convolve(rows, *self._layers[0], 1)
        for i, dilation in enumerate(DILATIONS):
            state = np.concatenate([self._tails[i], state])
            self._tails[i] = state[-2 * dilation :]
            update = convolve(state, *self._layers[i + 1], dilation, rectify=True)
            state = update + state[dilation : dilation + len(update)]
        return convolve(state, *self._layers[-1], 1, rectify=True)[:, :OUTPUTS]
