"""Changes within one take, made from thumbnails: jump cuts, and what only looks like an edit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from scd_av.pictures import COLOR_SHAPE, THUMBNAIL_SHAPE, Pictures
from scd_av.scoring.labels import Label
from training.dataset import Example, select_frames
from training.edits import BLACK_LEVEL, NEUTRAL_CHROMA, ramp
from training.reels import AROUND_A_JUMP, jump_shows
from training.sampling import random_length, weighted_index
from training.splicing import Shot, finished, join_by_cuts

_TAKES_PER_EXAMPLE = 12
_MIN_TAKE_FRAMES = 50
_MAX_TAKE_FRAMES = 200

# It makes a take from a shot, and says before which of the take's frames there are cuts.
TakeMaker = Callable[[Generator, Shot], tuple[Pictures, list[int]]]


def take_examples(shots: list[Shot], make: TakeMaker, count: int, rng: Generator) -> list[Example]:
    shots = [shot for shot in shots if len(shot.frames) >= _MIN_TAKE_FRAMES]
    weights = np.sqrt([len(shot.frames) for shot in shots])
    examples = []
    for _ in range(count):
        takes = [make(rng, shots[weighted_index(rng, weights)]) for _ in range(_TAKES_PER_EXAMPLE)]
        pictures, labels = join_by_cuts([take for take, _ in takes])
        first = 0
        for take, cuts in takes:
            labels += [Label(first + cut, first + cut, "cut") for cut in cuts]
            first += len(take)
        examples.append(finished(rng, pictures, labels))
    return examples


def _frames_of(rng: Generator, shot: Shot) -> NDArray[np.int64]:
    start = rng.integers(max(len(shot.frames) - _MAX_TAKE_FRAMES, 0) + 1)
    return np.array(shot.frames[start : start + _MAX_TAKE_FRAMES])[:: rng.choice([1, 1, -1])]


def with_jump_cuts(rng: Generator, shot: Shot) -> tuple[Pictures, list[int]]:
    """Pieces are left out of the take, wherever that shows."""
    frames = _frames_of(rng, shot)
    cuts = []
    place = random_length(rng, 12, 30)
    while place < len(frames) - 20:
        skipped = min(random_length(rng, 12, 60), len(frames) - place - 8)
        shorter = np.delete(frames, slice(place, place + skipped))
        around = shot.pictures.thumbnails[shorter[place - AROUND_A_JUMP : place + AROUND_A_JUMP]]
        changes = np.abs(np.diff(around.astype(int), axis=0)).mean(axis=(1, 2))
        if jump_shows(changes.tolist()):
            frames = shorter
            cuts.append(place)
        place += random_length(rng, 12, 40)
    return select_frames(shot.pictures, frames, 25), cuts


def _places(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each cell, down and across, from -1 to 1."""
    rows, columns = shape[-2:]
    down = (2 * np.arange(rows) + 1) / rows - 1
    return down[:, None], (2 * np.arange(columns) + 1) / columns - 1


def _as_bytes(levels: np.ndarray) -> NDArray[np.uint8]:
    return np.ascontiguousarray(levels.round().clip(BLACK_LEVEL, 240), np.uint8)


def with_poses(rng: Generator, shot: Shot) -> tuple[Pictures, list[int]]:
    """As in limited animation, a figure jumps from one still pose to the next before a backdrop."""
    frames = _frames_of(rng, shot)[: random_length(rng, 30, 110)]
    if rng.random() < 0.8:
        frames = np.full_like(frames, frames[0])
    take = select_frames(shot.pictures, frames, 25)
    longest_hold = int(rng.choice([3, 8, 30]))
    holds = [random_length(rng, 2, longest_hold) for _ in frames]
    poses = np.repeat(np.arange(len(frames)), holds)[: len(frames)]
    # Each part of the figure is an ellipse of one colour. Most steps are small, and a few are not.
    reach = rng.uniform(0.05, 0.2) * rng.choice([0.15, 0.15, 0.4, 1, 1.6], len(frames))

    def steps() -> np.ndarray:
        return rng.normal(0, reach[:, None], (len(reach), 2))

    body = rng.uniform(-0.4, 0.4, 2) + 0.7 * np.sin(steps().cumsum(axis=0))
    size = rng.uniform(0.3, 0.7)
    images = [take.thumbnails.astype(float), take.colors.astype(float)]
    for _ in range(rng.integers(3, 8)):
        centres = body + size * (rng.uniform(-0.8, 0.8, 2) + steps())
        radii = size * rng.uniform(0.25, 1, 2) * np.exp(steps())
        y, x, height, width = np.hstack([centres, radii])[poses].T[:, :, None, None]
        paints = (rng.uniform(20, 230), rng.normal(NEUTRAL_CHROMA, 18, (2, 1, 1)))
        for image, shape, paint in zip(images, (THUMBNAIL_SHAPE, COLOR_SHAPE), paints):
            down, across = _places(shape)
            inside = 1 - np.hypot((down - y) / height, 1.6 * (across - x) / width)
            cover = np.clip(0.5 + inside * height * shape[-2] / 2, 0, 1)
            image += (paint - image) * (cover if image.ndim == 3 else cover[:, None])
    luma, colors = (_as_bytes(image + rng.normal(0, 0.2, image.shape)) for image in images)
    return replace(take, thumbnails=luma, colors=colors), []


def in_changing_light(rng: Generator, shot: Shot) -> tuple[Pictures, list[int]]:
    """As in time-lapse, the light changes much, and unevenly, though the scene stays."""
    frames = _frames_of(rng, shot)[:: rng.choice([1, 1, 2, 3])]
    take = select_frames(shot.pictures, frames, 25)
    length = random_length(rng, min(20, len(frames)), len(frames))
    start = rng.integers(len(frames) - length + 1)
    shares = np.pad(ramp(rng, length), (start, len(frames) - length - start), "edge")
    shares = shares[:: rng.choice([1, -1]), None, None]

    down, across = _places(THUMBNAIL_SHAPE)
    light = (take.thumbnails.astype(float) - BLACK_LEVEL).clip(1) / 219
    slope = rng.normal(0, 0.35) * down + rng.normal(0, 0.2) * across
    gain = np.exp(shares * (rng.uniform(-1.2, -0.2) + slope))
    luma = BLACK_LEVEL + 219 * gain * light ** (1 + shares * rng.uniform(-0.2, 0.6))
    saturation = 1 + shares[:, None] * rng.uniform(-0.7, 0.4)
    cast = shares[:, None] * rng.normal(0, 7, (2, 1, 1))
    colors = NEUTRAL_CHROMA + saturation * (take.colors - float(NEUTRAL_CHROMA)) + cast
    return replace(take, thumbnails=_as_bytes(luma), colors=_as_bytes(colors)), []


def in_a_storm(rng: Generator, shot: Shot) -> tuple[Pictures, list[int]]:
    """A scene is black, or nearly, but for strokes that each light another part of the sky."""
    frames = _frames_of(rng, shot)
    take = select_frames(shot.pictures, frames, 25)
    down, across = _places(THUMBNAIL_SHAPE)
    glow = np.zeros(take.thumbnails.shape)
    start = random_length(rng, 3, 30)
    while start < len(frames) - 6:
        stroke = glow[start : min(start + random_length(rng, 1, 14), len(frames) - 3)]
        y, x = rng.uniform(-1.1, 1.1, 2)
        patch = np.exp(-((down - y) ** 2 + (across - x) ** 2) / rng.uniform(0.15, 2))
        fading = rng.uniform(0.5, 1) ** np.arange(len(stroke))
        strengths = np.exp(rng.uniform(-3, 0)) * rng.uniform(0.2, 1, len(stroke)) * fading
        stroke += strengths[:, None, None] * patch
        start += random_length(rng, 2, 45)

    scene = (take.thumbnails.astype(float) - BLACK_LEVEL).clip(0)
    night = np.exp(rng.uniform(-5, -2))
    haze = rng.uniform(0.2, 1)  # Cloud hides the scene that the stroke would show.
    lit = haze * 200 + (1 - haze) * 1.5 * scene
    luma = BLACK_LEVEL + rng.exponential(4) + night * scene + glow * lit
    tint = rng.normal(0, 25, (2, 1, 1))
    colors = NEUTRAL_CHROMA + night * (take.colors - float(NEUTRAL_CHROMA))
    colors += tint * np.sqrt(glow[:, None, ::2, ::2])
    return replace(take, thumbnails=_as_bytes(luma), colors=_as_bytes(colors)), []
