"""Sums over whole thumbnails, which numpy would do with a copy at every step."""

import cython
import numpy as np
from cython.cimports.libc.math import sqrt
from cython.cimports.libc.stdint import uint8_t, uint16_t
from cython.cimports.libc.stdlib import abs as int_abs
from cython.cimports.libc.string import memset

Levels = cython.typedef(cython.pointer[cython.const[uint8_t]])


def _rows(stack: np.ndarray) -> np.ndarray:
    """A stack of images, with each image flattened into one row."""
    return stack.reshape(stack.shape[0], -1)


def fill_gaps(stack: np.ndarray, is_known: cython.const[uint8_t][::1]) -> None:
    """Overwrite each image that is not known with a blend of the known ones on either side.

    Before the first known image and after the last, that one is repeated.
    """
    images: uint8_t[:, ::1] = _rows(stack)
    count: cython.Py_ssize_t = images.shape[0]
    size: cython.Py_ssize_t = images.shape[1]
    if is_known.shape[0] != count:
        raise ValueError("each image needs a flag")
    before: cython.Py_ssize_t = -1
    after: cython.Py_ssize_t = -1
    i: cython.Py_ssize_t
    x: cython.Py_ssize_t
    for i in range(count):
        if is_known[i]:
            before = i
            continue
        while after < i or (after < count and not is_known[after]):
            after += 1
        if before < 0 and after == count:
            return
        target: cython.p_uchar = cython.address(images[i, 0])
        a: Levels = cython.address(images[before if before >= 0 else after, 0])
        b: Levels = cython.address(images[after if after < count else before, 0])
        weight: uint16_t = 256 * (i - before) // (after - before)  # This is b's share in 256ths.
        for x in range(size):
            target[x] = cython.cast(uint16_t, a[x] * (256 - weight) + b[x] * weight + 128) >> 8


def mean_difference(first: bytes, second: bytes) -> float:
    """That of two thumbnails' levels."""
    if len(first) != len(second):
        raise ValueError("the thumbnails differ in size")
    a: Levels = first
    b: Levels = second
    return _mean_difference(a, b, len(first))


LAYOUT_CELLS = 12


def describe(
    stack: cython.const[uint8_t][:, :, ::1], before: cython.const[uint8_t][:, ::1]
) -> tuple:
    """Each thumbnail's layout, its contrast, and its mean change from the one before.

    A layout is the mean level of each cell of a grid of 3 x 4. Contrast is the standard deviation.
    """
    count: cython.Py_ssize_t = stack.shape[0]
    height: cython.int = stack.shape[1]
    width: cython.int = stack.shape[2]
    if height % 3 or width % 4 or (before.shape[0], before.shape[1]) != (height, width):
        raise ValueError("these are no thumbnails")
    results = np.empty((count, LAYOUT_CELLS), np.uint8), *np.empty((2, count), np.float32)
    layouts: uint8_t[:, ::1] = results[0]
    contrasts: cython.float[::1] = results[1]
    changes: cython.float[::1] = results[2]
    previous: Levels = cython.address(before[0, 0])
    size: cython.int = height * width
    sums = cython.declare(cython.int[12])
    i: cython.Py_ssize_t
    y: cython.int
    x: cython.int
    cell: cython.int
    for i in range(count):
        levels: Levels = cython.address(stack[i, 0, 0])
        memset(sums, 0, cython.sizeof(sums))
        for y in range(height):
            for cell in range(4):
                total: cython.int = 0
                for x in range(cell * width // 4, (cell + 1) * width // 4):
                    total += levels[y * width + x]
                sums[4 * (3 * y // height) + cell] += total
        for cell in range(12):
            layouts[i, cell] = 12 * sums[cell] // size
        contrasts[i] = sqrt(max(_covariance(levels, levels, size), 0))
        changes[i] = _mean_difference(levels, previous, size)
        previous = levels
    return results


COMPARISON_MEASURES = 7


def compare(
    luma: np.ndarray,
    colors: np.ndarray,
    firsts: cython.Py_ssize_t[::1],
    seconds: cython.Py_ssize_t[::1],
) -> np.ndarray:
    """COMPARISON_MEASURES of how each pair of frames differs, as logarithms.

    They are the mean absolute difference of luma and of chroma, the distance between the histograms
    of each, one less the correlation of luma, and the lower and the higher contrast.
    """
    planes: cython.const[uint8_t][:, ::1] = _rows(luma)
    color_planes: cython.const[uint8_t][:, ::1] = _rows(colors)
    result = np.empty((firsts.shape[0], COMPARISON_MEASURES), np.float32)
    out: cython.float[:, ::1] = result
    size: cython.int = planes.shape[1]
    half: cython.int = color_planes.shape[1] // 2
    i: cython.Py_ssize_t
    for i in range(firsts.shape[0]):
        a: Levels = cython.address(planes[firsts[i], 0])
        b: Levels = cython.address(planes[seconds[i], 0])
        color_a: Levels = cython.address(color_planes[firsts[i], 0])
        color_b: Levels = cython.address(color_planes[seconds[i], 0])
        variance_a: cython.double = _covariance(a, a, size)
        variance_b: cython.double = _covariance(b, b, size)
        # The 1s make two flat pictures correlate, and keep the logarithms finite.
        correlation: cython.double = (_covariance(a, b, size) + 1) / sqrt(
            (variance_a + 1) * (variance_b + 1)
        )
        cb_distance: cython.double = _histogram_distance(color_a, color_b, half, 96, 0)
        cr_distance: cython.double = _histogram_distance(
            color_a + half, color_b + half, half, 96, 0
        )
        out[i, 0] = _mean_difference(a, b, size) + 0.5
        out[i, 1] = _mean_difference(color_a, color_b, 2 * half) + 0.25
        out[i, 2] = _histogram_distance(a, b, size, 0, 2) + 0.5
        out[i, 3] = cb_distance + cr_distance + 0.25
        out[i, 4] = 1.005 - correlation
        out[i, 5] = sqrt(min(variance_a, variance_b) + 1)
        out[i, 6] = sqrt(max(variance_a, variance_b) + 1)
    return np.log(result)


@cython.cfunc
@cython.exceptval(check=False)
def _mean_difference(a: Levels, b: Levels, size: cython.int) -> cython.double:
    total: cython.int = 0
    x: cython.int
    for x in range(size):
        total += int_abs(a[x] - b[x])
    return total / cython.cast(cython.double, size)


@cython.cfunc
@cython.exceptval(check=False)
def _covariance(a: Levels, b: Levels, size: cython.int) -> cython.double:
    sum_a: cython.int = 0
    sum_b: cython.int = 0
    products: cython.int = 0
    x: cython.int
    for x in range(size):
        sum_a += a[x]
        sum_b += b[x]
        products += cython.cast(cython.short, a[x]) * cython.cast(cython.short, b[x])
    count: cython.double = size
    return products / count - (sum_a / count) * (sum_b / count)


@cython.cfunc
@cython.exceptval(check=False)
def _histogram_distance(
    a: Levels, b: Levels, size: cython.int, lowest: cython.int, shift: cython.int
) -> cython.double:
    """How many levels a sample must move, on average, to turn one histogram into the other.

    The 64 bins start at level `lowest`, and each is 2 to the power of `shift` wide.
    """
    surplus = cython.declare(cython.int[64])
    memset(surplus, 0, cython.sizeof(surplus))
    x: cython.int
    for x in range(0, size, 3):  # Every third sample is enough.
        surplus[min(max(a[x] - lowest, 0) >> shift, 63)] += 1
        surplus[min(max(b[x] - lowest, 0) >> shift, 63)] -= 1
    carried: cython.int = 0
    total: cython.int = 0
    for x in range(64):
        carried += surplus[x]
        total += int_abs(carried)
    return (3 * total << shift) / cython.cast(cython.double, size)
