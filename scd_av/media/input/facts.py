"""What a PyAV stream says about itself, in plain types."""

from fractions import Fraction
from typing import Any

from av.format import Flags
from av.stream import Stream
from av.video.stream import VideoStream

MPEG_CODECS = ("mpeg1video", "mpeg2video")
DEFAULT_RATE = Fraction(25)  # FFmpeg's, for a stream that states none
NEARBY_SECONDS = 10  # streams that start further apart are of different programmes


def fraction(rational: Any) -> Fraction | None:
    """PyAV 18 gives Fraction or None; 19 has its own type, which is false when unset."""
    return Fraction(rational.numerator, rational.denominator) if rational else None


def time_base(stream: Stream) -> Fraction:
    return fraction(stream.time_base) or 1 / DEFAULT_RATE


def codec_name(stream: VideoStream) -> str:
    return stream.codec_context.codec.canonical_name


def is_mpeg(stream: VideoStream) -> bool:
    return codec_name(stream) in MPEG_CODECS


def frame_rate(stream: VideoStream) -> Fraction:
    rates = [stream.guessed_rate, stream.average_rate]
    if stream.container.format.name in ("mpeg", "mpegts") or not has_timestamps(stream):
        # Such containers state no rate, and a guess from timestamps may count fields.
        rates.insert(0 if is_mpeg(stream) or not has_timestamps(stream) else 2, _coded_rate(stream))
    elif (average := fraction(stream.average_rate)) and (fraction(rates[0]) or 0) > 1.9 * average:
        rates.reverse()
    return next((rate for rate in map(fraction, rates) if rate and 0 < rate <= 1000), DEFAULT_RATE)


def _coded_rate(stream: VideoStream) -> Any:
    return stream.codec_context.framerate


def _has_flag(stream: VideoStream, flag: Any) -> bool:
    return bool(stream.container.format.flags & flag.value)


def has_timestamps(stream: VideoStream) -> bool:
    """Raw streams have none, and those that FFmpeg makes up for them are not always right."""
    return not _has_flag(stream, Flags.no_timestamps)


def clock_may_jump(stream: VideoStream) -> bool:
    return _has_flag(stream, Flags.ts_discont)


def origin(stream: VideoStream) -> Fraction | None:
    """The container's start, exactly. Programmes that run on other clocks do not count."""
    starts = {
        other.index: other.start_time * time_base(other)
        for other in stream.container.streams
        if other.type in ("video", "audio") and other.start_time is not None
    }
    own = starts.get(stream.index)
    if own is not None and clock_may_jump(stream):
        return min(start for start in starts.values() if own - start < NEARBY_SECONDS)
    stated = getattr(stream.container, "start_time", None)
    if stated is None:
        return own
    rounded = Fraction(stated, 1_000_000)
    return next((s for s in starts.values() if abs(s - rounded) * 1_000_000 <= 1), rounded)


def stated_timecode(stream: VideoStream) -> str | None:
    holders: tuple[Any, ...] = (stream, stream.container, *stream.container.streams)
    tags = ({k.lower(): v for k, v in holder.metadata.items()} for holder in holders)
    return next((tag["timecode"] for tag in tags if "timecode" in tag), None)
