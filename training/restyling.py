"""Gives a whole reel another frame rate or another look, as broadcasters and archives do."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from scd_av.scoring.labels import Label
from training.disturbances import overlay_mask
from training.edits import BLACK, any_color, mix
from training.footage import HEIGHT, WIDTH, Frame
from training.reels import REEL_FRAMES, Reel

_MAX_RETIMED_FRAMES = REEL_FRAMES + 300
_MAX_SLOWED_FRAMES = 2 * REEL_FRAMES
_TELECINE_SPEED = 0.8  # Four frames of film fill five of video.
# This keeps a time that should be whole from being rounded down to the frame before.
_TIME_TOLERANCE = 1e-6


def retime(rng: Generator, reel: Reel) -> Reel:
    """Sometimes change the speed, or telecine the reel."""
    style = rng.random()
    if style < 0.12:
        return resample(reel, rng.uniform(1.2, 2.5), rate=reel.rate)
    if style < 0.2:
        return resample(reel, rng.choice([0.8, 0.5, 0.4]), rate=int(rng.choice([30, 30, 50, 60])))
    if style < 0.28:
        return _telecine(reel)
    return replace(reel, rate=int(rng.choice([24, 24, 25, 25, 25, 30, 30, 30, 15, 50])))


def _times(reel: Reel, speed: float) -> NDArray[np.float64]:
    """Each new frame has a time in the old reel, and shows the old frame of that time."""
    return np.arange(0, len(reel.frames) - 1, speed)[:_MAX_RETIMED_FRAMES]


def select(reel: Reel, sources: NDArray[np.int64], rate: int) -> Reel:
    """A reel of the old one's frames at `sources`."""
    frames = [reel.frames[source] for source in sources]
    return Reel(frames, retime_labels(reel.labels, sources), rate=rate)


def resample(reel: Reel, speed: float, rate: int) -> Reel:
    """Go through the frames at that speed, by leaving some out or by repeating them."""
    return select(reel, _frames_at(_times(reel, speed)), rate)


def hold(rng: Generator, reel: Reel, hold_frames: int) -> Reel:
    """Show each picture for several frames, as animation does, or a slow recorder."""
    sources = _frames_at(_times(reel, 1))
    held = sources - sources % hold_frames
    if rng.random() < 0.5:  # An animator lets a new shot begin on its own frame.
        shot_starts = np.array([0] + [label.end for label in reel.labels])
        held = np.maximum(held, shot_starts[shot_starts.searchsorted(sources, "right") - 1])
    return select(reel, held, rate=int(rng.choice([24, 25, 30])))


def slow_down(rng: Generator, reel: Reel, factor: int) -> Reel:
    """The same time at `factor` times the rate. New frames are blends, except across a cut."""
    count = min(len(reel.frames) - 1, _MAX_SLOWED_FRAMES // factor)
    slowed = select(reel, np.arange(count).repeat(factor), rate=factor * int(rng.choice([25, 30])))
    cuts = {label.start for label in reel.labels if label.start == label.end}
    for index in range(len(slowed.frames)):
        source, phase = divmod(index, factor)
        if phase and source + 1 not in cuts:
            slowed.frames[index] = mix(reel.frames[source], reel.frames[source + 1], phase / factor)
    return slowed


def _telecine(reel: Reel) -> Reel:
    times = _times(reel, _TELECINE_SPEED)
    sources = _frames_at(times)
    woven = select(reel, sources, rate=30)
    for index, source in enumerate(_frames_at(times + _TELECINE_SPEED / 2)):
        if source != sources[index]:
            woven.frames[index] = _weave(woven.frames[index], reel.frames[source])
    return replace(woven, interlaced=True)


def _frames_at(times: NDArray[np.floating]) -> NDArray[np.int64]:
    return (times + _TIME_TOLERANCE).astype(np.int64)


def _weave(top: Frame, bottom: Frame) -> Frame:
    """A frame with the top field of one frame and the bottom field of another."""
    woven = top.copy()
    woven[:, 1::2] = bottom[:, 1::2]
    return woven


def retime_labels(labels: list[Label], sources: NDArray[np.int64]) -> list[Label]:
    """The labels of a reel whose frames are the old reel's frames at `sources`."""
    whole: list[Label] = []
    cut_short = []
    for label in labels:
        start = int(sources.searchsorted(label.start))
        end = int(sources.searchsorted(label.end))
        if label.end <= sources[-1]:
            # A gradual transition that has lost all its frames has become a cut.
            is_cut = start == end and label.kind != "unsure"
            retimed = Label(start, end, "cut" if is_cut else label.kind)
            # A shot may have lost all its frames too, which leaves its two cuts at one place.
            if whole and is_cut and whole[-1].end == start:
                whole[-1] = Label(whole[-1].start, end, "unsure")
            else:
                whole.append(retimed)
        elif label.start <= sources[-1]:
            cut_short.append(Label(start, len(sources), "unsure"))
    return whole + cut_short


def dress(rng: Generator, reel: Reel) -> Reel:
    """Sometimes add graphics that stay through the cuts, darkness, black bars or monochrome."""
    frames = reel.frames
    if rng.random() < 0.15:
        mask = overlay_mask(rng) > 0
        color = any_color(rng)
        frames = [np.where(mask, color, frame) for frame in frames]
    if rng.random() < 0.15:
        dimming = rng.uniform(0.4, 0.8)
        frames = [mix(frame, BLACK, dimming) for frame in frames]
    if rng.random() < 0.22:
        frames = _add_bars(rng, frames)
    if rng.random() < 0.12:
        neutral_chroma = BLACK[1:]
        frames = [np.concatenate([frame[:1], neutral_chroma]) for frame in frames]
    return replace(reel, frames=frames)


def _add_bars(rng: Generator, frames: list[Frame]) -> list[Frame]:
    # Each layout is the rows that are hidden above and below, and the columns on either side.
    letterbox = (2 * int(rng.integers(5, 16)), 0)
    pillarbox = (0, 40)
    portrait = (0, 108)
    windowbox = (16, 40)
    layouts = [letterbox, pillarbox, portrait, windowbox]
    rows, columns = layouts[rng.choice(len(layouts), p=[0.55, 0.2, 0.15, 0.1])]
    visible = np.s_[:, rows : HEIGHT - rows, columns : WIDTH - columns]
    boxed_frames = []
    for frame in frames:
        boxed = BLACK.copy()
        boxed[visible] = frame[visible]
        boxed_frames.append(boxed)
    return boxed_frames
