"""What a PyAV stream says about itself, in plain types."""

from fractions import Fraction
from typing import cast

import av
from av.container import Container
from av.format import Flags
from av.stream import Stream
from av.video.stream import VideoStream

from scd_av.options import MAX_FRAME_RATE

MPEG_CODECS = ("mpeg1video", "mpeg2video")
DEFAULT_RATE = Fraction(25)  # FFmpeg's, for a stream that states none
_MIN_CLOCK_RATE = 600
_NTSC_TOLERANCE = 1e-5
_NEARBY_SECONDS = 10  # streams that start further apart are of different programmes
# A guessed rate that is about twice the average, or more, counts fields or ticks, not frames.
_MAX_GUESSED_TO_AVERAGE_RATE = 1.9
# By AVFieldOrder. Its "top coded first, bottom shown first" is in practice top field first.
_FIELD_ORDERS = {
    1: "progressive",
    2: "top first",
    3: "bottom first",
    4: "top first",
    5: "bottom first",
}


def fraction(rational: Fraction | None) -> Fraction | None:
    """A ratio from PyAV as a true Fraction, or None if it is unset.

    PyAV 18 gives a Fraction or None. PyAV 19 has a type of its own, which is false when unset.
    """
    return Fraction(rational.numerator, rational.denominator) if rational else None


def time_base(stream: Stream) -> Fraction:
    return fraction(stream.time_base) or 1 / DEFAULT_RATE


def codec_name(stream: Stream) -> str:
    return stream.codec_context.codec.canonical_name


def is_mpeg(stream: VideoStream) -> bool:
    return codec_name(stream) in MPEG_CODECS


def frame_rate(stream: VideoStream) -> Fraction:
    return stated_rate(stream) or DEFAULT_RATE


def stated_rate(stream: VideoStream) -> Fraction | None:
    """None if only the frames' times can tell."""
    for rate in _rates_by_trust(stream):
        # Where FFmpeg finds no pace in the timestamps, it guesses a frame for each of their steps.
        is_clock_rate = rate == 1 / time_base(stream) >= _MIN_CLOCK_RATE and not stream.average_rate
        if rate is not None and 0 < rate <= MAX_FRAME_RATE and not is_clock_rate:
            has_rounded_period = stream.container.format.name.startswith(("matroska", "flv"))
            return _as_ntsc(rate) if has_rounded_period else rate
    return None


def _as_ntsc(rate: Fraction) -> Fraction:
    """Matroska states a period in nanoseconds, from which FFmpeg may not get 1000/1001 back."""
    ntsc = round(rate * Fraction(1001, 1000)) * Fraction(1000, 1001)
    return ntsc if abs(ntsc - rate) < _NTSC_TOLERANCE * rate else rate


def _rates_by_trust(stream: VideoStream) -> list[Fraction | None]:
    """The frame rates that FFmpeg offers for a stream, the most trustworthy first."""
    guessed = fraction(stream.guessed_rate)
    average = fraction(stream.average_rate)
    if not container_states_rate(stream):
        # A guess from timestamps may count fields.
        coded = fraction(stream.codec_context.framerate)
        if is_mpeg(stream) or not has_timestamps(stream):
            return [coded, guessed, average]
        return [guessed, average, coded]
    if guessed and average and guessed > _MAX_GUESSED_TO_AVERAGE_RATE * average:
        return [average, guessed]
    return [guessed, average]


def container_states_rate(stream: VideoStream) -> bool:
    return has_timestamps(stream) and stream.container.format.name not in ("mpeg", "mpegts")


def _format_has(stream: VideoStream, flag: Flags) -> bool:
    return bool(stream.container.format.flags & cast(int, flag.value))


def has_timestamps(stream: VideoStream) -> bool:
    """Raw streams have none, and those that FFmpeg makes up for them are not always right."""
    return not _format_has(stream, Flags.no_timestamps)


def has_only_decoding_times(stream: VideoStream) -> bool:
    """FFmpeg makes up the other timestamps of such a stream, and not always rightly."""
    name = stream.container.format.name
    return name == "avi" or (name in ("asf", "gxf") and is_mpeg(stream))


def clock_may_jump(stream: VideoStream) -> bool:
    """Whether the container's timestamps may wrap or restart, as those of broadcasts do."""
    return _format_has(stream, Flags.ts_discont)


def origin(stream: VideoStream) -> Fraction | None:
    """The container's exact start, in seconds. Programmes that run on other clocks do not count."""
    starts = {
        other.index: other.start_time * time_base(other)
        for other in stream.container.streams
        if other.type in ("video", "audio") and other.start_time is not None
    }
    own_start = starts.get(stream.index)
    if own_start is not None and clock_may_jump(stream):
        return min(start for start in starts.values() if own_start - start < _NEARBY_SECONDS)
    microseconds = getattr(stream.container, "start_time", None)
    if microseconds is None:
        return own_start
    # FFmpeg rounds the container's start. The stream that it was taken from has the exact time.
    for start in starts.values():
        if abs(start * av.time_base - microseconds) <= 1:
            return start
    return Fraction(microseconds, av.time_base)


def starts_near(stream: Stream, other: Stream) -> bool:
    if stream.start_time is None or other.start_time is None:
        return True
    distance = stream.start_time * time_base(stream) - other.start_time * time_base(other)
    return abs(distance) <= _NEARBY_SECONDS


def pixel_aspect(stream: VideoStream) -> Fraction:
    """The container's, or else the codec's."""
    stated = fraction(stream.sample_aspect_ratio)
    return stated or fraction(stream.codec_context.sample_aspect_ratio) or Fraction(1)


def field_order(stream: VideoStream) -> str | None:
    return _FIELD_ORDERS.get(stream.codec_context.field_order)


def stated_duration(stream: VideoStream) -> float | None:
    """In seconds: the stream's, or else the container's."""
    if stream.duration:
        return float(stream.duration * time_base(stream))
    microseconds = getattr(stream.container, "duration", None)
    return microseconds / av.time_base if microseconds and microseconds > 0 else None


def stated_timecode(stream: VideoStream) -> str | None:
    """The timecode in the metadata of the stream, or else of the container or another stream."""
    holders: list[Stream | Container] = [stream, stream.container, *stream.container.streams]
    for holder in holders:
        tags = {key.lower(): value for key, value in holder.metadata.items()}
        if "timecode" in tags:
            return tags["timecode"]
    return None
