"""The cropping, rotation and shape of pixels that a file asks of a player.

FFmpeg keeps the first two as side data of the stream, which PyAV does not show. But the Matroska
muxer writes them into its header, so one is written in memory and read back (RFC 9559, 5.1.4.1.28).
"""

import io
import re
import struct
from fractions import Fraction
from typing import NamedTuple

import av
from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from scd_av.bitstream.framing import HEADER_BYTES, ebml_header
from scd_av.media.filters import filtered
from scd_av.media.input import stream_info

_FORMATS_WITH_GEOMETRY = ("mov", "matroska", "mxf")
# Segment, Tracks, TrackEntry, Video and Projection, which hold the others.
_PARENT_ELEMENTS = (0x18538067, 0x1654AE6B, 0xAE, 0xE0, 0x7670)
_CROP_ELEMENTS = (0x54BB, 0x54AA, 0x54CC, 0x54DD)
_ROLL_ELEMENT = 0x7675
_BLOCK_ADDITION_MAPPING = 0x41E4
# This is its type, and then its data, in which the profile follows two bytes of version.
_DOLBY_RECORD = re.compile(rb"dv[cvw]C\x41\xed...(.)", re.DOTALL)
_DOLBY_WITHOUT_FALLBACK = 5  # Its pictures are in a colour space of their own.
_MAX_PIXEL_ASPECT = Fraction(8)  # a pixel said to be longer than this, either way, is made square


class Margins(NamedTuple):
    """The pixels that lie outside the clean aperture."""

    top: int = 0
    bottom: int = 0
    left: int = 0
    right: int = 0


class Geometry(NamedTuple):
    margins: Margins = Margins()
    rotation: int = 0  # clockwise, in degrees
    dolby_profile: int | None = None  # that of a Dolby Vision record


def geometry_of(stream: VideoStream) -> Geometry:
    if not stream.container.format.name.startswith(_FORMATS_WITH_GEOMETRY):
        return Geometry()
    elements = _elements(_matroska_header(stream))
    margins = Margins(*(int.from_bytes(elements.get(each, b"")) for each in _CROP_ELEMENTS))
    roll = elements.get(_ROLL_ELEMENT, b"")
    anticlockwise = struct.unpack(">d", roll)[0] if len(roll) == 8 else 0
    dolby = _DOLBY_RECORD.search(elements.get(_BLOCK_ADDITION_MAPPING, b""))
    return Geometry(margins, round(-anticlockwise) % 360, dolby and dolby[1][0] >> 1)


class Display(NamedTuple):
    """What a container asks to be done with each decoded frame."""

    margins: Margins
    stated_aspect: Fraction | None
    overrides_aspect: bool  # It states another than the codec does, which then holds throughout.
    losses: tuple[str, ...] = ()  # The decoded pictures do not have these.

    @classmethod
    def of(cls, stream: VideoStream) -> "Display":
        stated = stream_info.fraction(stream.sample_aspect_ratio)
        coded = stream_info.fraction(stream.codec_context.sample_aspect_ratio)
        geometry = geometry_of(stream)
        losses = []
        if geometry.dolby_profile == _DOLBY_WITHOUT_FALLBACK:
            losses.append("the right colours, as Dolby Vision profile 5 cannot be converted")
        # WebM keeps the alpha of VP8 and VP9 beside the pictures, where the decoder does not look.
        if {key.lower(): text for key, text in stream.metadata.items()}.get("alpha_mode") == "1":
            losses.append("the transparency")
        return cls(geometry.margins, stated, stated != coded, tuple(losses))

    def pixel_aspect(self, coded: Fraction | None) -> Fraction:
        """`coded` is the codec's for the frame, as broadcasts change it as they go."""
        ratio = (None if self.overrides_aspect else coded) or self.stated_aspect
        if ratio and 1 / _MAX_PIXEL_ASPECT <= ratio <= _MAX_PIXEL_ASPECT:
            return ratio
        return Fraction(1)

    def cropped(self, frame: VideoFrame) -> VideoFrame:
        top, bottom, left, right = self.margins
        width = frame.width - left - right
        height = frame.height - top - bottom
        if not any(self.margins) or min(width, height) < 1:
            return frame
        return filtered(frame, ("crop", f"{width}:{height}:{left}:{top}:exact=1"))


AS_CODED = Display(Margins(), None, overrides_aspect=False)


def _matroska_header(stream: VideoStream) -> bytes:
    header = io.BytesIO()
    options = {"allow_raw_vfw": "1", "write_crc32": "0", "strict": "experimental"}
    try:
        with av.open(header, "w", format="matroska", container_options=options) as output:
            _add_twin(output, stream)
            output.start_encoding()
    except (av.FFmpegError, ValueError):
        return b""
    return header.getvalue()


def _add_twin(output: OutputContainer, stream: VideoStream) -> None:
    """A template drops the codec tag, which the muxer may take for another codec's, as `dvh1`."""
    try:
        output.add_stream_from_template(stream, opaque=True)
    except ValueError:  # PyAV refuses some codecs that FFmpeg would write.
        twin = output.add_mux_stream("mjpeg")
        twin.time_base = stream_info.time_base(stream)
        BitStreamFilterContext("null", stream, twin)  # It copies all the stream's parameters.


def _elements(data: bytes) -> dict[int, bytes]:
    """The contents of the elements, by their IDs."""
    found = {}
    position = 0
    while position + 1 < len(data):
        name, header_length, size = ebml_header(data[position : position + HEADER_BYTES])
        position += header_length
        if (element := int.from_bytes(name)) not in _PARENT_ELEMENTS:
            found[element] = data[position : position + size]
            position += size
    return found
