"""When each frame is shown: exact, counted from the container's start, and always rising."""

import copy
import math
from array import array
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from av.video.stream import VideoStream
from numpy.typing import NDArray

from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import facts

# At every MPEG frame rate, a field lasts a whole number of ticks of this clock.
_BASE_TICKS_PER_SECOND = 240_000
# These limits keep every time within 64 bits.
_MAX_TICKS_PER_SECOND = 2**36
_MAX_GAP_TICKS = 2**61
_MAX_TIME_TICKS = 2**62
_MAX_FRAME_SECONDS = 3600
_JUMP_SECONDS = 10  # as FFmpeg's dts_delta_threshold; a shorter gap is time that was lost


class _Discontinuity(NamedTuple):
    """A timestamp that was not the one expected. The next may yet show that it was garbled."""

    frame: int
    shift_before: int  # the timeline's shift until then
    gap: int  # how many ticks later than expected the frame was placed


class Timeline:
    """The start time of each frame, in whole ticks, which keeps every time exact."""

    def __init__(
        self,
        time_base: Fraction,
        origin: Fraction | None,
        rate: Fraction,
        may_jump: bool,
        *,
        from_zero: bool = True,
    ) -> None:
        """Start an empty timeline.

        Args:
            time_base: The seconds that one step of a timestamp stands for.
            origin: The time on the stream's clock, in seconds, that becomes zero. If None, the
                first timestamp sets it.
            rate: The nominal frames per second.
            may_jump: Whether the stream's clock may wrap or restart.
            from_zero: If false, times may start before zero, as the lead-in of audio does.
        """
        self.ticks_per_second = math.lcm(time_base.denominator, _BASE_TICKS_PER_SECOND)
        unit_for_whole_fields = math.lcm(self.ticks_per_second, 2 * rate.numerator)
        if unit_for_whole_fields < _MAX_TICKS_PER_SECOND:
            self.ticks_per_second = unit_for_whole_fields
        self.ticks_per_stamp = int(time_base * self.ticks_per_second)
        self.ticks_per_frame = max(round(self.ticks_per_second / rate), 1)
        self._tolerance = self.ticks_per_frame // 4  # for timestamps that were rounded
        self._may_jump = may_jump
        self._earliest = 0 if from_zero else -_JUMP_SECONDS * self.ticks_per_second
        # The ticks to add to a time on the stream's clock to get a time on this timeline.
        self._shift = None if origin is None else -round(origin * self.ticks_per_second)
        self._times = array("q")
        self._end = 0  # of the last frame, and so the time at which the next is expected
        self._discontinuity: _Discontinuity | None = None  # at the latest timestamp, if any

    @classmethod
    def of(cls, stream: VideoStream) -> "Timeline":
        return cls(
            facts.time_base(stream),
            facts.origin(stream),
            facts.frame_rate(stream),
            facts.clock_may_jump(stream),
        )

    def __len__(self) -> int:
        return len(self._times)

    def time(self, frame: int) -> Fraction:
        """When the frame starts, in seconds. For the frame after the last, when the last ends."""
        ticks = self._times[frame] if frame < len(self) else self._end
        return Fraction(ticks, self.ticks_per_second)

    def intervals(self, start: int, end: int) -> NDArray[np.float32]:
        """The seconds from the frame before to each of frames [start, end)."""
        ticks = np.array(self._times[max(start - 1, 0) : end])
        if start == 0:
            ticks = np.concatenate([ticks[:1] - self.ticks_per_frame, ticks])
        return (np.diff(ticks) / self.ticks_per_second).astype(np.float32)

    def add_decoded(self, stamp: int, duration: int | None) -> None:
        """Append one frame, with the duration that FFmpeg gave it in the stream's time base."""
        ticks = (duration or 0) * self.ticks_per_stamp
        if not 0 < ticks < _MAX_FRAME_SECONDS * self.ticks_per_second:
            ticks = self.ticks_per_frame
        self.add((stamp,), (ticks,))

    def ticks_of(self, durations: np.ndarray) -> np.ndarray:
        """What `add_decoded` makes of a duration, for many at once."""
        limit = math.ceil(_MAX_FRAME_SECONDS * self.ticks_per_second / self.ticks_per_stamp)
        is_usable = (durations > 0) & (durations < limit)
        return np.where(is_usable, durations * self.ticks_per_stamp, self.ticks_per_frame)

    def end_after(self, stamps: Iterable[int], durations: Iterable[int]) -> Fraction:
        """When the last of these frames would end if they were added. They are not."""
        trial = copy.copy(self)
        trial._times = self._times[-1:]
        trial._discontinuity = None
        trial.add(stamps, durations)
        return trial.time(len(trial))

    def add(self, stamps: Iterable[int], durations: Iterable[int]) -> None:
        """Append frames.

        Args:
            stamps: Each frame's timestamp in the stream's time base, or NO_TIMESTAMP.
            durations: For how many ticks each frame is shown.
        """
        times = self._times
        tolerance = self._tolerance
        ticks_per_stamp = self.ticks_per_stamp
        for stamp, duration in zip(stamps, durations):
            time = expected = self._end
            if stamp != NO_TIMESTAMP:
                if self._shift is None:
                    self._shift = expected - stamp * ticks_per_stamp
                stated = stamp * ticks_per_stamp + self._shift
                if stated == expected or (
                    abs(stated - expected) <= tolerance and times and stated > times[-1]
                ):
                    time = stated
                    self._discontinuity = None
                else:
                    time = self._reconcile(stated, self._shift)
            times.append(time)
            self._end = time + duration

    def _reconcile(self, stated: int, shift: int) -> int:
        """The time of a frame whose timestamp, `stated` under `shift`, is not the one expected."""
        repaired = self._repair_garbled_stamp(stated, shift)
        if repaired is not None:
            return repaired
        expected = self._end
        last = self._times[-1] if self._times else self._earliest - 1
        max_gap = _JUMP_SECONDS * self.ticks_per_second if self._may_jump else _MAX_GAP_TICKS
        if last < stated <= min(expected + max_gap, _MAX_TIME_TICKS):
            time = stated
        elif self._times and 0 <= last - stated < self.ticks_per_second // 4:
            # A step back of under a quarter of a second is a repeated or shuffled timestamp. The
            # clock itself is sound, so the frame goes a millisecond after the last.
            time = last + self.ticks_per_second // 1000
        else:
            # The clock wrapped, was reset or jumped. The timeline carries on from where it is.
            time = expected
            self._shift = shift + expected - stated
        if time >= expected:
            self._discontinuity = _Discontinuity(len(self), shift, time - expected)
        else:
            self._discontinuity = None
        return time

    def _repair_garbled_stamp(self, stated: int, shift: int) -> int | None:
        """Undo the last discontinuity if this timestamp shows that the clock never moved.

        Returns the frame's time if so, and None otherwise.
        """
        if self._discontinuity is None or not self._may_jump:
            return None
        first_frame, shift_before, gap = self._discontinuity
        by_old_clock = stated - shift + shift_before
        fits_old_clock = abs(by_old_clock - (self._end - gap)) <= self._tolerance
        fits_new_clock = shift == shift_before and stated > self._times[-1]
        if not fits_old_clock or fits_new_clock:
            return None
        for frame in range(first_frame, len(self)):
            self._times[frame] -= gap
        self._shift = shift_before
        self._discontinuity = None
        return max(by_old_clock, self._times[-1] + 1)
