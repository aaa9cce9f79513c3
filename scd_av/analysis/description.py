"""The `Source` of a result: what was read, how to show it, and how to find it again."""

import os
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from av.stream import Stream
from av.video.stream import VideoStream

from scd_av.formatting import is_url, without_secrets
from scd_av.media.input import stream_info
from scd_av.media.input.chapters import chapters_of
from scd_av.media.input.container import Input
from scd_av.media.input.geometry import geometry_of
from scd_av.media.input.timeline import Timeline
from scd_av.results import AudioTrack, Part, Source, SubtitleTrack
from scd_av.routes.protocol import Route


def describe_stream(stream: VideoStream) -> Source:
    """What is known before any frame is read."""
    return Source(
        path=without_secrets(stream.container.name),
        codec=stream_info.codec_name(stream),
        width=stream.codec_context.width,
        height=stream.codec_context.height,
        frame_rate=_ratio(stream_info.frame_rate(stream)),
        frames=0,
        duration=0.0,
        stream=stream.index,
        timecode=stream_info.stated_timecode(stream),
        pixel_aspect=_ratio(stream_info.pixel_aspect(stream)),
        field_order=stream_info.field_order(stream),
        rotation=geometry_of(stream).rotation,
        audio=_audio_tracks(stream.container.streams),
    )


def with_frames(described: Source, route: Route, frames: int) -> Source:
    """Add what the route has learnt from the first `frames` frames."""
    width, height = route.info.size
    timeline = route.table.timeline
    return replace(
        described,
        width=width,
        height=height,
        frame_rate=_ratio(timeline.frame_rate),
        frames=frames,
        duration=float(timeline.time(frames) - timeline.time(0)),
        start_time=float(timeline.time(0)),
        timecode=described.timecode or route.info.timecode,
        steady_rate=timeline.is_steady(frames, timeline.frame_rate),
    )


def with_origin(described: Source, source: Input, timeline: Timeline, *, has_ended: bool) -> Source:
    """Add what only the reader of the whole file knows: its sound, and where it is kept."""
    byte_source = source.byte_source
    origin = stream_info.origin(source.stream) or 0
    parts = [Part(part.name) for part in byte_source.named_parts]
    for place, (start, timecode) in enumerate(source.reader.part_starts[: len(parts)]):
        parts[place] = Part(parts[place].path, max(float(start - origin), 0.0), timecode)
    timecode = source.stated_timecode()
    if parts and parts[0].start_time is not None:
        parts[0] = replace(parts[0], timecode=timecode)
    is_longer = not has_ended and not parts and source.demuxer.can_seek
    names = [byte_source.name, *(part.path for part in parts)]
    is_relative = any(not is_url(name) and not Path(name).is_absolute() for name in names)
    return replace(
        described,
        path=byte_source.name,
        audio=_audio_tracks(source.companions),
        timecode=timecode or described.timecode,
        whole_duration=stream_info.stated_duration(source.stream) if is_longer else None,
        chapters=tuple(
            each for each in chapters_of(source, timeline) if each.start < described.frames
        ),
        subtitles=_subtitle_tracks(source),
        kind=byte_source.kind,
        parts=tuple(parts),
        title=byte_source.title,
        folder=os.getcwd() if is_relative and byte_source.files else None,  # noqa: PTH109
    )


def _audio_tracks(streams: Iterable[Stream]) -> tuple[AudioTrack, ...]:
    tracks = []
    for stream in streams:
        if stream.type == "audio":
            channels = getattr(stream.codec_context, "channels", 0)
            sample_rate = getattr(stream.codec_context, "sample_rate", 0)
            tracks.append(AudioTrack(stream.index, channels, sample_rate, _language(stream)))
    return tuple(tracks)


def _subtitle_tracks(source: Input) -> tuple[SubtitleTrack, ...]:
    """A disc's are all listed, though FFmpeg knows only those that begin in the first seconds."""
    met = [stream for stream in source.companions if stream.type == "subtitle"]
    stated = source.byte_source.tracks
    if stated is None:
        return tuple(SubtitleTrack(each.index, _language(each)) for each in met)
    indices = {stream.id: stream.index for stream in met}
    return tuple(
        SubtitleTrack(indices.get(stream_id), language, stated.palette)
        for stream_id, language in sorted((dict.fromkeys(indices) | stated.subtitles).items())
    )


def _language(stream: Stream) -> str | None:
    return stream.language if stream.language != "und" else None


def _ratio(value: Fraction) -> str:
    return f"{value.numerator}/{value.denominator}"
