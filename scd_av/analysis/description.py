"""The `Source` of a result: what was read, how to show it, and how to find it again."""

import os
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from av.stream import Stream
from av.video.stream import VideoStream

from scd_av.formatting import is_url, without_secrets
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.input.geometry import geometry_of
from scd_av.results import AudioTrack, Part, Source
from scd_av.routes.protocol import Route


def describe_stream(stream: VideoStream) -> Source:
    """What is known before any frame is read."""
    return Source(
        path=without_secrets(stream.container.name),
        codec=facts.codec_name(stream),
        width=stream.codec_context.width,
        height=stream.codec_context.height,
        frame_rate=_ratio(facts.frame_rate(stream)),
        frames=0,
        duration=0.0,
        stream=stream.index,
        pixel_aspect=_ratio(facts.pixel_aspect(stream)),
        field_order=facts.field_order(stream),
        rotation=geometry_of(stream).rotation,
        audio=_audio_tracks(stream.container.streams),
    )


def with_frames(described: Source, route: Route, frames: int) -> Source:
    """Add what the route has learnt from the first `frames` frames."""
    assert route.size is not None
    width, height = route.size
    timeline = route.timeline
    return replace(
        described,
        width=width,
        height=height,
        frames=frames,
        duration=float(timeline.time(frames) - timeline.time(0)),
        start_time=float(timeline.time(0)),
        timecode=route.timecode,
        steady_rate=timeline.is_steady(frames, route.frame_rate),
    )


def with_origin(described: Source, source: Input) -> Source:
    """Add what only the reader of the whole file knows: its sound, and where it is kept."""
    location = source.location
    origin = facts.origin(source.stream) or 0
    parts = [Part(part.name) for part in location.named_parts]
    for place, (start, timecode) in enumerate(source.reader.part_starts[: len(parts)]):
        parts[place] = Part(parts[place].path, max(float(start - origin), 0.0), timecode)
    names = [location.name, *(part.path for part in parts)]
    is_relative = any(not is_url(name) and not Path(name).is_absolute() for name in names)
    return replace(
        described,
        path=location.name,
        audio=_audio_tracks(source.companions),
        kind=location.kind,
        parts=tuple(parts),
        title=location.title,
        folder=os.getcwd() if is_relative and location.files else None,  # noqa: PTH109
    )


def _audio_tracks(streams: Iterable[Stream]) -> tuple[AudioTrack, ...]:
    tracks = []
    for stream in streams:
        if stream.type == "audio":
            channels = getattr(stream.codec_context, "channels", 0)
            sample_rate = getattr(stream.codec_context, "sample_rate", 0)
            language = stream.language if stream.language != "und" else None
            tracks.append(AudioTrack(stream.index, channels, sample_rate, language))
    return tuple(tracks)


def _ratio(value: Fraction) -> str:
    return f"{value.numerator}/{value.denominator}"
