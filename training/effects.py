"""Showy transitions: graphics, light, zooms, pushes, and those of FFmpeg's `xfade` filter.

Like those of edits.py, each takes the frames of two shots that overlap, and returns as many.
"""

from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np
from numpy.random import Generator

from training.disturbances import blur, expose, reframe, resize, soft_patch
from training.edits import (
    BLACK,
    COLUMN_AXIS,
    WHITE,
    any_color,
    mix,
    ramp,
    switch_times,
)
from training.footage import HEIGHT, WIDTH, Frame, to_picture, to_planes

Frames = list[Frame]

XFADE_DISSOLVES = ("dissolve", "distance", "pixelize", "hblur", "fadegrays", "fadefast", "fadeslow")
XFADE_FADES = ("fadeblack", "fadewhite", "fadewhite", "circlecrop", "rectcrop")
XFADE_WIPES = (
    *("radial", "circleopen", "circleclose", "vertopen", "vertclose", "horzopen", "horzclose"),
    *("smoothleft", "smoothright", "smoothup", "smoothdown", "diagtl", "diagbr", "wipetl"),
    *("hlslice", "hrslice", "vuslice", "vdslice", "hlwind", "hrwind", "vuwind", "vdwind"),
    *("squeezeh", "squeezeh", "squeezev", "squeezev", "zoomin", "zoomin", "zoomin"),
)
_XFADE_TICKS = 10_000
DOWN, ACROSS = -2, -1  # These are the axes of a picture, with or without planes.


def xfade(names: tuple[str, ...], rng: Generator, old: Frames, new: Frames) -> Frames:
    """The filter takes its progress from the timestamps, which are therefore set to ease it."""
    graph = av.filter.Graph()
    graph.threads = 1
    form = f"video_size={WIDTH}x{HEIGHT}:pix_fmt=yuv444p:time_base=1/{_XFADE_TICKS}:frame_rate=25"
    sources = [graph.add("buffer", form), graph.add("buffer", form)]
    mixer = graph.add("xfade", f"transition={rng.choice(names)}:duration=1:offset=0")
    for number, source in enumerate(sources):
        source.link_to(mixer, 0, number)
    sink = graph.add("buffersink")
    mixer.link_to(sink)
    graph.configure()
    # The filter counts from its first frame, which is given once more for that.
    shares = [0, *ramp(rng, len(old))]
    for source, frames in zip(sources, (old, new)):
        for frame, share in zip(frames[:1] + frames, shares):
            picture = to_picture(frame)
            picture.time_base = Fraction(1, _XFADE_TICKS)
            picture.pts = round(share * _XFADE_TICKS)
            source.push(picture)
    mixed = []
    for _ in shares:
        picture = sink.pull()  # type: ignore[assignment]
        mixed.append(to_planes(picture))
    return mixed[1:]


def _peak(share: float) -> float:
    """It rises from 0 to 1 at the middle of a transition, and falls back."""
    return 1 - abs(2 * share - 1)


def _hand_over(leaving: Frame, coming: Frame, share: float, softness: float) -> Frame:
    """The shots change places at the middle, within a `softness` of the whole length."""
    return mix(leaving, coming, 0.5 + (share - 0.5) / softness)


def white_out(rng: Generator, old: Frames, new: Frames) -> Frames:
    """The picture burns out, all over or under a leak of coloured light, and hides the change."""
    color = WHITE if rng.random() < 0.7 else mix(WHITE, any_color(rng), 0.5)
    area = 0.4 + soft_patch(rng) if rng.random() < 0.3 else np.float32(1)
    gain = rng.choice([0, 2, 6])
    haze = rng.uniform(0.6, 1.3)
    softness = rng.choice([0.01, 0.3])
    frames = []
    for leaving, coming, share in zip(old, new, ramp(rng, len(old))):
        strength = _peak(share) * area
        lit = expose(_hand_over(leaving, coming, share, softness), 1 + gain * strength)
        frames.append(mix(lit, color, haze * strength))
    return frames


def blur_through(rng: Generator, old: Frames, new: Frames) -> Frames:
    strength = rng.uniform(5, 30)
    softness = rng.choice([0.2, 0.5, 1])
    return [
        blur(_hand_over(leaving, coming, share, softness), strength * _peak(share))
        for leaving, coming, share in zip(old, new, ramp(rng, len(old)))
    ]


def zoom_through(rng: Generator, old: Frames, new: Frames) -> Frames:
    """The camera rushes into the old shot, and perhaps out of the new one."""
    max_zoom = rng.uniform(2, 10)
    x, y = (0.5, 0.5) if rng.random() < 0.7 else rng.random(2)
    softness = rng.choice([0.01, 0.3, 1])
    zooms_out = rng.random() < 0.7
    streak = rng.choice([1, 1.15])

    def view(frame: Frame, share: float) -> Frame:
        zoom = max_zoom ** min(2 * share, 1.3)
        return mix(reframe(frame, zoom, x, y), reframe(frame, zoom * streak, x, y), 0.5)

    frames = []
    for leaving, coming, share in zip(old, new, ramp(rng, len(old))):
        entering = view(coming, 1 - share) if zooms_out else coming
        frames.append(_hand_over(view(leaving, share), entering, share, softness))
    return frames


def _paste(base: Frame, top: Frame, width: int, height: int, x: float, y: float) -> Frame:
    """`top` at that size, on `base`. x and y, from 0 to 1, say where it lies."""
    if min(width, height) < 2:
        return base
    left = round(x * (WIDTH - width))
    upper = round(y * (HEIGHT - height))
    pasted = base.copy()
    pasted[:, upper : upper + height, left : left + width] = resize(top, width, height)
    return pasted


def fly(rng: Generator, old: Frames, new: Frames) -> Frames:
    """The new shot grows over the old, or the old shrinks away, or they turn like a card."""
    style = rng.choice(["grow", "shrink", "turn"])
    x, y = rng.choice([0, 0.5, 0.5, 1], 2)
    frames = []
    for leaving, coming, share in zip(old, new, ramp(rng, len(old))):
        if style == "turn":
            side = leaving if share < 0.5 else coming
            frames.append(_paste(BLACK, side, round(WIDTH * (1 - _peak(share))), HEIGHT, 0.5, 0))
            continue
        base, top = (leaving, coming) if style == "grow" else (coming, leaving)
        scale = share if style == "grow" else 1 - share
        frames.append(_paste(base, top, round(WIDTH * scale), round(HEIGHT * scale), x, y))
    return frames


def stinger(rng: Generator, old: Frames, new: Frames) -> Frames:
    """Coloured bands or shapes sweep over the old shot, and uncover the new one."""
    times = switch_times(rng)
    colors = [any_color(rng) for _ in range(rng.integers(1, 5))]
    band_width = rng.uniform(0.3, 2.2) / len(colors)
    frames = []
    for leaving, coming, share in zip(old, new, ramp(rng, len(old))):
        front = share * (1 + band_width * len(colors))
        frame = leaving
        for number, layer in enumerate([*colors, coming]):
            frame = np.where(times < front - number * band_width, layer, frame)
        frames.append(frame)
    return frames


def glitch(rng: Generator, old: Frames, new: Frames) -> Frames:
    """Bands of the picture jump sideways, and show either shot."""
    frames = []
    for leaving, coming, share in zip(old, new, ramp(rng, len(old))):
        frame = np.empty_like(coming)
        for rows in np.split(np.arange(HEIGHT), np.sort(rng.integers(HEIGHT, size=8))):
            source = coming if rng.random() < share else leaving
            shift = round(rng.normal(0, 40 * _peak(share)))
            frame[:, rows] = np.roll(source[:, rows], shift, COLUMN_AXIS)
        frames.append(frame)
    return frames


def luma_key(rng: Generator, old: Frames, new: Frames) -> Frames:
    """The new shot comes first through the old one's highlights, or its shadows."""
    luma = old[0][0].astype(np.float32) * rng.choice([-1, 1])
    times = (luma - luma.min()) / (np.ptp(luma) + 1)
    return [
        mix(leaving, coming, (np.float32(1.3 * share) - times) / np.float32(0.3))
        for leaving, coming, share in zip(old, new, ramp(rng, len(old)))
    ]


def tiles(rng: Generator, old: Frames, new: Frames) -> Frames:
    """The new shot comes in as rectangles, on a grid or anywhere, which appear or fade in."""
    if rng.random() < 0.6:
        rows, columns = rng.integers(1, 10), rng.integers(3, 15)
        order = rng.permutation(rows * columns).reshape(rows, columns) / (rows * columns)
        times = order[np.arange(HEIGHT) * rows // HEIGHT][:, np.arange(WIDTH) * columns // WIDTH]
    else:
        times = np.ones((HEIGHT, WIDTH))
        size = rng.uniform(0.15, 0.5)
        for time in np.linspace(0.95, 0, int(2.5 / size**2)):
            height, width = (size * rng.uniform(0.4, 1.5, 2) * (HEIGHT, WIDTH)).astype(int)
            top, left = rng.integers(-height // 2, HEIGHT), rng.integers(-width // 2, WIDTH)
            times[max(top, 0) : top + height, max(left, 0) : left + width] = time
    softness = rng.choice([0.01, 0.01, 0.1, 0.3])
    times = times.astype(np.float32)
    return [
        mix(leaving, coming, (np.float32(share * (1 + softness)) - times) / np.float32(softness))
        for leaving, coming, share in zip(old, new, ramp(rng, len(old), eased_share=0.15))
    ]


class Push(NamedTuple):
    """Both shots slide, or the new one covers the old, or the old one uncovers the new."""

    axes: tuple[int, ...]
    directions: np.ndarray
    style: str

    @classmethod
    def random(cls, rng: Generator) -> "Push":
        all_axes = [(ACROSS,), (DOWN,), (DOWN, ACROSS)]
        axes = all_axes[rng.choice(3, p=[0.5, 0.42, 0.08])]
        directions = rng.choice([-1, 1], len(axes))
        return cls(axes, directions, rng.choice(["push", "cover", "uncover"], p=[0.7, 0.15, 0.15]))

    def view(self, leaving: Frame, coming: Frame, share: float, empty: np.ndarray) -> Frame:
        """The pictures may have any size. A diagonal push leaves two corners `empty`."""
        is_new = np.ones(leaving.shape[DOWN:], bool)
        is_old = is_new.copy()
        for axis, direction in zip(self.axes, self.directions):
            size = leaving.shape[axis]
            shift = round(share * size)
            if self.style != "cover":
                leaving = np.roll(leaving, direction * shift, axis)
            if self.style != "uncover":
                coming = np.roll(coming, direction * shift, axis)
            has_entered = np.arange(size)[::direction] < shift
            has_entered = has_entered[:, None] if axis == DOWN else has_entered
            is_new &= has_entered
            is_old &= ~has_entered
        corners = {"cover": leaving, "uncover": coming}.get(self.style, empty)
        return np.where(is_new, coming, np.where(is_old, leaving, corners))


def push(rng: Generator, old: Frames, new: Frames) -> Frames:
    view = Push.random(rng).view
    shutter = rng.choice([0, 0, 0.5])
    shares = ramp(rng, len(old), eased_share=0.55)
    frames = []
    for leaving, coming, share, step in zip(old, new, shares, np.diff(shares, prepend=0)):
        frame = view(leaving, coming, share, BLACK)
        if shutter:
            frame = mix(frame, view(leaving, coming, share - shutter * step, BLACK), 0.5)
        frames.append(frame)
    return frames
