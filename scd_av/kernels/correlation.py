"""Inter-frame correlation, and the search that compensates it (Jang, Kwon and Lee 2001)."""

import cython
import numpy as np
from cython.cimports.libc.math import fabsf, sqrt
from cython.cimports.libc.stdint import int64_t, uint8_t, uint32_t

# A picture whose levels deviate by less than this has no variance to correlate.
FLAT_DEVIATION = cython.declare(cython.double, 1.0)
# Two flat pictures further apart than this are different pictures.
FLAT_STEP = cython.declare(cython.double, 8.0)

Floats = cython.typedef(cython.pointer[cython.const[cython.float]])
# A place for a block's top left corner, and how badly the block matches there.
Match = cython.struct(y=cython.Py_ssize_t, x=cython.Py_ssize_t, error=cython.float)
# The sums over two images of their levels, their squares and their products.
Sums = cython.struct(
    a=cython.double, b=cython.double, aa=cython.double, bb=cython.double, ab=cython.double
)


@cython.cfunc
def _coefficient(sums: Sums, count: cython.double) -> cython.double:
    mean_a: cython.double = sums.a / count
    mean_b: cython.double = sums.b / count
    deviation_a: cython.double = sqrt(max(sums.aa / count - mean_a * mean_a, 0))
    deviation_b: cython.double = sqrt(max(sums.bb / count - mean_b * mean_b, 0))
    if min(deviation_a, deviation_b) < FLAT_DEVIATION:
        difference: cython.double = abs(mean_a - mean_b) + abs(deviation_a - deviation_b)
        return 1.0 if difference < FLAT_STEP else 0.0
    return (sums.ab / count - mean_a * mean_b) / (deviation_a * deviation_b)


def correlate_levels(
    a: cython.const[cython.float][:, :], b: cython.const[cython.float][:, :]
) -> float:
    """The correlation coefficient of two DC images (equation 9)."""
    if a.shape[0] != b.shape[0] or a.shape[1] != b.shape[1]:
        raise ValueError("the images differ in size")
    sums: Sums = Sums(0, 0, 0, 0, 0)
    y: cython.Py_ssize_t
    x: cython.Py_ssize_t
    for y in range(a.shape[0]):
        for x in range(a.shape[1]):
            p: cython.double = a[y, x]
            q: cython.double = b[y, x]
            sums = Sums(sums.a + p, sums.b + q, sums.aa + p * p, sums.bb + q * q, sums.ab + p * q)
    return _coefficient(sums, a.shape[0] * a.shape[1])


def correlate_pixels(a: cython.const[uint8_t][:, ::1], b: cython.const[uint8_t][:, ::1]) -> float:
    """The correlation coefficient of two whole pictures (equation 9)."""
    if a.shape[0] != b.shape[0] or a.shape[1] != b.shape[1]:
        raise ValueError("the images differ in size")
    sums: Sums = Sums(0, 0, 0, 0, 0)
    y: cython.Py_ssize_t
    x: cython.Py_ssize_t
    with cython.nogil:
        for y in range(a.shape[0]):
            p: cython.pointer[cython.const[uint8_t]] = cython.address(a[y, 0])
            q: cython.pointer[cython.const[uint8_t]] = cython.address(b[y, 0])
            # A row's sums fit 32 bits, which lets its loop be vectorised.
            sum_p: uint32_t = 0
            sum_q: uint32_t = 0
            pp: cython.int = 0
            qq: cython.int = 0
            pq: cython.int = 0
            for x in range(a.shape[1]):
                i: cython.short = p[x]
                j: cython.short = q[x]
                sum_p += i
                sum_q += j
                pp += i * i
                qq += j * j
                pq += i * j
            sums = Sums(sums.a + sum_p, sums.b + sum_q, sums.aa + pp, sums.bb + qq, sums.ab + pq)
    return _coefficient(sums, a.shape[0] * a.shape[1])


def absolute_difference(a: cython.const[uint8_t][:, ::1], b: cython.const[uint8_t][:, ::1]) -> int:
    """The sum of the absolute differences between two pictures' pixels (equation 1)."""
    if a.shape[0] != b.shape[0] or a.shape[1] != b.shape[1]:
        raise ValueError("the images differ in size")
    total: int64_t = 0
    y: cython.Py_ssize_t
    x: cython.Py_ssize_t
    with cython.nogil:
        for y in range(a.shape[0]):
            p: cython.pointer[cython.const[uint8_t]] = cython.address(a[y, 0])
            q: cython.pointer[cython.const[uint8_t]] = cython.address(b[y, 0])
            row: cython.int = 0
            for x in range(a.shape[1]):
                row += abs(cython.cast(cython.int, p[x]) - q[x])
            total += row
    return total


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _mismatch(
    before: Floats,
    after: Floats,
    width: cython.Py_ssize_t,
) -> cython.float:
    """Equations 10 to 12: the mean absolute difference of two 2x2 blocks."""
    upper: cython.float = fabsf(before[0] - after[0]) + fabsf(before[1] - after[1])
    before += width
    after += width
    return (upper + fabsf(before[0] - after[0]) + fabsf(before[1] - after[1])) / 4


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _best_neighbour(
    before: Floats,
    block: Floats,
    height: cython.Py_ssize_t,
    width: cython.Py_ssize_t,
    centre: Match,
) -> Match:
    """The best match for a block among the eight places around `centre` that are in the image."""
    best: Match = Match(centre.y, centre.x, 1e9)
    y: cython.Py_ssize_t
    x: cython.Py_ssize_t
    for y in range(max(centre.y - 1, 0), min(centre.y + 2, height - 1)):
        for x in range(max(centre.x - 1, 0), min(centre.x + 2, width - 1)):
            error: cython.float = _mismatch(before + y * width + x, block, width)
            if error < best.error and (y != centre.y or x != centre.x):
                best = Match(y, x, error)
    return best


def compensate(
    before: cython.const[cython.float][:, ::1],
    after: cython.const[cython.float][:, ::1],
    good_enough: cython.float,
) -> np.ndarray:
    """Predict each 2x2 block of `after` from `before`, by the modified three-step search.

    The steps are no motion, its eight neighbours, and the eight around the best of those, which
    makes the paper's 6x6 window. Each step ends the search if it matches well enough.
    """
    height: cython.Py_ssize_t = after.shape[0]
    width: cython.Py_ssize_t = after.shape[1]
    if before.shape[0] != height or before.shape[1] != width:
        raise ValueError("the images differ in size")
    result = np.array(before)
    moved: cython.float[:, ::1] = result
    top: cython.Py_ssize_t
    left: cython.Py_ssize_t
    y: cython.Py_ssize_t
    x: cython.Py_ssize_t
    _step: cython.int
    with cython.nogil:
        for top in range(0, height - 1, 2):
            for left in range(0, width - 1, 2):
                block: Floats = cython.address(after[top, left])
                error: cython.float = _mismatch(cython.address(before[top, left]), block, width)
                best: Match = Match(top, left, error)
                centre: Match = best
                for _step in range(2):
                    if best.error <= good_enough:
                        break
                    centre = _best_neighbour(
                        cython.address(before[0, 0]), block, height, width, centre
                    )
                    if centre.error < best.error:
                        best = centre
                for y in range(2):
                    for x in range(2):
                        moved[top + y, left + x] = before[best.y + y, best.x + x]
    return result
