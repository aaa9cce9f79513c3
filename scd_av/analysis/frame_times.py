"""The time of any frame of a saved result, from its rate where that is steady, or its video."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from scd_av.errors import InputError
from scd_av.options import thread_count
from scd_av.results import Analysis, Source

if TYPE_CHECKING:
    from scd_av.media.input.timeline import Timeline

_ROUNDING_SECONDS = 0.0011  # Matroska keeps times to the millisecond.
_MAX_CLOCK_RATE = 10**7


def stated_times(analysis: Analysis) -> Iterator[tuple[int, float]]:
    for shot in analysis.shots:
        yield shot.start, shot.start_time
        yield shot.end, shot.end_time
    for transition in analysis.transitions:
        yield transition.start, transition.time
        yield transition.end, transition.end_time


def steady_time(source: Source, frame: int) -> Fraction:
    start = Fraction(source.start_time).limit_denominator(_MAX_CLOCK_RATE)
    return start + frame / Fraction(source.frame_rate)


def seems_steady(analysis: Analysis) -> bool:
    """Whether the video is as long as its rate says, and each stated time is that of some frame."""
    source = analysis.source
    if source.steady_rate:
        return True
    period = float(1 / Fraction(source.frame_rate))
    if abs(source.duration - source.frames * period) > 2 * _ROUNDING_SECONDS:
        return False
    offsets = [(time - source.start_time) % period for _, time in stated_times(analysis) if time]
    return all(min(offset, period - offset) <= _ROUNDING_SECONDS for offset in offsets)


def has_stale_times(analysis: Analysis) -> bool:
    """False also where it cannot be known."""
    if not seems_steady(analysis):
        return False
    return any(
        abs(time - steady_time(analysis.source, frame)) > _ROUNDING_SECONDS
        for frame, time in stated_times(analysis)
    )


class FrameTimes:
    """The video is read only if a time is asked for that nothing else gives."""

    def __init__(self, analysis: Analysis, *, trusts_stated_times: bool) -> None:
        self._analysis = analysis
        self._known = dict(stated_times(analysis)) if trusts_stated_times else {}

    def __call__(self, frame: int) -> Fraction:
        source = self._analysis.source
        if source.steady_rate:
            return steady_time(source, frame)
        if frame in self._known:
            return Fraction(self._known[frame]).limit_denominator(_MAX_CLOCK_RATE)
        return steady_time(source, frame) if self._timeline is None else self._timeline.time(frame)

    @cached_property
    def _timeline(self) -> "Timeline | None":
        from scd_av.analysis import file_pass  # It loads PyAV.
        from scd_av.sources.locating import located_again

        source = self._analysis.source
        try:
            with contextlib.ExitStack() as stack:
                byte_source = stack.enter_context(located_again(source))
                if byte_source.kind == "pipe":
                    raise byte_source.error("it was a pipe")
                video = file_pass.index_video(
                    byte_source, source.stream, thread_count(None), source
                )
            timeline = video.table.timeline
            if len(timeline) < source.frames:
                raise byte_source.error(f"it has fewer than the result's {source.frames} frames")
        except InputError as error:
            if seems_steady(self._analysis):
                return None
            raise InputError(
                f"the frame rate varies, so times must be read from source.path, but: {error}"
            ) from None
        return timeline
