"""One layer of a temporal convolution.

Each output is summed in one fixed order, whatever the batch, which a BLAS would not promise. Nor
does this start threads.
"""

from typing import Any

import cython
import numpy as np

CHANNELS = 48


def convolve(
    inputs: cython.const[cython.float][:, ::1],
    weights: cython.const[cython.float][:, :, ::1],
    bias: cython.const[cython.float][::1],
    dilation: cython.Py_ssize_t,
) -> Any:
    """out[t] = bias + sum over taps k of inputs[t + k * dilation] @ weights[k]."""
    width: cython.Py_ssize_t = inputs.shape[1]
    taps: cython.Py_ssize_t = weights.shape[0]
    if (weights.shape[1], weights.shape[2], bias.shape[0]) != (width, CHANNELS, CHANNELS):
        raise ValueError("the weights do not fit the inputs")
    result = np.empty((max(inputs.shape[0] - (taps - 1) * dilation, 0), CHANNELS), np.float32)
    out: cython.float[:, ::1] = result
    sums = cython.declare(cython.float[48])  # twelve vector registers
    t: cython.Py_ssize_t
    tap: cython.Py_ssize_t
    i: cython.Py_ssize_t
    j: cython.int
    with cython.nogil:
        for t in range(out.shape[0]):
            for j in range(48):
                sums[j] = bias[j]
            for tap in range(taps):
                row: cython.pointer[cython.const[cython.float]] = cython.address(
                    inputs[t + tap * dilation, 0]
                )
                column: cython.pointer[cython.const[cython.float]] = cython.address(
                    weights[tap, 0, 0]
                )
                for i in range(width):
                    for j in range(48):
                        sums[j] += row[i] * column[j]
                    column += 48
            for j in range(48):
                out[t, j] = sums[j]
    return result
