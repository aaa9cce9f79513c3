"""One layer of a temporal convolution.

Each output is summed in one fixed order, whatever the batch, which a BLAS would not promise. Nor
does this start threads. Seven in ten of a layer's rectified inputs are zero, and are passed over.
"""

import cython
import numpy as np
from cython.cimports.libc.stdint import int32_t
from cython.cimports.libc.string import memcpy
from cython.cimports.scd_av.kernels.convolution import NARROW, WIDE
from cython.cimports.scd_av.kernels.hot import hot_void

Floats = cython.typedef(cython.pointer[cython.const[cython.float]])
# A term is an input that counts, with the offset of its channel's weights. Each row of inputs
# becomes a list of terms, which ends with an offset of -1.
Term = cython.struct(value=cython.float, offset=int32_t)
Terms = cython.typedef(cython.pointer[Term])


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _gather(
    row: Floats, width: cython.int, outputs: cython.int, floor: cython.float, term: Terms
) -> cython.void:
    """List the inputs that are above a floor.

    To avoid a branch, every input is written, and the next overwrites it if it does not count.
    """
    channel: cython.int
    for channel in range(width):
        value: cython.float = row[channel]
        term.value = value
        term.offset = outputs * channel
        term += value > floor
    term.offset = -1


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _add_terms(
    term: Terms, weights: Floats, out: cython.p_float, outputs: cython.int
) -> cython.void:
    """Add each term of a list, times its channel's weights, to one row of output."""
    sums = cython.declare(cython.float[WIDE])
    j: cython.int
    for j in range(outputs):
        sums[j] = out[j]
    # If this loop were counted, GCC would merge its rounds and not vectorise the inner one.
    while term.offset >= 0:
        line: Floats = weights + term.offset
        for j in range(outputs):
            sums[j] += term.value * line[j]
        term += 1
    for j in range(outputs):
        out[j] = sums[j]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _accumulate(term: Terms, weights: Floats, out: cython.p_float, outputs: cython.int) -> hot_void:
    """The sums stay in registers only if their number is a literal."""
    if outputs == NARROW:
        _add_terms(term, weights, out, NARROW)
    else:
        _add_terms(term, weights, out, WIDE)


def convolve(
    inputs: cython.const[cython.float][:, ::1],
    weights: cython.const[cython.float][:, :, ::1],
    bias: cython.const[cython.float][::1],
    dilation: cython.Py_ssize_t,
    rectify: cython.bint = False,
) -> np.ndarray:
    """out[t] = bias + sum over taps k of inputs[t + k * dilation] @ weights[k].

    With `rectify`, negative inputs count as zero.
    """
    rows: cython.Py_ssize_t = inputs.shape[0]
    width: cython.int = inputs.shape[1]
    taps: cython.Py_ssize_t = weights.shape[0]
    outputs: cython.int = bias.shape[0]
    if (weights.shape[1], weights.shape[2]) != (width, outputs) or outputs not in (NARROW, WIDE):
        raise ValueError("the weights do not fit the inputs")
    result = np.empty((max(rows - (taps - 1) * dilation, 0), outputs), np.float32)
    out: cython.float[:, ::1] = result
    term_buffer: int32_t[::1] = np.empty(2 * (rows + 1) * (width + 1), np.int32)
    terms: Terms = cython.cast(Terms, cython.address(term_buffer[0]))
    floor: cython.float = 0 if rectify else -np.inf
    t: cython.Py_ssize_t
    tap: cython.Py_ssize_t
    with cython.nogil:
        for t in range(rows):
            _gather(cython.address(inputs[t, 0]), width, outputs, floor, terms + t * (width + 1))
        for t in range(out.shape[0]):
            row: cython.p_float = cython.address(out[t, 0])
            memcpy(row, cython.address(bias[0]), outputs * cython.sizeof(cython.float))
            for tap in range(taps):
                listed: Terms = terms + (t + tap * dilation) * (width + 1)
                _accumulate(listed, cython.address(weights[tap, 0, 0]), row, outputs)
    return result
