"""The containers that a clip can be written in, and the source's own among them."""

import contextlib
import io
from collections.abc import Callable, Mapping
from typing import NamedTuple

import av
from av.container import OutputContainer

from scd_av.media.input import stream_info
from scd_av.media.input.container import Input

_M2TS_PACKET_BYTES = 192
_M2TS_HEADER_BYTES = 4

ISO_MUXERS = ("mp4", "mov")


class Container(NamedTuple):
    muxer: str
    extension: str
    options: Mapping[str, str] = {}
    is_own: bool = False  # It is the source's, so the source's codec tags mean the same in it.


MP4 = Container("mp4", ".mp4")
MOV = Container("mov", ".mov")
MATROSKA = Container("matroska", ".mkv")
# Between them, these hold almost any codec.
_FALLBACKS = (MATROSKA, MOV, Container("avi", ".avi"), Container("nut", ".nut"))
# These demuxers have a muxer of the same name. Each has its usual extension, and then others.
_EXTENSIONS = {
    "asf": (".wmv", ".asf"),
    "avi": (".avi", ".divx"),
    "dv": (".dv", ".dif"),
    "flv": (".flv",),
    "gxf": (".gxf",),
    "ivf": (".ivf",),
    "mxf": (".mxf",),
    "nut": (".nut",),
    "ogg": (".ogv", ".ogg"),
    "rm": (".rm", ".rmvb"),
    "wtv": (".wtv",),
    "yuv4mpegpipe": (".y4m",),
}


def containers_for(source: Input) -> list[Container]:
    """Those to try for copies, the most wanted first."""
    own = [container._replace(is_own=True) for container in _own_containers(source)]
    stated = source.byte_source.tracks
    if stated is not None and (stated.subtitles or any(stated.audio.values())):
        # A program stream has no place for a disc's languages and colours.
        return [MATROSKA, *own]
    # A muxer refuses a codec tag that it does not know, and will then pick one itself.
    return [*own, *(container._replace(is_own=False) for container in own), *_FALLBACKS]


def can_hold(container: Container, add_streams: Callable[[OutputContainer], object]) -> bool:
    """Whether a header can be written for these streams. It is tried in memory."""
    options = dict(container.options)
    output = av.open(io.BytesIO(), "w", format=container.muxer, container_options=options)
    try:
        add_streams(output)
        output.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    finally:
        with contextlib.suppress(av.FFmpegError):
            output.close()
    return True


def _own_containers(source: Input) -> list[Container]:
    """A raw stream has none: it has no room for times, so its clips get a container."""
    demuxer = source.container.format.name
    suffix = source.byte_source.suffix
    if demuxer.startswith("mov"):
        is_quicktime = source.container.metadata.get("major_brand", "qt").startswith("qt")
        is_mov = suffix == ".mov" or (is_quicktime and suffix != ".mp4")
        # FFmpeg writes some boxes, such as those of Dolby Vision, only if it is not strict.
        options = {"strict": "unofficial"}
        choices = [MOV] if is_mov else [MP4, MOV]
        return [container._replace(options=options) for container in choices]
    if demuxer.startswith("matroska"):
        is_webm = b"webm" in source.demuxer.head[:64] and suffix != ".mkv"
        return [Container("webm", ".webm"), MATROSKA] if is_webm else [MATROSKA]
    if demuxer == "mpeg":
        is_mpeg1 = stream_info.codec_name(source.stream) == "mpeg1video"
        return [Container("mpeg" if is_mpeg1 else "vob", ".mpg")]
    if demuxer == "mpegts":
        if _is_m2ts(source.demuxer.head):  # Only this form has Blu-ray's sound and subtitles.
            extension = ".mts" if suffix == ".mts" else ".m2ts"
            return [Container("mpegts", extension, {"mpegts_m2ts_mode": "1"})]
        return [Container("mpegts", ".ts")]
    if demuxer in _EXTENSIONS:
        extensions = _EXTENSIONS[demuxer]
        return [Container(demuxer, suffix if suffix in extensions else extensions[0])]
    return []


def _is_m2ts(head: bytes) -> bool:
    return head[_M2TS_HEADER_BYTES::_M2TS_PACKET_BYTES][:8] == b"\x47" * 8
