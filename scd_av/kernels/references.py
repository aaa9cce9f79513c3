"""Follows the references of pictures to all that they need."""

import cython
import numpy as np
from cython.cimports.libc.stdint import int32_t, uint8_t


def with_references(wanted: np.ndarray, references: cython.const[int32_t][:, :]) -> np.ndarray:
    """A mask of the wanted pictures, in coded order, and of all that those are predicted from.

    Each row of `references` says how far back each of a picture's references lies, and ends early
    at a 0. Those that lie before the first picture are passed over.
    """
    if len(wanted) != references.shape[0]:
        raise ValueError("each picture needs a row of references")
    result = wanted.copy()
    needed: uint8_t[::1] = result.view(np.uint8)
    picture: cython.Py_ssize_t
    i: cython.Py_ssize_t
    for picture in range(needed.shape[0] - 1, 0, -1):
        for i in range(references.shape[1] if needed[picture] else 0):
            distance: int32_t = references[picture, i]
            if distance <= 0:
                break
            if distance <= picture:
                needed[picture - distance] = True
    return result
