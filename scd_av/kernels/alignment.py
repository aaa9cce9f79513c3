"""Arrays that start on a cache line, so that no vector load has to read two."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

CACHE_LINE_BYTES = 64


def aligned_zeros(count: int, dtype: DTypeLike = np.uint8) -> NDArray[Any]:
    """As `np.zeros(count, dtype)`, with the first element at the start of a cache line."""
    size = count * np.dtype(dtype).itemsize
    buffer = np.zeros(size + CACHE_LINE_BYTES, np.uint8)
    address = buffer.__array_interface__["data"][0]
    start = -address % CACHE_LINE_BYTES
    return buffer[start : start + size].view(dtype)
