"""Shots that no camera took: flat colours, test patterns and textures, as in slides and slates."""

import av
import numpy as np
from numpy.random import Generator

from training.disturbances import resize
from training.edits import (
    BLACK_LEVEL,
    COLUMN_AXIS,
    ROW_AXIS,
    WHITE,
    WHITE_LEVEL,
    X,
    Y,
    any_color,
    flat,
    mix,
)
from training.footage import HEIGHT, WIDTH, Clip, Frame, to_planes

_SHOT_FRAMES = 90
_SHOTS_PER_CLIP = 14
_FFMPEG_SOURCES = (
    "testsrc",
    "testsrc2",
    "smptebars",
    "rgbtestsrc",
    "yuvtestsrc",
    "mandelbrot",
    "pal75bars",
)


def _pattern(rng: Generator) -> list[Frame]:
    """One of FFmpeg's test patterns, perhaps recoloured, mirrored or negated."""
    source = str(rng.choice(_FFMPEG_SOURCES))
    any_degrees = int(rng.integers(360))
    hue_degrees = rng.choice([0, any_degrees])
    effect = str(rng.choice(["null", "null", "hflip", "vflip", "negate"]))
    graph = av.filter.Graph()
    graph.link_nodes(
        graph.add(source, f"size={WIDTH}x{HEIGHT}"),
        graph.add("hue", f"h={hue_degrees}"),
        graph.add(effect),
        graph.add("format", "yuv444p"),
        graph.add("buffersink"),
    ).configure()
    return [to_planes(graph.vpull()) for _ in range(_SHOT_FRAMES)]


def _texture(rng: Generator) -> list[Frame]:
    """Smooth noise, which may scroll along either axis."""
    rows = int(rng.choice([3, 6, 12, 24, 48]))
    mean_luma = rng.uniform(70, 170)
    mean_cb, mean_cr = rng.uniform(100, 156, 2)
    luma_deviation = rng.uniform(15, 60)
    chroma_deviation = rng.uniform(0, 30)
    means = np.array([mean_luma, mean_cb, mean_cr])
    deviations = np.array([luma_deviation, chroma_deviation, chroma_deviation])
    noise = rng.normal(means[:, None, None], deviations[:, None, None], (3, rows, 2 * rows))
    canvas = resize(np.clip(noise, BLACK_LEVEL, WHITE_LEVEL).astype(np.uint8), WIDTH, HEIGHT)

    speeds = rng.normal(0, 2.5, 2)  # in pixels a frame, down and across
    axis_scrolls = rng.integers(0, 2, 2)
    speeds = np.where(axis_scrolls, speeds, 0)
    frames = []
    for index in range(_SHOT_FRAMES):
        shifts = (speeds * index).astype(int)
        frames.append(np.roll(canvas, shifts, (ROW_AXIS, COLUMN_AXIS)))
    return frames


def _card(rng: Generator) -> list[Frame]:
    """A flat colour or grey, perhaps with a box that slides across it."""
    luma = int(rng.integers(30, 230))
    cb, cr = rng.integers(30, 226, 2).tolist()
    background = flat(luma, cb, cr)
    if rng.random() < 0.3:
        background = flat(int(rng.integers(40, 220)))
    if rng.random() < 0.6:
        return [background] * _SHOT_FRAMES

    half_size = rng.uniform(0.08, 0.4)
    x, y = rng.uniform(-0.7, 0.7, 2)
    speed = rng.normal(0, 0.015)
    color = WHITE if rng.random() < 0.5 else any_color(rng)
    frames = []
    for index in range(_SHOT_FRAMES):
        in_box = np.maximum(abs(X - x - speed * index), abs(Y - y)) < half_size
        frames.append(mix(background, color, in_box.astype(np.float32)))
    return frames


class DrawnClip(Clip):
    """Shots of one style, back to back. All of them are used, even the flat ones."""

    def shots(self) -> list[range]:
        starts = range(0, len(self.frames), _SHOT_FRAMES)
        return [range(start, start + _SHOT_FRAMES) for start in starts]


def drawn_clips(rng: Generator) -> list[Clip]:
    clips: list[Clip] = []
    for draw_shot in (_pattern, _texture, _card):
        frames = []
        for _ in range(_SHOTS_PER_CLIP):
            frames += draw_shot(rng)
        clips.append(DrawnClip(frames, labels=[]))
    return clips
