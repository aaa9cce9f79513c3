"""Shots that no camera took: flat colours, test patterns and textures, as in slides and slates."""

import av
import numpy as np
from numpy.random import Generator

from training.disturbances import resize
from training.edits import WHITE, X, Y, any_colour, flat, mix
from training.footage import HEIGHT, WIDTH, Clip, Frame

_FRAMES = 90
_PATTERNS = (
    "testsrc",
    "testsrc2",
    "smptebars",
    "rgbtestsrc",
    "yuvtestsrc",
    "mandelbrot",
    "pal75bars",
)


def _pattern(rng: Generator) -> list[Frame]:
    graph = av.filter.Graph()
    graph.link_nodes(
        graph.add(str(rng.choice(_PATTERNS)), f"size={WIDTH}x{HEIGHT}"),
        graph.add("hue", f"h={rng.choice([0, int(rng.integers(360))])}"),
        graph.add(str(rng.choice(["null", "null", "hflip", "vflip", "negate"]))),
        graph.add("format", "yuv444p"),
        graph.add("buffersink"),
    ).configure()
    return [graph.pull().to_ndarray() for _ in range(_FRAMES)]  # type: ignore[misc]


def _texture(rng: Generator) -> list[Frame]:
    cells = int(rng.choice([3, 6, 12, 24, 48]))
    middle = np.array([rng.uniform(70, 170), *rng.uniform(100, 156, 2)])[:, None, None]
    spread = np.array([rng.uniform(15, 60), *[rng.uniform(0, 30)] * 2])[:, None, None]
    coarse = np.clip(rng.normal(middle, spread, (3, cells, 2 * cells)), 16, 235).astype(np.uint8)
    canvas = resize(coarse, WIDTH, HEIGHT)
    speed = rng.normal(0, 2.5, 2) * rng.integers(0, 2, 2)
    return [np.roll(canvas, (speed * i).astype(int), (1, 2)) for i in range(_FRAMES)]


def _card(rng: Generator) -> list[Frame]:
    ground = flat((int(rng.integers(30, 230)), *map(int, rng.integers(30, 226, 2))))  # type: ignore[arg-type]
    if rng.random() < 0.3:
        ground = flat((int(rng.integers(40, 220)), 128, 128))
    if rng.random() < 0.6:
        return [ground] * _FRAMES
    size, (x, y), speed = rng.uniform(0.08, 0.4), rng.uniform(-0.7, 0.7, 2), rng.normal(0, 0.015)
    colour = WHITE if rng.random() < 0.5 else any_colour(rng)
    shapes = (np.maximum(abs(X - x - speed * i), abs(Y - y)) < size for i in range(_FRAMES))
    return [mix(ground, colour, shape.astype(np.float32)) for shape in shapes]


class DrawnClip(Clip):
    """Shots of one style, back to back."""

    def shots(self, shortest: int = 12) -> list[range]:
        return [range(first, first + _FRAMES) for first in range(0, len(self.frames), _FRAMES)]


def drawn_clips(rng: Generator) -> list[Clip]:
    return [
        DrawnClip(draw.__name__, [frame for _ in range(14) for frame in draw(rng)], [])
        for draw in (_pattern, _texture, _card)
    ]
