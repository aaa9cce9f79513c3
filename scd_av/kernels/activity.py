"""A macroblock's activity, by TM5's block variance and by local variance (Lee et al. 1997)."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int16_t, uint8_t


def _whole_macroblocks(image: Any, border: int) -> Any:
    """Mirrored out to whole macroblocks, plus a border."""
    below, beside = -image.shape[0] % 16, -image.shape[1] % 16
    return np.pad(image, ((border, border + below), (border, border + beside)), "reflect")


def local_variance(image: Any) -> Any:
    """Equations 20 and 21: the mean square of each pixel less the mean of its eight neighbours."""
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
            a: cython.p_uchar = cython.address(padded[y, 0])
            b: cython.p_uchar = cython.address(padded[y + 1, 0])
            c: cython.p_uchar = cython.address(padded[y + 2, 0])
            for x in range(width):
                around: int16_t = a[x] + a[x + 1] + a[x + 2] + b[x] + b[x + 2] + c[x] + c[x + 1]
                residue[x] = 8 * b[x + 1] - around - c[x + 2]
            for column in range(sums.shape[1]):
                energy: cython.int = 0
                for x in range(16):
                    energy += residue[16 * column + x] * residue[16 * column + x]
                sums[y // 16, column] += energy
    return result / (64 * 256)


def block_variance(image: Any) -> Any:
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
