"""Arrays that start on a cache line, so that no vector load has to read two."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LINE = 64  # bytes


def aligned_zeros(count: int, dtype: Any = np.uint8) -> NDArray[Any]:
    size = count * np.dtype(dtype).itemsize
    room = np.zeros(size + LINE, np.uint8)
    start = -room.__array_interface__["data"][0] % LINE
    return room[start : start + size].view(dtype)
