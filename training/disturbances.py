"""Things that happen within a shot and are not transitions."""

from collections.abc import Callable
from typing import Any

import av
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from training.edits import BLACK, WHITE, X, Y, any_colour, flat, mix
from training.footage import HEIGHT, WIDTH, Frame

Frames = list[Frame]
_FLASHES: list[list[float]] = [[1], [1], [1, 1], [1, 0.4], [1, 0.6, 0.25], [0.5, 1, 0.7, 0.3]]


def reframe(frame: Frame, zoom: float, x: float, y: float) -> Frame:
    """A view `zoom` times closer; x and y, from 0 to 1, say where in the picture it lies."""
    columns = (x * WIDTH * (1 - 1 / zoom) + np.arange(WIDTH) / zoom).astype(np.intp)
    rows = (y * HEIGHT * (1 - 1 / zoom) + np.arange(HEIGHT) / zoom).astype(np.intp)
    return frame.take(rows, 1, mode="clip").take(columns, 2, mode="clip")


def resize(frame: Frame, width: int, height: int) -> Frame:
    picture = av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), "yuv444p")
    return picture.reformat(width, height, threads=1).to_ndarray()  # type: ignore[return-value]


def expose(frame: Frame, gain: float | NDArray[np.floating], lift: float = 0) -> Frame:
    lit = frame.copy()
    lit[0] = np.clip((frame[0] - np.float32(16)) * np.float32(gain) + (16 + lift), 16, 240)
    return lit


def _blob(rng: Generator) -> NDArray[np.float32]:
    distance = np.hypot(X - rng.uniform(-1, 1), Y - rng.uniform(-1, 1))
    return np.exp(-((distance / rng.uniform(0.5, 2.5)) ** 2)).astype(np.float32)


def _light(rng: Generator) -> Callable[[Frame, float], Frame]:
    """A lamp, as a function of a frame and how fully the lamp is on."""
    reach: Any = _blob(rng) if rng.random() < 0.6 else np.float32(1)
    gain, haze = rng.uniform(0.3, 3), rng.uniform(0, 1) ** 2
    colour = WHITE if rng.random() < 0.7 else any_colour(rng)
    return lambda frame, on: mix(expose(frame, 1 + gain * on * reach), colour, haze * on * reach)


def flash(rng: Generator, frames: Frames) -> Frames:
    for _ in range(rng.integers(1, 4)):
        at, light = rng.integers(3, len(frames) - 6), _light(rng)
        strengths = _FLASHES[rng.integers(len(_FLASHES))]
        if rng.random() < 0.15:  # a frame or two of pure white or black
            blank = WHITE if rng.random() < 0.7 else BLACK
            frames[at : at + len(strengths[:2])] = [blank] * len(strengths[:2])
            continue
        for i, strength in enumerate(strengths):
            frames[at + i] = light(frames[at + i], strength)
    return frames


def strobe(rng: Generator, frames: Frames) -> Frames:
    """Regular, or irregular like lightning."""
    lights, period, regular = (
        [_light(rng), _light(rng)],
        int(rng.integers(2, 9)),
        rng.random() < 0.5,
    )
    dim = rng.uniform(0.3, 1)
    frames = [expose(frame, dim) for frame in frames]
    for i in range(3, len(frames) - 3):
        if i % period < max(period // 3, 1) if regular else rng.random() < 1 / period:
            frames[i] = lights[rng.integers(2)](frames[i], 1 if regular else rng.uniform(0.2, 1))
    return frames


def storm(rng: Generator, frames: Frames) -> Frames:
    """A scene so dark as to be nearly flat, which only the flashes show."""
    dim, lift, reach, glow = np.exp(rng.uniform(-3, -1.3)), rng.uniform(0, 25), _blob(rng), 0.0
    grey, tint, lit = flat((60, 128, 128)), mix(WHITE, any_colour(rng), 0.5), []
    for i, frame in enumerate(frames):
        glow *= rng.uniform(0.2, 0.9)
        if 3 < i < len(frames) - 8 and rng.random() < (0.3 if glow > 0.05 else 0.06):
            glow, reach = rng.uniform(0.1, 1), reach if glow > 0.05 else _blob(rng)
        dull = np.concatenate([frame[:1], mix(frame[1:], grey[1:], 0.8)])
        lit.append(mix(expose(dull, dim * (1 + 4 * glow * reach), lift), tint, 0.3 * glow * reach))
    return lit


def flare(rng: Generator, frames: Frames) -> Frames:
    """Explosions and stage lights: patches of colour that swell, drift and die away."""
    for _ in range(rng.integers(1, 4)):
        colour = WHITE if rng.random() < 0.3 else any_colour(rng)
        patch, drift, peak = (
            _blob(rng) ** rng.uniform(1, 6),
            rng.normal(0, 4),
            rng.uniform(0.3, 1.1),
        )
        at, rise, fall = (
            int(rng.integers(3, len(frames) - 8)),
            rng.uniform(1, 12),
            rng.uniform(3, 25),
        )
        fall = min(fall, len(frames) - at)
        for i, frame in enumerate(frames):
            level = peak * min(1 + (i - at) / min(rise, at), 1 - (i - at) / fall)
            if level > 0:
                frames[i] = mix(frame, colour, level * np.roll(patch, round(drift * (i - at)), 1))
    return frames


def stutter(rng: Generator, frames: Frames) -> Frames:
    """Limited animation, or a recording that drops frames."""
    longest, shown = rng.integers(3, 8), list[Frame]()
    while len(shown) < len(frames):
        shown += [frames[len(shown)]] * rng.integers(1, longest)
    return shown[: len(frames)]


def _swell(rng: Generator, count: int, longest: int) -> NDArray[np.float64]:
    """Goes from 0 to 1 somewhere in the shot, or from 1 to 0, and sometimes comes back."""
    at, length = rng.integers(3, count - 5), rng.integers(1, longest + 1)
    level = np.clip((np.arange(count) - at) / length, 0, 1)
    if rng.random() < 0.4:
        return level * np.clip(
            (at + length + rng.integers(3, 40) - np.arange(count)) / length, 0, 1
        )
    return level if rng.random() < 0.5 else 1 - level


def gain_change(rng: Generator, frames: Frames) -> Frames:
    reach = _blob(rng) if rng.random() < 0.4 else np.float32(1)
    change, tint = np.exp(rng.uniform(-0.8, 0.8)) - 1, any_colour(rng)
    levels, tinted = _swell(rng, len(frames), rng.choice([1, 4, 30])), rng.uniform(-0.2, 0.25)
    return [
        mix(expose(frame, 1 + change * level * reach), tint, tinted * level) if level else frame
        for frame, level in zip(frames, levels)
    ]


def _move(frames: Frames, zooms: NDArray[np.float64], path: NDArray[np.float64]) -> Frames:
    """Follow a camera path, with the blur of a half-open shutter."""
    moved = []
    for i, frame in enumerate(frames):
        view = reframe(frame, zooms[i], *path[i])
        step = path[i] - path[max(i - 1, 0)]
        if np.abs(step).max() > 0.04:
            view = mix(view, reframe(frame, zooms[i], *(path[i] - step / 3)), 0.5)
        moved.append(view)
    return moved


def shake(rng: Generator, frames: Frames) -> Frames:
    jolts = rng.normal(0, rng.uniform(0.1, 0.4), (len(frames) + 1, 2))
    if rng.random() < 0.4:  # a knock now and then
        jolts *= rng.random((len(jolts), 1)) < 0.12
    path = np.clip(0.5 + (jolts[1:] + jolts[:-1]) / 2, 0, 1)
    return _move(frames, np.full(len(frames), rng.uniform(1.1, 1.35)), path)


def pan(rng: Generator, frames: Frames) -> Frames:
    t = np.clip(
        (np.arange(len(frames)) - rng.integers(len(frames) // 2)) / rng.uniform(7, 50), 0, 1
    )
    t = t * t * (3 - 2 * t)
    ends = rng.random((2, 2))
    ends[:, rng.integers(2) if rng.random() < 0.4 else 0] = rng.permutation(2)
    zooms = np.full(2, rng.uniform(1.3, 2.8))
    if rng.random() < 0.35:
        zooms[rng.integers(2)] = 1
    return _move(frames, np.interp(t, (0, 1), zooms), ends[0] + t[:, None] * (ends[1] - ends[0]))


def crossing(rng: Generator, frames: Frames, other: Frames) -> Frames:
    """Someone walks past the lens: a dim shape, with the same shot behind it afterwards."""
    length = min(int(rng.integers(6, 30)), len(frames) - 6)
    at, width = rng.integers(3, len(frames) - length - 2), rng.uniform(0.3, 1.2)
    body = expose(reframe(other[0], rng.uniform(2, 6), *rng.random(2)), rng.uniform(0.1, 0.9))
    outline = X * rng.choice([-1, 1]) + rng.uniform(0, 0.3) * np.sin(Y * 3 + rng.uniform(0, 6))
    softness = rng.uniform(0.03, 0.3)
    for i, centre in enumerate(np.linspace(-1.3 - width, 1.3 + width, length)):
        cover = (width - np.abs(outline - centre)) / softness
        frames[at + i] = mix(frames[at + i], np.roll(body, round(centre * WIDTH / 2), 2), cover)
    return frames


def overlay_mask(rng: Generator) -> NDArray[np.float32]:
    """A caption, a lower third or an inset: a small part of the picture."""
    height = rng.uniform(0.08, 0.3)
    width = rng.uniform(0.2, min(1, 0.16 / height))
    x = rng.uniform(width - 1, 1 - width)
    y = rng.uniform(height - 1, 1 - height) if rng.random() < 0.5 else 0.95 - height
    mask = (np.abs(X - x) < width) & (np.abs(Y - y) < height)
    if rng.random() < 0.5:  # lettering
        mask &= np.kron(rng.random((HEIGHT // 4, WIDTH // 4)) < 0.5, np.ones((4, 4), bool))
    return mask.astype(np.float32)


def caption(rng: Generator, frames: Frames) -> Frames:
    mask, colour = overlay_mask(rng), WHITE if rng.random() < 0.6 else any_colour(rng)
    levels = _swell(rng, len(frames), rng.choice([1, 20]))
    return [mix(f, colour, mask * level) if level else f for f, level in zip(frames, levels)]


def focus_pull(rng: Generator, frames: Frames) -> Frames:
    widths = (WIDTH / (1 + rng.uniform(4, 16) * _swell(rng, len(frames), 25))).astype(int)
    return [
        resize(resize(frame, width, width * 9 // 16), WIDTH, HEIGHT) if width < WIDTH else frame
        for frame, width in zip(frames, widths)
    ]


def freeze(rng: Generator, frames: Frames) -> Frames:
    at = rng.integers(2, len(frames) - 2)
    return (frames[:at] + [frames[at]] * rng.integers(4, 30) + frames[at:])[: len(frames)]


def flicker(rng: Generator, frames: Frames) -> Frames:
    depth = rng.uniform(0.03, 0.2)
    return [expose(frame, np.exp(rng.normal(0, depth))) for frame in frames]


_CHANCES = {
    flash: 3, strobe: 1.5, gain_change: 3, shake: 1.5, pan: 4,
    caption: 2, focus_pull: 0.7, freeze: 0.5, flicker: 0.7, storm: 1.2, flare: 3, stutter: 1.5,
}  # fmt: skip


def disturb(rng: Generator, frames: Frames, other: Frames) -> Frames:
    """One disturbance, chosen at random, in a shot of 16 frames or more."""
    if rng.random() < 0.12:
        return crossing(rng, list(frames), other)
    chances = np.array(list(_CHANCES.values()))
    return list(_CHANCES)[rng.choice(len(chances), p=chances / chances.sum())](rng, list(frames))
