"""Chooses a stream's segment boundaries, and where its chunks end.

A run is a picture and those that are coded after it but shown before it. A chunk is whole runs. It
ends with the run of a segment boundary, so that its last frame is an I-frame, from which the next
chunk can be decoded. Only a GOP that is too long to hold is cut elsewhere.

A chunk is regular if its headers tell which frames a decoder would put out. Any irregular packet
makes its GOP an irregular chunk of its own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scd_av.routes.decoded.codecs import Headers

_BOUNDARY_SPACING_PACKETS = 40
# A chunk that has this many bytes ends at the next segment boundary, however few its packets.
_ENOUGH_BYTES = 1 << 23
# A GOP is cut when it has this much. Up to there, the plan can go back to its I-frame.
_MAX_GOP_PACKETS = 1500
_MAX_GOP_BYTES = 3 << 24
_MIN_FALSE_ALARMS = 16
_FALSE_ALARM_SHARE = 0.75


class HeldPackets(NamedTuple):
    """The tables of the packets that no chunk has taken yet."""

    first_number: int
    headers: Headers
    stated: NDArray[np.void]  # of packet_survey.STATED


class ChunkEnd(NamedTuple):
    end: int  # This is the number of the packet after the chunk.
    is_regular: bool
    ends_gop: bool


class Boundaries:
    """`mark` all runs in order, and then `finish`. The ends that are found gather in `waiting`."""

    _held: HeldPackets

    def __init__(self, min_packets: int, *, splits_gops: bool) -> None:
        """With `splits_gops`, no chunk waits for the end of its GOP."""
        self._max_gop_packets = min_packets if splits_gops else _MAX_GOP_PACKETS
        self._max_gop_bytes = _ENOUGH_BYTES if splits_gops else _MAX_GOP_BYTES
        self.waiting: list[ChunkEnd] = []
        self._min_packets = min_packets
        self._latest = ChunkEnd(0, is_regular=True, ends_gop=True)
        self._last_boundary = -_BOUNDARY_SPACING_PACKETS
        self._gop_start = (
            0  # It follows the last segment boundary's run, or the last cut inside a GOP.
        )
        self._gop_headers_are_regular = True
        self._gop_packets = 0
        self._gop_corrupt_packets = 0

    def mark(
        self,
        held: HeldPackets,
        headers: Headers,
        first_number: int,
        run_starts: NDArray[np.intp],
    ) -> NDArray[np.bool_]:
        """Choose the segment boundaries of these whole runs, and return them. Note where to cut."""
        self._held = held
        count = len(headers)
        is_boundary = np.zeros(count, bool)
        if not count:
            return is_boundary
        run_ends = np.append(run_starts[(run_starts > 0) & (run_starts < count)], count)
        is_irregular = headers["is_irregular"] > 0
        if first_number == 0:
            # A decoder drops what comes before the first I-frame, or is shown before it.
            first_run_frames = headers["frames_shown"][: run_ends[0]].sum()
            is_irregular[0] |= not headers["is_key"][0] or first_run_frames > 1
        irregular_so_far = np.append(0, is_irregular.cumsum()).tolist()

        done = 0
        keys = np.flatnonzero(headers["is_key"])
        key_run_ends = run_ends[run_ends.searchsorted(keys, "right")]
        for key, run_end in zip(keys.tolist(), key_run_ends.tolist()):
            is_far_enough = first_number + key - self._last_boundary >= _BOUNDARY_SPACING_PACKETS
            if not is_far_enough or irregular_so_far[run_end] > irregular_so_far[key]:
                continue
            self._extend_gop(first_number, run_ends, irregular_so_far, done, key)
            done = key
            if self._may_be_damaged(first_number + key, first_number + run_end):
                continue
            done = run_end
            is_boundary[key] = True
            self._last_boundary = first_number + key
            self._end_gop(first_number + run_end)
        self._extend_gop(first_number, run_ends, irregular_so_far, done, count)
        return is_boundary

    def finish(self, end: int) -> None:
        if not self._gop_is_regular:
            self._cut_before_gop()
        self._cut(end, self._gop_is_regular, ends_gop=True)

    def _may_be_damaged(self, key: int, run_end: int) -> bool:
        """A damaged I-frame is concealed from the GOP before, so no chunk can start from it.

        A demuxer may put its mark on the packet before, and a loss may show only in the one after.
        """
        near = slice(
            max(key - 1 - self._held.first_number, 0), run_end + 1 - self._held.first_number
        )
        if self._held.headers["is_irregular"][near][-1]:
            return True
        return bool(self._held.stated["is_corrupt"][near].any()) and not self._is_false_alarm

    def _extend_gop(
        self,
        first_number: int,
        run_ends: NDArray[np.intp],
        irregular_so_far: list[int],
        start: int,
        end: int,
    ) -> None:
        """Add the runs from `start` to `end` to the open GOP, and cut it where it gets too long."""
        while start < end and self._is_too_long(first_number + end):
            candidates = run_ends[(run_ends > start) & (run_ends <= end)].tolist() or [end]
            cut = next(each for each in candidates if self._is_too_long(first_number + each))
            self._count_into_gop(first_number, irregular_so_far, start, cut)
            self._cut_before_gop()
            self._cut(first_number + cut, self._gop_is_regular, ends_gop=False)
            self._gop_start = first_number + cut
            start = cut
        self._count_into_gop(first_number, irregular_so_far, start, end)

    def _count_into_gop(
        self, first_number: int, irregular_so_far: list[int], start: int, end: int
    ) -> None:
        self._gop_headers_are_regular &= irregular_so_far[end] == irregular_so_far[start]
        place = first_number - self._held.first_number
        self._gop_packets += end - start
        is_corrupt = self._held.stated["is_corrupt"][place + start : place + end]
        self._gop_corrupt_packets += int(np.count_nonzero(is_corrupt))

    @property
    def _gop_is_regular(self) -> bool:
        return self._gop_headers_are_regular and (
            not self._gop_corrupt_packets or self._is_false_alarm
        )

    @property
    def _is_false_alarm(self) -> bool:
        """Some muxers misstate the length of nearly every packet, which is then marked corrupt.

        Real losses at such a rate would not spare every header, nor the pictures that are read.
        """
        least = max(_MIN_FALSE_ALARMS, _FALSE_ALARM_SHARE * self._gop_packets)
        return self._gop_corrupt_packets >= least

    def _is_too_long(self, end: int) -> bool:
        packets = end - self._gop_start
        size = self._bytes(self._gop_start, end)
        return packets >= self._max_gop_packets or size >= self._max_gop_bytes

    def _end_gop(self, end: int) -> None:
        start = self._latest.end
        follows_long_gop = not self._latest.ends_gop
        if not self._gop_is_regular:
            self._cut_before_gop()
        is_full = end - start >= self._min_packets or self._bytes(start, end) >= _ENOUGH_BYTES
        if is_full or follows_long_gop or not self._gop_is_regular:
            self._cut(end, self._gop_is_regular, ends_gop=True)
        self._gop_start = end
        self._gop_headers_are_regular = True
        self._gop_packets = self._gop_corrupt_packets = 0

    def _cut_before_gop(self) -> None:
        """The regular GOPs before the open one become a chunk, if there are any."""
        self._cut(self._gop_start, True, ends_gop=True)

    def _cut(self, end: int, is_regular: bool, *, ends_gop: bool) -> None:
        if end > self._latest.end:
            self._latest = ChunkEnd(end, is_regular, ends_gop)
            self.waiting.append(self._latest)

    def _bytes(self, start: int, end: int) -> int:
        if end <= start:
            return 0
        last = self._held.stated[end - 1 - self._held.first_number]
        return int(
            last["offset"]
            + last["size"]
            - self._held.stated["offset"][start - self._held.first_number]
        )
