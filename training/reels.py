"""Reels to learn from: excerpts of real clips, and real shots joined by synthetic edits."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from scd_av.scoring.labels import Label
from training import edits
from training.disturbances import MIN_DISTURBED_FRAMES, disturb, reframe
from training.drawn import DrawnClip
from training.edits import BLACK, WHITE, any_color
from training.footage import Clip, Frame
from training.sampling import random_length, weighted_index

REEL_FRAMES = 1200
_MAX_JUMP_FRAMES = 75
# Frames that are nearer than this, by _distance, look the same.
_MIN_VISIBLE_DISTANCE = 8
_MIN_JUMP_DISTANCE = 2.5  # A jump within one take is seen at less.
_MIN_JUMP_OVER_MOTION = 2.8
AROUND_A_JUMP = 4  # frames
# A flat colour that is held for longer than this is a shot of its own, not part of a fade.
_MAX_FADE_HOLD_FRAMES = 3
_DRAWN_CLIP_WEIGHT = 0.6


@dataclass
class Reel:
    frames: list[Frame] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    interlaced: bool = False
    rate: int = 25
    # If so, a frame that repeats the one before is left out, and that one lasts longer.
    has_variable_rate: bool = False

    def add_shot(self, frames: list[Frame]) -> None:
        self.frames += frames

    def add_transition(self, kind: str, frames: list[Frame]) -> None:
        start = len(self.frames)
        self.labels.append(Label(start, start + len(frames), kind))
        self.frames += frames

    def add_cut(self) -> None:
        self.add_transition("cut", [])


Disturbance = Callable[[Generator, list[Frame]], list[Frame]]
Mixer = Callable[[Generator, list[Frame], list[Frame]], list[Frame]]


class Effect(NamedTuple):
    """One way to join two shots."""

    kind: str
    weight: float  # how often it is chosen, relative to the others of a style
    min_frames: int = 0
    max_frames: int = 0
    mixer: Mixer | None = None  # Cuts and fades through a colour have none.


class Style(NamedTuple):
    """How a reel is cut. Each chance is that for one shot."""

    effects: tuple[Effect, ...]
    shot_frames: tuple[int, int] = (12, 90)
    brief_chance: float = 0.35  # It counts only between two cuts.
    jump_chance: float = 0.12
    cutaway_chance: float = 0.03
    disturbance_chance: float = 0.5
    speeds: tuple[float, ...] = (1, 1, 1, 1, 1, 1, 2, 2, 3, 0.5)
    disturbances: tuple[Disturbance, ...] = ()  # If there are none, any may come.


class _Edit(NamedTuple):
    effect: Effect | None  # It is None before a reel's first shot.
    overlap: int  # the frames that it takes from each of its two shots


class Editor:
    """Cuts reels from the shots of some clips."""

    def __init__(self, clips: list[Clip]) -> None:
        self.reel_frames = REEL_FRAMES
        self._clips = [clip for clip in clips if clip.shots()]
        self._shots = [clip.shots() for clip in self._clips]
        frame_counts = [sum(map(len, shots)) for shots in self._shots]
        # A long clip is used more than a short one, but far less than in proportion.
        self._weights = np.array(frame_counts) ** 0.35
        for index, clip in enumerate(self._clips):
            if isinstance(clip, DrawnClip):
                self._weights[index] *= _DRAWN_CLIP_WEIGHT

    def reel(self, rng: Generator, style: Style, length_factor: int = 1) -> Reel:
        """Join shots until the reel is long enough, or `length_factor` times that long.

        Each shot has a head, which overlaps the shot before it, then a body, and then a tail,
        which overlaps the shot after it.
        """
        reel = Reel()
        clip_index = self._pick_clip(rng)
        edit_in = _Edit(None, 0)
        previous_tail: list[Frame] = []
        while len(reel.frames) < length_factor * self.reel_frames:
            # Most shots come from the same clip as the one before, so that the two are alike.
            if len(self._shots[clip_index]) < 3 or rng.random() < 0.3:
                clip_index = self._pick_clip(rng)
            edit_out = _random_edit(rng, style)
            body_start = edit_in.overlap
            body_end = body_start + _body_length(rng, style, edit_in, edit_out)
            length = body_end + edit_out.overlap
            has_jump = rng.random() < style.jump_chance and body_end - body_start >= 16
            speed = 1 if has_jump else rng.choice(style.speeds)
            shot = self._pick_frames(rng, clip_index, length + _MAX_JUMP_FRAMES * has_jump, speed)
            jump = None
            if has_jump:
                shot, jump = _jump_cut(rng, shot, body_start, body_end, length)

            shown_before = previous_tail or reel.frames
            if reel.frames and _look_the_same(shown_before[-1], shot[body_start]):
                clip_index = self._pick_clip(rng)
                continue
            may_disturb = jump is None and len(shot) >= MIN_DISTURBED_FRAMES
            if may_disturb and rng.random() < style.disturbance_chance:
                shot = self._disturbed(rng, style, shot)

            if edit_in.effect is not None:
                _add_edit(rng, reel, edit_in.effect, previous_tail, shot[:body_start])
            body = shot[body_start:body_end]
            if jump is not None:
                reel.add_shot(shot[body_start:jump])
                reel.add_cut()
                reel.add_shot(shot[jump:body_end])
            elif len(body) >= 30 and rng.random() < style.cutaway_chance:
                self._add_with_cutaway(rng, reel, body)
            else:
                reel.add_shot(body)
            edit_in = edit_out
            previous_tail = shot[body_end:]
        return reel

    def take(self, rng: Generator, count: int) -> list[Frame]:
        """Frames of any one shot."""
        return self._pick_frames(rng, self._pick_clip(rng), count, speed=1)

    def _disturbed(self, rng: Generator, style: Style, shot: list[Frame]) -> list[Frame]:
        if not style.disturbances:
            return disturb(rng, shot, self.take(rng, 1))
        return style.disturbances[rng.integers(len(style.disturbances))](rng, list(shot))

    def _add_with_cutaway(self, rng: Generator, reel: Reel, body: list[Frame]) -> None:
        """Go to another scene for a few frames. The take may run on meanwhile, or wait."""
        away = self.take(rng, random_length(rng, 2, 14))
        start = int(rng.integers(6, len(body) - len(away) - 6))
        is_unseen = _look_the_same(body[start], away[0])
        if is_unseen or away[0][0].std() < _MIN_VISIBLE_DISTANCE:  # A flat one would be a flash.
            reel.add_shot(body)
            return
        reel.add_shot(body[:start])
        reel.add_cut()
        reel.add_shot(away)
        reel.add_cut()
        reel.add_shot(body[start + len(away) * rng.integers(2) :])

    def _pick_clip(self, rng: Generator) -> int:
        return weighted_index(rng, self._weights)

    def _pick_frames(
        self, rng: Generator, clip_index: int, count: int, speed: float
    ) -> list[Frame]:
        """Frames from one of a clip's shots, perhaps backwards."""
        clip = self._clips[clip_index]
        shots = self._shots[clip_index]
        lengths = np.array([len(shot) for shot in shots])
        shot = shots[weighted_index(rng, lengths**0.7)]
        spare_frames = len(shot) - int(count * speed)
        first = rng.integers(max(spare_frames, 1))
        positions = np.arange(first, len(shot), speed)
        frames = [clip.frames[shot[int(position)]] for position in positions]
        direction = rng.choice([1, 1, -1])
        return _bounce(frames[::direction], count)


def _bounce(frames: list[Frame], count: int) -> list[Frame]:
    """Make a shot last for `count` frames by playing it back and forth."""
    indices = np.pad(np.arange(len(frames)), (0, count), "reflect")
    return [frames[index] for index in indices[:count]]


def _random_edit(rng: Generator, style: Style) -> _Edit:
    effect = style.effects[weighted_index(rng, np.array([each.weight for each in style.effects]))]
    if effect.kind == "cut":
        return _Edit(effect, 0)
    return _Edit(effect, random_length(rng, effect.min_frames, effect.max_frames))


def _body_length(rng: Generator, style: Style, edit_in: _Edit, edit_out: _Edit) -> int:
    """Only a shot between two cuts may be very brief."""
    if edit_in.overlap == edit_out.overlap == 0 and rng.random() < style.brief_chance:
        return random_length(rng, 3, 16)
    return random_length(rng, *style.shot_frames)


def _thumbnail(frame: Frame) -> NDArray[np.float64]:
    """Each plane shrunk to 32x18, as one row."""
    cells = frame[:, ::2, ::2].reshape(3, 18, 5, 32, 5)
    return cells.mean(axis=(2, 4)).reshape(3, -1)


def _distance(first: Frame, second: Frame) -> float:
    """The mean difference of the thumbnails in levels, with less weight on chroma."""
    by_plane = np.abs(_thumbnail(first) - _thumbnail(second)).mean(axis=1)
    return float(by_plane @ [1, 0.25, 0.25])


def _centred_thumbnail(frame: Frame) -> NDArray[np.float64]:
    planes = _thumbnail(frame)
    return planes - planes.mean(axis=1, keepdims=True)


def _look_the_same(first: Frame, second: Frame) -> bool:
    """Whether two frames are so near or so well correlated that nobody would see a new shot."""
    if _distance(first, second) < _MIN_VISIBLE_DISTANCE:
        return True
    x = _centred_thumbnail(first)
    y = _centred_thumbnail(second)
    covariance = (x * y).mean()
    return bool(covariance > 0.8 * x.std() * y.std() + 1)


def jump_shows(changes: list[float]) -> bool:
    """A viewer sees the middle one of these changes only if it stands out from the others."""
    middle = len(changes) // 2
    motion = max(changes[:middle] + changes[middle + 1 :])
    return changes[middle] > max(_MIN_JUMP_OVER_MOTION * motion, _MIN_JUMP_DISTANCE)


def _jump_cut(
    rng: Generator, frames: list[Frame], body_start: int, body_end: int, length: int
) -> tuple[list[Frame], int | None]:
    """Trim a shot to `length` frames, with a jump in time or framing in its body if that shows.

    Returns the frames, and the index of the first one after the jump if there is one.
    """
    jump = body_start + int(rng.integers(6, body_end - body_start - 6))
    skipped = random_length(rng, 14, _MAX_JUMP_FRAMES)
    before = frames[:jump]
    after = frames[jump + skipped : length + skipped]
    if rng.random() < 0.15:  # The camera jumps closer instead, and no time is skipped.
        after = _zoom_in(rng, frames[jump:length], min_zoom=1.15, max_zoom=1.9)
    around = before[-AROUND_A_JUMP:] + after[:AROUND_A_JUMP]
    if jump_shows([_distance(*pair) for pair in itertools.pairwise(around)]):
        return before + after, jump
    return frames[:length], None


def _zoom_in(rng: Generator, frames: list[Frame], min_zoom: float, max_zoom: float) -> list[Frame]:
    zoom = rng.uniform(min_zoom, max_zoom)
    x, y = rng.uniform(0.2, 0.8, 2)
    return [reframe(frame, zoom, x, y) for frame in frames]


def _add_edit(
    rng: Generator, reel: Reel, effect: Effect, old: list[Frame], new: list[Frame]
) -> None:
    if effect.mixer is not None:
        reel.add_transition(effect.kind, effect.mixer(rng, old, new))
    elif effect.kind == "fade":
        _add_fade(rng, reel, old, new)
    else:
        if rng.random() < 0.06:  # There is a spell of black between the two shots.
            reel.add_cut()
            reel.add_shot([BLACK] * random_length(rng, 7, 60))
        reel.add_cut()


def _add_fade(rng: Generator, reel: Reel, old: list[Frame], new: list[Frame]) -> None:
    """Go out to a flat colour and come in again. Either side may be a cut instead."""
    colors = [BLACK, WHITE, any_color(rng)]
    color = colors[rng.choice(len(colors), p=[0.65, 0.2, 0.15])]
    fading_sides = rng.choice(["both", "out", "in"], p=[0.6, 0.15, 0.25])
    if rng.random() < 0.5:
        hold_frames = int(rng.integers(1, _MAX_FADE_HOLD_FRAMES + 1))
    else:
        hold_frames = random_length(rng, 6, 50)
    held = [color] * hold_frames
    fade_out = [] if fading_sides == "in" else edits.fade(rng, old, color, out=True)
    fade_in = [] if fading_sides == "out" else edits.fade(rng, new, color, out=False)
    if hold_frames <= _MAX_FADE_HOLD_FRAMES:
        reel.add_transition("fade", fade_out + held + fade_in)
    else:
        reel.add_transition("fade" if fade_out else "cut", fade_out)
        reel.add_shot(held)
        reel.add_transition("fade" if fade_in else "cut", fade_in)
    if fading_sides == "out":
        reel.add_shot(new)


def with_mixed_frames(rng: Generator, reel: Reel) -> Reel:
    """At most cuts, the new shot's first frame still holds some of the old one."""
    frames = list(reel.frames)
    for label in reel.labels:
        if label.kind == "cut" and rng.random() < 0.8:
            frames[label.start] = edits.mixed_frame(rng, *frames[label.start - 1 : label.start + 1])
    return Reel(frames, reel.labels)


def excerpt(rng: Generator, clip: Clip) -> Reel:
    """A part of a real clip with its labels, perhaps reversed or closer."""
    spare_frames = max(len(clip.frames) - REEL_FRAMES, 0)
    first = int(rng.integers(spare_frames + 1))
    frames = clip.frames[first : first + REEL_FRAMES]
    count = len(frames)
    labels = _labels_within(clip.labels, first, count)
    if rng.random() < 0.3:
        frames.reverse()
        labels = [Label(count - label.end, count - label.start, label.kind) for label in labels]
        labels.reverse()
    if rng.random() < 0.4:
        frames = _zoom_in(rng, frames, min_zoom=1.05, max_zoom=1.5)
    return Reel(frames, labels)


def _labels_within(labels: list[Label], first: int, count: int) -> list[Label]:
    """The labels of `count` frames, counted from `first`. One that is cut short becomes unsure."""
    within = []
    for label in labels:
        start = label.start - first
        end = label.end - first
        if end > 0 and start < count:
            is_whole = start >= 0 and end <= count
            kind = label.kind if is_whole else "unsure"
            within.append(Label(max(start, 0), min(end, count), kind))
    return within


def join(reels: list[Reel]) -> Reel:
    """One after another, with a cut between them."""
    joined = Reel()
    for reel in reels:
        first = len(joined.frames)
        if first:
            is_seen = not _look_the_same(joined.frames[-1], reel.frames[0])
            joined.labels.append(Label(first, first, "cut" if is_seen else "unsure"))
        for label in reel.labels:
            joined.labels.append(Label(first + label.start, first + label.end, label.kind))
        joined.frames += reel.frames
    return joined
