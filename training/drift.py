"""MPEG reels of steady pans, in which the DC images drift far.

Each P picture blurs a moving DC image a little more, and the next I picture makes it sharp at once.
Where the motion is perfectly even, that looks like a jump cut, unless the model has met it.
"""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from training import corpus, encoders, footage
from training.disturbances import resize
from training.edits import BLACK_LEVEL, COLUMN_AXIS, ROW_AXIS, WHITE_LEVEL
from training.footage import HEIGHT, WIDTH, Frame, LabelledPath
from training.reels import Reel
from training.sampling import random_length

_SHOTS_PER_REEL = 10
_STILLS_PER_REEL = 4


def write_reels(
    scenes: list[Path], folder: Path, seed: tuple[int, ...], count: int
) -> list[LabelledPath]:
    """Those that are there are kept, so a run can go on."""
    paths = []
    for number in range(count):
        path = folder / f"drift-{number:03d}.mkv"
        labels = path.with_suffix(".labels.tsv")
        if not labels.exists():
            rng = np.random.default_rng([*seed, number])
            corpus.write_reel(_reel(rng, scenes), path, encoders.drifting_mpeg(rng))
        paths.append((path, labels))
    return paths


def _reel(rng: Generator, scenes: list[Path]) -> Reel:
    chosen = rng.permutation(len(scenes))[:_STILLS_PER_REEL]
    stills = [next(footage.read_frames(scenes[index])) for index in chosen]
    stills += [_rough_texture(rng) for _ in range(_SHOTS_PER_REEL - len(stills))]
    reel = Reel()
    for index in rng.permutation(len(stills)):
        if reel.frames:
            reel.add_cut()
        reel.add_shot(_pan(rng, stills[index]))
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
