"""A macroblock's activity, by TM5's block variance and by local variance (Lee et al. 1997)."""

import cython
import numpy as np
from cython.cimports.libc.stdint import int16_t, uint8_t


def _whole_macroblocks(image: np.ndarray, border: int) -> np.ndarray:
    """The image, mirrored out to whole macroblocks and then by a border on every side."""
    below = -image.shape[0] % 16
    beside = -image.shape[1] % 16
    return np.pad(image, ((border, border + below), (border, border + beside)), "reflect")


def local_variance(image: np.ndarray) -> np.ndarray:
    """Each macroblock's mean square of a pixel less the mean of its eight neighbours.

    These are equations 20 and 21.
    """
    padded: uint8_t[:, ::1] = np.ascontiguousarray(_whole_macroblocks(image, 1))
    result = np.zeros((padded.shape[0] // 16, padded.shape[1] // 16))
    sums: cython.double[:, ::1] = result
    width: cython.Py_ssize_t = padded.shape[1] - 2
    line: int16_t[::1] = np.empty(width, np.int16)
    residue: cython.pointer[int16_t] = cython.address(line[0])
    y: cython.Py_ssize_t
    x: cython.Py_ssize_t
    column: cython.Py_ssize_t
    with cython.nogil:
        for y in range(padded.shape[0] - 2):
            above: cython.p_uchar = cython.address(padded[y, 0])
            middle: cython.p_uchar = cython.address(padded[y + 1, 0])
            below: cython.p_uchar = cython.address(padded[y + 2, 0])
            for x in range(width):
                around: int16_t = above[x] + above[x + 1] + above[x + 2]
                around += middle[x] + middle[x + 2]
                around += below[x] + below[x + 1] + below[x + 2]
                residue[x] = 8 * middle[x + 1] - around
            for column in range(sums.shape[1]):
                energy: cython.int = 0
                for x in range(16):
                    energy += residue[16 * column + x] * residue[16 * column + x]
                sums[y // 16, column] += energy
    # Each residue was 8 times too large before it was squared, and a macroblock has 256 of them.
    return result / (64 * 256)


def block_variance(image: np.ndarray) -> np.ndarray:
    """Equations 16 and 17: the variance of each 8x8 block."""
    padded: uint8_t[:, ::1] = np.ascontiguousarray(_whole_macroblocks(image, 0))
    result = np.empty((padded.shape[0] // 8, padded.shape[1] // 8))
    variances: cython.double[:, ::1] = result
    row: cython.Py_ssize_t
    column: cython.Py_ssize_t
    y: cython.Py_ssize_t
    x: cython.Py_ssize_t
    with cython.nogil:
        for row in range(variances.shape[0]):
            for column in range(variances.shape[1]):
                total: cython.int = 0
                squares: cython.int = 0
                for y in range(8):
                    line: cython.p_uchar = cython.address(padded[8 * row + y, 8 * column])
                    for x in range(8):
                        total += line[x]
                        squares += line[x] * line[x]
                variances[row, column] = squares / 64.0 - (total / 64.0) * (total / 64.0)
    return result
