"""Histograms of whole pictures, and the picture information measure built on them."""

import cython
import numpy as np
from cython.cimports.libc.stdint import int32_t, uint8_t
from cython.cimports.libc.string import memset


def level_histogram(image: cython.const[uint8_t][:, :]) -> np.ndarray:
    """How many pixels have each of the 256 levels."""
    # Four tables take turns, so that equal neighbours need not wait for each other's increments.
    result = np.zeros((4, 256), np.int32)
    counts: int32_t[:, ::1] = result
    y: cython.Py_ssize_t
    x: cython.Py_ssize_t
    with cython.nogil:
        for y in range(image.shape[0]):
            for x in range(image.shape[1]):
                counts[x & 3, image[y, x]] += 1
    return result.sum(axis=0)


def color_histogram(rgb: cython.const[uint8_t][:, :, ::1]) -> np.ndarray:
    """How many pixels have each of 64 colours: four levels of red, green and blue."""
    if rgb.shape[2] != 3:
        raise ValueError("expected red, green and blue")
    result = np.zeros((4, 64), np.int32)  # Four tables take turns, as in level_histogram.
    counts: int32_t[:, ::1] = result
    y: cython.Py_ssize_t
    x: cython.Py_ssize_t
    with cython.nogil:
        for y in range(rgb.shape[0]):
            pixel: cython.pointer[cython.const[uint8_t]] = cython.address(rgb[y, 0, 0])
            for x in range(rgb.shape[1]):
                red: cython.int = pixel[0] >> 6
                green: cython.int = pixel[1] >> 6
                blue: cython.int = pixel[2] >> 6
                counts[x & 3, (red << 4) | (green << 2) | blue] += 1
                pixel += 3
    return result.sum(axis=0)


def block_information(
    image: cython.const[uint8_t][:, :], size: cython.int, k: cython.int
) -> np.ndarray:
    """PIM_k of each whole block: its pixels less those of its k commonest levels.

    Song, Ahn, Ahn and Cho, equations 4 and 6.
    """
    if not 0 < size < 16:
        raise ValueError("a block's counts must fit a byte")
    result = np.zeros((image.shape[0] // size, image.shape[1] // size), np.int32)
    information: int32_t[:, ::1] = result
    counts = cython.declare(uint8_t[256])
    row: cython.Py_ssize_t
    column: cython.Py_ssize_t
    y: cython.Py_ssize_t
    x: cython.Py_ssize_t
    level: cython.int
    taken: cython.int
    with cython.nogil:
        for row in range(information.shape[0]):
            for column in range(information.shape[1]):
                memset(counts, 0, 256)
                for y in range(row * size, row * size + size):
                    for x in range(column * size, column * size + size):
                        counts[image[y, x]] += 1
                information[row, column] = size * size
                for taken in range(k):
                    max_count: uint8_t = 0
                    for level in range(256):  # vectorised
                        max_count = max(max_count, counts[level])
                    information[row, column] -= max_count
                    if taken + 1 < k:  # The next round must find the next commonest level.
                        level = 0
                        while counts[level] != max_count:
                            level += 1
                        counts[level] = 0
    return result
