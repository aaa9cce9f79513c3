"""The learned part of `fusion`: features in, and for each frame a few logits out.

It is a stack of dilated temporal convolutions, run as a stream.
"""

import functools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scd_av.detectors.fusion import feature_table, features
from scd_av.kernels.alignment import aligned_zeros
from scd_av.kernels.convolution import CHANNELS, convolve

Floats = NDArray[np.float32]

WEIGHTS_FILE = Path(__file__).with_name("weights.npy")
TAPS = 3
DILATIONS = (1, 1, 2, 4, 8, 16, 32)
REACH = sum(DILATIONS)  # The network sees this many frames on either side.
LOOK_AHEAD = REACH + features.DELAY

# The columns of the logits.
CUT = 0  # There is a cut just before this frame.
GRADUAL = 1  # This frame is inside a gradual transition.
KINDS = slice(2, 5)  # That transition is of each of GRADUAL_KINDS.
OUTPUTS = 5
CUT_AND_GRADUAL = slice(CUT, GRADUAL + 1)
GRADUAL_KINDS = ("dissolve", "fade", "wipe")


class Layer(NamedTuple):
    weights: Floats  # taps x inputs x CHANNELS
    bias: Floats


@functools.cache
def load_layers(path: Path) -> tuple[Layer, ...]:
    """Read a weights file: one flat array, with each layer's weights and then its bias."""
    shapes = [(1, feature_table.COUNT, CHANNELS)]
    shapes += [(TAPS, CHANNELS, CHANNELS) for _ in DILATIONS]
    # The kernel always writes CHANNELS outputs, so the last layer is padded with zeros.
    shapes.append((1, CHANNELS, CHANNELS))
    values = aligned_zeros(sum(math.prod(shape) + CHANNELS for shape in shapes), np.float32)
    values[:] = np.load(path)
    layers = []
    for shape in shapes:
        size = math.prod(shape)
        layers.append(Layer(values[:size].reshape(shape), values[size : size + CHANNELS]))
        values = values[size + CHANNELS :]
    return tuple(layers)


class Network:
    """An entry layer, a residual block for each of DILATIONS, and an exit layer."""

    def __init__(self, weights: Path) -> None:
        self._entry, *self._blocks, self._exit = load_layers(weights)
        # Each block keeps its latest inputs, as the context of the next batch.
        self._contexts = [np.zeros((0, CHANNELS), np.float32) for _ in DILATIONS]

    def feed(self, rows: Floats) -> Floats:
        """Take the next rows of features. Return the logits of each frame that has its context."""
        state = convolve(rows, self._entry.weights, self._entry.bias, 1)
        for index, (block, dilation) in enumerate(zip(self._blocks, DILATIONS)):
            state = np.concatenate([self._contexts[index], state])
            self._contexts[index] = state[-2 * dilation :]
            update = convolve(state, block.weights, block.bias, dilation, rectify=True)
            state = update + state[dilation : dilation + len(update)]
        logits = convolve(state, self._exit.weights, self._exit.bias, 1, rectify=True)
        return logits[:, :OUTPUTS]
