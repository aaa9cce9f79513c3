"""Things that happen within a shot and are not transitions.

Each disturbance takes a shot's frames and returns as many. It may change the list that it is given.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from training import lettering
from training.edits import (
    BLACK,
    BLACK_LEVEL,
    COLUMN_AXIS,
    ROW_AXIS,
    WHITE,
    Amount,
    X,
    Y,
    any_color,
    flat,
    mix,
)
from training.footage import HEIGHT, WIDTH, Frame, to_picture, to_planes
from training.sampling import weighted_index

Frames = list[Frame]
# It takes a frame and how fully the lamp is on, from 0 to 1, and returns the lit frame.
Lamp = Callable[[Frame, float], Frame]

MIN_DISTURBED_FRAMES = 16
_MAX_EXPOSED_LEVEL = 240
# The strength of a flash in each of its frames.
_FLASHES: list[list[float]] = [[1], [1], [1, 1], [1, 0.4], [1, 0.6, 0.25], [0.5, 1, 0.7, 0.3]]
# A camera that moves by more than this share of its range in one frame blurs the picture.
_MAX_SHARP_STEP = 0.04


def reframe(frame: Frame, zoom: float, x: float, y: float) -> Frame:
    """A view `zoom` times closer; x and y, from 0 to 1, say where in the picture it lies."""
    columns = (x * WIDTH * (1 - 1 / zoom) + np.arange(WIDTH) / zoom).astype(np.intp)
    rows = (y * HEIGHT * (1 - 1 / zoom) + np.arange(HEIGHT) / zoom).astype(np.intp)
    return frame.take(rows, ROW_AXIS, mode="clip").take(columns, COLUMN_AXIS, mode="clip")


def resize(frame: Frame, width: int, height: int) -> Frame:
    return to_planes(to_picture(frame).reformat(width, height, threads=1))


def blur(frame: Frame, pixels: float) -> Frame:
    """It is blurred by shrinking and enlarging."""
    width = int(WIDTH / (1 + pixels))
    if width >= WIDTH:
        return frame
    return resize(resize(frame, width, width * HEIGHT // WIDTH), WIDTH, HEIGHT)


def expose(frame: Frame, gain: Amount, lift: float = 0) -> Frame:
    """Multiply luma above black by `gain`, and then raise it by `lift` levels."""
    above_black = frame[0] - np.float32(BLACK_LEVEL)
    luma = above_black * np.float32(gain) + (BLACK_LEVEL + lift)
    exposed = frame.copy()
    exposed[0] = np.clip(luma, BLACK_LEVEL, _MAX_EXPOSED_LEVEL)
    return exposed


def soft_patch(rng: Generator) -> NDArray[np.float32]:
    """A soft round patch, which is 1 at its centre and falls towards 0."""
    centre_x = rng.uniform(-1, 1)
    centre_y = rng.uniform(-1, 1)
    radius = rng.uniform(0.5, 2.5)
    distance = np.hypot(X - centre_x, Y - centre_y)
    return np.exp(-((distance / radius) ** 2)).astype(np.float32)


def _lit_area(rng: Generator, patch_chance: float) -> np.float32 | NDArray[np.float32]:
    """How much of a light each pixel gets. It falls on a patch, or else on the whole picture."""
    return soft_patch(rng) if rng.random() < patch_chance else np.float32(1)


def _lamp(rng: Generator) -> Lamp:
    area = _lit_area(rng, patch_chance=0.6)
    gain = rng.uniform(0.3, 3)
    haze = rng.uniform(0, 1) ** 2
    color = WHITE if rng.random() < 0.7 else any_color(rng)

    def light(frame: Frame, strength: float) -> Frame:
        brighter = expose(frame, 1 + gain * strength * area)
        return mix(brighter, color, haze * strength * area)

    return light


def flash(rng: Generator, frames: Frames) -> Frames:
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(3, len(frames) - 6)
        lamp = _lamp(rng)
        strengths = _FLASHES[rng.integers(len(_FLASHES))]
        if rng.random() < 0.15:  # The flash is a frame or two of pure white or black.
            blank = WHITE if rng.random() < 0.7 else BLACK
            length = min(len(strengths), 2)
            frames[start : start + length] = [blank] * length
        else:
            for offset, strength in enumerate(strengths):
                frames[start + offset] = lamp(frames[start + offset], strength)
    return frames


def strobe(rng: Generator, frames: Frames) -> Frames:
    """Repeated flashes, which are regular, or irregular like lightning."""
    lamps = [_lamp(rng), _lamp(rng)]
    period = int(rng.integers(2, 9))
    is_regular = rng.random() < 0.5
    dimming = rng.uniform(0.3, 1)
    lit_frames = max(period // 3, 1)
    frames = [expose(frame, dimming) for frame in frames]
    for index in range(3, len(frames) - 3):
        is_lit = index % period < lit_frames if is_regular else rng.random() < 1 / period
        if is_lit:
            lamp = lamps[rng.integers(2)]
            strength = 1 if is_regular else rng.uniform(0.2, 1)
            frames[index] = lamp(frames[index], strength)
    return frames


def storm(rng: Generator, frames: Frames) -> Frames:
    """A scene so dark as to be nearly flat, which only the flashes show."""
    dimming = np.exp(rng.uniform(-3, -1.3))
    lift = rng.uniform(0, 25)
    area = soft_patch(rng)
    tint = mix(WHITE, any_color(rng), 0.5)
    grey = flat(60)
    glow = 0.0
    lit = []
    for index, frame in enumerate(frames):
        glow *= rng.uniform(0.2, 0.9)
        # While one stroke of lightning still glows, another is likelier, and in the same place.
        is_glowing = glow > 0.05
        stroke_chance = 0.3 if is_glowing else 0.06
        if 3 < index < len(frames) - 8 and rng.random() < stroke_chance:
            glow = rng.uniform(0.1, 1)
            if not is_glowing:
                area = soft_patch(rng)
        desaturated = np.concatenate([frame[:1], mix(frame[1:], grey[1:], 0.8)])
        exposed = expose(desaturated, dimming * (1 + 4 * glow * area), lift)
        lit.append(mix(exposed, tint, 0.3 * glow * area))
    return lit


def flare(rng: Generator, frames: Frames) -> Frames:
    """Explosions and stage lights: patches of colour that swell, drift and die away."""
    for _ in range(rng.integers(1, 4)):
        color = WHITE if rng.random() < 0.3 else any_color(rng)
        patch = soft_patch(rng) ** rng.uniform(1, 6)
        pixels_per_frame = rng.normal(0, 4)
        peak_strength = rng.uniform(0.3, 1.1)
        peak_frame = int(rng.integers(3, len(frames) - 8))
        rise_frames = min(rng.uniform(1, 12), peak_frame)
        fall_frames = min(rng.uniform(3, 25), len(frames) - peak_frame)
        for index, frame in enumerate(frames):
            since_peak = index - peak_frame
            envelope = min(1 + since_peak / rise_frames, 1 - since_peak / fall_frames)
            if envelope > 0:
                drifted = np.roll(patch, round(pixels_per_frame * since_peak), axis=1)
                frames[index] = mix(frame, color, peak_strength * envelope * drifted)
    return frames


def stutter(rng: Generator, frames: Frames) -> Frames:
    """Limited animation, or a recording that drops frames."""
    hold_limit = rng.integers(3, 8)
    shown: Frames = []
    while len(shown) < len(frames):
        hold_frames = int(rng.integers(1, hold_limit))
        shown += [frames[len(shown)]] * hold_frames
    return shown[: len(frames)]


def _envelope(rng: Generator, count: int, max_ramp_frames: int) -> NDArray[np.float64]:
    """A strength for each frame. It goes from 0 to 1, from 1 to 0, or up and then back down."""
    start = rng.integers(3, count - 5)
    ramp_frames = rng.integers(1, max_ramp_frames + 1)
    rising = np.clip((np.arange(count) - start) / ramp_frames, 0, 1)
    if rng.random() < 0.4:
        end = start + ramp_frames + rng.integers(3, 40)
        falling = np.clip((end - np.arange(count)) / ramp_frames, 0, 1)
        return rising * falling
    return rising if rng.random() < 0.5 else 1 - rising


def gain_change(rng: Generator, frames: Frames) -> Frames:
    """A light that is switched or dimmed, or a camera that adjusts its exposure."""
    area = _lit_area(rng, patch_chance=0.4)
    change = np.exp(rng.uniform(-0.8, 0.8)) - 1
    tint = any_color(rng)
    strengths = _envelope(rng, len(frames), max_ramp_frames=rng.choice([1, 4, 30]))
    tint_share = rng.uniform(-0.2, 0.25)  # A negative share gives no tint.
    for index, strength in enumerate(strengths):
        if strength > 0:
            exposed = expose(frames[index], 1 + change * strength * area)
            frames[index] = mix(exposed, tint, tint_share * strength)
    return frames


def slow_exposure(rng: Generator, frames: Frames) -> Frames:
    """A cloud passes, or the iris is turned: the whole shot darkens or brightens over seconds."""
    stops = rng.uniform(0.6, 2) * rng.choice([-1, -1, 0.7])
    t = np.linspace(0, 1, len(frames))
    strengths = [t, 1 - t, np.sin(np.pi * t) ** rng.uniform(1, 4)][rng.choice(3, p=[0.2, 0.2, 0.6])]
    by_lift = rng.random() < 0.3  # As a brightness control does, it may clip the shadows.
    if by_lift:
        return [expose(frame, 1, 40 * stops * part) for frame, part in zip(frames, strengths)]
    return [expose(frame, 2 ** (stops * part)) for frame, part in zip(frames, strengths)]


def _move_camera(frames: Frames, zooms: NDArray[np.float64], path: NDArray[np.float64]) -> Frames:
    """Follow a path of (x, y) positions, with the blur of a half-open shutter."""
    moved = []
    for index, frame in enumerate(frames):
        position = path[index]
        step = position - path[max(index - 1, 0)]
        view = reframe(frame, zooms[index], *position)
        if np.abs(step).max() > _MAX_SHARP_STEP:
            earlier_view = reframe(frame, zooms[index], *(position - step / 3))
            view = mix(view, earlier_view, 0.5)
        moved.append(view)
    return moved


def shake(rng: Generator, frames: Frames) -> Frames:
    deviation = rng.uniform(0.1, 0.4)
    jolts = rng.normal(0, deviation, (len(frames) + 1, 2))
    if rng.random() < 0.4:  # The camera is steady but for a knock now and then.
        is_knocked = rng.random((len(jolts), 1)) < 0.12
        jolts = np.where(is_knocked, jolts, 0)
    path = np.clip(0.5 + (jolts[1:] + jolts[:-1]) / 2, 0, 1)
    zooms = np.full(len(frames), rng.uniform(1.1, 1.35))
    return _move_camera(frames, zooms, path)


def hard_shake(rng: Generator, frames: Frames) -> Frames:
    """A close view leaps about by a good part of its width in every frame, and is smeared."""
    jolts = rng.normal(0, rng.uniform(0.12, 0.5), (len(frames) + 2, 2))
    if rng.random() < 0.5:
        jolts = (jolts + np.roll(jolts, 1, axis=0) + np.roll(jolts, 2, axis=0)) / 1.7
    path = np.clip(0.5 + jolts[2:], 0, 1)
    moved = _move_camera(frames, np.full(len(frames), rng.uniform(1.25, 2.1)), path)
    max_blur = rng.choice([0, 3, 7])
    return [blur(frame, max_blur * rng.random()) for frame in moved]


def pan(rng: Generator, frames: Frames) -> Frames:
    """The view crosses the whole picture, sideways or up and down, and may zoom as it goes."""
    start = rng.integers(len(frames) // 2)
    duration = rng.uniform(7, 50)
    t = np.clip((np.arange(len(frames)) - start) / duration, 0, 1)
    progress = t * t * (3 - 2 * t)  # It eases in and out.

    endpoints = rng.random((2, 2))  # the first and the last (x, y)
    sides = rng.permutation(2)
    axis = rng.integers(2) if rng.random() < 0.4 else 0
    endpoints[:, axis] = sides
    path = endpoints[0] + progress[:, None] * (endpoints[1] - endpoints[0])

    end_zooms = np.full(2, rng.uniform(1.3, 2.8))
    if rng.random() < 0.35:
        end_zooms[rng.integers(2)] = 1
    return _move_camera(frames, np.interp(progress, (0, 1), end_zooms), path)


def crossing(rng: Generator, frames: Frames, other: Frames) -> Frames:
    """Someone walks past the lens: a dim shape, with the same shot behind it afterwards."""
    length = min(int(rng.integers(6, 30)), len(frames) - 6)
    start = rng.integers(3, len(frames) - length - 2)
    half_width = rng.uniform(0.3, 1.2)
    zoom = rng.uniform(2, 6)
    x, y = rng.random(2)
    body = expose(reframe(other[0], zoom, x, y), gain=rng.uniform(0.1, 0.9))
    direction = rng.choice([-1, 1])
    waviness = rng.uniform(0, 0.3)
    phase = rng.uniform(0, 6)
    wavy_x = X * direction + waviness * np.sin(Y * 3 + phase)
    softness = rng.uniform(0.03, 0.3)
    centres = np.linspace(-1.3 - half_width, 1.3 + half_width, length)
    for offset, centre in enumerate(centres):
        cover = (half_width - np.abs(wavy_x - centre)) / softness
        moved_body = np.roll(body, round(centre * WIDTH / 2), COLUMN_AXIS)
        frames[start + offset] = mix(frames[start + offset], moved_body, cover)
    return frames


def overlay_mask(rng: Generator) -> NDArray[np.float32]:
    """A caption, a lower third or an inset. It is 1 over at most 16% of the picture."""
    height = rng.uniform(0.08, 0.3)
    width = rng.uniform(0.2, min(1, 0.16 / height))
    x = rng.uniform(width - 1, 1 - width)
    near_bottom = 0.95 - height
    y = rng.uniform(height - 1, 1 - height) if rng.random() < 0.5 else near_bottom
    mask = (np.abs(X - x) < width) & (np.abs(Y - y) < height)
    if rng.random() < 0.5:  # Random dots of 4x4 pixels stand in for lettering.
        dots = rng.random((HEIGHT // 4, WIDTH // 4)) < 0.5
        mask &= dots.repeat(4, axis=0).repeat(4, axis=1)
    return mask.astype(np.float32)


def caption(rng: Generator, frames: Frames) -> Frames:
    mask = overlay_mask(rng)
    color = WHITE if rng.random() < 0.6 else any_color(rng)
    opacities = _envelope(rng, len(frames), max_ramp_frames=rng.choice([1, 20]))
    for index, opacity in enumerate(opacities):
        if opacity > 0:
            frames[index] = mix(frames[index], color, mask * opacity)
    return frames


def subtitles(rng: Generator, frames: Frames, may_freeze: bool = True) -> Frames:
    """A line or two of words that change, perhaps on a band, and perhaps over a still picture."""
    if may_freeze and rng.random() < 0.3:
        frames = frames[:1] * len(frames)
    size = int(rng.integers(8, 19))
    max_lines = int(rng.integers(1, 3))
    top = HEIGHT - (max_lines + rng.uniform(0.3, 1.5)) * 1.2 * size if rng.random() < 0.85 else 6
    band = np.zeros((HEIGHT, 1), np.float32)
    band[int(top) : int(top + 1.3 * size * max_lines)] = rng.choice([0, 0, 0.6, 1])
    band_color = BLACK if rng.random() < 0.6 else any_color(rng)
    shown: Frames = []
    while len(shown) < len(frames):
        lines = [
            lettering.words(rng, size, WIDTH * 0.9) for _ in range(rng.integers(max_lines + 1))
        ]
        ink = lettering.centred_lines(lines, size, top)
        for frame in frames[len(shown) :][: rng.integers(8, 60)]:
            outlined = mix(mix(frame, band_color, band), BLACK, np.roll(ink, (1, 1), (0, 1)))
            shown.append(mix(outlined, WHITE, ink))
    return shown


def focus_pull(rng: Generator, frames: Frames) -> Frames:
    """The picture goes out of focus or comes into it."""
    max_blur = rng.uniform(4, 16)
    blurs = max_blur * _envelope(rng, len(frames), max_ramp_frames=25)
    return [blur(frame, pixels) for frame, pixels in zip(frames, blurs)]


def freeze(rng: Generator, frames: Frames) -> Frames:
    start = rng.integers(2, len(frames) - 2)
    held = [frames[start]] * int(rng.integers(4, 30))
    lengthened = frames[:start] + held + frames[start:]
    return lengthened[: len(frames)]


def flicker(rng: Generator, frames: Frames) -> Frames:
    depth = rng.uniform(0.03, 0.2)
    return [expose(frame, np.exp(rng.normal(0, depth))) for frame in frames]


# How often each disturbance is chosen, relative to the others.
_WEIGHTS: dict[Callable[[Generator, Frames], Frames], float] = {
    flash: 3,
    strobe: 1.5,
    gain_change: 3,
    shake: 1.5,
    pan: 4,
    caption: 2,
    focus_pull: 0.7,
    freeze: 0.5,
    flicker: 0.7,
    storm: 1.2,
    flare: 3,
    stutter: 1,
    subtitles: 2.5,
    slow_exposure: 2.5,
}


def disturb(rng: Generator, frames: Frames, other: Frames) -> Frames:
    """Apply one disturbance, chosen at random, to a shot of at least MIN_DISTURBED_FRAMES.

    `other` is from another shot, and gives a passer-by its texture.
    """
    if rng.random() < 0.12:
        return crossing(rng, list(frames), other)
    index = weighted_index(rng, np.array(list(_WEIGHTS.values())))
    disturbance = list(_WEIGHTS)[index]
    return disturbance(rng, list(frames))
