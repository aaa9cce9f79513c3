"""One layer of a temporal convolution.

Each output is summed in one fixed order, whatever the batch, which a BLAS would not promise. Nor
does this start threads. Seven in ten of a layer's rectified inputs are zero, and are passed over.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int32_t
from cython.cimports.libc.string import memcpy
from cython.cimports.scd_av.kernels.hot import hot_void

CHANNELS = 48
Floats = cython.typedef(cython.pointer[cython.const[cython.float]])
# An input that counts, and where its channel's weights begin. A row's last has an offset of -1.
Term = cython.struct(value=cython.float, offset=int32_t)
Terms = cython.typedef(cython.pointer[Term])


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _gather(row: Floats, width: cython.int, floor: cython.float, term: Terms) -> cython.void:
    """List the inputs above a floor. Each is written, and written over if it does not count."""
    channel: cython.int
    for channel in range(width):
        value: cython.float = row[channel]
        term.value, term.offset = value, 48 * channel
        term += value > floor
    term.offset = -1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _accumulate(term: Terms, weights: Floats, out: cython.p_float) -> hot_void:
    sums = cython.declare(cython.float[48])
    j: cython.int
    for j in range(48):
        sums[j] = out[j]
    while term.offset >= 0:  # GCC would merge the rounds of a counted loop, and not vectorise it
        line: Floats = weights + term.offset
        for j in range(48):
            sums[j] += term.value * line[j]
        term += 1
    for j in range(48):
        out[j] = sums[j]


def convolve(
    inputs: cython.const[cython.float][:, ::1],
    weights: cython.const[cython.float][:, :, ::1],
    bias: cython.const[cython.float][::1],
    dilation: cython.Py_ssize_t,
    rectify: cython.bint = False,
) -> Any:
    """out[t] = bias + sum over taps k of inputs[t + k * dilation] @ weights[k].

    With `rectify`, negative inputs count as zero.
    """
    rows: cython.Py_ssize_t = inputs.shape[0]
    width: cython.int = inputs.shape[1]
    taps: cython.Py_ssize_t = weights.shape[0]
    if (weights.shape[1], weights.shape[2], bias.shape[0]) != (width, CHANNELS, CHANNELS):
        raise ValueError("the weights do not fit the inputs")
    result = np.empty((max(rows - (taps - 1) * dilation, 0), CHANNELS), np.float32)
    out: cython.float[:, ::1] = result
    room: int32_t[::1] = np.empty(2 * (rows + 1) * (width + 1), np.int32)
    terms: Terms = cython.cast(Terms, cython.address(room[0]))
    floor: cython.float = 0 if rectify else -np.inf
    t: cython.Py_ssize_t
    tap: cython.Py_ssize_t
    with cython.nogil:
        for t in range(rows):
            _gather(cython.address(inputs[t, 0]), width, floor, terms + t * (width + 1))
        for t in range(out.shape[0]):
            row: cython.p_float = cython.address(out[t, 0])
            memcpy(row, cython.address(bias[0]), 48 * cython.sizeof(cython.float))
            for tap in range(taps):
                listed: Terms = terms + (t + tap * dilation) * (width + 1)
                _accumulate(listed, cython.address(weights[tap, 0, 0]), row)
    return result
