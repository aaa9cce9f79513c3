"""Decoded frames as one array of images, if the memory can hold it."""

import contextlib
import os
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scd_av.errors import OptionError
from scd_av.formatting import counted
from scd_av.media.input.frame_reader import ShownFrame
from scd_av.media.stills.images import Still, conversion_errors
from scd_av.results import Source
from scd_av.sources.byte_source import ByteSource

Size = tuple[int, int]  # A width and a height.

# A container's limit is in one of these, by the version of Linux's control groups.
_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_MAX_SHARE_OF_MEMORY = 0.8


def stated_size(source: Source, width: int | None) -> Size:
    """That of the images, as far as it is known without decoding."""
    size = (float(source.width * Fraction(source.pixel_aspect)) or 1, source.height or 1)
    across, down = reversed(size) if source.rotation % 180 == 90 else size
    return round(width or across), max(round(down * (width or across) / across), 1)


def check_fits(count: int, size: Size) -> None:
    width, height = size
    memory = _memory_bytes()
    if memory is not None and 3 * count * width * height > _MAX_SHARE_OF_MEMORY * memory:
        raise _too_large(count, size)


def frames_as_array(
    byte_source: ByteSource, frames: Iterable[ShownFrame], count: int, size: Size, width: int | None
) -> tuple[NDArray[np.uint8], list[int]]:
    """The images of up to `count` frames, and the numbers of those that came.

    All get the size of the first, which is about `size`. One of another shape gets black bars.
    """
    check_fits(count, size)
    images = np.zeros((0, size[1], size[0], 3), np.uint8)
    numbers: list[int] = []
    with conversion_errors(byte_source):
        for shown in frames:
            still = Still(shown.frame, shown.pixel_aspect)
            image = still.rgb(width)
            if not numbers:
                images = _allocate(count, image.shape[1], image.shape[0])
                width = image.shape[1]
            _place(images[len(numbers)], image, still)
            numbers.append(shown.number)
    return images[: len(numbers)], numbers


def _allocate(count: int, width: int, height: int) -> NDArray[np.uint8]:
    try:
        return np.zeros((count, height, width, 3), np.uint8)
    except MemoryError:
        raise _too_large(count, (width, height)) from None


def _place(target: NDArray[np.uint8], image: NDArray[np.uint8], still: Still) -> None:
    height, width, _ = target.shape
    if len(image) > height + 1:
        image = still.rgb(max(round(height * still.shape), 1))
    rows, columns, _ = image[:height].shape
    top, left = (height - rows) // 2, (width - columns) // 2
    target[top : top + rows, left : left + columns] = image[:height]


def _too_large(count: int, size: Size) -> OptionError:
    width, height = size
    gigabytes = 3 * count * width * height / 1e9
    return OptionError(
        f"{counted(count, 'frame')} of {width}x{height} would take {gigabytes:,.1f} GB, which is "
        "more than this process can have; ask for a smaller width, or for fewer frames"
    )


def _memory_bytes() -> int | None:
    """The least of the limits that can be found. Windows refuses the allocation itself."""
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _MEMORY_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min((limit for limit in limits if limit > 0), default=None)
