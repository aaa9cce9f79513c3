"""Rapid cutting between restless shots, spliced from thumbnails.

Such cuts are the ones most often missed, and splicing makes them at almost no cost.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from scd_av.pictures import Pictures, join_frames
from scd_av.scoring.labels import Label
from training.dataset import Example, example_of, regrade, select_frames, targets_of
from training.footage import shots_between
from training.planning import Video
from training.sampling import random_length, weighted_index

_PIECES_PER_MONTAGE = 70
_MIN_SHOT_FRAMES = 4
# The next piece is this many times likelier to be a shot of the same clip, which looks alike.
_SAME_CLIP_WEIGHT = 20
# A join between frames that correlate better than this may not be seen as a cut.
_MAX_CUT_CORRELATION = 0.85


class _Shot(NamedTuple):
    clip_number: int
    pictures: Pictures  # those of the whole clip
    frames: range


class _Piece(NamedTuple):
    pictures: Pictures
    frames: NDArray[np.int64]


def montages(videos: list[Video], count: int, rng: Generator) -> list[Example]:
    shots = _usable_shots(videos)
    shot_weights = np.array([_weight(shot) for shot in shots])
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
        examples.append(_splice(rng, pieces, 25 / stride))
    return examples


def _usable_shots(videos: list[Video]) -> list[_Shot]:
    shots = []
    for clip_number, video in enumerate(videos):
        pictures = replace(video.pictures, counts=None, survey=None)
        for frames in shots_between(video.labels, len(pictures)):
            if len(frames) >= _MIN_SHOT_FRAMES and not pictures.blank[frames].any():
                shots.append(_Shot(clip_number, pictures, frames))
    return shots


def _weight(shot: _Shot) -> float:
    """Restless shots are chosen most often, and long ones somewhat more than short ones."""
    thumbnails = shot.pictures.thumbnails[shot.frames].astype(int)
    motion = np.abs(np.diff(thumbnails, axis=0)).mean()
    return (motion + 1) * np.sqrt(len(shot.frames))


def _random_piece(rng: Generator, shot: _Shot, stride: int) -> _Piece:
    """Part of a shot, perhaps at double speed, backwards or with held frames."""
    step = rng.choice([1, 1, 1, 2, -1])
    frames = np.array(shot.frames)[:: step * stride]
    if stride == 1 and rng.random() < 0.15:  # Animation shows each drawing twice.
        frames = frames[::2].repeat(2)
    length = random_length(rng, 3, 60) if stride == 1 else random_length(rng, 1, 30)
    spare_frames = max(len(frames) - length, 0)
    start = rng.integers(spare_frames + 1)
    return _Piece(shot.pictures, frames[start : start + length])


def _splice(rng: Generator, pieces: list[_Piece], rate: float) -> Example:
    pictures = join_frames([select_frames(*piece, rate) for piece in pieces])
    piece_ends = np.cumsum([len(piece.frames) for piece in pieces])
    labels = []
    for join in piece_ends[:-1].tolist():
        both_sides = pictures.thumbnails[join - 1 : join + 1].reshape(2, -1)
        look_alike = np.corrcoef(both_sides).min() > _MAX_CUT_CORRELATION
        labels.append(Label(join, join, "unsure" if look_alike else "cut"))
    return example_of(regrade(rng, pictures), targets_of(labels, len(pictures), exact=True))
