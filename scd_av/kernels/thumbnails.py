"""Sums over whole thumbnails, which numpy would do with a copy at every step."""

import cython
import numpy as np
from cython.cimports.libc.stdint import uint8_t, uint16_t
from cython.cimports.libc.stdlib import abs as int_abs


def _rows(stack: np.ndarray) -> np.ndarray:
    """A stack of images, with each image flattened into one row."""
    return stack.reshape(stack.shape[0], -1)


def mean_differences(stack: np.ndarray, chain: cython.Py_ssize_t[::1]) -> np.ndarray:
    """The mean absolute difference between each image that `chain` indexes and the next."""
    images: cython.const[uint8_t][:, ::1] = _rows(stack)
    result = np.empty(chain.shape[0] - 1, np.float32)
    out: cython.float[::1] = result
    size: cython.Py_ssize_t = images.shape[1]
    i: cython.Py_ssize_t
    x: cython.Py_ssize_t
    for i in range(out.shape[0]):
        a: cython.pointer[cython.const[uint8_t]] = cython.address(images[chain[i], 0])
        b: cython.pointer[cython.const[uint8_t]] = cython.address(images[chain[i + 1], 0])
        total: cython.int = 0
        for x in range(size):
            total += int_abs(a[x] - b[x])
        out[i] = total / cython.cast(cython.float, size)
    return result


def level_ranges(stack: np.ndarray) -> np.ndarray:
    """Each image's highest level less its lowest."""
    images: cython.const[uint8_t][:, ::1] = _rows(stack)
    result = np.empty(images.shape[0], np.uint8)
    out: uint8_t[::1] = result
    size: cython.Py_ssize_t = images.shape[1]
    i: cython.Py_ssize_t
    x: cython.Py_ssize_t
    for i in range(images.shape[0]):
        image: cython.pointer[cython.const[uint8_t]] = cython.address(images[i, 0])
        min_level: uint8_t = 255
        max_level: uint8_t = 0
        for x in range(size):
            min_level = min(min_level, image[x])
            max_level = max(max_level, image[x])
        out[i] = max_level - min_level
    return result


def mix(stack: np.ndarray, recipes: cython.Py_ssize_t[:, ::1]) -> None:
    """Overwrite images of a stack with blends of two others.

    A recipe is (target, a, b, weight): the indices of three images, and the share of b in 256ths.
    """
    images: uint8_t[:, ::1] = _rows(stack)
    size: cython.Py_ssize_t = images.shape[1]
    i: cython.Py_ssize_t
    x: cython.Py_ssize_t
    for i in range(recipes.shape[0]):
        target: cython.p_uchar = cython.address(images[recipes[i, 0], 0])
        a: cython.p_uchar = cython.address(images[recipes[i, 1], 0])
        b: cython.p_uchar = cython.address(images[recipes[i, 2], 0])
        weight: uint16_t = recipes[i, 3]
        for x in range(size):
            target[x] = cython.cast(uint16_t, a[x] * (256 - weight) + b[x] * weight + 128) >> 8
