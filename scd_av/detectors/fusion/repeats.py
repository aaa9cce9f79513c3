"""Finds the frames that only repeat a picture, in video that holds each for several frames.

A still scene is left alone. Pictures are held only where moves and pauses keep taking turns.
"""

import cython
import numpy as np
from cython.cimports.libc.stdint import uint8_t
from cython.cimports.libc.string import memcpy
from cython.cimports.scd_av.detectors.fusion.sizes import CELLS
from cython.cimports.scd_av.kernels.measures import Bytes, sad

# Changes are sums over a thumbnail's 576 cells, in levels. A frame repeats a picture if it differs
# by under a quarter of the move that led to that picture, but at most by 0.8 a cell.
_MAX_REPEAT_CHANGE = cython.declare(cython.int, 460)
_MOVE_OVER_REPEAT = cython.declare(cython.int, 4)
_MIN_MOVE = cython.declare(cython.int, 200)
_MAX_REPEATS = cython.declare(cython.int, 12)  # A longer pause is a still.
_HOLDS_TO_BEGIN = cython.declare(cython.int, 2)
_MOVES_TO_END = cython.declare(cython.int, 3)


@cython.final
@cython.cclass
class RepeatFinder:
    """It looks only at the frames so far, so the first holds of a series are not found."""

    _previous: uint8_t[CELLS]  # the last frame
    _picture: uint8_t[CELLS]  # the last frame that was no repeat
    _has_begun: cython.bint
    _move: cython.int  # the change that led to that picture
    _repeats: cython.int  # how many it has had
    _holds: cython.int  # how many pictures have been held since the series began
    _moves: cython.int  # how many in a row were not

    def feed(
        self, thumbnails: cython.const[uint8_t][:, :, ::1], is_candidate: cython.const[uint8_t][::1]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each frame's change from the one before, and which of the candidates are no repeats."""
        count: cython.Py_ssize_t = thumbnails.shape[0]
        if (thumbnails.shape[1] * thumbnails.shape[2], is_candidate.shape[0]) != (CELLS, count):
            raise ValueError("each thumbnail needs a flag")
        changes: cython.int[::1] = np.zeros(count, np.intc)
        is_new: uint8_t[::1] = np.zeros(count, np.uint8)
        i: cython.Py_ssize_t
        for i in range(count):
            frame: Bytes = cython.address(thumbnails[i, 0, 0])
            if not self._has_begun:
                memcpy(self._picture, frame, CELLS)
                is_new[i] = self._has_begun = True
            else:
                changes[i] = sad(self._previous, frame, CELLS)
                is_new[i] = is_candidate[i] and not self._is_held(frame)
            memcpy(self._previous, frame, CELLS)
        return np.asarray(changes), np.asarray(is_new).view(bool)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _is_held(self, frame: Bytes) -> cython.bint:
        change: cython.int = sad(self._picture, frame, CELLS)
        if change < min(max(self._move, _MIN_MOVE) // _MOVE_OVER_REPEAT, _MAX_REPEAT_CHANGE):
            self._repeats = min(self._repeats + 1, _MAX_REPEATS + 1)
            if self._repeats > _MAX_REPEATS:
                self._holds = 0
            return self._holds >= _HOLDS_TO_BEGIN

        if 0 < self._repeats <= _MAX_REPEATS and min(self._move, change) >= _MIN_MOVE:
            self._holds = min(self._holds + 1, _HOLDS_TO_BEGIN)
            self._moves = 0
        else:
            self._moves = min(self._moves + 1, _MOVES_TO_END)
            if self._moves == _MOVES_TO_END or self._holds < _HOLDS_TO_BEGIN:
                self._holds = 0
        memcpy(self._picture, frame, CELLS)
        self._move = change
        self._repeats = 0
        return False
