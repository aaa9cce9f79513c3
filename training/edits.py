"""Synthetic transitions: each takes the frames of two shots that overlap, and mixes them."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from training.footage import HEIGHT, WIDTH, Frame

Y, X = np.meshgrid(
    np.linspace(-1, 1, HEIGHT, dtype=np.float32),
    np.linspace(-1, 1, WIDTH, dtype=np.float32),
    indexing="ij",
)


def flat(colour: tuple[int, int, int]) -> Frame:
    return np.broadcast_to(np.array(colour, np.uint8)[:, None, None], (3, HEIGHT, WIDTH))


BLACK, WHITE = flat((16, 128, 128)), flat((235, 128, 128))


def any_colour(rng: Generator) -> Frame:
    return flat(
        (int(rng.integers(30, 220)), int(rng.integers(80, 176)), int(rng.integers(80, 176)))
    )


def mix(a: Frame, b: Frame, share: float | NDArray[np.floating]) -> Frame:
    """`share` of b, which may vary over the picture."""
    weight = (np.clip(share, 0, 1) * 256).astype(np.uint16)
    return ((a * (256 - weight) + b * weight + 128) >> 8).astype(np.uint8)


def ramp(rng: Generator, length: int) -> NDArray[np.float64]:
    """How far each frame of a transition has got; never quite 0 or 1."""
    t = np.arange(1, length + 1) / (length + 1)
    style = rng.random()
    if style < 0.6:
        return t
    if style < 0.8:
        return 0.25 * t + 0.75 * t * t * (3 - 2 * t)
    return 0.3 * t + 0.7 * t ** rng.uniform(0.5, 2)


def dissolve(rng: Generator, old: list[Frame], new: list[Frame]) -> list[Frame]:
    shares = ramp(rng, len(old))
    frames = [mix(a, b, share) for a, b, share in zip(old, new, shares)]
    if rng.random() < 0.12:  # an additive dissolve, which glows at its middle
        glow = rng.uniform(0.5, 2)
        frames = [mix(f, WHITE, glow * share * (1 - share)) for f, share in zip(frames, shares)]
    return frames


def fade(rng: Generator, frames: list[Frame], colour: Frame, *, out: bool) -> list[Frame]:
    shares = ramp(rng, len(frames))
    if not out:
        shares = shares[::-1]
    if rng.random() < 0.25 and (colour is BLACK or colour is WHITE):
        # By exposure rather than by mixing: shadows or highlights go first.
        sign = -1 if colour is BLACK else 1
        faded = []
        for frame, share in zip(frames, shares):
            mixed = mix(frame, colour, share)
            mixed[0] = np.clip(mixed[0] + sign * 100 * share * (1 - share), 16, 235)
            faded.append(mixed)
        return faded
    return [mix(frame, colour, share) for frame, share in zip(frames, shares)]


def wipe(rng: Generator, old: list[Frame], new: list[Frame]) -> list[Frame]:
    if rng.random() < 0.3:
        return _push(rng, old, new)
    turn = _wipe_pattern(rng)
    softness = rng.choice([0.004, 0.004, 0.05, 0.15, 0.3])
    border = any_colour(rng) if rng.random() < 0.2 else None
    border_width = rng.uniform(0.02, 0.25)
    frames = []
    for a, b, share in zip(old, new, ramp(rng, len(old))):
        ahead = np.float32(share * (1 + softness)) - turn
        frame = mix(a, b, ahead / np.float32(softness))
        if border is not None:
            frame = np.where(np.abs(ahead) < border_width, border, frame)
        frames.append(frame)
    return frames


def _wipe_pattern(rng: Generator) -> NDArray[np.float32]:
    """When each pixel's turn comes, from 0 to 1."""
    angle = rng.integers(4) * np.pi / 2 if rng.random() < 0.7 else rng.uniform(0, 2 * np.pi)
    along = X * np.cos(angle) + Y * np.sin(angle)
    patterns = (
        *[lambda: along] * 4,
        lambda: np.abs(along),  # barn doors
        lambda: np.hypot(X * 1.5, Y),  # iris
        lambda: np.maximum(np.abs(X), np.abs(Y)),  # box
        lambda: np.maximum(X, Y),  # from a corner
        lambda: np.arctan2(X, Y),  # clock
        lambda: along * rng.integers(2, 5) % 1,  # blinds
        lambda: np.kron(rng.random((9, 10)), np.ones((HEIGHT // 9, WIDTH // 10))),  # tiles
    )
    turn = patterns[rng.integers(len(patterns))]() * rng.choice([-1, 1])
    return ((turn - turn.min()) / np.ptp(turn)).astype(np.float32)


def _push(rng: Generator, old: list[Frame], new: list[Frame]) -> list[Frame]:
    """The new shot slides in, the old one slides out, or both."""
    axis, sign, moving = (2 if rng.random() < 0.7 else 1), rng.choice([-1, 1]), rng.integers(4)
    size = old[0].shape[axis]
    place = np.arange(size).reshape((-1, 1) if axis == 1 else (1, -1))[::sign, ::sign]
    frames = []
    for a, b, share in zip(old, new, ramp(rng, len(old))):
        shift = round(share * size)
        leaving = a if moving == 0 else np.roll(a, sign * shift, axis)
        coming = b if moving == 1 else np.roll(b, sign * shift, axis)
        frames.append(np.where(place < shift, coming, leaving))
    return frames
