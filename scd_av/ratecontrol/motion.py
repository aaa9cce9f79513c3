"""Motion search to the half pixel, and the prediction that a vector gives (H.262 7.6.4)."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int16_t, uint8_t
from cython.cimports.libc.stdlib import abs as int_abs
from cython.cimports.libc.string import memcpy

REACH = cython.declare(cython.int, 254)  # half pixels; f_code 5, the most that Main level allows

Search = cython.struct(
    block=uint8_t[256],
    plane=cython.pointer[cython.const[uint8_t]],
    stride=cython.Py_ssize_t,
    home=cython.int[2],  # positions and vectors are in half pixels
    last=cython.int[2],  # the furthest position inside the picture
    predictor=cython.int[2],
    best=cython.int[2],
    cost=cython.int,
    price=cython.int,  # of one bit
)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _interpolate(
    a: cython.pointer[cython.const[uint8_t]],
    stride: cython.Py_ssize_t,
    right: cython.Py_ssize_t,
    down: cython.Py_ssize_t,
    size: cython.int,
    out: cython.pointer[uint8_t],
) -> cython.void:
    """The neighbours are packed first, so that each sum is one loop of a fixed length."""
    corners = cython.declare(uint8_t[1024])
    row: cython.int
    i: cython.int
    for row in range(size):
        memcpy(corners + size * row, a + row * stride, size)
        memcpy(corners + 256 + size * row, a + row * stride + right + down, size)
    if not (right and down):
        for i in range(size * size):
            out[i] = (corners[i] + corners[256 + i] + 1) >> 1
        return
    for row in range(size):
        memcpy(corners + 512 + size * row, a + row * stride + right, size)
        memcpy(corners + 768 + size * row, a + row * stride + down, size)
    for i in range(size * size):
        out[i] = (corners[i] + corners[256 + i] + corners[512 + i] + corners[768 + i] + 2) >> 2


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def predict(
    plane: cython.pointer[cython.const[uint8_t]],
    stride: cython.Py_ssize_t,
    x: cython.int,
    y: cython.int,
    size: cython.int,
    out: cython.pointer[uint8_t],
) -> cython.void:
    """The block, of 16 or 8 pixels each way, at a position in half pixels."""
    plane += (y >> 1) * stride + (x >> 1)
    if size == 16:
        _interpolate(plane, stride, x & 1, (y & 1) * stride, 16, out)
    else:
        _interpolate(plane, stride, x & 1, (y & 1) * stride, 8, out)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def block_distance(
    a: cython.pointer[cython.const[uint8_t]],
    b: cython.pointer[cython.const[uint8_t]],
    b_stride: cython.Py_ssize_t,
) -> cython.int:
    """The sum of absolute differences of two 16x16 blocks, the first of them packed."""
    packed = cython.declare(uint8_t[256])
    i: cython.int
    for i in range(16):
        memcpy(packed + 16 * i, b + i * b_stride, 16)
    total: cython.int = 0
    for i in range(256):
        total += int_abs(a[i] - packed[i])
    return total


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _bits(difference: cython.int) -> cython.int:
    """About what a vector's component costs."""
    bits: cython.int = 1
    difference = int_abs(difference)
    while difference:
        bits, difference = bits + 2, difference >> 1
    return bits


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _try(s: cython.pointer[Search], dx: cython.int, dy: cython.int) -> cython.bint:
    x: cython.int = s.home[0] + dx
    y: cython.int = s.home[1] + dy
    if not (0 <= x <= s.last[0] and 0 <= y <= s.last[1] and max(int_abs(dx), int_abs(dy)) <= REACH):
        return False
    cost: cython.int = s.price * (_bits(dx - s.predictor[0]) + _bits(dy - s.predictor[1]))
    if cost >= s.cost or (s.cost < 1 << 30 and dx == s.best[0] and dy == s.best[1]):
        return False
    between = cython.declare(uint8_t[256])
    if (x | y) & 1:
        predict(s.plane, s.stride, x, y, 16, between)
        cost += block_distance(s.block, between, 16)
    else:
        cost += block_distance(s.block, s.plane + (y >> 1) * s.stride + (x >> 1), s.stride)
    if cost >= s.cost:
        return False
    s.cost, s.best[0], s.best[1] = cost, dx, dy
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _look_around(s: cython.pointer[Search], step: cython.int) -> cython.bint:
    x: cython.int = s.best[0]
    y: cython.int = s.best[1]
    moved: cython.bint = False
    i: cython.int
    for i in range(9):
        if i != 4:
            moved |= _try(s, x + step * (i % 3 - 1), y + step * (i // 3 - 1))
    return moved


def search(
    luma: cython.const[uint8_t][:, ::1], reference: cython.const[uint8_t][:, ::1], price: cython.int
) -> Any:
    """A vector for each macroblock: start from the neighbours', then descend in shrinking steps."""
    if np.shape(luma) != np.shape(reference):
        raise ValueError("the pictures differ in size")
    result = np.zeros((luma.shape[0] // 16, luma.shape[1] // 16, 2), np.int16)
    found: int16_t[:, :, ::1] = result
    state = cython.declare(Search)
    s: cython.pointer[Search] = cython.address(state)
    s.plane, s.stride, s.price = cython.address(reference[0, 0]), luma.shape[1], price
    s.last[0], s.last[1] = 2 * (luma.shape[1] - 16), 2 * (luma.shape[0] - 16)
    row: cython.int
    column: cython.int
    i: cython.int
    with cython.nogil:
        for row in range(found.shape[0]):
            s.predictor[0] = s.predictor[1] = 0
            for column in range(found.shape[1]):
                for i in range(16):
                    memcpy(s.block + 16 * i, cython.address(luma[16 * row + i, 16 * column]), 16)
                s.home[0], s.home[1], s.cost = 32 * column, 32 * row, 1 << 30
                _try(s, 0, 0)
                _try(s, s.predictor[0] & ~1, s.predictor[1] & ~1)
                for i in range(max(column - 1, 0), min(column + 2, found.shape[1]) if row else 0):
                    _try(s, found[row - 1, i, 0] & ~1, found[row - 1, i, 1] & ~1)
                step: cython.int = 32 if s.cost > 1536 else 4 if s.cost > 512 else 2
                while step > 1:
                    if not _look_around(s, step):
                        step //= 2
                _look_around(s, 1)
                _try(s, s.predictor[0], s.predictor[1])
                s.predictor[0], s.predictor[1] = s.best[0], s.best[1]
                found[row, column, 0], found[row, column, 1] = s.best[0], s.best[1]
    return result
