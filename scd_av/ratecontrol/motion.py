"""Motion search to the half pixel, and the prediction that a vector gives (H.262 7.6.4)."""

import cython
import numpy as np
from cython.cimports.libc.stdint import int16_t, uint8_t
from cython.cimports.libc.stdlib import abs as int_abs
from cython.cimports.libc.string import memcpy
from cython.cimports.scd_av.ratecontrol.motion import FAIR_MATCH_COST, NO_COST_YET, POOR_MATCH_COST

# This many half pixels fit f_code 5, which is the highest that Main level allows.
MAX_VECTOR = cython.declare(cython.int, 254)

# The search for one macroblock's vector. Positions and vectors are x and y in half pixels.
Search = cython.struct(
    block=uint8_t[256],  # the macroblock's luma
    plane=cython.pointer[cython.const[uint8_t]],  # the reference's luma
    stride=cython.Py_ssize_t,
    position=cython.int[2],
    max_position=cython.int[2],  # the furthest at which a block is inside the picture
    predictor=cython.int[2],  # the vector from which this one is coded as a difference
    best=cython.int[2],
    best_cost=cython.int,  # the absolute error of the best vector, plus the price of its bits
    bit_price=cython.int,
)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _interpolate(
    origin: cython.pointer[cython.const[uint8_t]],
    stride: cython.Py_ssize_t,
    right: cython.Py_ssize_t,
    down: cython.Py_ssize_t,
    size: cython.int,
    out: cython.pointer[uint8_t],
) -> cython.void:
    """Average each pixel with its neighbours at the offsets `right` and `down`, which may be 0.

    The neighbours are packed first, so that each sum is one loop of a fixed length, which the
    compiler can vectorise.
    """
    corners = cython.declare(uint8_t[1024])
    row: cython.int
    i: cython.int
    for row in range(size):
        memcpy(corners + size * row, origin + row * stride, size)
        memcpy(corners + 256 + size * row, origin + row * stride + right + down, size)
    if not (right and down):
        for i in range(size * size):
            out[i] = (corners[i] + corners[256 + i] + 1) >> 1
        return
    for row in range(size):
        memcpy(corners + 512 + size * row, origin + row * stride + right, size)
        memcpy(corners + 768 + size * row, origin + row * stride + down, size)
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
    """Copy out the block, of 16 or 8 pixels each way, that is at a position in half pixels."""
    plane += (y >> 1) * stride + (x >> 1)
    # A literal size lets the compiler make a version of the loops for each.
    if size == 16:
        _interpolate(plane, stride, x & 1, (y & 1) * stride, 16, out)
    else:
        _interpolate(plane, stride, x & 1, (y & 1) * stride, 8, out)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def block_distance(
    block: cython.pointer[cython.const[uint8_t]],
    other: cython.pointer[cython.const[uint8_t]],
    other_stride: cython.Py_ssize_t,
) -> cython.int:
    """The sum of absolute differences of two 16x16 blocks, the first of them packed."""
    packed = cython.declare(uint8_t[256])
    i: cython.int
    for i in range(16):
        memcpy(packed + 16 * i, other + i * other_stride, 16)
    total: cython.int = 0
    for i in range(256):
        total += int_abs(block[i] - packed[i])
    return total


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _vector_bits(difference: cython.int) -> cython.int:
    """Roughly the bits that it takes to code this difference in one component of a vector."""
    bits: cython.int = 1
    difference = int_abs(difference)
    while difference:
        bits += 2
        difference >>= 1
    return bits


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _try_vector(state: cython.pointer[Search], dx: cython.int, dy: cython.int) -> cython.bint:
    """Make a vector the best so far if it costs less, and say whether it did."""
    x: cython.int = state.position[0] + dx
    y: cython.int = state.position[1] + dy
    if not (0 <= x <= state.max_position[0] and 0 <= y <= state.max_position[1]):
        return False
    if max(int_abs(dx), int_abs(dy)) > MAX_VECTOR:
        return False
    bits: cython.int = _vector_bits(dx - state.predictor[0]) + _vector_bits(dy - state.predictor[1])
    cost: cython.int = state.bit_price * bits
    if cost >= state.best_cost:
        return False
    if state.best_cost < NO_COST_YET and dx == state.best[0] and dy == state.best[1]:
        return False
    interpolated = cython.declare(uint8_t[256])
    if (x | y) & 1:
        predict(state.plane, state.stride, x, y, 16, interpolated)
        cost += block_distance(state.block, interpolated, 16)
    else:
        offset: cython.Py_ssize_t = (y >> 1) * state.stride + (x >> 1)
        cost += block_distance(state.block, state.plane + offset, state.stride)
    if cost >= state.best_cost:
        return False
    state.best_cost = cost
    state.best[0], state.best[1] = dx, dy
    return True


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _try_whole_pixels(state: cython.pointer[Search], dx: cython.int, dy: cython.int) -> cython.void:
    """Try a vector rounded down to whole pixels, which needs no interpolation."""
    _try_vector(state, dx & ~1, dy & ~1)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _try_around(state: cython.pointer[Search], step: cython.int) -> cython.bint:
    """Try the eight vectors that are one step from the best, and say whether any was better."""
    x: cython.int = state.best[0]
    y: cython.int = state.best[1]
    improved: cython.bint = False
    i: cython.int
    for i in range(9):
        if i != 4:  # The middle of the 3x3 grid is the best vector itself.
            improved |= _try_vector(state, x + step * (i % 3 - 1), y + step * (i // 3 - 1))
    return improved


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _refine(state: cython.pointer[Search]) -> cython.void:
    """Descend from the best vector so far, in steps that shrink to half a pixel."""
    step: cython.int = 2
    if state.best_cost > POOR_MATCH_COST:
        step = 32
    elif state.best_cost > FAIR_MATCH_COST:
        step = 4
    while step > 1:
        if not _try_around(state, step):
            step //= 2
    _try_around(state, 1)


def search(
    luma: cython.const[uint8_t][:, ::1],
    reference: cython.const[uint8_t][:, ::1],
    bit_price: cython.int,
) -> np.ndarray:
    """A vector for each macroblock, as rows x columns x (x, y) in half pixels.

    Each search starts from the vectors to the left and above. `bit_price` is the absolute error
    that one bit of a vector is worth.
    """
    if np.shape(luma) != np.shape(reference):
        raise ValueError("the pictures differ in size")
    result = np.zeros((luma.shape[0] // 16, luma.shape[1] // 16, 2), np.int16)
    vectors: int16_t[:, :, ::1] = result
    storage = cython.declare(Search)
    state: cython.pointer[Search] = cython.address(storage)
    state.plane = cython.address(reference[0, 0])
    state.stride = luma.shape[1]
    state.bit_price = bit_price
    state.max_position[0] = 2 * (luma.shape[1] - 16)
    state.max_position[1] = 2 * (luma.shape[0] - 16)
    row: cython.int
    column: cython.int
    i: cython.int
    with cython.nogil:
        for row in range(vectors.shape[0]):
            state.predictor[0] = state.predictor[1] = 0
            for column in range(vectors.shape[1]):
                for i in range(16):
                    memcpy(
                        state.block + 16 * i, cython.address(luma[16 * row + i, 16 * column]), 16
                    )
                state.position[0], state.position[1] = 32 * column, 32 * row
                state.best_cost = NO_COST_YET

                _try_vector(state, 0, 0)
                _try_whole_pixels(state, state.predictor[0], state.predictor[1])
                if row > 0:
                    for i in range(max(column - 1, 0), min(column + 2, vectors.shape[1])):
                        _try_whole_pixels(state, vectors[row - 1, i, 0], vectors[row - 1, i, 1])
                _refine(state)
                _try_vector(state, state.predictor[0], state.predictor[1])

                for i in range(2):
                    vectors[row, column, i] = state.best[i]
                    state.predictor[i] = state.best[i]
    return result
