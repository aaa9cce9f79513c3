"""Draws a picture's macroblock types or else quantisers, and its vectors, over its DC image."""

import numpy as np
from numpy.typing import NDArray

from scd_av.pictures import MacroblockType, Picture

_TINTS = {
    MacroblockType.INTRA: (255, 60, 40),
    MacroblockType.FORWARD: (40, 130, 255),
    MacroblockType.BACKWARD: (30, 210, 90),
    MacroblockType.BOTH: (240, 210, 40),
    MacroblockType.CONCEALED: (255, 0, 255),
}
_TINT_OPACITY = 0.35
_GRID_BRIGHTNESS = 0.75
_VECTOR_COLORS = ((255, 255, 255), (0, 255, 255))  # Forward ones are white, backward ones cyan.
# A picture's finest quantiser has the first of these tints, and its coarsest the last.
_QUANTISER_TINTS = np.array([(40, 90, 255), (40, 220, 120), (250, 220, 40), (255, 50, 30)])
_LEGEND_HEIGHT = 22
_MAX_DOTS_PER_VECTOR = 200

# A small picture is enlarged by a whole factor, up to about this many pixels across.
_TARGET_WIDTH = 1400
_MAX_ZOOM = 6


def draw_overlay(picture: Picture) -> NDArray[np.uint8]:
    """An RGB image with a cell for each macroblock."""
    coded_width = 8 * picture.luma.shape[1]
    zoom = min(max(_TARGET_WIDTH // coded_width, 1), _MAX_ZOOM)
    cell_size = 16 * zoom
    grey = _enlarge(picture.luma, 8 * zoom)
    image = np.repeat(grey[..., None], 3, axis=2)
    if picture.macroblocks is not None:
        _tint_macroblocks(image, picture.macroblocks, cell_size)
    elif picture.quantisers is not None:
        _tint_quantisers(image, picture.quantisers, cell_size)
    image[::cell_size] *= _GRID_BRIGHTNESS
    image[:, ::cell_size] *= _GRID_BRIGHTNESS
    if picture.vectors is not None:
        for direction, color in enumerate(_VECTOR_COLORS):
            _draw_vectors(image, zoom * picture.vectors[:, :, direction], cell_size, color)
    if picture.macroblocks is None and picture.quantisers is not None:
        image = np.vstack([image, _legend(picture.quantisers, image.shape[1])])
    return image.astype(np.uint8)


def _enlarge(array: np.ndarray, factor: int) -> np.ndarray:
    return array.repeat(factor, axis=0).repeat(factor, axis=1)


def _tint_macroblocks(image: NDArray[np.float32], types: NDArray[np.uint8], cell_size: int) -> None:
    height, width = image.shape[:2]
    for kind, tint in _TINTS.items():
        mask = _enlarge(types == kind, cell_size)[:height, :width, None]
        opacity = np.where(mask, _TINT_OPACITY, 0.0)
        image += opacity * (np.array(tint, np.float32) - image)


def _tints_of(shares: np.ndarray) -> np.ndarray:
    stops = np.linspace(0, 1, len(_QUANTISER_TINTS))
    return np.stack([np.interp(shares, stops, levels) for levels in _QUANTISER_TINTS.T], axis=-1)


def _tint_quantisers(
    image: NDArray[np.float32], quantisers: NDArray[np.uint8], cell_size: int
) -> None:
    tints = _tints_of((quantisers - quantisers.min()) / max(np.ptp(quantisers), 1))
    image += _TINT_OPACITY * (_enlarge(tints, cell_size)[: len(image), : image.shape[1]] - image)


def _legend(quantisers: NDArray[np.uint8], width: int) -> np.ndarray:
    from PIL import Image, ImageDraw

    ramp = _tints_of(np.linspace(0, np.ptp(quantisers) > 0, width)).astype(np.uint8)
    strip = Image.fromarray(np.tile(ramp, (_LEGEND_HEIGHT, 1, 1)))
    pen = ImageDraw.Draw(strip)
    for x, anchor, value in ((4, "lm", quantisers.min()), (width - 4, "rm", quantisers.max())):
        pen.text(
            (x, _LEGEND_HEIGHT / 2), f"Quantiser {value}", "white", anchor=anchor, font_size=15
        )
    return np.asarray(strip)


def _draw_vectors(
    image: NDArray[np.float32],
    vectors: NDArray[np.float32],
    cell_size: int,
    color: tuple[int, int, int],
) -> None:
    """Draw each vector, given in the image's pixels, as dots from the centre of its cell."""
    height, width = image.shape[:2]
    rows, columns = np.nonzero(vectors.any(axis=2))
    moving = vectors[rows, columns]
    longest = int(np.abs(moving).max(initial=0))
    dots = min(longest, _MAX_DOTS_PER_VECTOR) + 2
    along = np.linspace(0, 1, dots)[:, None]
    y = np.rint((rows + 0.5) * cell_size + along * moving[:, 1]).astype(int)
    x = np.rint((columns + 0.5) * cell_size + along * moving[:, 0]).astype(int)
    # A dark edge sets it off from a bright picture.
    image[(y + 1).clip(0, height - 1), (x + 1).clip(0, width - 1)] = 0
    image[y.clip(0, height - 1), x.clip(0, width - 1)] = color
