"""Gives a whole reel another frame rate or another look, as broadcasters and archives do."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from scd_av.scoring.labels import Label
from training.disturbances import overlay_mask
from training.edits import BLACK, any_colour, mix
from training.footage import HEIGHT, WIDTH, Frame
from training.reels import REEL_FRAMES, Reel

_MAX_RETIMED_FRAMES = REEL_FRAMES + 300
_TELECINE_SPEED = 0.8  # Four frames of film fill five of video.
# This keeps a time that should be whole from being rounded down to the frame before.
_TIME_TOLERANCE = 1e-6


def retime(rng: Generator, reel: Reel) -> Reel:
    """Sometimes change the frame rate, hold frames as animation does, or telecine the reel."""
    styles = ["same", "faster", "slower", "held", "telecine"]
    style = str(rng.choice(styles, p=[0.56, 0.14, 0.1, 0.1, 0.1]))
    if style == "same":
        return reel
    speeds = {
        "faster": rng.uniform(1.2, 2.5),
        "slower": rng.choice([0.8, 0.5, 0.4]),
        "held": 1,
        "telecine": _TELECINE_SPEED,
    }
    # Each new frame has a time in the old reel, and shows the old frame of that time.
    times = np.arange(0, len(reel.frames) - 1, speeds[style])[:_MAX_RETIMED_FRAMES]
    sources = _frames_at(times)
    if style == "held":
        sources = _hold_drawings(sources, reel.labels, hold_frames=int(rng.integers(2, 5)))
    frames = [reel.frames[source] for source in sources]
    if style == "telecine":
        second_field_sources = _frames_at(times + _TELECINE_SPEED / 2)
        for index, source in enumerate(second_field_sources):
            if source != sources[index]:
                frames[index] = _weave(frames[index], reel.frames[source])
    return Reel(frames, _retime_labels(reel.labels, sources), interlaced=style == "telecine")


def _frames_at(times: NDArray[np.floating]) -> NDArray[np.int64]:
    return (times + _TIME_TOLERANCE).astype(np.int64)


def _hold_drawings(
    sources: NDArray[np.int64], labels: list[Label], hold_frames: int
) -> NDArray[np.int64]:
    """Show each drawing for several frames, but let a new shot still begin on its own frame."""
    shot_starts = np.array([0] + [label.end for label in labels])
    shot_numbers = shot_starts.searchsorted(sources, "right") - 1
    held = sources - sources % hold_frames
    return np.maximum(held, shot_starts[shot_numbers])


def _weave(top: Frame, bottom: Frame) -> Frame:
    """A frame with the top field of one frame and the bottom field of another."""
    woven = top.copy()
    woven[:, 1::2] = bottom[:, 1::2]
    return woven


def _retime_labels(labels: list[Label], sources: NDArray[np.int64]) -> list[Label]:
    """The labels of a reel whose frames are the old reel's frames at `sources`."""
    whole = []
    cut_short = []
    for label in labels:
        start = int(sources.searchsorted(label.start))
        end = int(sources.searchsorted(label.end))
        if label.end <= sources[-1]:
            # A gradual transition that has lost all its frames has become a cut.
            is_cut = start == end and label.kind != "unsure"
            whole.append(Label(start, end, "cut" if is_cut else label.kind))
        elif label.start <= sources[-1]:
            cut_short.append(Label(start, len(sources), "unsure"))
    return whole + cut_short


def dress(rng: Generator, reel: Reel) -> Reel:
    """Sometimes add graphics that stay through the cuts, darkness, black bars or monochrome."""
    frames = reel.frames
    if rng.random() < 0.15:
        mask = overlay_mask(rng) > 0
        colour = any_colour(rng)
        frames = [np.where(mask, colour, frame) for frame in frames]
    if rng.random() < 0.15:
        dimming = rng.uniform(0.4, 0.8)
        frames = [mix(frame, BLACK, dimming) for frame in frames]
    if rng.random() < 0.22:
        frames = _add_bars(rng, frames)
    if rng.random() < 0.12:
        neutral_chroma = BLACK[1:]
        frames = [np.concatenate([frame[:1], neutral_chroma]) for frame in frames]
    return Reel(frames, reel.labels, reel.interlaced)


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
