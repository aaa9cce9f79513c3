"""Chooses the frames that stand for a shot, from what the pass has learnt. Nothing is decoded."""

import itertools
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from scd_av.analysis.frame_statistics import FrameStatistics
from scd_av.media.input.frame_table import FrameTable

Frames = NDArray[np.intp]

# The frame with the lowest cost wins. The first two are for each halving of sharpness: from that of
# the shot's sharpest frame, and from that which this share of its frames do not exceed.
_SOFTNESS_COST = 0.4
_SHORTFALL_COST = 3.0
_SHARP_ENOUGH_SHARE = 0.5
_UNKNOWN_SHARPNESS_COST = 1.0  # An unread frame is taken to be this much softer than is usual.
_UNLIKE_COST = 0.25  # This is for each doubling of its difference from the shot's typical picture.
_MOTION_COST = 0.05
_DECODING_COST = 0.08  # This is for each picture that must be decoded to get it.
_EDGE_COST = 0.4  # A shot's first or last frame may hold a field of the neighbouring shot.
_LOW_CONTRAST_COST = 6.0
_DAMAGED_COST = 100.0

# A frame is black or washed out if it has under this share of the contrast of the shot's best.
_LOW_CONTRAST_SHARE = 0.3
_BEST_CONTRAST_SHARE = 0.9  # The best is that which this share of the frames do not exceed.
_MAX_SAMPLES = 256  # So many frames say what is typical of a shot.


class KeyframeChooser:
    def __init__(
        self, table: FrameTable, statistics: FrameStatistics, in_hand: Collection[int] = ()
    ) -> None:
        """`in_hand` are the packets whose frames need no more decoding."""
        self._table = table
        self._statistics = statistics
        self._in_hand = in_hand

    def choose(self, shot: range, parts: int, among: Frames | None = None) -> list[int]:
        """The best frame of each of a shot's equal parts, of which a tiny shot has fewer.

        `among` may narrow the choice. A part that has none of those frames then gives none.
        """
        frames = np.arange(shot.start, shot.stop) if among is None else among
        costs = self._costs(shot, frames)
        parts = min(parts, len(shot))
        edges = frames.searchsorted([shot.start + len(shot) * n // parts for n in range(parts + 1)])
        ranges = [(start, end) for start, end in itertools.pairwise(edges.tolist()) if start < end]
        return [int(frames[start + costs[start:end].argmin()]) for start, end in ranges]

    def _costs(self, shot: range, frames: Frames) -> NDArray[np.floating]:
        """How badly each frame would stand for the shot."""
        records = self._statistics.frames(shot.start, shot.stop)
        sample = records[:: len(shot) // _MAX_SAMPLES + 1]
        places = frames - shot.start
        # The median is the shot's typical picture, from which a flash is far away.
        typical = np.sort(sample["layout"], axis=0)[len(sample) // 2].astype(np.float32)
        unlikeness = np.abs(records["layout"][places] - typical).sum(axis=1) / len(typical)
        # The change into the first frame is the cut itself, so the second frame's stands in for it.
        motion = records["motion"]
        last = len(shot) - 1
        blur = motion[np.maximum(places, min(last, 1))] + motion[np.minimum(places + 1, last)]
        best_contrast = np.sort(sample["contrast"])[int(_BEST_CONTRAST_SHARE * len(sample))]
        is_washed_out = records["contrast"][places] < _LOW_CONTRAST_SHARE * best_contrast

        costs = self._softness(frames) + _UNLIKE_COST * np.log2(1 + unlikeness)
        costs += _MOTION_COST * np.log2(1 + blur / 2) + _LOW_CONTRAST_COST * is_washed_out
        costs += _DECODING_COST * self._pictures_to_decode(frames)
        costs[(places == 0) | (places == last)] += _EDGE_COST
        if self._table.frames["is_damaged"][shot.start : shot.stop].any():
            costs += _DAMAGED_COST * self._shows_damage(shot)[places]
        return costs

    def _softness(self, frames: Frames) -> NDArray[np.floating]:
        sharpness = np.log2(1 + self._table.frames["sharpness"][frames])
        is_known = ~np.isnan(sharpness)
        known = np.sort(sharpness[is_known])
        if not len(known):
            return np.zeros(len(frames))
        guess = known[len(known) // 2] - _UNKNOWN_SHARPNESS_COST
        sharpness = np.where(is_known, sharpness, guess).astype(float)
        sharp_enough = known[int(_SHARP_ENOUGH_SHARE * len(known))]
        shortfall = np.maximum(sharp_enough - sharpness, 0)
        return _SHORTFALL_COST * shortfall + _SOFTNESS_COST * (known[-1] - sharpness)

    def _pictures_to_decode(self, frames: Frames) -> NDArray[np.intp]:
        counts = self._table.decoding_costs(frames)
        if self._in_hand:
            packets = self._table.frames["packet"][frames].tolist()
            counts[[packet in self._in_hand for packet in packets]] = 0
        return counts

    def _shows_damage(self, shot: range) -> NDArray[np.bool_]:
        """Which frames are damaged, or follow a damaged one with no I-frame to repair it."""
        rows = self._table.frames[shot.start : shot.stop]
        places = np.arange(len(rows))
        last_damaged = np.maximum.accumulate(np.where(rows["is_damaged"], places, -1))
        return last_damaged >= np.maximum.accumulate(np.where(rows["is_access_point"], places, 0))
