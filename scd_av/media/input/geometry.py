"""The cropping, rotation and shape of pixels that a file asks of a player.

FFmpeg keeps the first two as side data of the stream, which PyAV does not show. But the Matroska
muxer writes them into its header, so one is written in memory and read back (RFC 9559, 5.1.4.1.28).
"""

import io
import struct
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import av
from av.bitstream import BitStreamFilterContext
from av.video.stream import VideoStream

from scd_av.media.input import facts

_FORMATS_WITH_GEOMETRY = ("mov", "matroska", "mxf")
# Segment, Tracks, TrackEntry, Video and Projection, which hold the others.
_PARENT_ELEMENTS = (0x18538067, 0x1654AE6B, 0xAE, 0xE0, 0x7670)
_CROP_ELEMENTS = (0x54BB, 0x54AA, 0x54CC, 0x54DD)
_ROLL_ELEMENT = 0x7675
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


def geometry_of(stream: VideoStream) -> Geometry:
    if not stream.container.format.name.startswith(_FORMATS_WITH_GEOMETRY):
        return Geometry()
    elements = _elements(_matroska_header(stream))
    margins = Margins(*(int.from_bytes(elements.get(each, b"")) for each in _CROP_ELEMENTS))
    roll = elements.get(_ROLL_ELEMENT, b"")
    anticlockwise = struct.unpack(">d", roll)[0] if len(roll) == 8 else 0
    return Geometry(margins, round(-anticlockwise) % 360)


def aspect_reader(stream: VideoStream) -> Callable[[], Fraction]:
    """A function that gives the pixel aspect ratio of the frames now being decoded.

    Broadcasts change it as they go. A container that states another ratio than the codec
    does overrides it throughout.
    """
    context = stream.codec_context
    stated = facts.fraction(stream.sample_aspect_ratio)
    overridden = stated != facts.fraction(context.sample_aspect_ratio)

    def aspect() -> Fraction:
        coded = None if overridden else facts.fraction(context.sample_aspect_ratio)
        ratio = coded or stated
        if ratio and 1 / _MAX_PIXEL_ASPECT <= ratio <= _MAX_PIXEL_ASPECT:
            return ratio
        return Fraction(1)

    return aspect


def _matroska_header(stream: VideoStream) -> bytes:
    header = io.BytesIO()
    options = {"allow_raw_vfw": "1", "write_crc32": "0", "strict": "experimental"}
    try:
        with av.open(header, "w", format="matroska", container_options=options) as output:
            twin = output.add_mux_stream("mjpeg")
            twin.time_base = facts.time_base(stream)
            BitStreamFilterContext("null", stream, twin)  # It copies all the stream's parameters.
            output.start_encoding()
    except (av.FFmpegError, ValueError):
        return b""
    return header.getvalue()


def _elements(data: bytes) -> dict[int, bytes]:
    """The contents of the elements, by their IDs."""
    found = {}
    position = 0
    while position + 1 < len(data):
        size_start = position + _length_at(data, position)
        content_start = size_start + _length_at(data, size_start)
        element = int.from_bytes(data[position:size_start])
        size_bits = 7 * (content_start - size_start)
        size = int.from_bytes(data[size_start:content_start]) & ((1 << size_bits) - 1)
        position = content_start
        if element not in _PARENT_ELEMENTS:
            found[element] = data[position : position + size]
            position += size
    return found


def _length_at(data: bytes, position: int) -> int:
    """A number has one byte more than it has leading zeros (RFC 8794, 4)."""
    return 9 - int.from_bytes(data[position : position + 1]).bit_length()
