"""What the examples that are made from thumbnails share. Those cost almost nothing to make."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from scd_av.kernels.thumbnails import fill_gaps
from scd_av.pictures import Pictures, join_frames
from scd_av.scoring.labels import Label
from training.dataset import Example, example_of, regrade, targets_of
from training.footage import shots_between
from training.planning import Video

_MIN_SHOT_FRAMES = 4
# A join between frames that correlate better than this may not be seen as a cut.
_MAX_CUT_CORRELATION = 0.85
# A join between two frames that both have fewer levels of contrast may not be seen either.
_MIN_CUT_CONTRAST = 4


class Shot(NamedTuple):
    clip_number: int
    pictures: Pictures  # those of the whole clip
    frames: range
    weight: float  # It is high for a restless shot, and somewhat higher for a long one.


def usable_shots(videos: list[Video]) -> list[Shot]:
    shots = []
    for clip_number, video in enumerate(videos):
        pictures = replace(video.pictures, counts=None, survey=None)
        for frames in shots_between(video.labels, len(pictures)):
            if len(frames) >= _MIN_SHOT_FRAMES and not pictures.blank[frames].any():
                motion = np.abs(np.diff(pictures.thumbnails[frames].astype(int), axis=0)).mean()
                weight = (motion + 1) * np.sqrt(len(frames))
                shots.append(Shot(clip_number, pictures, frames, weight))
    return shots


def join_by_cuts(pieces: Sequence[Pictures]) -> tuple[Pictures, list[Label]]:
    pictures = replace(join_frames(list(pieces)), first=0)
    labels = []
    for join in np.cumsum([len(piece) for piece in pieces])[:-1].tolist():
        both_sides = pictures.thumbnails[join - 1 : join + 1].reshape(2, -1)
        is_flat = both_sides.std(axis=1) < _MIN_CUT_CONTRAST
        look_alike = is_flat.all() or (
            not is_flat.any() and np.corrcoef(both_sides).min() > _MAX_CUT_CORRELATION
        )
        labels.append(Label(join, join, "unsure" if look_alike else "cut"))
    return pictures, labels


def finished(rng: Generator, pictures: Pictures, labels: list[Label]) -> Example:
    """An example in another light, which is half the time left as the plan would leave it."""
    pictures = regrade(rng, pictures)
    if rng.random() < 0.5:
        pictures = _without_b_pictures(pictures, labels, anchor_distance=int(rng.integers(2, 5)))
    return example_of(pictures, targets_of(labels, len(pictures), exact=True))


def _without_b_pictures(pictures: Pictures, labels: list[Label], anchor_distance: int) -> Pictures:
    """The frames between anchors become blends of those, except beside a sudden change."""
    runs = -(-np.arange(len(pictures)) // anchor_distance)  # Each run ends with its anchor.
    is_read = np.arange(len(pictures)) % anchor_distance == 0
    changes = np.abs(np.diff(pictures.thumbnails.astype(int), axis=0)).mean(axis=(1, 2))
    neighbours = np.maximum(np.roll(changes, 1), np.roll(changes, -1))
    sudden = (np.flatnonzero(changes > 3 * neighbours + 3) + 1).tolist()
    is_read |= np.isin(runs, runs[sudden + [each.start for each in labels if each.kind == "cut"]])
    thumbnails, colors = pictures.thumbnails.copy(), pictures.colors.copy()
    for images in (thumbnails, colors):
        fill_gaps(images, is_read.view(np.uint8))
    return replace(pictures, thumbnails=thumbnails, colors=colors, estimated=~is_read)
