"""A stack of dilated temporal convolutions, run as a stream. All our learned models are one."""

import functools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels.alignment import aligned_zeros
from scd_av.kernels.convolution import convolve

Floats = NDArray[np.float32]

TAPS = 3

# The columns of a frame's logits.
CUT = 0  # There is a cut just before this frame.
GRADUAL = 1  # This frame is inside a gradual transition.
KINDS = slice(2, 5)  # That transition is of each of GRADUAL_KINDS.
OUTPUTS = 5
CUT_AND_GRADUAL = slice(CUT, GRADUAL + 1)
GRADUAL_KINDS = ("dissolve", "fade", "wipe")

_MAX_LOGIT = 30


class Shape(NamedTuple):
    inputs: int
    dilations: tuple[int, ...]
    channels: int = 48  # The kernel takes 48 or 64.

    @property
    def reach(self) -> int:
        """How many rows the network sees on either side."""
        return sum(self.dilations)


class Layer(NamedTuple):
    weights: Floats  # taps x inputs x channels
    bias: Floats


@functools.cache
def load_layers(path: Path, shape: Shape) -> tuple[Layer, ...]:
    """Read a weights file: one flat array, with each layer's weights and then its bias."""
    channels = shape.channels
    layer_shapes = [(1, shape.inputs, channels)]
    layer_shapes += [(TAPS, channels, channels) for _ in shape.dilations]
    # The kernel always writes as many outputs, so the last layer is padded with zeros.
    layer_shapes.append((1, channels, channels))
    values = aligned_zeros(sum(math.prod(each) + channels for each in layer_shapes), np.float32)
    values[:] = np.load(path)
    layers = []
    for layer_shape in layer_shapes:
        size = math.prod(layer_shape)
        layers.append(Layer(values[:size].reshape(layer_shape), values[size : size + channels]))
        values = values[size + channels :]
    return tuple(layers)


class Network:
    """An entry layer, a residual block for each dilation, and an exit layer."""

    def __init__(self, weights: Path, shape: Shape) -> None:
        self._dilations = shape.dilations
        self._entry, *self._blocks, self._exit = load_layers(weights, shape)
        # Each block keeps its latest inputs, as the context of the next batch.
        self._contexts = [np.zeros((0, shape.channels), np.float32) for _ in shape.dilations]

    def feed(self, rows: Floats) -> Floats:
        """Take the next rows of features. Return the logits of each row that has its context."""
        state = convolve(rows, self._entry.weights, self._entry.bias, 1)
        for index, (block, dilation) in enumerate(zip(self._blocks, self._dilations)):
            state = np.concatenate([self._contexts[index], state])
            self._contexts[index] = state[-2 * dilation :]
            update = convolve(state, block.weights, block.bias, dilation, rectify=True)
            update += state[dilation : dilation + len(update)]
            state = update
        logits = convolve(state, self._exit.weights, self._exit.bias, 1, rectify=True)
        return logits[:, :OUTPUTS]


def sigmoid(logits: NDArray[np.floating]) -> NDArray[np.float64]:
    """The probabilities that logits stand for."""
    bounded = np.maximum(logits, -_MAX_LOGIT, dtype=float)
    return 1 / (1 + np.exp(-np.minimum(bounded, _MAX_LOGIT)))
