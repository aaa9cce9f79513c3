"""One layer of a temporal convolution.

Each output is summed in one fixed order, whatever the batch, which a BLAS would not promise. Nor
does this start threads. Seven in ten of a layer's rectified inputs are zero, and are passed over.
"""

import cython
import numpy as np
from cython.cimports.libc.stdint import uint8_t, uint64_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.scd_av.kernels.convolution import GROUP, NARROW, WIDE, lowest_bit
from cython.cimports.scd_av.kernels.hot import hot_void

Floats = cython.typedef(cython.pointer[cython.const[cython.float]])
# One group of a layer's input channels, from some row on.
Group = cython.struct(
    values=Floats,
    stride=cython.Py_ssize_t,  # from one row to the next
    masks=cython.pointer[uint64_t],  # for each row, a bit for each channel that counts
)
# Eight bytes that are each 0 or 1, times this, have those eight bits in the product's top byte.
_PACKER = cython.declare(uint64_t, 0x0102_0408_1020_4080)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _fill_masks(
    group: Group, rows: cython.Py_ssize_t, channels: cython.int, rectify: cython.bint
) -> hot_void:
    flags = cython.declare(uint8_t[GROUP])
    memset(flags, 0, GROUP)
    eight = cython.declare(uint64_t)
    t: cython.Py_ssize_t
    i: cython.int
    for t in range(rows):
        row: Floats = group.values + t * group.stride
        for i in range(channels):  # vectorised
            flags[i] = row[i] > 0 if rectify else row[i] != 0
        mask: uint64_t = 0
        for i in range(GROUP // 8):
            memcpy(cython.address(eight), flags + 8 * i, 8)
            mask |= (eight * _PACKER) >> 56 << (8 * i)
        group.masks[t] = mask


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _add_row(
    values: Floats, mask: uint64_t, weights: Floats, out: cython.p_float, outputs: cython.int
) -> cython.void:
    """Add each input that counts, times its channel's weights, to one row of output."""
    sums = cython.declare(cython.float[WIDE])
    j: cython.int
    for j in range(outputs):
        sums[j] = 0
    while mask:
        channel: cython.Py_ssize_t = lowest_bit(mask)
        line: Floats = weights + outputs * channel
        for j in range(outputs):
            sums[j] += values[channel] * line[j]
        mask &= mask - 1
    for j in range(outputs):
        out[j] += sums[j]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _accumulate(
    group: Group, rows: cython.Py_ssize_t, weights: Floats, out: cython.p_float, outputs: cython.int
) -> hot_void:
    """One group's weights for one tap stay in the nearest cache while all the rows pass."""
    t: cython.Py_ssize_t
    for t in range(rows):
        values: Floats = group.values + t * group.stride
        # The sums stay in registers only if their number is a literal.
        if outputs == NARROW:
            _add_row(values, group.masks[t], weights, out + NARROW * t, NARROW)
        else:
            _add_row(values, group.masks[t], weights, out + WIDE * t, WIDE)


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
    out_rows: cython.Py_ssize_t = max(rows - (taps - 1) * dilation, 0)
    result = np.empty((out_rows, outputs), np.float32)
    if not out_rows:
        return result
    out: cython.float[:, ::1] = result
    masks: uint64_t[::1] = np.empty(rows, np.uint64)
    t: cython.Py_ssize_t
    tap: cython.Py_ssize_t
    first: cython.int = 0
    with cython.nogil:
        for t in range(out_rows):
            row_bytes: cython.size_t = outputs * cython.sizeof(cython.float)
            memcpy(cython.address(out[t, 0]), cython.address(bias[0]), row_bytes)
        while first < width:
            group: Group = Group(cython.address(inputs[0, first]), width, cython.address(masks[0]))
            _fill_masks(group, rows, min(width - first, GROUP), rectify)
            for tap in range(taps):
                group.values = cython.address(inputs[tap * dilation, first])
                group.masks = cython.address(masks[tap * dilation])
                tap_weights: Floats = cython.address(weights[tap, first, 0])
                _accumulate(group, out_rows, tap_weights, cython.address(out[0, 0]), outputs)
            first += GROUP
    return result
