"""The geometry that both routes share: which blocks and cells cover a region of a picture."""

import math

import numpy as np
from numpy.typing import NDArray

from scd_av.errors import UnsupportedStreamError
from scd_av.options import Crop


def region_of(crop: Crop | None, first_size: tuple[int, int], size: tuple[int, int]) -> Crop:
    """The part of a picture to look at. If the size changes, the crop keeps its proportions."""
    width, height = size
    if crop is None:
        return Crop(width, height, 0, 0)
    first_width, first_height = first_size
    if crop.x + crop.width > first_width or crop.y + crop.height > first_height:
        raise UnsupportedStreamError(
            f"the crop {':'.join(map(str, crop))} lies outside the "
            f"{first_width}x{first_height} picture"
        )
    return Crop(
        max(crop.width * width // first_width, 1),
        max(crop.height * height // first_height, 1),
        crop.x * width // first_width,
        crop.y * height // first_height,
    )


def blocks(region: Crop, size: int) -> tuple[slice, slice]:
    """The rows and columns of blocks that a region touches."""
    bottom = math.ceil((region.y + region.height) / size)
    right = math.ceil((region.x + region.width) / size)
    return slice(region.y // size, bottom), slice(region.x // size, right)


def even_cells(
    region: Crop, x_scale: int, y_scale: int, shape: tuple[int, ...]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Column and row edges that divide a region evenly, in a plane reduced by those scales."""

    def edges(start: int, length: int, scale: int, cells: int) -> NDArray[np.float64]:
        # A Shrinker works in sixteenths of a sample, and each cell needs at least one.
        end = max(16 * (start + length) // scale, cells)
        first = min(16 * start // scale, end - cells)
        return (first + np.arange(cells + 1) * (end - first) // cells) / 16

    return (
        edges(region.x, region.width, x_scale, shape[-1]),
        edges(region.y, region.height, y_scale, shape[-2]),
    )
