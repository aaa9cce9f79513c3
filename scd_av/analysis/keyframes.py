"""Chooses the frames that stand for a shot, from what the pass has learnt. Nothing is decoded."""

from collections.abc import Collection, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from scd_av.analysis.budget import equal_parts, share_out
from scd_av.analysis.duplicates import Repeats
from scd_av.analysis.frame_statistics import FrameStatistics
from scd_av.analysis.shots import own_frames
from scd_av.media.input.frame_table import TYPE_NAMES, FrameTable
from scd_av.options import BudgetOptions
from scd_av.results import Shot, Transition

Frames = NDArray[np.intp]

# The frame with the lowest cost wins. The first two are for each halving of sharpness: from that of
# the shot's sharpest frame, and from a little under that of its median frame.
_SOFTNESS_COST = 0.5
_SHORTFALL_COST = 10.0
_UNSEEN_SHORTFALL = 0.1  # Grain alone makes frames differ by so much of a halving.
_UNKNOWN_SHARPNESS_COST = 1.0  # An unread frame is taken to be this much softer than is usual.
_UNLIKE_COST = 0.4  # This is for each doubling of its difference from the shot's typical picture.
_MOTION_COST = 0.1
_DECODING_COST = 0.12  # This is for each picture that must be decoded to get it.
_EDGE_COST = 0.2  # A shot's first or last frame may hold a field of the neighbouring shot.
_OFF_CENTRE_COST = 0.45  # This is for frames of which nothing was seen.
_LOW_CONTRAST_COST = 6.0
_DAMAGED_COST = 100.0

# A frame is black or washed out if it has under this share of the contrast of the shot's best.
_LOW_CONTRAST_SHARE = 0.3
_BEST_CONTRAST_SHARE = 0.9  # The best is that which this share of the frames do not exceed.
_MAX_SAMPLES = 256  # So many frames say what is typical of a shot.


class KeyframeChooser:
    def __init__(
        self,
        table: FrameTable,
        statistics: FrameStatistics | None = None,
        in_hand: Collection[int] = (),
    ) -> None:
        """`in_hand` are the packets whose frames need no more decoding.

        Without `statistics`, the choice goes by the headers alone.
        """
        self._table = table
        self._statistics = statistics
        self._in_hand = in_hand
        self._repeats = Repeats()

    def choose_for_video(
        self, shots: Sequence[Shot], transitions: Sequence[Transition], options: BudgetOptions
    ) -> list[list[int]]:
        """The frames of each shot, which may be none. With no `total`, shots may come in turns."""
        own = own_frames(shots, transitions)
        is_kept = [not (options["distinct"] and self._repeats.is_repeat(each)) for each in shots]
        if options["total"] is None:
            parts = [equal_parts(pure, options["per_shot"]) for pure in compress(own, is_kept)]
        else:
            kept = list(compress(shots, is_kept))
            parts = share_out(options["total"], kept, list(compress(own, is_kept)), self._change)
        chosen: list[list[int]] = [[] for _ in shots]
        for place, its_parts in zip(compress(range(len(shots)), is_kept), parts):
            chosen[place] = with_keyframe(self.choose(its_parts), shots[place].keyframe)
        return chosen

    def choose(self, parts: Sequence[range], among: Frames | None = None) -> list[int]:
        """The best frame of each of a shot's parts.

        `among` may narrow the choice. A part that has none of those frames then gives none.
        """
        if not parts:
            return []
        shot = range(parts[0].start, parts[-1].stop)
        frames = np.arange(shot.start, shot.stop) if among is None else among
        costs = self._costs(shot, frames)
        edges = frames.searchsorted([*(part.start for part in parts), shot.stop]).tolist()
        chosen = []
        for part, start, end in zip(parts, edges, edges[1:]):
            if self._statistics is None:
                off_centre = np.abs((frames[start:end] - part.start + 0.5) / len(part) - 0.5)
                costs[start:end] += _OFF_CENTRE_COST * off_centre
            if start < end:
                chosen.append(int(frames[start + costs[start:end].argmin()]))
        return chosen

    def _change(self, frames: range) -> NDArray[np.floating]:
        """Without the pictures, the bytes that a prediction needed tell how much has changed."""
        if self._statistics is None:
            rows = self._table.frames[frames.start : frames.stop]
            change = np.where(TYPE_NAMES[rows["type"]] == "I", 0.0, rows["size"])
        else:
            change = self._statistics.frames(frames.start, frames.stop)["motion"].astype(float)
        change[0] = 0  # That is the cut itself.
        return change

    def _costs(self, shot: range, frames: Frames) -> NDArray[np.floating]:
        """How badly each frame would stand for the shot."""
        places = frames - shot.start
        costs = _DECODING_COST * self._pictures_to_decode(frames)
        costs[(places == 0) | (places == len(shot) - 1)] += _EDGE_COST
        if self._table.frames["is_damaged"][shot.start : shot.stop].any():
            costs += _DAMAGED_COST * self._shows_damage(shot)[places]
        if self._statistics is not None:
            costs += self._costs_of_looks(self._statistics, shot, frames)
        return costs

    def _costs_of_looks(
        self, statistics: FrameStatistics, shot: range, frames: Frames
    ) -> NDArray[np.floating]:
        records = statistics.frames(shot.start, shot.stop)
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
        return costs

    def _softness(self, frames: Frames) -> NDArray[np.floating]:
        sharpness = np.log2(1 + self._table.frames["sharpness"][frames])
        is_known = ~np.isnan(sharpness)
        known = np.sort(sharpness[is_known])
        if not len(known):
            return np.zeros(len(frames))
        median = known[len(known) // 2]
        sharpness = np.where(is_known, sharpness, median - _UNKNOWN_SHARPNESS_COST).astype(float)
        shortfall = np.maximum(median - _UNSEEN_SHORTFALL - sharpness, 0)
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


def with_keyframe(frames: list[int], keyframe: int | None) -> list[int]:
    """A keyframe that a shot has already takes the place of the nearest of its frames."""
    if keyframe is None or not frames:
        return frames
    nearest = min(frames, key=lambda frame: abs(frame - keyframe))
    return [keyframe if frame == nearest else frame for frame in frames]
