"""When each frame is shown: exact, counted from the container's start, and always rising."""

import copy
import itertools
import math
from array import array
from bisect import bisect_left
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from av.video.stream import VideoStream
from numpy.typing import NDArray

from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import stream_info
from scd_av.media.input.sound import SLACK_SECONDS, Sound

# At every MPEG frame rate, a field lasts a whole number of ticks of this clock.
_BASE_TICKS_PER_SECOND = 240_000
# These limits keep every time within 64 bits.
_MAX_TICKS_PER_SECOND = 2**36
_MAX_GAP_TICKS = 2**61
_MAX_TIME_TICKS = 2**62
_MAX_FRAME_SECONDS = 3600
_JUMP_SECONDS = 10  # as FFmpeg's dts_delta_threshold; a shorter gap is time that was lost
_MIN_HOLD_SECONDS = 1  # Sound that outlasts the pictures by less is only the end of its own frame.
_MAX_SHUFFLED_FRAMES = 17
_PACE_FRAMES = 16  # Over this many frames, uneven timestamps show their pace.
_COMMON_RATES = (24, 25, 30, 48, 50, 60)
_COMMON_RATE_TOLERANCE = 0.02


class ClockRange(NamedTuple):
    """From this frame on, `shift` ticks turn a time on the stream's clock into the timeline's."""

    first_frame: int
    shift: int


class _Discontinuity(NamedTuple):
    """A timestamp that was not the one expected. A later one may show that it was out of place."""

    frame: int
    shift: int  # This was the timeline's until then.
    expected: int  # This is the time that the frame would have had.


class Timeline:
    """The start time of each frame, in whole ticks, which keeps every time exact."""

    def __init__(
        self,
        time_base: Fraction,
        origin: Fraction | None,
        rate: Fraction | None,
        may_jump: bool,
        sound: Sound | None = None,
    ) -> None:
        """Start an empty timeline.

        Args:
            time_base: The seconds that one step of a timestamp stands for.
            origin: The time on the stream's clock, in seconds, that becomes zero. If None, the
                first timestamp sets it.
            rate: The nominal frames per second. If None, it is measured at the end.
            may_jump: Whether the stream's clock may wrap or restart.
            sound: The video's sound. While that runs on, a picture is held, however long.
        """
        self._measures_rate = rate is None
        self.frame_rate = rate = rate or stream_info.DEFAULT_RATE
        self.ticks_per_second = math.lcm(time_base.denominator, _BASE_TICKS_PER_SECOND)
        unit_for_whole_fields = math.lcm(self.ticks_per_second, 2 * rate.numerator)
        if unit_for_whole_fields < _MAX_TICKS_PER_SECOND:
            self.ticks_per_second = unit_for_whole_fields
        self.ticks_per_stamp = int(time_base * self.ticks_per_second)
        self.ticks_per_frame = max(round(self.ticks_per_second / rate), 1)
        self._tolerance = self.ticks_per_frame // 4  # for timestamps that were rounded
        self._may_jump = may_jump
        self._sound = sound
        self._min_duration: float = 1  # A stated duration of fewer ticks is not believed.
        # The ticks to add to a time on the stream's clock to get a time on this timeline.
        self._shift = None if origin is None else -round(origin * self.ticks_per_second)
        self._jumps: list[tuple[int, int]] = []  # the frame, and the shift until then
        self._times = array("q")
        self._has_stamp = False
        self._end = 0  # of the last frame, and so the time at which the next is expected
        self._discontinuity: _Discontinuity | None = None  # This is the latest.

    @classmethod
    def of(cls, stream: VideoStream, sound: Sound | None = None) -> "Timeline":
        timeline = cls(
            stream_info.time_base(stream),
            stream_info.origin(stream),
            stream_info.stated_rate(stream),
            stream_info.clock_may_jump(stream),
            sound,
        )
        if stream.container.format.name == "gxf":  # FFmpeg gives each frame that of one field.
            timeline._min_duration = math.inf
        elif not stream_info.has_timestamps(stream):  # With no rate either, it gives one step.
            timeline._min_duration = timeline.ticks_per_frame / 64
        return timeline

    def __len__(self) -> int:
        return len(self._times)

    def time(self, frame: int) -> Fraction:
        """When the frame starts, in seconds. For the frame after the last, when the last ends."""
        ticks = self._times[frame] if frame < len(self) else self._end
        return Fraction(ticks, self.ticks_per_second)

    def frame_at(self, time: Fraction) -> int:
        """The first frame that starts at or after a time."""
        return bisect_left(self._times, time * self.ticks_per_second)

    def nearest_frame(self, time: Fraction) -> int:
        """The frame whose start is nearest to a time. The end of the last counts as one more."""
        after = self.frame_at(time)
        return min(max(after - 1, 0), after, key=lambda frame: abs(self.time(frame) - time))

    def is_steady(self, frames: int, rate: Fraction) -> bool:
        """Whether each of the first frames is shown for exactly one period of this rate."""
        if self.time(frames) - self.time(0) != frames / rate:
            return False
        return bool(np.all(np.diff(self._times[:frames]) == self.ticks_per_frame))

    def clock_ranges(self) -> list[ClockRange]:
        """One for each range of frames in which the stream's clock ran without a jump."""
        first_frames = [0, *(frame for frame, _ in self._jumps)]
        shifts = [*(shift for _, shift in self._jumps), self._shift or 0]
        return list(map(ClockRange, first_frames, shifts))

    def finish(self, *, has_ended: bool) -> None:
        """No more frames come. At a stream's end, its last picture is held while sound runs on."""
        if self._measures_rate and len(self) > 1:
            self._measure_rate()
        if not has_ended or self._sound is None or self._shift is None or not self._times:
            return
        end = (self._end - self._shift) / self.ticks_per_second
        if self._sound.may_outlast(end + _MIN_HOLD_SECONDS):
            sound_end = self._sound.lasts_until(self._clock_resets(), end)
            if sound_end > end + _MIN_HOLD_SECONDS:
                self._end = round(sound_end * self.ticks_per_second) + self._shift
        self._sound = None

    def _measure_rate(self) -> None:
        """Take the usual pace, on which held pictures and uneven timestamps have no bearing."""
        times = np.array(self._times)
        lag = min(_PACE_FRAMES, len(self) - 1)
        rate = self.ticks_per_second * lag / float(np.median(times[lag:] - times[:-lag]))
        common = min(_COMMON_RATES, key=lambda each: abs(each - rate))
        rate = common if abs(common / rate - 1) < _COMMON_RATE_TOLERANCE else rate
        self.frame_rate = max(Fraction(rate).limit_denominator(10), Fraction(1, 10))
        lacks_duration = self._end - self._times[-1] == self.ticks_per_frame
        self.ticks_per_frame = max(round(self.ticks_per_second / self.frame_rate), 1)
        if lacks_duration:
            self._end = self._times[-1] + self.ticks_per_frame

    def intervals(self, start: int, end: int) -> NDArray[np.float32]:
        """The seconds from the frame before to each of frames [start, end)."""
        ticks = np.array(self._times[max(start - 1, 0) : end])
        if start == 0:
            ticks = np.concatenate([ticks[:1] - self.ticks_per_frame, ticks])
        return (np.diff(ticks) / self.ticks_per_second).astype(np.float32)

    def ticks_of(self, durations: np.ndarray) -> np.ndarray:
        """The ticks of the durations that FFmpeg gave some frames, in the stream's time base."""
        shortest = self._min_duration / self.ticks_per_stamp
        longest = _MAX_FRAME_SECONDS * self.ticks_per_second / self.ticks_per_stamp
        is_usable = (durations >= shortest) & (durations < longest)
        return np.where(is_usable, durations * self.ticks_per_stamp, self.ticks_per_frame)

    def end_after(self, stamps: Iterable[int], durations: Iterable[int]) -> Fraction:
        """When the last of these frames would end if they were added. They are not."""
        trial = copy.copy(self)
        trial._times = self._times[-1:]
        trial._discontinuity = None
        trial._jumps = list(self._jumps)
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
                if (
                    stated == expected
                    or (abs(stated - expected) <= tolerance and times and stated > times[-1])
                    or (not self._has_stamp and self._count_back_from(stated))
                ):
                    time = stated
                else:
                    time = self._reconcile(stated, self._shift)
                self._has_stamp = True
            times.append(time)
            self._end = time + duration

    def _count_back_from(self, stated: int) -> bool:
        """Move the few frames that came before the first timestamp, so that they lead up to it."""
        delay = stated - self._end
        is_near = 0 < delay <= _JUMP_SECONDS * self.ticks_per_second
        if not (is_near and 0 < len(self) <= _MAX_SHUFFLED_FRAMES):
            return False
        for frame in range(len(self)):
            self._times[frame] += delay
        return True

    def _reconcile(self, stated: int, shift: int) -> int:
        """The time of a frame whose timestamp, `stated` under `shift`, is not the one expected."""
        resumed = self._resume_clock(stated, shift)
        if resumed is not None:
            return resumed
        if self._fill_hole(stated):
            return self._times.pop()
        expected = self._end
        last = self._times[-1] if self._times else -1
        max_gap = _JUMP_SECONDS * self.ticks_per_second if self._may_jump else _MAX_GAP_TICKS
        is_later = last < stated <= _MAX_TIME_TICKS
        if is_later and (stated <= expected + max_gap or self._is_held(stated, shift)):
            time = stated
        elif self._times and 0 <= last - stated < self.ticks_per_second // 4:
            # A step back of under a quarter of a second is a repeated or shuffled timestamp. The
            # clock itself is sound, so the frame goes a millisecond after the last.
            time = last + self.ticks_per_second // 1000
        else:
            # The clock wrapped, was reset or jumped. The timeline carries on from where it is.
            time = expected
            self._jumps.append((len(self), shift))
            self._shift = shift + expected - stated
        # A run of stray frames is remembered from its first, whatever their own order.
        if time >= expected and not self._is_on_trial(shift):
            self._discontinuity = _Discontinuity(len(self), shift, expected)
        return time

    def _fill_hole(self, stated: int) -> bool:
        """Put a time in its place among the latest, if a frame is missing there.

        A file that was made from a raw stream may have its timestamps in the order of decoding.
        """
        oldest = max(len(self) - _MAX_SHUFFLED_FRAMES, 0)
        place = bisect_left(self._times, stated, oldest)
        if place == len(self) or 0 < place == oldest or stated < 0:
            return False
        before = self._times[place - 1] if place else -self.ticks_per_frame
        room = min(stated - before, self._times[place] - stated)
        hole = self._times[place] - before
        if room < self.ticks_per_frame // 2 or hole > _MAX_SHUFFLED_FRAMES * self.ticks_per_frame:
            return False
        self._times.insert(place, stated)
        self._discontinuity = None
        return True

    def _is_held(self, stated: int, shift: int) -> bool:
        """Whether the sound runs on from the last frame up to this time."""
        if self._sound is None or not self._times:
            return False
        start = (self._end - shift) / self.ticks_per_second
        enough = (stated - shift) / self.ticks_per_second - SLACK_SECONDS
        return self._sound.lasts_until(self._clock_resets(), start, enough) >= enough

    def _clock_resets(self) -> int:
        shifts = [each.shift for each in self.clock_ranges()]
        slack = SLACK_SECONDS * self.ticks_per_second
        return sum(after - before > slack for before, after in itertools.pairwise(shifts))

    def _is_on_trial(self, shift: int) -> bool:
        """Whether the clock has just been taken to jump, which may yet be undone."""
        latest = self._discontinuity
        if latest is None or len(self) - latest.frame > _MAX_SHUFFLED_FRAMES:
            return False
        return latest.shift != shift

    def _resume_clock(self, stated: int, shift: int) -> int | None:
        """Undo the last discontinuity if this timestamp shows that the clock never moved.

        The frames since then had garbled timestamps, or came out of the decoder too late. They are
        spread over the time that is left for them. Returns this frame's time, or else None.
        """
        if self._discontinuity is None:
            return None
        first, old_shift, expected = self._discontinuity
        strays = len(self) - first
        if not first or strays > _MAX_SHUFFLED_FRAMES:
            return None
        time = stated - shift + old_shift
        last_sound = self._times[first - 1]
        room = (strays + _MAX_SHUFFLED_FRAMES) * self.ticks_per_frame
        if shift == old_shift:  # The strays leapt ahead, and this frame is back.
            is_back = self._may_jump and stated < self._times[first] - self._tolerance
        else:
            is_back = abs(time - expected) < abs(stated - self._end) or stated > self._end + room
            room = _JUMP_SECONDS * self.ticks_per_second if self._may_jump else _MAX_GAP_TICKS
        if not (is_back and last_sound + strays < time <= min(expected + room, _MAX_TIME_TICKS)):
            return None
        step = min((time - last_sound) // (strays + 1), self.ticks_per_frame)
        for count in range(strays):
            self._times[first + count] = last_sound + (count + 1) * step
        self._jumps = [jump for jump in self._jumps if jump[0] < first]
        self._shift = old_shift
        self._discontinuity = None
        return time
