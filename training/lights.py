"""Light that changes at once and by much, while the scene stays. None of it is a transition.

Each function takes a shot's frames and returns as many, as those of disturbances.py do.
"""

import numpy as np
from numpy.random import Generator

from training.disturbances import Frames, expose, soft_patch, storm
from training.edits import BLACK, BLACK_LEVEL, NEUTRAL_CHROMA, WHITE, any_color, mix
from training.footage import Frame
from training.sampling import random_length


def _switched(rng: Generator, count: int) -> np.ndarray:
    """For each frame, whether something is on. It changes a few times, each within a frame."""
    is_on = np.full(count, rng.random() < 0.5)
    place = random_length(rng, 6, 40)
    while place < count - 4:
        is_on[place:] = ~is_on[place]
        place += random_length(rng, 8, 70)
    return is_on


def _dimmed(frame: Frame, gain: float) -> Frame:
    """Colour fades with the light."""
    return mix(BLACK, frame, gain)


def lamp(rng: Generator, frames: Frames) -> Frames:
    """A room's only lamp is switched."""
    dark = np.exp(rng.uniform(np.log(0.08), np.log(0.55)))
    area = 0.5 + rng.uniform(0.5, 1.2) * soft_patch(rng) if rng.random() < 0.5 else 1.0
    keeps_color = rng.random() < 0.4
    lit = []
    for frame, is_on in zip(frames, _switched(rng, len(frames))):
        off = expose(frame, dark) if keeps_color else _dimmed(frame, dark)
        lit.append(expose(frame, area) if is_on else off)
    return lit


def night_mode(rng: Generator, frames: Frames) -> Frames:
    """A camera goes over to infrared, in which there is no colour and plants are bright."""
    levels = np.clip((np.arange(256) - BLACK_LEVEL) / 219, 0, 1) ** rng.uniform(0.45, 1.2)
    curve = BLACK_LEVEL + rng.uniform(0, 35) + 219 * rng.uniform(0.7, 1.25) * levels
    curve = curve.astype(np.float32)
    by_cb, by_cr = rng.normal(0, 0.4, 2).astype(np.float32)
    tint = NEUTRAL_CHROMA + rng.normal(0, 14, (2, 1, 1)) * (rng.random() < 0.3)
    by_day = rng.choice([1, 1, rng.uniform(0.2, 0.7)])
    shown = []
    for frame, is_on in zip(frames, _switched(rng, len(frames))):
        if is_on:
            cb, cr = frame[1:] - np.float32(NEUTRAL_CHROMA)
            infrared = np.empty_like(frame)
            infrared[0] = np.clip(curve[frame[0]] + by_cb * cb + by_cr * cr, BLACK_LEVEL, 240)
            infrared[1:] = tint
        shown.append(infrared if is_on else _dimmed(frame, by_day))
    return shown


def lightning(rng: Generator, frames: Frames) -> Frames:
    """Strokes show the whole of a scene that is nearly black."""
    if rng.random() < 0.35:
        return storm(rng, frames)
    night = np.exp(rng.uniform(np.log(0.04), np.log(0.25)))
    tint = mix(WHITE, any_color(rng), 0.3)
    haze = rng.choice([0, 0.25])
    glows = np.zeros(len(frames))
    for start in rng.integers(3, len(frames) - 6, len(frames) // 25 + 1):
        stroke = glows[start : min(start + random_length(rng, 1, 12), len(frames) - 3)]
        stroke[:] = rng.uniform(0.1, 1, len(stroke)) * rng.uniform(0.3, 1.3)
    return [
        mix(expose(_dimmed(frame, night + glow), 1 + glow / 2), tint, haze * glow)
        for frame, glow in zip(frames, glows)
    ]


def flickering(rng: Generator, frames: Frames) -> Frames:
    """Fire, a failing tube or stage lights, right up to a cut at either end of the shot."""
    count = len(frames)
    is_lit = np.ones(count, bool)
    if rng.random() < 0.7:
        is_lit[:] = False
        is_lit[: random_length(rng, 5, 30) * (rng.random() < 0.7)] = True
        is_lit[count - random_length(rng, 5, 30) * (rng.random() < 0.7) :] = True
    dimming = rng.uniform(0.25, 1)
    gain = rng.uniform(0.8, 5)
    color = WHITE if rng.random() < 0.6 else any_color(rng)
    haze = rng.choice([0, rng.uniform(0, 0.6)])
    moves = rng.random() < 0.3
    area = soft_patch(rng) ** rng.uniform(0.3, 4)
    strengths = rng.uniform(0, 1, count) * (rng.random(count) < rng.uniform(0.3, 1))
    lit = []
    for frame, strength, is_flickering in zip(frames, strengths, is_lit):
        area = soft_patch(rng) if moves and is_flickering else area
        if is_flickering:
            frame = expose(_dimmed(frame, dimming), 1 + gain * strength * area)
            frame = mix(frame, color, haze * strength * area)
        lit.append(frame)
    return lit


def burst(rng: Generator, frames: Frames) -> Frames:
    """The shot opens on an explosion, which swells and dies away over a scene that still shows."""
    color = mix(WHITE, any_color(rng), rng.choice([0, 0.5]))
    patch = soft_patch(rng)
    peak = int(rng.integers(4))
    length = min(random_length(rng, 4, 22), len(frames) - peak)
    strengths = np.interp(np.arange(len(frames)), [-1, peak, peak + length], [0.3, 1, 0])
    gain, haze = rng.uniform(0.5, 3), rng.uniform(0.3, 0.9)
    for index in np.flatnonzero(strengths):
        area = strengths[index] * patch ** (1 + 3 / (index + 1))
        frames[index] = mix(expose(frames[index], 1 + gain * area), color, haze * area)
    return frames
