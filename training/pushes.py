"""Pushes and pans, made from thumbnails.

The two look much alike. To tell them apart takes more examples than the reels have.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from scd_av.pictures import Pictures, join_frames, take_frames
from scd_av.scoring.labels import Label
from training.dataset import Example, select_frames
from training.edits import BLACK_LEVEL, NEUTRAL_CHROMA, ramp
from training.effects import Push
from training.sampling import random_length
from training.splicing import Shot, finished

_PUSHES_PER_MONTAGE = 24
_MIN_PUSHED_SHOT_FRAMES = 40
_PARTS = 4
_PANNED_SHARE = 0.4  # These shots teach that fast motion alone is no push.
_MIN_PURE_FRAMES = 6  # Each shot has at least this many frames that are in no push.


def push_montages(shots: list[Shot], count: int, rng: Generator) -> list[Example]:
    shots = [shot for shot in shots if len(shot.frames) >= _MIN_PUSHED_SHOT_FRAMES]
    weights = np.sqrt([shot.weight for shot in shots])
    chances = weights / weights.sum()
    examples = []
    for _ in range(count):
        chosen = rng.choice(len(shots), min(_PUSHES_PER_MONTAGE, len(shots)), False, chances)
        pictures, labels = _join_by_pushes(rng, [_excerpt(rng, shots[index]) for index in chosen])
        examples.append(replace(finished(rng, pictures, labels), family="pushes"))
    return examples


def _excerpt(rng: Generator, shot: Shot) -> Pictures:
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
    push = Push.random(rng)
    shares = ramp(rng, len(old), eased_share=0.55)

    def slide(empty: int, leaving: np.ndarray, coming: np.ndarray, share: float) -> np.ndarray:
        # A cell is repeated each way, so that the picture can move by a part of one.
        *planes, rows, columns = leaving.shape
        leaving, coming = (each.repeat(_PARTS, -1).repeat(_PARTS, -2) for each in (leaving, coming))
        view = push.view(leaving, coming, share, np.array(empty, np.uint8))
        cells = view.reshape(*planes, rows, _PARTS, columns, _PARTS).mean(axis=(-3, -1))
        return cells.round().astype(np.uint8)

    thumbnails = list(map(partial(slide, BLACK_LEVEL), old.thumbnails, new.thumbnails, shares))
    colors = list(map(partial(slide, NEUTRAL_CHROMA), old.colors, new.colors, shares))
    return replace(new, thumbnails=np.stack(thumbnails), colors=np.stack(colors))
