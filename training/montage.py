"""Rapid cutting between restless shots, spliced from thumbnails."""

import numpy as np
from numpy.random import Generator

from scd_av.pictures import Pictures
from training.dataset import Example, example_of, regrade, select_frames, targets_of
from training.sampling import random_length, weighted_index
from training.splicing import Shot, join_by_cuts

_PIECES_PER_MONTAGE = 70
# The next piece is this many times likelier to be a shot of the same clip, which looks alike.
_SAME_CLIP_WEIGHT = 20


def montages(shots: list[Shot], count: int, rng: Generator) -> list[Example]:
    shot_weights = np.array([shot.weight for shot in shots])
    clip_numbers = np.array([shot.clip_number for shot in shots])
    examples = []
    for _ in range(count):
        pieces = []
        index = int(rng.integers(len(shots)))
        stride = int(rng.choice([1, 1, 1, 3, 5, 5]))
        for _ in range(_PIECES_PER_MONTAGE):
            weights = shot_weights.copy()
            weights[clip_numbers == clip_numbers[index]] *= _SAME_CLIP_WEIGHT
            weights[index] = 0  # No shot follows itself.
            index = weighted_index(rng, weights)
            pieces.append(_random_piece(rng, shots[index], stride))
        pictures, labels = join_by_cuts(pieces)
        targets = targets_of(labels, len(pictures), exact=True)
        examples.append(example_of(regrade(rng, pictures), targets))
    return examples


def _random_piece(rng: Generator, shot: Shot, stride: int) -> Pictures:
    """Part of a shot, perhaps at double speed, backwards or with held frames."""
    step = rng.choice([1, 1, 1, 2, -1])
    frames = np.array(shot.frames)[:: step * stride]
    if stride == 1 and rng.random() < 0.15:  # Animation shows each drawing twice.
        frames = frames[::2].repeat(2)
    length = random_length(rng, 3, 60) if stride == 1 else random_length(rng, 1, 30)
    spare_frames = max(len(frames) - length, 0)
    start = rng.integers(spare_frames + 1)
    return select_frames(shot.pictures, frames[start : start + length], 25 / stride)
