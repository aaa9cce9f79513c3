"""One layer of a temporal convolution.

Each output is summed in one fixed order, whatever the batch, which a BLAS would not promise. Nor
does this start threads.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.scd_av.kernels.hot import hot_void

CHANNELS = 48
Floats = cython.typedef(cython.pointer[cython.const[cython.float]])


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _accumulate(
    first: Floats,
    second: Floats,
    weights: Floats,
    width: cython.Py_ssize_t,
    first_out: cython.p_float,
    second_out: cython.p_float,
) -> hot_void:
    """Add two rows' products with the weights. Two at once halve the loads of weights."""
    a = cython.declare(cython.float[48])
    b = cython.declare(cython.float[48])
    i: cython.Py_ssize_t
    j: cython.int
    for j in range(48):
        a[j], b[j] = first_out[j], second_out[j]
    for i in range(width):
        for j in range(48):
            a[j] += first[i] * weights[j]
            b[j] += second[i] * weights[j]
        weights += 48
    for j in range(48):
        first_out[j] = a[j]
    for j in range(48):
        second_out[j] = b[j]


def convolve(
    inputs: cython.const[cython.float][:, ::1],
    weights: cython.const[cython.float][:, :, ::1],
    bias: Any,
    dilation: cython.Py_ssize_t,
) -> Any:
    """out[t] = bias + sum over taps k of inputs[t + k * dilation] @ weights[k]."""
    width: cython.Py_ssize_t = inputs.shape[1]
    taps: cython.Py_ssize_t = weights.shape[0]
    if (weights.shape[1], weights.shape[2]) != (width, CHANNELS):
        raise ValueError("the weights do not fit the inputs")
    result = np.empty((max(inputs.shape[0] - (taps - 1) * dilation, 0), CHANNELS), np.float32)
    result[:] = bias
    out: cython.float[:, ::1] = result
    t: cython.Py_ssize_t
    tap: cython.Py_ssize_t
    with cython.nogil:
        for t in range(0, out.shape[0], 2):
            later: cython.Py_ssize_t = min(t + 1, out.shape[0] - 1)
            for tap in range(taps):
                _accumulate(
                    cython.address(inputs[t + tap * dilation, 0]),
                    cython.address(inputs[later + tap * dilation, 0]),
                    cython.address(weights[tap, 0, 0]),
                    width,
                    cython.address(out[t, 0]),
                    cython.address(out[later, 0]),
                )
    return result
