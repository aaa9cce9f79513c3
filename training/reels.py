"""Reels to learn from: real clips given a new look, and real shots joined by synthetic edits."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from scd_av.scoring.labels import Label
from training import edits
from training.disturbances import disturb, overlay_mask, reframe
from training.drawn import DrawnClip
from training.edits import BLACK, WHITE, any_colour, mix
from training.footage import HEIGHT, WIDTH, Clip, Frame

_REEL_FRAMES = 1200


@dataclass
class Reel:
    frames: list[Frame] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    interlaced: bool = False

    def add(self, frames: list[Frame], kind: str | None = None) -> None:
        """Append frames; with a kind, they are a transition (a cut has none)."""
        if kind:
            self.labels.append(Label(len(self.frames), len(self.frames) + len(frames), kind))
        self.frames += frames


def _small(frame: Frame) -> np.ndarray:
    return frame[:, ::2, ::2].reshape(3, 18, 5, 32, 5).mean(axis=(2, 4)).reshape(3, -1)


def _distance(a: Frame, b: Frame) -> float:
    return float(np.abs(_small(a) - _small(b)).mean(axis=1) @ [1, 0.25, 0.25])


def _look_the_same(a: Frame, b: Frame) -> bool:
    """If so, nobody would call what joins them a change of shot."""
    x, y = (planes - planes.mean(axis=1, keepdims=True) for planes in (_small(a), _small(b)))
    return _distance(a, b) < 8 or (x * y).mean() > 0.8 * x.std() * y.std() + 1


def _length(rng: Generator, least: int, most: int) -> int:
    return round(np.exp(rng.uniform(np.log(least), np.log(most))))


def _bounce(frames: list[Frame], count: int) -> list[Frame]:
    """Make a shot last by playing it back and forth."""
    return [frames[i] for i in np.pad(np.arange(len(frames)), (0, count), "reflect")[:count]]


def _plan(rng: Generator, gradual_share: float) -> tuple[str, int]:
    """A kind of transition, and the frames that it takes from each shot."""
    if rng.random() >= gradual_share:
        return "cut", 0
    kind = str(rng.choice(["dissolve", "fade", "wipe"], p=[0.48, 0.27, 0.25]))
    if kind == "dissolve":
        return kind, _length(rng, 3, 90) if rng.random() < 0.6 else _length(rng, 6, 32)
    return kind, _length(rng, 4, 45)


class Editor:
    """Cuts reels from the shots of some clips."""

    def __init__(self, clips: list[Clip]) -> None:
        self._clips = [(clip, shots) for clip in clips if (shots := clip.shots())]
        sizes = np.array([sum(map(len, shots)) for _, shots in self._clips]) ** 0.3
        sizes *= [0.6 if isinstance(clip, DrawnClip) else 1 for clip, _ in self._clips]
        self._chances = sizes / sizes.sum()

    def reel(self, rng: Generator, gradual_share: float = 0.5) -> Reel:
        reel, source = Reel(), self._pick_clip(rng)
        kind, overlap, tail = "", 0, list[Frame]()
        while len(reel.frames) < _REEL_FRAMES:
            if (
                len(self._clips[source][1]) < 3 or rng.random() < 0.3
            ):  # otherwise the next shot is from the same clip, and alike
                source = self._pick_clip(rng)
            next_kind, next_overlap = _plan(rng, gradual_share)
            brief = kind == next_kind == "cut" and rng.random() < 0.35
            body = _length(rng, 3, 16) if brief else _length(rng, 12, 90)
            shot = self._real_frames(rng, source, overlap + body + next_overlap + 40)
            shot, jump = _jump_cut(rng, shot, overlap, body, overlap + body + next_overlap)
            if reel.frames and _look_the_same((tail or reel.frames)[-1], shot[overlap]):
                source = self._pick_clip(rng)
                continue
            if jump is None and len(shot) >= 16 and rng.random() < 0.5:
                shot = disturb(rng, shot, self._real_frames(rng, self._pick_clip(rng), 1))
            if kind:
                _join(rng, reel, kind, tail, shot[:overlap])
            if jump is not None:
                reel.add(shot[overlap:jump])
                reel.add([], "cut")
            reel.add(shot[jump or overlap : overlap + body])
            kind, overlap, tail = next_kind, next_overlap, shot[overlap + body :]
        return reel

    def _pick_clip(self, rng: Generator) -> int:
        return int(rng.choice(len(self._clips), p=self._chances))

    def _real_frames(self, rng: Generator, source: int, count: int) -> list[Frame]:
        clip, shots = self._clips[source]
        lengths = np.array([len(shot) for shot in shots]) ** 0.7
        shot = shots[rng.choice(len(shots), p=lengths / lengths.sum())]
        speed = rng.choice([1, 1, 1, 1, 1, 1, 2, 2, 3, 0.5])
        first = rng.integers(max(len(shot) - int(count * speed), 1))
        frames = [clip.frames[shot[int(i)]] for i in np.arange(first, len(shot), speed)]
        return _bounce(frames[:: rng.choice([1, 1, -1])], count)


def _jump_cut(
    rng: Generator, frames: list[Frame], head: int, body: int, count: int
) -> tuple[list[Frame], int | None]:
    """`count` of the frames, perhaps with a jump in time or framing that a viewer would see."""
    if body >= 16 and rng.random() < 0.2:
        at = head + int(rng.integers(6, body - 6))
        rest = frames[at + int(rng.integers(12, 41)) :][: count - at]
        if rng.random() < 0.25:
            zoom, place = rng.uniform(1.2, 1.9), rng.uniform(0.2, 0.8, 2)
            rest = [reframe(frame, zoom, *place) for frame in frames[at:count]]
        pace = max(
            _distance(*pair) for pair in (frames[at - 2 : at], frames[at - 3 : at - 1], rest[:2])
        )
        if _distance(frames[at - 1], rest[0]) > max(4 * pace, 8):
            return frames[:at] + rest, at
    return frames[:count], None


def _join(rng: Generator, reel: Reel, kind: str, old: list[Frame], new: list[Frame]) -> None:
    if kind == "fade":
        _through_colour(rng, reel, old, new)
    elif kind == "dissolve":
        reel.add(edits.dissolve(rng, old, new), kind)
    elif kind == "wipe":
        reel.add(edits.wipe(rng, old, new), kind)
    else:
        if rng.random() < 0.06:
            reel.add([], "cut")
            reel.add([BLACK] * _length(rng, 7, 60))
        reel.add([], "cut")


def _through_colour(rng: Generator, reel: Reel, old: list[Frame], new: list[Frame]) -> None:
    """Out to a flat colour and in again; either side may be a cut."""
    colour = [BLACK, WHITE, any_colour(rng)][rng.choice(3, p=[0.65, 0.2, 0.15])]
    style = rng.choice(["both", "out", "in"], p=[0.6, 0.15, 0.25])
    hold = int(rng.integers(1, 4)) if rng.random() < 0.5 else _length(rng, 6, 50)
    leaving = [] if style == "in" else edits.fade(rng, old, colour, out=True)
    coming = [] if style == "out" else edits.fade(rng, new, colour, out=False)
    if hold < 4:
        reel.add(leaving + [colour] * hold + coming, "fade")
    else:
        reel.add(leaving, "fade" if leaving else "cut")
        reel.add([colour] * hold)
        reel.add(coming, "fade" if coming else "cut")
    if style == "out":
        reel.add(new)


def excerpt(rng: Generator, clip: Clip) -> Reel:
    """A stretch of a real clip with its labels, perhaps reversed or closer."""
    first = int(rng.integers(max(len(clip.frames) - _REEL_FRAMES, 0) + 1))
    reel = Reel(clip.frames[first : first + _REEL_FRAMES])
    count = len(reel.frames)
    for label in clip.labels:
        if first < label.end and label.start < first + count:
            whole = first <= label.start and label.end <= first + count
            start, end = max(label.start - first, 0), min(label.end - first, count)
            reel.labels.append(Label(start, end, label.kind if whole else "unsure"))
    if rng.random() < 0.3:
        reel.frames.reverse()
        reel.labels = [Label(count - x.end, count - x.start, x.kind) for x in reversed(reel.labels)]
    if rng.random() < 0.4:
        zoom, place = rng.uniform(1.05, 1.5), rng.uniform(0.2, 0.8, 2)
        reel.frames = [reframe(frame, zoom, *place) for frame in reel.frames]
    return reel


def retime(rng: Generator, reel: Reel) -> Reel:
    """Other frame rates, animation's held frames, and telecine."""
    style = rng.choice(
        ["same", "faster", "slower", "held", "telecine"], p=[0.56, 0.14, 0.1, 0.1, 0.1]
    )
    if style == "same":
        return reel
    step = {"faster": rng.uniform(1.2, 2.5), "slower": rng.choice([0.8, 0.5, 0.4]), "telecine": 0.8}
    instants = np.arange(0, len(reel.frames) - 1, step.get(str(style), 1))[: _REEL_FRAMES + 300]
    sources = (instants + 1e-6).astype(int)
    if style == "held":  # drawings are held, but a cut still comes on its own frame
        hold, starts = rng.integers(2, 5), np.array([0] + [x.end for x in reel.labels])
        sources = np.maximum(
            sources - sources % hold, starts[starts.searchsorted(sources, "right") - 1]
        )
    frames = [reel.frames[i] for i in sources]
    labels = [
        Label(int(sources.searchsorted(x.start)), int(sources.searchsorted(x.end)), x.kind)
        for x in reel.labels
        if x.end <= sources[-1]
    ]
    labels += [
        Label(int(sources.searchsorted(x.start)), len(sources), "unsure")
        for x in reel.labels
        if x.start <= sources[-1] < x.end
    ]
    labels = [
        Label(x.start, x.end, "cut") if x.start == x.end and x.kind != "unsure" else x
        for x in labels
    ]
    if style == "telecine":
        for i, later in enumerate((instants + 0.4 + 1e-6).astype(int)):
            if later != sources[i]:
                frames[i] = frames[i].copy()
                frames[i][:, 1::2] = reel.frames[later][:, 1::2]
    return Reel(frames, labels, interlaced=style == "telecine")


def dress(rng: Generator, reel: Reel) -> Reel:
    """Black bars, darkness, monochrome, and graphics that stay through the cuts."""
    frames = reel.frames
    if rng.random() < 0.15:
        mask, colour = overlay_mask(rng) > 0, any_colour(rng)
        frames = [np.where(mask, colour, frame) for frame in frames]
    if rng.random() < 0.15:
        dimming = rng.uniform(0.4, 0.8)
        frames = [mix(frame, BLACK, dimming) for frame in frames]
    if rng.random() < 0.22:
        rows, columns = [(2 * int(rng.integers(5, 16)), 0), (0, 40), (0, 108), (16, 40)][
            rng.choice(4, p=[0.55, 0.2, 0.15, 0.1])
        ]
        inside = (slice(None), slice(rows, HEIGHT - rows), slice(columns, WIDTH - columns))
        boxed = [BLACK.copy() for _ in frames]
        for box, frame in zip(boxed, frames):
            box[inside] = frame[inside]
        frames = boxed
    if rng.random() < 0.12:
        frames = [np.concatenate([frame[:1], BLACK[1:]]) for frame in frames]
    return Reel(frames, reel.labels, reel.interlaced)
