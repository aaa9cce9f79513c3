"""Lets the network see time, where a video only has frames.

The network takes one step for each new picture, and at most about 40 a second. So frames are left
out at a high rate and where pictures are held, and a frame that stays for long is repeated. Most
frames of a long gap in which nothing is expected are left out too, as they are only blends.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scd_av.detectors.fusion.feature_table import names_in
from scd_av.detectors.fusion.repeats import RepeatFinder
from scd_av.kernels.network import CUT, GRADUAL, OUTPUTS, Floats
from scd_av.pictures import STILL_SECONDS, Pictures

_USUAL_PERIOD = 1 / 25  # in seconds
_TARGET_RATE = 29  # A higher rate is divided by the whole number that brings it nearest to this.
_MIN_PERIOD = 1 / 42
_STEPS_OF_A_STILL = 12  # It gets so many of its own.
_NO_CUT_LOGIT = -20
# A frame is idle if it was not read, and the prior's logits for it are below these.
_MAX_IDLE_CUT = -4
_MAX_IDLE_GRADUAL = -0.5
# Of a run of idle frames, so many at its start are steps, and then one in so many.
_FIRST_IDLE_STEPS = 2
_IDLE_STRIDE = 6
_IS_ESTIMATED = names_in("coding").index("is_estimated")


class Steps(NamedTuple):
    """Each step shows a frame, and stands for those since the step before."""

    frames: NDArray[np.int64]  # A still's added steps repeat the frame of the step before.
    cut_frames: NDArray[np.int64]  # Of the frames that it stands for, the one that changed most.
    thumbnails: NDArray[np.uint8]
    colors: NDArray[np.uint8]
    coding: Floats  # over those frames, the greatest of each column but `is_estimated`
    periods: Floats  # the time since the step before, in octaves over the usual


class _Frames(NamedTuple):
    thumbnails: NDArray[np.uint8]
    colors: NDArray[np.uint8]
    coding: Floats
    intervals: Floats
    changes: NDArray[np.intc]

    def part(self, frames: slice) -> "_Frames":
        return _Frames._make(array[frames] for array in self)

    def followed_by(self, later: "_Frames") -> "_Frames":
        pairs: list[tuple[Any, Any]] = list(zip(self, later))
        return _Frames._make(np.concatenate(pair) for pair in pairs)


class FrameResampler:
    """Turns frames into steps. It counts frames from the first that it is given."""

    def __init__(self) -> None:
        self._repeats = RepeatFinder()
        self._frames_fed = 0
        self._idle_frames = 0  # So many came last.
        self._pending: _Frames | None = None  # These begin with the frame of the last step.

    def feed(self, pictures: Pictures, coding: Floats) -> Steps:
        intervals = pictures.intervals
        if intervals is None:
            intervals = np.full(len(pictures), 1 / pictures.frame_rate, np.float32)
        stride = max(round(pictures.frame_rate / _TARGET_RATE), 1)
        numbers = pictures.first + np.arange(len(pictures))
        is_candidate = (numbers % stride == 0) | (intervals > _MIN_PERIOD)
        is_passed_over = self._passed_over(pictures, stride)
        is_candidate &= ~is_passed_over
        changes, is_step = self._repeats.feed(pictures.thumbnails, is_candidate.view(np.uint8))
        changes[is_passed_over] = -1
        is_step |= intervals > STILL_SECONDS

        new = _Frames(pictures.thumbnails, pictures.colors, coding, intervals, changes)
        # A video's first frame stands in for the step before it.
        pending = self._pending or new.part(slice(1))
        frames = pending.followed_by(new)
        first = self._frames_fed - len(pending.changes)
        bounds = np.append(0, len(pending.changes) + np.flatnonzero(is_step))
        self._pending = frames.part(slice(bounds[-1], None))
        self._frames_fed += len(pictures)
        return _steps(frames, bounds, first)

    def _passed_over(self, pictures: Pictures, stride: int) -> NDArray[np.bool_]:
        is_idle = np.zeros(len(pictures), bool)
        if (prior := pictures.forecast) is not None:
            is_unlikely = (prior[:, CUT] < _MAX_IDLE_CUT) & (prior[:, GRADUAL] < _MAX_IDLE_GRADUAL)
            is_idle = pictures.estimated & is_unlikely
        places = np.arange(len(pictures))
        idle_so_far = places - np.maximum.accumulate(
            np.where(is_idle, -1 - self._idle_frames, places)
        )
        self._idle_frames = int(idle_so_far[-1])
        steps_beyond = idle_so_far // stride - _FIRST_IDLE_STEPS
        return (steps_beyond > 0) & (steps_beyond % _IDLE_STRIDE > 0)


def _steps(frames: _Frames, bounds: NDArray[np.intp], first: int) -> Steps:
    """The steps at `bounds[1:]`. `first` is the number of the first of `frames`."""
    shown = bounds[1:]
    end = bounds[-1] + 1
    cuts = shown
    coding = frames.coding[1:end]
    seconds = frames.intervals[1:end]
    if len(shown) < len(seconds):
        starts = bounds[:-1]
        coding = np.maximum.reduceat(coding, starts)
        coding[:, _IS_ESTIMATED] = frames.coding[shown, _IS_ESTIMATED]
        seconds = np.add.reduceat(seconds, starts)
        # Sorted by step and then by change, the last of each step's frames changed most.
        owners = np.repeat(starts, np.diff(bounds))
        cuts = 1 + np.lexsort((frames.changes[1:end], owners))[shown - 1]
    periods = np.log2(
        np.clip(seconds, _MIN_PERIOD, STILL_SECONDS) / _USUAL_PERIOD, dtype=np.float32
    )

    follows_still = (frames.intervals[shown] > STILL_SECONDS) & (first + shown > 0)
    if follows_still.any():
        periods[follows_still] = 0
        places = np.flatnonzero(follows_still).repeat(_STEPS_OF_A_STILL)
        cuts = np.insert(cuts, places, bounds[places])
        shown = np.insert(shown, places, bounds[places])
        coding = np.insert(coding, places, 0, axis=0)
        periods = np.insert(periods, places, 0)
    thumbnails = frames.thumbnails[shown]
    return Steps(first + shown, first + cuts, thumbnails, frames.colors[shown], coding, periods)


class LogitResampler:
    """Turns the logits of steps back into those of frames."""

    def __init__(self) -> None:
        # These are of the steps whose logits are still to come.
        self._frames = np.zeros(0, np.int64)
        self._cut_frames = np.zeros(0, np.int64)
        self._last_frame = -1
        self._last_logits = np.zeros((1, OUTPUTS), np.float32)

    def expect(self, steps: Steps) -> None:
        self._frames = np.concatenate([self._frames, steps.frames])
        self._cut_frames = np.concatenate([self._cut_frames, steps.cut_frames])

    def feed(self, logits: Floats) -> Floats:
        """The logits of the frames up to that of the last of these steps."""
        frames, self._frames = self._frames[: len(logits)], self._frames[len(logits) :]
        cuts, self._cut_frames = self._cut_frames[: len(logits)], self._cut_frames[len(logits) :]
        lengths = np.diff(frames, prepend=self._last_frame)
        is_own = lengths > 0  # A still's added steps have no frame.
        logits = np.concatenate([self._last_logits, logits[is_own]])
        # A frame that was left out scores as the picture before it, but for a cut.
        spread = np.repeat(logits, np.append(lengths[is_own], 1), axis=0)[1:]
        spread[:, CUT] = _NO_CUT_LOGIT
        spread[cuts[is_own] - self._last_frame - 1, CUT] = logits[1:, CUT]
        self._last_frame += len(spread)
        self._last_logits = logits[-1:]
        return spread

    def finish(self, frame_count: int) -> Floats:
        """The logits of the frames after the last step."""
        rest = np.repeat(self._last_logits, frame_count - 1 - self._last_frame, axis=0)
        rest[:, CUT] = _NO_CUT_LOGIT
        return rest
