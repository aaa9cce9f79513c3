"""Rapid cutting and pushes between restless shots, spliced from thumbnails.

Such edits are the ones most often missed, and splicing makes them at almost no cost.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from scd_av.pictures import Pictures, join_frames, take_frames
from scd_av.scoring.labels import Label
from training.dataset import Example, example_of, regrade, select_frames, targets_of
from training.edits import ramp
from training.footage import shots_between
from training.planning import Video
from training.sampling import random_length, weighted_index

_PIECES_PER_MONTAGE = 70
_MIN_SHOT_FRAMES = 4
# The next piece is this many times likelier to be a shot of the same clip, which looks alike.
_SAME_CLIP_WEIGHT = 20
# A join between frames that correlate better than this may not be seen as a cut.
_MAX_CUT_CORRELATION = 0.85
_PUSHES_PER_MONTAGE = 24
_MIN_PUSHED_SHOT_FRAMES = 40
_PANNED_SHARE = 0.4  # These shots teach that fast motion alone is no push.
_MIN_PURE_FRAMES = 6  # Each shot has at least this many frames that are in no push.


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


def push_montages(videos: list[Video], count: int, rng: Generator) -> list[Example]:
    """A push looks much like a pan. To tell them apart takes more examples than the reels have."""
    shots = [shot for shot in _usable_shots(videos) if len(shot.frames) >= _MIN_PUSHED_SHOT_FRAMES]
    weights = np.sqrt([_weight(shot) for shot in shots])
    chances = weights / weights.sum()
    examples = []
    for _ in range(count):
        chosen = rng.choice(len(shots), min(_PUSHES_PER_MONTAGE, len(shots)), False, chances)
        pictures, labels = _join_by_pushes(rng, [_excerpt(rng, shots[index]) for index in chosen])
        pictures = regrade(rng, pictures)
        if rng.random() < 0.5:
            pictures = _without_b_pictures(pictures, anchor_distance=int(rng.integers(2, 5)))
        examples.append(example_of(pictures, targets_of(labels, len(pictures), exact=True)))
    return examples


def _excerpt(rng: Generator, shot: _Shot) -> Pictures:
    length = min(random_length(rng, _MIN_PUSHED_SHOT_FRAMES, 120), len(shot.frames))
    start = rng.integers(len(shot.frames) - length + 1)
    excerpt = select_frames(shot.pictures, np.array(shot.frames[start : start + length]), 25)
    return _pan(rng, excerpt) if rng.random() < _PANNED_SHARE else excerpt


def _pan(rng: Generator, shot: Pictures) -> Pictures:
    """The view runs along the picture and its mirror images, with no seam, in changing light."""
    axis = -1 if rng.random() < 0.7 else -2
    speeds = np.full(len(shot), np.exp(rng.uniform(np.log(0.015), np.log(0.12))))  # in pictures
    if rng.random() < 0.5:  # It starts and stops.
        length = random_length(rng, 10, len(shot))
        start = rng.integers(len(shot) - length + 1)
        speeds *= np.pad(np.hanning(length) * 1.5, (start, len(shot) - length - start))
    offsets = rng.choice([-1, 1]) * np.cumsum(speeds)

    def scroll(images: np.ndarray, light_range: float) -> np.ndarray:
        lines = np.moveaxis(images, axis, 1).astype(np.float32)
        size = lines.shape[1]
        places = offsets[:, None] * size + np.arange(size)
        whole = np.floor(places).astype(int)
        mirrored = np.append(np.arange(size), np.arange(size)[::-1])
        frames = np.arange(len(images))[:, None]
        first, second = (lines[frames, mirrored[(whole + step) % (2 * size)]] for step in (0, 1))
        per_line = (*places.shape, *[1] * (images.ndim - 2))
        moved = first + (second - first) * (places - whole).reshape(per_line)
        waves = np.sin(places / size * rng.uniform(1, 4) + rng.uniform(0, 2 * np.pi))
        moved += rng.uniform(0, light_range) * waves.reshape(per_line)
        return np.ascontiguousarray(np.moveaxis(moved, 1, axis).round().clip(16, 235), np.uint8)

    return replace(shot, thumbnails=scroll(shot.thumbnails, 30), colors=scroll(shot.colors, 6))


def _join_by_pushes(rng: Generator, shots: list[Pictures]) -> tuple[Pictures, list[Label]]:
    parts: list[Pictures] = []
    labels = []
    old = shots[0]
    for new in shots[1:]:
        length = min(random_length(rng, 4, 50), min(len(old), len(new)) - _MIN_PURE_FRAMES)
        if length < 4:  # The shot before has too few frames left, so this is a cut.
            length = 0
        parts.append(take_frames(old, 0, len(old) - length))
        start = sum(map(len, parts))
        labels.append(Label(start, start + length, "wipe" if length else "cut"))
        if length:
            leaving = take_frames(old, len(old) - length, len(old))
            parts.append(_push(rng, leaving, take_frames(new, 0, length)))
        old = take_frames(new, length, len(new))
    return replace(join_frames([*parts, old]), first=0), labels


def _push(rng: Generator, old: Pictures, new: Pictures) -> Pictures:
    """Both shots slide, or the new one covers the old, or the old one uncovers the new."""
    axis = int(rng.choice([-1, -2]))
    is_backwards = rng.random() < 0.5
    style = rng.choice(["push", "cover", "uncover"], p=[0.7, 0.15, 0.15])
    shares = ramp(rng, len(old), eased_share=0.55)

    def slide(leaving: np.ndarray, coming: np.ndarray, share: float) -> np.ndarray:
        # A cell is repeated along the axis, so that the picture can move by a part of one.
        size = leaving.shape[axis]
        leaving, coming = (np.moveaxis(each, axis, 0).repeat(8, 0) for each in (leaving, coming))
        if is_backwards:
            leaving, coming = leaving[::-1], coming[::-1]
        shift = round(share * len(leaving))
        rest = len(leaving) - shift
        staying = leaving[:rest] if style == "cover" else leaving[shift:]
        entered = coming[rest:] if style == "uncover" else coming[:shift]
        both = np.concatenate([staying, entered])[:: -1 if is_backwards else 1]
        cells = both.reshape(size, -1, *both.shape[1:]).mean(axis=1)
        return np.moveaxis(cells.round().astype(np.uint8), 0, axis)

    thumbnails = np.stack(list(map(slide, old.thumbnails, new.thumbnails, shares)))
    colors = np.stack(list(map(slide, old.colors, new.colors, shares)))
    return replace(new, thumbnails=thumbnails, colors=colors)


def _without_b_pictures(pictures: Pictures, anchor_distance: int) -> Pictures:
    """As the plan leaves a video: the frames between its anchors are blends of those."""
    frames = np.arange(len(pictures))
    before = frames - frames % anchor_distance
    after = np.minimum(before + anchor_distance, frames[-1])
    shares = (frames - before) / np.maximum(after - before, 1)

    def blend(images: np.ndarray) -> np.ndarray:
        weights = shares.reshape(-1, *[1] * (images.ndim - 1))
        return (images[before] * (1 - weights) + images[after] * weights).round().astype(np.uint8)

    return replace(
        pictures,
        thumbnails=blend(pictures.thumbnails),
        colors=blend(pictures.colors),
        estimated=frames != before,
    )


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
