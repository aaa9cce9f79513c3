"""Whether the structure of one thumbnail is found again in another, under any light and any shift.

Each cell is reduced to how it slopes across and down. As in a census transform, a slope saturates
early, so that its direction counts and its strength hardly does. Blocks of the second picture are
then sought in the first.
"""

import cython
import numpy as np
from cython.cimports.libc.math import fabsf
from cython.cimports.libc.stdint import uint8_t
from cython.cimports.libc.stdlib import abs as int_abs
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.scd_av.kernels.hot import hot_void
from cython.cimports.scd_av.kernels.measures import Bytes, half_log, sad
from cython.cimports.scd_av.kernels.structure import (
    BLOCK_BYTES,
    BLOCK_LINE_BYTES,
    BLOCK_ROWS,
    BLOCKS,
    BLOCKS_ACROSS,
    COLUMNS,
    FLAT,
    LINE_BYTES,
    MARGIN_BYTES,
    MAX_SCROLL,
    MAX_SHIFT_ACROSS,
    MAX_SHIFT_DOWN,
    PADDED_BYTES,
    PADDED_LINE_BYTES,
    PADDED_ROWS,
    ROWS,
    SHIFTS,
    SHIFTS_ACROSS,
    SHIFTS_DOWN,
    STRIP_BYTES,
)

# An error is a share of that which a wrong shift gives, as half its base-2 logarithm.
MEASURES = {
    "unshifted_error": "The error with no shift.",
    "shifted_error": "The error at the best shift of the whole picture.",
    "blockwise_error": "The error if each block has its own shift.",
    "scrolled_error": "The error in the rows that remain, at the best far shift up or down.",
    "standing_share": "The share of the structure that is found in place, as a logo is.",
    "lost_share": "The share that is found at no shift.",
    "shift_across": "The whole picture's shift, in so far as it explains the change.",
    "shift_down": "The same, up or down.",
    "structure": "How much structure there is.",
}
Measures = cython.struct(
    unshifted_error=cython.float,
    shifted_error=cython.float,
    blockwise_error=cython.float,
    scrolled_error=cython.float,
    standing_share=cython.float,
    lost_share=cython.float,
    shift_across=cython.float,
    shift_down=cython.float,
    structure=cython.float,
)
_NOISE = cython.declare(cython.float, 200)  # This much of a block's error means nothing.


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _slope(before: cython.float, after: cython.float, knee: cython.float) -> uint8_t:
    """Light multiplies a difference, so it must be greater where the picture is brighter."""
    step: cython.float = after - before
    local_knee: cython.float = knee + cython.cast(cython.float, 0.02) * fabsf(before + after - 32)
    return cython.cast(cython.int, FLAT + 127 * step / (fabsf(step) + local_knee))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _find_slopes(luma: Bytes, padded: cython.p_uchar) -> cython.void:
    """The two slopes of each cell lie side by side. The outermost cells and the margin are flat."""
    inner: cython.int = COLUMNS * (ROWS - 2)
    mean_step: cython.float = sad(luma, luma + 2 * COLUMNS, inner)
    mean_step = (mean_step + sad(luma + COLUMNS - 1, luma + COLUMNS + 1, inner)) / (2 * inner)
    knee: cython.float = 0.7 + 0.15 * mean_step
    slopes = cython.declare(uint8_t[LINE_BYTES])
    memset(padded, FLAT, PADDED_BYTES)
    y: cython.Py_ssize_t
    x: cython.Py_ssize_t
    for y in range(1, ROWS - 1):
        line: Bytes = luma + COLUMNS * y
        for x in range(COLUMNS):  # vectorised
            slopes[2 * x] = _slope(line[x - 1], line[x + 1], knee)
            slopes[2 * x + 1] = _slope(line[x - COLUMNS], line[x + COLUMNS], knee)
        memcpy(_line(padded, y) + 2, slopes + 2, LINE_BYTES - 4)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _line(padded: cython.p_uchar, y: cython.Py_ssize_t) -> cython.p_uchar:
    return padded + PADDED_LINE_BYTES * (y + MAX_SHIFT_DOWN) + MARGIN_BYTES


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _copy_strip(padded: cython.p_uchar, column: cython.int, strip: cython.p_uchar) -> cython.void:
    """In a strip as wide as a block, the block at any height is one run of bytes."""
    top: Bytes = _line(padded, -MAX_SHIFT_DOWN) + 2 * column
    y: cython.Py_ssize_t
    for y in range(PADDED_ROWS):
        memcpy(strip + BLOCK_LINE_BYTES * y, top + PADDED_LINE_BYTES * y, BLOCK_LINE_BYTES)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _search(first: cython.p_uchar, second: cython.p_uchar, errors: cython.p_int) -> cython.void:
    """Fill in the error of each block at each shift. A block's shifts go across within down."""
    wanted = cython.declare(uint8_t[STRIP_BYTES])
    found = cython.declare(uint8_t[STRIP_BYTES])
    column: cython.Py_ssize_t
    row: cython.Py_ssize_t
    across: cython.Py_ssize_t
    down: cython.Py_ssize_t
    for column in range(BLOCKS_ACROSS):
        left: cython.int = column * (COLUMNS // BLOCKS_ACROSS)
        _copy_strip(second, left, wanted)
        for across in range(SHIFTS_ACROSS):
            _copy_strip(first, left + across - MAX_SHIFT_ACROSS, found)
            for row in range(ROWS // BLOCK_ROWS):
                block: Bytes = wanted + BLOCK_BYTES * row + BLOCK_LINE_BYTES * MAX_SHIFT_DOWN
                own: cython.p_int = errors + SHIFTS * (BLOCKS_ACROSS * row + column) + across
                for down in range(SHIFTS_DOWN):
                    place: Bytes = found + BLOCK_BYTES * row + BLOCK_LINE_BYTES * down
                    own[SHIFTS_ACROSS * down] = sad(block, place, BLOCK_BYTES)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _scrolled_error(first: cython.p_uchar, second: cython.p_uchar) -> cython.float:
    """It is a share of the slopes of the rows that are compared, as blank paper fits anywhere."""
    flat: Bytes = _line(first, -1)
    first_slopes = cython.declare(cython.int[ROWS])
    second_slopes = cython.declare(cython.int[ROWS])
    y: cython.int
    for y in range(ROWS):
        first_slopes[y] = sad(_line(first, y), flat, LINE_BYTES)
        second_slopes[y] = sad(_line(second, y), flat, LINE_BYTES)
    least: cython.float = 1
    shift: cython.int
    for shift in range(-MAX_SCROLL, MAX_SCROLL + 1):
        error: cython.int = 0
        slopes: cython.int = 0
        for y in range(max(1, 1 - shift), min(ROWS - 1, ROWS - 1 - shift) if shift else 0):
            error += sad(_line(first, y + shift), _line(second, y), LINE_BYTES)
            slopes += first_slopes[y + shift] + second_slopes[y]
        least = min(least, (error + BLOCKS * _NOISE) / (slopes + BLOCKS * _NOISE))
    return half_log(least)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _lostness(error: cython.float, by_chance: cython.float) -> cython.float:
    """It goes from 0 to 1 as a block's error goes from 0.35 to 0.75 of that by chance."""
    return min(max(((error + _NOISE) / (by_chance + _NOISE) - 0.35) / 0.4, 0), 1)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _measure(first_luma: Bytes, second_luma: Bytes, out: cython.pointer[Measures]) -> hot_void:
    first = cython.declare(uint8_t[PADDED_BYTES])
    second = cython.declare(uint8_t[PADDED_BYTES])
    errors = cython.declare(cython.int[1092])  # That is BLOCKS times SHIFTS.
    _find_slopes(first_luma, first)
    _find_slopes(second_luma, second)
    _search(first, second, errors)

    totals = cython.declare(cython.int[SHIFTS])
    memset(totals, 0, cython.sizeof(totals))
    unshifted: cython.int = SHIFTS // 2
    by_chance: cython.float = BLOCKS * _NOISE
    blockwise: cython.float = BLOCKS * _NOISE
    standing: cython.float = 0
    lost: cython.float = 0
    block: cython.Py_ssize_t
    shift: cython.Py_ssize_t
    for block in range(BLOCKS):
        own: cython.p_int = errors + SHIFTS * block
        least: cython.int = own[0]
        total: cython.int = 0
        for shift in range(SHIFTS):  # vectorised
            least = min(least, own[shift])
            total += own[shift]
            totals[shift] += own[shift]
        mean: cython.float = total / cython.cast(cython.float, SHIFTS)
        by_chance += mean
        blockwise += least
        standing += mean * (1 - _lostness(own[unshifted], mean))
        lost += mean * _lostness(least, mean)

    best: cython.int = unshifted
    for shift in range(SHIFTS):
        if totals[shift] < totals[best]:
            best = shift
    explained: cython.float = (totals[unshifted] - totals[best]) / by_chance
    out.unshifted_error = half_log((totals[unshifted] + BLOCKS * _NOISE) / by_chance)
    out.shifted_error = half_log((totals[best] + BLOCKS * _NOISE) / by_chance)
    out.blockwise_error = half_log(blockwise / by_chance)
    out.scrolled_error = _scrolled_error(first, second)
    out.standing_share = standing / by_chance
    out.lost_share = lost / by_chance
    out.shift_across = explained * int_abs(best % SHIFTS_ACROSS - MAX_SHIFT_ACROSS)
    out.shift_down = explained * int_abs(best // SHIFTS_ACROSS - MAX_SHIFT_DOWN)
    out.structure = half_log(by_chance / (BLOCKS * _NOISE))


def compare(
    thumbnails: cython.const[uint8_t][:, :, ::1],
    firsts: cython.Py_ssize_t[::1],
    seconds: cython.Py_ssize_t[::1],
) -> np.ndarray:
    """A row of MEASURES for each pair of thumbnails."""
    count: cython.Py_ssize_t = firsts.shape[0]
    if (thumbnails.shape[1], thumbnails.shape[2], seconds.shape[0]) != (ROWS, COLUMNS, count):
        raise ValueError("these are not pairs of thumbnails")
    result = np.empty((count, len(MEASURES)), np.float32)
    rows: cython.float[:, ::1] = result
    i: cython.Py_ssize_t
    for i in range(count):
        if not (0 <= firsts[i] < thumbnails.shape[0] and 0 <= seconds[i] < thumbnails.shape[0]):
            raise IndexError("there is no such thumbnail")
        _measure(
            cython.address(thumbnails[firsts[i], 0, 0]),
            cython.address(thumbnails[seconds[i], 0, 0]),
            cython.cast(cython.pointer[Measures], cython.address(rows[i, 0])),
        )
    return result
