"""MPEG reels of steady pans, in which the DC images drift far.

Each P picture blurs a moving DC image a little more, and the next I picture makes it sharp at once.
Where the motion is perfectly even, that looks like a jump cut, unless the model has met it.
"""

import numpy as np
from numpy.random import Generator

from training.disturbances import resize
from training.edits import BLACK_LEVEL, COLUMN_AXIS, ROW_AXIS, WHITE_LEVEL
from training.footage import HEIGHT, WIDTH, Frame
from training.reels import Editor, Reel
from training.sampling import random_length

_PHOTOGRAPH_SHARE = 0.4


def steady_pans(rng: Generator, editor: Editor) -> Reel:
    reel = Reel()
    while len(reel.frames) < editor.reel_frames / 2:
        if reel.frames:
            reel.add_cut()
        is_photograph = rng.random() < _PHOTOGRAPH_SHARE
        reel.add_shot(_pan(rng, editor.take(rng, 1)[0] if is_photograph else _rough_texture(rng)))
    return reel


def _rough_texture(rng: Generator) -> Frame:
    """Noise at several scales. Detail as fine as a block drifts most."""
    levels = np.full((3, HEIGHT, WIDTH), 128.0)
    for rows in (3, 8, 20, 45):
        depths = rng.uniform(2, 28) * np.array([1, 0.2, 0.2])[:, None, None]
        noise = rng.normal(128, depths, (3, rows, 2 * rows)).clip(0, 255).astype(np.uint8)
        levels += resize(noise, WIDTH, HEIGHT) - 128.0
    return levels.clip(BLACK_LEVEL, WHITE_LEVEL).astype(np.uint8)


def _pan(rng: Generator, still: Frame) -> list[Frame]:
    """The view runs along the picture and its mirror image, so that there is no seam."""
    axis = COLUMN_AXIS if rng.random() < 0.75 else ROW_AXIS
    canvas = np.concatenate([still, np.flip(still, axis)], axis)
    speed = rng.choice([-1, 1]) * rng.choice([1, 1, 1, 2, 2, 3, 4, 5])  # in pixels a frame
    shifts = speed * np.arange(random_length(rng, 20, 110))
    return [np.roll(canvas, shift, axis)[:, :HEIGHT, :WIDTH] for shift in shifts]
