"""Nonsense words, drawn as ink: how much of each pixel of a frame they cover, from 0 to 1."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from training.footage import HEIGHT, WIDTH

Ink = NDArray[np.float32]
# The commoner letters of English come more often, as they decide how dark a line looks.
_LETTERS = list("eeeetttaaaoooiiinnnssshhrrddllcumwfgypbvk")


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)


def words(rng: Generator, size: int, max_width: float, min_share: float = 0.33) -> str:
    """A line that fills between that share and all of the width."""
    width = max_width * rng.uniform(min_share, 1)
    line = ""
    while _font(size).getlength(line) < width:
        line += "".join(rng.choice(_LETTERS, rng.integers(2, 9))) + " "
    return line[:-2].capitalize()


def draw(lines: Sequence[tuple[float, float, int, str]]) -> Ink:
    """Each line has its left, its top, its size and its text."""
    image = Image.new("L", (WIDTH, HEIGHT))
    pen = ImageDraw.Draw(image)
    for left, top, size, text in lines:
        pen.text((left, top), text, fill=255, font=_font(size))
    return np.asarray(image, np.float32) / np.float32(255)


def centred_lines(texts: list[str], size: int, top: float) -> Ink:
    lines = []
    for number, text in enumerate(texts):
        left = (WIDTH - _font(size).getlength(text)) / 2
        lines.append((left, top + 1.2 * size * number, size, text))
    return draw(lines)
