"""The families of synthetic reels. Each shows one kind of edit or content, and is scored apart."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from numpy.random import Generator

from training import drift, edits, effects, encoders, lights, pages, restyling, screens
from training.disturbances import hard_shake
from training.reels import Editor, Effect, Reel, Style, with_mixed_frames

_CUT = Effect("cut", 1)
_PLAIN = (
    Effect("dissolve", 0.26, 3, 90, edits.dissolve),
    Effect("dissolve", 0.18, 6, 32, edits.dissolve),
    Effect("fade", 0.27, 4, 45),
    Effect("wipe", 0.16, 4, 45, edits.wipe),
)
_SHOWY = (
    Effect("wipe", 5, 3, 36, partial(effects.xfade, effects.XFADE_WIPES)),
    Effect("dissolve", 1.5, 3, 36, partial(effects.xfade, effects.XFADE_DISSOLVES)),
    Effect("fade", 1.5, 3, 36, partial(effects.xfade, effects.XFADE_FADES)),
    Effect("fade", 2, 3, 30, effects.white_out),
    Effect("dissolve", 0.7, 5, 30, effects.blur_through),
    Effect("dissolve", 0.4, 5, 40, effects.luma_key),
    Effect("wipe", 1.6, 4, 30, effects.zoom_through),
    Effect("wipe", 1, 4, 30, effects.fly),
    Effect("wipe", 1.6, 4, 36, effects.stinger),
    Effect("wipe", 0.5, 3, 12, effects.glitch),
)
_ORDINARY = Style((_CUT, *_PLAIN))
_MOSTLY_CUTS = Style((_CUT._replace(weight=8), *_PLAIN), jump_chance=0, cutaway_chance=0)
# With few frames a second, a flash or a passer-by cannot be told from a shot.
_STEADY = _MOSTLY_CUTS._replace(
    shot_frames=(18, 160), brief_chance=0.1, disturbance_chance=0.1, speeds=(1, 1, 1, 2)
)
_EFFECTS = Style(_SHOWY, shot_frames=(12, 60), jump_chance=0, disturbance_chance=0.3)
_PUSHES = _EFFECTS._replace(effects=(Effect("wipe", 1, 4, 50, effects.push),))
_LONG_DISSOLVES = Style(
    (Effect("dissolve", 1, 25, 160, edits.dissolve),),
    shot_frames=(25, 110),
    jump_chance=0,
    cutaway_chance=0,
    disturbance_chance=0.2,
    speeds=(1, 1, 1, 0.5),
)
_CUTAWAYS = Style(
    (_CUT,), (30, 70), brief_chance=0, jump_chance=0, cutaway_chance=0.8, disturbance_chance=0.2
)
_JUMP_CUTS = Style((_CUT,), (30, 70), brief_chance=0, jump_chance=0.85, cutaway_chance=0)
_DISTURBED = Style(
    (_CUT,), (50, 220), brief_chance=0, jump_chance=0, cutaway_chance=0, disturbance_chance=0.9
)
_TIME_LAPSE = _DISTURBED._replace(shot_frames=(30, 90), disturbance_chance=0.2, speeds=(3, 4, 6, 8))
_FLICKERING = _DISTURBED._replace(
    shot_frames=(16, 70), disturbances=(lights.flickering, lights.flickering, lights.burst)
)
_SHAKING = _DISTURBED._replace(shot_frames=(16, 60), disturbances=(hard_shake,))
_SWITCHED_LIGHT = _DISTURBED._replace(
    shot_frames=(40, 160), disturbances=(lights.lamp, lights.night_mode, lights.lightning)
)
_TILES = _EFFECTS._replace(effects=(Effect("wipe", 1, 8, 56, effects.tiles),))


def _cut_in(style: Style, rng: Generator, editor: Editor) -> Reel:
    return restyling.dress(rng, restyling.retime(rng, editor.reel(rng, style)))


def _long_dissolves(rng: Generator, editor: Editor) -> Reel:
    reel = editor.reel(rng, _LONG_DISSOLVES)
    factor = int(rng.choice([1, 1, 1, 1, 2, 2, 4, 8]))
    if factor > 1:
        reel = restyling.slow_down(rng, reel, factor)
    return restyling.dress(rng, reel)


def _held(rng: Generator, editor: Editor) -> Reel:
    hold_frames = int(rng.choice([2, 3, 3, 3, 4, 4, 5, 6, 6, 8]))
    return restyling.dress(rng, restyling.hold(rng, editor.reel(rng, _STEADY), hold_frames))


def _low_rate(rng: Generator, editor: Editor) -> Reel:
    rate = int(rng.choice([2, 4, 5, 5, 5, 6, 6, 6, 8, 10, 12]))
    reel = editor.reel(rng, _STEADY, length_factor=3)
    return restyling.dress(rng, restyling.resample(reel, 25 / rate, rate))


def _mixed_frames(rng: Generator, editor: Editor) -> Reel:
    reel = editor.reel(rng, _MOSTLY_CUTS._replace(brief_chance=0, disturbance_chance=0.2))
    return restyling.dress(rng, with_mixed_frames(rng, reel))


def _slides(rng: Generator, editor: Editor) -> Reel:
    reel = screens.slides(rng, editor)
    if rng.random() < 0.15:
        return restyling.resample(reel, 5, rate=5)
    return replace(reel, has_variable_rate=rng.random() < 0.25)


def _inset(rng: Generator, editor: Editor) -> Reel:
    style = _MOSTLY_CUTS._replace(shot_frames=(25, 90), brief_chance=0.05, disturbance_chance=0.15)
    return screens.inset(rng, editor, editor.reel(rng, style))


class Family(NamedTuple):
    reels: int  # for each fold
    make: Callable[[Generator, Editor], Reel]
    encoder: Callable[[Generator, Reel], encoders.Encoder] = encoders.random_encoder


FAMILIES = {
    "ordinary": Family(30, partial(_cut_in, _ORDINARY)),
    "effects": Family(16, partial(_cut_in, _EFFECTS)),
    "pushes": Family(6, partial(_cut_in, _PUSHES)),
    "dissolves": Family(12, _long_dissolves),
    "cutaways": Family(4, partial(_cut_in, _CUTAWAYS)),
    "held": Family(8, _held),
    "low_rate": Family(8, _low_rate),
    "slides": Family(10, _slides),
    "jump_cuts": Family(10, partial(_cut_in, _JUMP_CUTS)),
    "inset": Family(8, _inset),
    "flicker": Family(10, partial(_cut_in, _FLICKERING)),
    "mixed_frames": Family(6, _mixed_frames),
    "shake": Family(8, partial(_cut_in, _SHAKING)),
    "tiles": Family(8, partial(_cut_in, _TILES)),
    # These have few transitions, and much that might be taken for one.
    "disturbed": Family(10, partial(_cut_in, _DISTURBED)),
    "time_lapse": Family(2, partial(_cut_in, _TIME_LAPSE)),
    "light": Family(8, partial(_cut_in, _SWITCHED_LIGHT)),
    "scrolls": Family(8, pages.scrolled_pages),
    "steady_pans": Family(12, drift.steady_pans, encoders.drifting_mpeg),
}
