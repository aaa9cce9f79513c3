"""When each frame is shown: exact, counted from the container's start, and always rising."""

import math
from array import array
from collections.abc import Iterable
from fractions import Fraction

from av.video.stream import VideoStream

from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import facts

_FIELD_TICKS = 240_000  # a field lasts a whole number of these at every MPEG frame rate
_LONGEST_FRAME = 3600  # seconds
_JUMP_SECONDS = 10  # as FFmpeg's dts_delta_threshold; a shorter gap is time that was lost


class Timeline:
    """Times are whole ticks, `unit` to the second."""

    def __init__(
        self,
        time_base: Fraction,
        origin: Fraction | None,
        rate: Fraction,
        may_jump: bool,
        *,
        from_zero: bool = True,
    ) -> None:
        self.unit = math.lcm(time_base.denominator, _FIELD_TICKS)
        if (finer := math.lcm(self.unit, 2 * rate.numerator)) < 2**36:
            self.unit = finer
        self.ticks_per_stamp = int(time_base * self.unit)
        self.ticks_per_frame = max(round(self.unit / rate), 1)
        self._may_jump = may_jump
        self._earliest = 0 if from_zero else -_JUMP_SECONDS * self.unit  # audio may have a lead-in
        self._shift = None if origin is None else -round(origin * self.unit)
        self._times = array("q")
        self._end = 0
        # The frame, shift and leap of the last timestamp, if it was a surprise.
        self._surprise: tuple[int, int, int] | None = None

    @classmethod
    def of(cls, stream: VideoStream) -> "Timeline":
        rate, time_base = facts.frame_rate(stream), facts.time_base(stream)
        return cls(time_base, facts.origin(stream), rate, facts.clock_may_jump(stream))

    def __len__(self) -> int:
        return len(self._times)

    def time(self, frame: int) -> Fraction:
        """When the frame starts; for the frame after the last, when that one ends."""
        return Fraction(self._times[frame] if frame < len(self) else self._end, self.unit)

    def add_decoded(self, stamp: int, duration: int | None) -> None:
        """Append one frame, with the duration that FFmpeg gave it in the stream's time base."""
        ticks = (duration or 0) * self.ticks_per_stamp
        self.add(
            (stamp,), (ticks if 0 < ticks < _LONGEST_FRAME * self.unit else self.ticks_per_frame,)
        )

    def add(self, stamps: Iterable[int], durations: Iterable[int]) -> None:
        """Append frames: timestamps in the stream's time base, or NO_TIMESTAMP; ticks shown."""
        times, slack, scale = self._times, self.ticks_per_frame // 4, self.ticks_per_stamp
        for stamp, duration in zip(stamps, durations):
            time = self._end
            if stamp != NO_TIMESTAMP:
                if self._shift is None:
                    self._shift = time - stamp * scale
                stated = stamp * scale + self._shift
                if stated == time or (abs(stated - time) <= slack and times and stated > times[-1]):
                    time, self._surprise = stated, None
                else:
                    time = self._reconcile(stated, self._shift)
            times.append(time)
            self._end = time + duration

    def _reconcile(self, stated: int, shift: int) -> int:
        """The time of a frame whose timestamp is not the one expected."""
        times, expected = self._times, self._end
        if self._surprise and self._may_jump:
            frame, old_shift, leap = self._surprise
            by_old_clock = stated - shift + old_shift
            if abs(by_old_clock - (expected - leap)) <= self.ticks_per_frame // 4 and (
                shift != old_shift or stated <= times[-1]
            ):  # the clock never moved: one timestamp was garbled
                for later in range(frame, len(times)):
                    times[later] -= leap
                self._shift, self._surprise = old_shift, None
                return max(by_old_clock, times[-1] + 1)
        last = times[-1] if times else self._earliest - 1
        too_far = _JUMP_SECONDS * self.unit if self._may_jump else 2**61
        if last < stated <= min(expected + too_far, 2**62):
            time = stated
        elif times and 0 <= last - stated < self.unit // 4:
            time = last + self.unit // 1000  # repeated or shuffled; the clock itself is sound
        else:  # a wrap, a reset or a jump: carry on from where we are
            time, self._shift = expected, shift + expected - stated
        self._surprise = (len(times), shift, time - expected) if time >= expected else None
        return time
