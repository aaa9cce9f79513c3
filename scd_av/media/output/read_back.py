"""Opens a clip that was just written, to see what its container has kept.

FFmpeg's muxers drop what they have no place for, and most do so without a word.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from av.stream import Disposition, Stream
from av.video.stream import VideoStream

from scd_av.errors import InputError
from scd_av.media.input import stream_info
from scd_av.media.input.container import Input
from scd_av.media.input.geometry import geometry_of
from scd_av.media.output import tags
from scd_av.media.output.containers import Container
from scd_av.media.output.muxing import UnfitError
from scd_av.media.output.side_reader import with_all_streams
from scd_av.media.output.tracks import Track, codec_of, described

_ASPECT_TOLERANCE = 0.005


class Expected(NamedTuple):
    video: VideoStream
    tracks: Sequence[Track]
    tags: Mapping[str, str]
    timecode: str | None
    has_chapters: bool


@contextlib.contextmanager
def opened(file: Path, container: Container) -> Iterator[Input]:
    with contextlib.ExitStack() as stack:
        try:
            clip = stack.enter_context(Input(file))
            if container.muxer in ("mpeg", "vob"):
                clip = stack.enter_context(with_all_streams(clip))
        except InputError:
            raise UnfitError(f"a {container.extension} file of it cannot be read again") from None
        yield clip


def missing_from(clip: Input, expected: Expected) -> list[str]:
    missing = []
    # A transport stream's name is its programme's, which PyAV does not show.
    file_tags = {key: value for key, value in expected.tags.items() if key != "service_name"}
    if lost_tags := _lost_tags(file_tags, clip.container.metadata):
        missing.append(f"the tags {', '.join(lost_tags)}")
    if expected.timecode is not None and stream_info.stated_timecode(clip.stream) is None:
        missing.append("the timecode")
    if expected.has_chapters and not clip.container.chapters():
        missing.append("the chapters")
    missing += _missing_from_stream(expected.video, clip.stream)
    aspect_ratio = stream_info.pixel_aspect(clip.stream) / stream_info.pixel_aspect(expected.video)
    if abs(aspect_ratio - 1) > _ASPECT_TOLERANCE and clip.stream.width == expected.video.width:
        missing.append("the aspect ratio that the container states")
    stated, kept = geometry_of(expected.video), geometry_of(clip.stream)
    if stated.rotation != kept.rotation:
        missing.append("the rotation")
    if stated.dolby_profile != kept.dolby_profile:
        missing.append("the Dolby Vision metadata")

    unmatched = [stream for stream in clip.container.streams if stream is not clip.stream]
    for track in expected.tracks:
        twin = next((stream for stream in unmatched if _is_of(track, stream)), None)
        if twin is not None:
            unmatched.remove(twin)
            missing += _missing_from_stream(track.stream, twin)
        elif track.has_written:
            missing.append(described(track.stream))
    return missing


def _is_of(track: Track, stream: Stream) -> bool:
    if stream.type != track.stream.type:
        return False
    # MPEG audio has three layers, which a demuxer tells apart only when it meets a packet.
    codecs = {codec_of(stream), track.codec}
    return stream.type == "attachment" or len(codecs) == 1 or codecs <= {"mp1", "mp2", "mp3"}


def _missing_from_stream(source: Stream, twin: Stream) -> list[str]:
    own_tags = tags.kept_tags(source.metadata)
    own_tags.pop("creation_time", None)  # It is the file's, which is checked there.
    lost = _lost_tags(own_tags, twin.metadata)
    missing = []
    if "alpha_mode" in lost:  # Without this tag, a player does not look for WebM's alpha.
        lost.remove("alpha_mode")
        missing.append("the transparency")
    flags = Disposition(source.disposition & ~twin.disposition & ~Disposition.default)
    lost += [f"{flag.name} flag" for flag in flags]
    return [*missing, f"the {', '.join(lost)} of stream {source.index}"] if lost else missing


def _lost_tags(expected: Mapping[str, str], found: Mapping[str, str]) -> list[str]:
    """A container may keep a tag under another name, or its value in another form."""
    names = {key.lower() for key in found} - {"handler_name"}
    if found.get("language") == "und":
        names.remove("language")
    return [
        key.lower()
        for key, value in expected.items()
        if key.lower() not in names and value not in found.values()
    ]
