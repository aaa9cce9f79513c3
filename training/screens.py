"""Reels in which most of the picture stands still: talks with slides, and small inset videos."""

import numpy as np
from numpy.random import Generator

from training import edits, effects, lettering
from training.disturbances import resize, subtitles
from training.edits import any_color, flat, mix
from training.footage import HEIGHT, WIDTH, Frame
from training.reels import Editor, Reel
from training.sampling import random_length


class _Template:
    """The look that all the slides of one talk share."""

    def __init__(self, rng: Generator, editor: Editor) -> None:
        is_dark = rng.random() < 0.3
        page = flat(int(rng.integers(16, 60) if is_dark else rng.choice([235, 235, 215])))
        self._ink = flat(int(rng.integers(180, 236) if is_dark else rng.integers(16, 80)))
        if rng.random() < 0.4:
            tint = editor.take(rng, 1)[0] if rng.random() < 0.4 else any_color(rng)
            page = mix(page, tint, rng.uniform(0.1, 0.35))
        self._page = page.copy()
        self._page[:, : rng.choice([0, 4, 10])] = any_color(rng)[:, :1]
        self._page[:, HEIGHT - rng.choice([0, 0, 12]) :] = any_color(rng)[:, :1]
        self._title_ink = mix(self._ink, any_color(rng), rng.choice([0, 0.6]))
        self._size = int(rng.integers(6, 14))
        self._spacing = self._size * rng.uniform(1.25, 2.3)
        self._margin = rng.uniform(10, 40)
        self._text_width = rng.uniform(0.45, 0.85) * WIDTH
        self._max_lines = int((HEIGHT - 55) / self._spacing)
        self._keeps_title = rng.random() < 0.2
        self._title = ""

    def slide(self, rng: Generator) -> Frame:
        title_size = self._size + 5
        if not (self._keeps_title and self._title):
            self._title = lettering.words(rng, title_size, 0.7 * WIDTH)
        line_count = rng.integers(max(self._max_lines // 2, 3), max(self._max_lines, 4) + 1)
        lines = []
        for number in range(line_count):
            text = "- " + lettering.words(rng, self._size, self._text_width)
            lines.append((self._margin, 45 + number * self._spacing, self._size, text))
        title = lettering.draw([(self._margin, 14, title_size, self._title)])
        return mix(mix(self._page, self._title_ink, title), self._ink, lettering.draw(lines))


def slides(rng: Generator, editor: Editor) -> Reel:
    """Text on one template, perhaps with a pointer, a webcam or subtitles over it."""
    reel = Reel()
    template = _Template(rng, editor)
    effect = [None, None, None, None, edits.dissolve, effects.push][rng.integers(6)]
    while len(reel.frames) < editor.reel_frames:
        slide = template.slide(rng)
        if reel.frames and effect is not None and rng.random() < 0.5:
            length = random_length(rng, 6, 25)
            kind = "dissolve" if effect is edits.dissolve else "wipe"
            reel.add_transition(kind, effect(rng, reel.frames[-1:] * length, [slide] * length))
        elif reel.frames:
            reel.add_cut()
        reel.add_shot([slide] * random_length(rng, 15, 130))
    if rng.random() < 0.45:
        reel.frames = _point(rng, reel.frames)
    if rng.random() < 0.45:
        scale = rng.uniform(0.15, 0.35)
        x, y = rng.choice([0.02, 0.98], 2, p=[0.2, 0.8])
        reel.frames = _inlay(reel.frames, editor.take(rng, len(reel.frames)), scale, x, y)
    if rng.random() < 0.12:
        reel.frames = subtitles(rng, reel.frames, may_freeze=False)
    return reel


def _point(rng: Generator, frames: list[Frame]) -> list[Frame]:
    """A pointer rests, glides or jumps from place to place."""
    size = int(rng.integers(4, 13))
    arrow = np.tri(size, dtype=bool)
    color = [edits.BLACK, any_color(rng)][rng.integers(2)][:, :size, :size]
    times = np.cumsum([random_length(rng, 1, 40) for _ in frames])
    stops = rng.random((len(frames), 2)) * (HEIGHT - size, WIDTH - size)
    rests = np.flatnonzero(rng.random(len(frames) - 1) < 0.4)
    stops[rests + 1] = stops[rests]
    tops = np.interp(np.arange(len(frames)), times, stops[:, 0]).astype(int)
    lefts = np.interp(np.arange(len(frames)), times, stops[:, 1]).astype(int)
    pointed = []
    for frame, top, left in zip(frames, tops, lefts):
        pointed.append(frame.copy())
        np.copyto(pointed[-1][:, top : top + size, left : left + size], color, where=arrow)
    return pointed


def _inlay(
    bases: list[Frame], videos: list[Frame], scale: float, x: float, y: float
) -> list[Frame]:
    """Each frame of a video at `scale` on its base. x and y, from 0 to 1, say where it lies."""
    width = round(scale * WIDTH)
    height = round(scale * HEIGHT)
    left = round(x * (WIDTH - width))
    top = round(y * (HEIGHT - height))
    frames = []
    for base, video in zip(bases, videos):
        frames.append(base.copy())
        frames[-1][:, top : top + height, left : left + width] = resize(video, width, height)
    return frames


def inset(rng: Generator, editor: Editor, reel: Reel) -> Reel:
    """The whole reel, shown small on a photograph, a slide or a flat colour."""
    stills = [editor.take(rng, 1)[0], _Template(rng, editor).slide(rng), any_color(rng)]
    still = stills[rng.choice(3, p=[0.65, 0.2, 0.15])]
    scale = np.exp(rng.uniform(np.log(0.24), np.log(0.6)))
    x, y = rng.random(2)
    return Reel(_inlay([still] * len(reel.frames), reel.frames, scale, x, y), reel.labels)
