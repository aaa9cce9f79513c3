"""Draws a picture's macroblock types and vectors over its DC image."""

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
_INKS = ((255, 255, 255), (0, 0, 0))  # forward and backward vectors
_OPACITY = 0.35


def draw_overlay(picture: Picture) -> NDArray[np.uint8]:
    zoom = min(max(1400 // (8 * picture.luma.shape[1]), 1), 6)
    cell = 16 * zoom
    grey = picture.luma.repeat(cell // 2, axis=0).repeat(cell // 2, axis=1)
    image = np.repeat(grey[..., None], 3, axis=2)
    height, width = grey.shape
    if picture.macroblocks is not None:
        for kind, tint in _TINTS.items():
            mask = (picture.macroblocks == kind).repeat(cell, axis=0).repeat(cell, axis=1)
            image += _OPACITY * mask[:height, :width, None] * (np.array(tint, np.float32) - image)
    image[::cell] *= 0.75
    image[:, ::cell] *= 0.75
    if picture.vectors is not None:
        for direction, ink in enumerate(_INKS):
            vectors = picture.vectors[:, :, direction]
            rows, columns = np.nonzero(vectors.any(axis=2))
            reach = zoom * vectors[rows, columns]
            along = np.linspace(0, 1, min(int(np.abs(reach).max(initial=0)), 200) + 2)[:, None]
            y = np.rint((rows + 0.5) * cell + along * reach[:, 1]).astype(int)
            x = np.rint((columns + 0.5) * cell + along * reach[:, 0]).astype(int)
            image[y.clip(0, height - 1), x.clip(0, width - 1)] = ink
    return image.astype(np.uint8)
