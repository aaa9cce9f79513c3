"""Synthetic transitions: each takes the frames of two shots that overlap, and mixes them."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from training.footage import HEIGHT, WIDTH, Frame

# One value for the whole picture, or one for each pixel.
Amount = float | np.floating | NDArray[np.floating]

BLACK_LEVEL = 16
WHITE_LEVEL = 235
NEUTRAL_CHROMA = 128
ROW_AXIS = 1
COLUMN_AXIS = 2

# The coordinates of each pixel, from -1 to 1.
Y, X = np.meshgrid(
    np.linspace(-1, 1, HEIGHT, dtype=np.float32),
    np.linspace(-1, 1, WIDTH, dtype=np.float32),
    indexing="ij",
)

# A wipe's pattern is drawn from these, so a straight edge is four times as likely as any other.
_WIPE_PATTERNS = ["edge"] * 4 + ["barn doors", "iris", "box", "corner", "clock", "blinds", "tiles"]
_GAMMA = 2.2


def flat(luma: int, cb: int = NEUTRAL_CHROMA, cr: int = NEUTRAL_CHROMA) -> Frame:
    """A read-only frame of one colour."""
    color = np.array([luma, cb, cr], np.uint8)
    return np.broadcast_to(color[:, None, None], (3, HEIGHT, WIDTH))


BLACK = flat(BLACK_LEVEL)
WHITE = flat(WHITE_LEVEL)


def any_color(rng: Generator) -> Frame:
    luma = int(rng.integers(30, 220))
    cb = int(rng.integers(80, 176))
    cr = int(rng.integers(80, 176))
    return flat(luma, cb, cr)


def mix(base: Frame, other: Frame, share: Amount) -> Frame:
    """Blend in `share` of the other frame. The arithmetic is in 256ths, for speed."""
    weight = (np.clip(share, 0, 1) * 256).astype(np.uint16)
    return ((base * (256 - weight) + other * weight + 128) >> 8).astype(np.uint8)


def ramp(rng: Generator, length: int, eased_share: float = 0.4) -> NDArray[np.float64]:
    """How far each frame of a transition has got. It is never quite 0 or 1."""
    t = np.arange(1, length + 1) / (length + 1)
    if rng.random() >= eased_share:
        return t
    if rng.random() < 0.6:  # It eases in and out.
        power = rng.uniform(1.5, 3)
        eased = t**power / (t**power + (1 - t) ** power)
    else:
        eased = t ** rng.uniform(1.3, 3)
        if rng.random() < 0.5:
            eased = 1 - eased[::-1]
    return 0.12 * t + 0.88 * eased


def dissolve(rng: Generator, old: list[Frame], new: list[Frame]) -> list[Frame]:
    shares = ramp(rng, len(old))
    frames = [mix(leaving, coming, share) for leaving, coming, share in zip(old, new, shares)]
    style = rng.random()
    for index, share in enumerate(shares):
        leaving = old[index][0]
        coming = new[index][0]
        if style < 0.15:  # Film dissolves in linear light, where highlights come first and go last.
            light = (np.arange(256, dtype=np.float32) / 255) ** _GAMMA
            mixed = light[leaving] * np.float32(1 - share) + light[coming] * np.float32(share)
            frames[index][0] = 255 * mixed ** np.float32(1 / _GAMMA) + 0.5
        elif style < 0.2:  # A non-additive mix shows whichever picture is the brighter.
            fading = mix(BLACK[0], leaving, 2 - 2 * share)
            frames[index][0] = np.maximum(fading, mix(BLACK[0], coming, 2 * share))
        elif style < 0.3:  # An additive dissolve glows at its middle.
            frames[index] = mix(frames[index], WHITE, 5 * style * share * (1 - share))
    return frames


def mixed_frame(rng: Generator, old: Frame, new: Frame) -> Frame:
    """A blend from a change of rate, a field of each shot, or a part that changes late."""
    style = rng.random()
    if style < 0.4:
        return mix(old, new, rng.uniform(0.25, 0.75))
    if style < 0.55:
        return np.where(np.arange(HEIGHT)[:, None] % 2 == 0, old, new)
    x, y = rng.uniform(-0.5, 0.5, 2)
    half_width, half_height = rng.uniform(0.35, 1.3, 2)
    is_inside = (np.abs(X - x) < half_width) & (np.abs(Y - y) < half_height)
    return np.where(is_inside == (rng.random() < 0.7), old, new)


def fade(rng: Generator, frames: list[Frame], color: Frame, *, out: bool) -> list[Frame]:
    """Fade out to a flat colour, or in from it."""
    shares = ramp(rng, len(frames))
    if not out:
        shares = shares[::-1]
    faded = [mix(frame, color, share) for frame, share in zip(frames, shares)]
    by_exposure = rng.random() < 0.25
    if by_exposure and (color is BLACK or color is WHITE):
        # Unlike mixing, a change of exposure loses the shadows or the highlights first.
        offset = -100 if color is BLACK else 100
        for frame, share in zip(faded, shares):
            frame[0] = np.clip(frame[0] + offset * share * (1 - share), BLACK_LEVEL, WHITE_LEVEL)
    return faded


def wipe(rng: Generator, old: list[Frame], new: list[Frame]) -> list[Frame]:
    times = switch_times(rng)
    softness = rng.choice([0.004, 0.004, 0.05, 0.15, 0.3])
    border = any_color(rng) if rng.random() < 0.2 else None
    border_width = rng.uniform(0.02, 0.25)
    frames = []
    for leaving, coming, share in zip(old, new, ramp(rng, len(old))):
        since_switch = np.float32(share * (1 + softness)) - times
        frame = mix(leaving, coming, since_switch / np.float32(softness))
        if border is not None:
            frame = np.where(np.abs(since_switch) < border_width, border, frame)
        frames.append(frame)
    return frames


def switch_times(rng: Generator) -> NDArray[np.float32]:
    """When each pixel of a wipe changes to the new shot, from 0 to 1."""
    is_upright = rng.random() < 0.7
    angle = rng.integers(4) * np.pi / 2 if is_upright else rng.uniform(0, 2 * np.pi)
    pattern = _WIPE_PATTERNS[rng.integers(len(_WIPE_PATTERNS))]
    order = _wipe_order(rng, pattern, angle)
    order = order * rng.choice([-1, 1])
    return ((order - order.min()) / np.ptp(order)).astype(np.float32)


def _wipe_order(rng: Generator, pattern: str, angle: float | np.floating) -> NDArray[np.floating]:
    """A value for each pixel, on any scale, that is lower where the wipe passes sooner."""
    along = X * np.cos(angle) + Y * np.sin(angle)
    match pattern:
        case "barn doors":
            return np.abs(along)
        case "iris":
            return np.hypot(X * 1.5, Y)
        case "box":
            return np.maximum(np.abs(X), np.abs(Y))
        case "corner":
            return np.maximum(X, Y)
        case "clock":
            return np.arctan2(X, Y)
        case "blinds":
            return (along * rng.integers(2, 5)) % 1
        case "tiles":
            tiles = rng.random((9, 10))
            return tiles.repeat(HEIGHT // 9, axis=0).repeat(WIDTH // 10, axis=1)
        case _:
            return along
