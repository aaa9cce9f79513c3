"""What decoded frames carry besides their pixels, and how much of it an encoder can be given."""

import contextlib
import io
import re
import struct

import av
from av.sidedata.sidedata import Type
from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from scd_av.bitstream.hdr_boxes import box
from scd_av.media.filters import filtered
from scd_av.media.frames import UNSPECIFIED

_CHROMATICITY_STEPS = 50_000  # H.264, D.2.29
_LUMINANCE_STEPS = 10_000
_PARAMETER_NAMES = {
    "libx264": ("mastering-display", "cll"),
    "libx265": ("master-display", "max-cll"),
}
_RESERVED = 3  # as a matrix, a transfer or primaries
# These are ChromaSitingHorz and ChromaSitingVert (RFC 9559, 5.1.4.1.28), and FFmpeg's names.
_CHROMA_SITING = re.compile(rb"\x55\xb7\x81(.)\x55\xb8\x81(.)")
_CHROMA_LOCATIONS = {b"\1\1": "topleft", b"\2\1": "top", b"\1\2": "left", b"\2\2": "center"}
_IN_EACH_PACKET = {
    Type.DYNAMIC_HDR_PLUS: "the HDR10+ metadata",
    Type.DYNAMIC_HDR_VIVID: "the HDR Vivid metadata",
    Type.DOVI_RPU_BUFFER: "the Dolby Vision metadata",
    Type.DOVI_METADATA: "the Dolby Vision metadata",
}
_NOT_KEPT = {
    **_IN_EACH_PACKET,
    Type.SPHERICAL: "the spherical projection",
    Type.ICC_PROFILE: "the ICC profile",
    Type.AMBIENT_VIEWING_ENVIRONMENT: "the ambient viewing environment",
}


class StaticHdr:
    """The mastering display and the light levels of a stream, in the units of H.264, D.2.29."""

    def __init__(self) -> None:
        # The points of green, blue, red and white, and then the highest and lowest luminance.
        self._display: list[int] = []
        self._light_levels: list[int] = []

    def note(self, frame: VideoFrame) -> None:
        if (data := frame.side_data.get(Type.MASTERING_DISPLAY_METADATA)) is not None:
            self._display = _mastering_display(bytes(data)) or self._display
        if (data := frame.side_data.get(Type.CONTENT_LIGHT_LEVEL)) is not None:
            levels = struct.unpack_from("=2I", bytes(data))
            self._light_levels = [min(level, 65535) for level in levels]

    def encoder_parameters(self, encoder: str) -> list[str]:
        """For libx264 or libx265, which differ only in the names."""
        display, levels = _PARAMETER_NAMES[encoder]
        parameters = []
        if self._display:
            points = "G({},{})B({},{})R({},{})WP({},{})L({},{})".format(*self._display)
            parameters.append(f"{display}={points}")
        if self._light_levels:
            parameters.append("{}={},{}".format(levels, *self._light_levels))
        return parameters

    def mp4_boxes(self) -> bytes:
        boxes = b""
        if self._display:
            boxes += box(b"mdcv", struct.pack(">8H2I", *self._display))
        if self._light_levels:
            boxes += box(b"clli", struct.pack(">2H", *self._light_levels))
        return boxes


def _mastering_display(data: bytes) -> list[int]:
    # An AVMasteringDisplayMetadata is ten ratios, and then two flags for their presence.
    *terms, has_primaries, has_luminance = struct.unpack_from("=22i", data)
    ratios = [top / (bottom or 1) for top, bottom in zip(terms[::2], terms[1::2])]
    points = [round(ratio * _CHROMATICITY_STEPS) for ratio in ratios[:8]]
    darkest, brightest = (round(ratio * _LUMINANCE_STEPS) for ratio in ratios[8:])
    is_valid = all(0 <= point < 1 << 16 for point in points) and 0 <= darkest < brightest < 1 << 31
    if not (has_primaries and has_luminance and is_valid):
        return []
    red, green_and_blue, white = points[:2], points[2:6], points[6:]
    return [*green_and_blue, *red, *white, brightest, darkest]


def not_kept(frame: VideoFrame) -> list[str]:
    return [name for kind, name in _NOT_KEPT.items() if frame.side_data.get(kind) is not None]


def per_frame(frame: VideoFrame) -> list[str]:
    """What is lost of it even among copied frames, whose container keeps the rest."""
    return [name for kind, name in _IN_EACH_PACKET.items() if frame.side_data.get(kind) is not None]


def copy_colours(frame: VideoFrame, context: VideoCodecContext) -> None:
    context.color_primaries, context.color_trc, context.colorspace = (
        UNSPECIFIED if code == _RESERVED else code
        for code in (frame.color_primaries, frame.color_trc, frame.colorspace)
    )
    context.color_range = frame.color_range


def chroma_location(stream: VideoStream) -> str:
    """PyAV does not show it, but the Matroska muxer writes it into its header."""
    header = io.BytesIO()
    with contextlib.suppress(av.FFmpegError, ValueError), av.open(header, "w", "matroska") as file:
        file.add_stream_from_template(stream, opaque=True)
        file.start_encoding()
    found = _CHROMA_SITING.search(header.getvalue())
    return _CHROMA_LOCATIONS.get(found[1] + found[2] if found else b"", "unspecified")


def is_top_first(frame: VideoFrame) -> bool:
    """PyAV does not show a frame's field order, but a filter can select by it."""
    try:
        filtered(frame, ("select", "eq(interlace_type,TOPFIRST)"))
    except av.BlockingIOError:
        return False
    return True
