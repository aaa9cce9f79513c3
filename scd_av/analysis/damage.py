"""Keeps count of damage, and keeps it from being taken for a transition.

Damage changes the picture twice: where it strikes, and at the next I picture, which mends it. A
transition at either is believed only if what follows is plainly another scene.
"""

from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from scd_av.formatting import counted
from scd_av.pictures import Pictures
from scd_av.positions import clock
from scd_av.results import Transition

Look = tuple[NDArray[np.uint8], NDArray[np.uint8]]  # a thumbnail and its colours
_MOSTLY_LOST = 0.5
_PLACES_NAMED = 3
_APART = 50  # frames between two places of damage


def _is_another_scene(a: Look, b: Look) -> bool:
    """Both the layout and the levels differ. Motion, or time lost, changes the layout alone."""
    first, second = (look[0].ravel().astype(float) for look in (a, b))
    levels = np.abs(np.sort(first) - np.sort(second)).mean()
    hues = np.abs(
        np.diff([np.sort(look[1].reshape(2, -1)).astype(float) for look in (a, b)], axis=0)
    )
    first, second = first - first.mean(), second - second.mean()
    likeness = (first * second).mean() / (first.std() * second.std() + 1)
    return bool(likeness < 0.5 and levels + 2 * hues.mean() > 8)


class DamageLog:
    def __init__(self) -> None:
        self._damaged: list[int] = []
        self._doubted: list[int] = []
        self._last: Look | None = None
        self._sound: Look | None = None  # the last frame before the damage, while that lasts
        self._spreading = False  # an anchor is damaged, and so is what is predicted from it
        self._struck = False  # the frame before was damaged
        self._b_run = 0

    def add(self, pictures: Pictures) -> None:
        if self._sound is not None or pictures.damage.any():
            for place in range(len(pictures)):
                self._follow(pictures, place)
            return
        self._last = (pictures.thumbnails[-1], pictures.colors[-1])
        anchors = np.flatnonzero(pictures.types != "B")
        self._b_run = len(pictures) + (-1 - int(anchors[-1]) if len(anchors) else self._b_run)

    def explains(self, transition: Transition) -> bool:
        place = bisect_left(self._doubted, transition.start)
        return place < len(self._doubted) and self._doubted[place] <= transition.end

    def count(self, start: int, end: int) -> int:
        return bisect_left(self._damaged, end) - bisect_left(self._damaged, start)

    def describe(self, start: int, end: int, time: Callable[[int], Fraction]) -> str:
        """Where and how much, for damage among these frames."""
        frames = [frame for frame in self._damaged if start <= frame < end]
        firsts = [b for a, b in zip([-_APART, *frames], frames) if b - a >= _APART]
        places = [f"{clock(time(frame))} (frame {frame})" for frame in firsts[:_PLACES_NAMED]]
        if len(firsts) > _PLACES_NAMED:
            places.append(f"and {counted(len(firsts) - _PLACES_NAMED, 'more place')}")
        return f"damage in {counted(len(frames), 'frame')}, at {', '.join(places)}"

    def _follow(self, pictures: Pictures, place: int) -> None:
        frame, kind, damage = pictures.first + place, pictures.types[place], pictures.damage[place]
        look = (pictures.thumbnails[place], pictures.colors[place])
        last = self._last or look
        mends = self._spreading and kind == "I" and not damage
        if damage:
            self._damaged.append(frame)
            self._sound = self._sound or last
        if self._sound is not None and (damage or self._struck or mends):
            # The B pictures just before an anchor are made from it.
            first = frame - (self._b_run if kind != "B" else 0)
            before = [self._sound, last] if first == frame else [self._sound]
            if damage < _MOSTLY_LOST and all(_is_another_scene(old, look) for old in before):
                self._sound = look
            else:
                first = max(first, self._doubted[-1] + 1 if self._doubted else 0)
                self._doubted += range(first, frame + 1)
        elif self._sound is not None and _is_another_scene(last, look):
            self._sound = look  # a cut in the meantime
        self._spreading = (self._spreading and not mends) or bool(damage and kind != "B")
        self._struck = bool(damage)
        if not (self._spreading or self._struck):
            self._sound = None
        self._last, self._b_run = look, self._b_run + 1 if kind == "B" else 0
