"""Describes damage, and keeps it from being taken for a transition.

Damage changes the picture twice: where it begins, and at the next I picture, which repairs it. A
transition at either place is believed only if what follows is plainly another scene.
"""

import itertools
from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scd_av.formatting import counted
from scd_av.media.input.losses import Loss
from scd_av.pictures import Pictures
from scd_av.positions import clock
from scd_av.results import Transition

# A picture that has lost this share of its area cannot show whether the scene has changed.
_MOSTLY_LOST = 0.5

# Two pictures are of different scenes if they are on the far side of both of these.
_SCENE_CORRELATION = 0.5
_SCENE_DISTANCE_LEVELS = 8
_CHROMA_WEIGHT = 2

# The warning names the first few places of damage. A new place begins after this many sound frames.
_MAX_PLACES_NAMED = 3
_MIN_FRAMES_APART = 50


class _Thumbnail(NamedTuple):
    luma: NDArray[np.uint8]
    chroma: NDArray[np.uint8]


def _thumbnail(pictures: Pictures, index: int) -> _Thumbnail:
    return _Thumbnail(pictures.thumbnails[index], pictures.colors[index])


def _histogram_distance(first: NDArray[np.uint8], second: NDArray[np.uint8], planes: int) -> float:
    """The mean difference in level between the sorted samples of each plane."""
    first_sorted = np.sort(first.reshape(planes, -1)).astype(float)
    second_sorted = np.sort(second.reshape(planes, -1)).astype(float)
    return float(np.abs(first_sorted - second_sorted).mean())


def _correlation(first: NDArray[np.uint8], second: NDArray[np.uint8]) -> float:
    first_centred = first.ravel() - first.mean()
    second_centred = second.ravel() - second.mean()
    covariance = (first_centred * second_centred).mean()
    # The 1 keeps a flat picture from dividing by zero.
    return float(covariance / (first_centred.std() * second_centred.std() + 1))


def _is_another_scene(before: _Thumbnail, after: _Thumbnail) -> bool:
    """Whether the layout and the levels both differ. Motion or lost time changes only layout."""
    luma_distance = _histogram_distance(before.luma, after.luma, planes=1)
    chroma_distance = _histogram_distance(before.chroma, after.chroma, planes=2)
    levels_differ = luma_distance + _CHROMA_WEIGHT * chroma_distance > _SCENE_DISTANCE_LEVELS
    return levels_differ and _correlation(before.luma, after.luma) < _SCENE_CORRELATION


def describe_damage(frames: list[int], time: Callable[[int], Fraction]) -> str:
    """A warning that says how many frames are damaged, and where."""
    onsets = [
        frame
        for previous, frame in itertools.pairwise([-_MIN_FRAMES_APART, *frames])
        if frame - previous >= _MIN_FRAMES_APART
    ]
    places = [f"{clock(time(frame))} (frame {frame})" for frame in onsets]
    return f"damage in {counted(len(frames), 'frame')}, at {_first_few(places)}"


def describe_losses(
    losses: list[Loss], start: Fraction, end: Fraction, *, is_whole: bool = True
) -> list[str]:
    """A warning for each cause of loss between two times. `is_whole` if the video ends there."""
    places: dict[str, list[str]] = {}
    for loss in losses:
        time = end if loss.is_at_end else loss.time
        if time is None:
            places[loss.cause] = []
        elif start <= time and (time <= end or is_whole):
            places.setdefault(loss.cause, []).append(clock(min(time, end)))
    return [f"{cause} at {_first_few(own)}" if own else cause for cause, own in places.items()]


def _first_few(places: list[str]) -> str:
    named = places[:_MAX_PLACES_NAMED]
    if len(places) > len(named):
        named.append(f"and {counted(len(places) - len(named), 'more place')}")
    return ", ".join(named)


class DamageCheck:
    """Is given every picture in display order, and remembers what damage may explain."""

    def __init__(self) -> None:
        self._suspect_frames: list[int] = []  # A transition at one of these is put down to damage.
        self._previous: _Thumbnail | None = None
        self._previous_was_damaged = False
        # While damage lasts, this is the last picture that is trusted to show the current scene.
        self._trusted: _Thumbnail | None = None
        # Damage to an anchor (an I or P picture) spreads to all that is predicted from it.
        self._anchor_is_damaged = False
        self._b_pictures_since_anchor = 0

    def add(self, pictures: Pictures) -> None:
        if self._trusted is None and not pictures.damage.any():
            self._add_undamaged(pictures)
            return
        for index in range(len(pictures)):
            self._add_picture(pictures, index)

    def explains(self, transition: Transition) -> bool:
        """Whether damage could have caused the change that was taken for this transition."""
        index = bisect_left(self._suspect_frames, transition.start)
        return index < len(self._suspect_frames) and self._suspect_frames[index] <= transition.end

    def _add_undamaged(self, pictures: Pictures) -> None:
        """Take a whole batch at once, keeping only what damage in the next batch would need."""
        self._previous = _thumbnail(pictures, -1)
        anchors = np.flatnonzero(pictures.types != "B")
        if len(anchors):
            self._b_pictures_since_anchor = len(pictures) - 1 - int(anchors[-1])
        else:
            self._b_pictures_since_anchor += len(pictures)

    def _add_picture(self, pictures: Pictures, index: int) -> None:
        is_damaged = bool(pictures.damage[index])
        is_anchor = pictures.types[index] != "B"
        repairs = self._anchor_is_damaged and pictures.types[index] == "I" and not is_damaged
        current = _thumbnail(pictures, index)
        previous = self._previous or current

        if is_damaged and self._trusted is None:
            self._trusted = previous
        if self._trusted is not None:
            if is_damaged or self._previous_was_damaged or repairs:
                self._classify_change(pictures, index, self._trusted, previous)
            elif _is_another_scene(previous, current):
                # A real cut came while the damage was still spreading.
                self._trusted = current

        if repairs:
            self._anchor_is_damaged = False
        elif is_damaged and is_anchor:
            self._anchor_is_damaged = True
        if not self._anchor_is_damaged and not is_damaged:
            self._trusted = None
        self._previous = current
        self._previous_was_damaged = is_damaged
        self._b_pictures_since_anchor = 0 if is_anchor else self._b_pictures_since_anchor + 1

    def _classify_change(
        self, pictures: Pictures, index: int, trusted: _Thumbnail, previous: _Thumbnail
    ) -> None:
        """Where damage begins or ends, either accept a new scene or mark the frames as suspect."""
        frame = pictures.first + index
        current = _thumbnail(pictures, index)
        first_affected = frame
        if pictures.types[index] != "B":
            # The B pictures just before an anchor are predicted from it, so they change with it.
            first_affected -= self._b_pictures_since_anchor
        earlier = [trusted]
        if first_affected == frame:
            earlier.append(previous)

        is_readable = pictures.damage[index] < _MOSTLY_LOST
        if is_readable and all(_is_another_scene(before, current) for before in earlier):
            self._trusted = current
            return
        first_unmarked = self._suspect_frames[-1] + 1 if self._suspect_frames else 0
        self._suspect_frames.extend(range(max(first_affected, first_unmarked), frame + 1))
