"""A video's chapters, from its container or from its disc, as frames of the timeline."""

from fractions import Fraction

from scd_av.media.input import stream_info
from scd_av.media.input.container import Input
from scd_av.media.input.timeline import Timeline
from scd_av.results import Chapter
from scd_av.sources.byte_source import DiscChapter

# The lengths that a disc states for its cells add up to within this of the true time.
_MAX_ERROR_SECONDS = 2
_MAX_ERROR_SHARE = 0.01


def chapters_of(source: Input, timeline: Timeline) -> tuple[Chapter, ...]:
    """Those that begin among the frames that have been read."""
    origin = stream_info.origin(source.stream) or 0
    starts: list[tuple[Fraction, str | None]] = []
    for stated in source.container.chapters():
        time = stated["start"] * (stream_info.fraction(stated["time_base"]) or 0) - origin
        starts.append((Fraction(time), stated["metadata"].get("title")))
    starts += [(_time_of(chapter, timeline), None) for chapter in source.byte_source.chapters]
    chapters = []
    for time, title in starts:
        frame = timeline.nearest_frame(time)
        if frame < len(timeline):
            chapters.append(Chapter(frame, float(timeline.time(frame)), title))
    return tuple(sorted(chapters, key=lambda chapter: chapter.start))


def _time_of(chapter: DiscChapter, timeline: Timeline) -> Fraction:
    """A title's clock may start again at any cell, so the stated time tells which one is meant."""
    stated = timeline.time(0) + Fraction(chapter.seconds)
    if chapter.clock_time is None or not chapter.seconds:
        return stated
    clocks = timeline.clock_ranges()
    times = [
        chapter.clock_time + Fraction(each.shift, timeline.ticks_per_second) for each in clocks
    ]
    nearest = min(times, key=lambda time: abs(time - stated))
    is_near = abs(nearest - stated) <= _MAX_ERROR_SECONDS + _MAX_ERROR_SHARE * stated
    return nearest if is_near else stated
