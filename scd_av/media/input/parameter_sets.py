"""What a decoder must be told before it starts: the headers that hold for many pictures."""

import re
from typing import NamedTuple

from av.packet import Packet, PacketSideData, packet_sidedata_type_from_literal
from av.video.stream import VideoStream

from scd_av.media.input import stream_info
from scd_av.media.packets import with_prefix

_START_CODES = (b"\0\0\1", b"\0\0\0\1")
_CODECS_WITH_START_CODES = ("h264", "hevc", "mpeg4", *stream_info.MPEG_CODECS)
# The headers of these codecs lead a packet. Each pattern has the start code that must be among
# them, and those of the groups and pictures that end them.
_MPEG_HEADERS = rb".*?\0\0\x01\xb3.*?(?=\0\0\x01[\xb8\0])"
LEADING_HEADERS = {
    "mpeg1video": _MPEG_HEADERS,
    "mpeg2video": _MPEG_HEADERS,
    "mpeg4": rb".*?\0\0\x01[\x20-\x2f].*?(?=\0\0\x01[\xb3\xb6])",
    "vc1": rb".*?\0\0\x01\x0f.*?(?=\0\0\x01\x0d)",
}
_MAX_LEADING_BYTES = 1024


class ParameterSets(NamedTuple):
    in_band: bytes  # They have the form that they have inside a packet.
    extradata: bytes  # This is what the container keeps apart, if it has replaced its first.


def with_parameter_sets(packet: Packet, sets: ParameterSets) -> Packet:
    """A copy of an I-frame's packet that needs nothing from earlier ones."""
    has_them = memoryview(packet)[: len(sets.in_band)] == sets.in_band
    copy = with_prefix(packet, b"" if has_them else sets.in_band)
    if sets.extradata:
        kind = packet_sidedata_type_from_literal("new_extradata")
        side_data = PacketSideData(kind, len(sets.extradata))  # type: ignore[call-arg]
        side_data.update(sets.extradata)
        copy.set_sidedata(side_data)
    return copy


def leading(packet: Packet, codec: str) -> bytes:
    """Those at the start of a packet, for a codec of LEADING_HEADERS."""
    found = re.match(LEADING_HEADERS[codec], bytes(memoryview(packet)[:_MAX_LEADING_BYTES]), re.S)
    return found[0] if found else b""


def in_band_headers(stream: VideoStream) -> bytes:
    """They are empty if there are none, or if the codec has no place for them in a packet."""
    extradata = stream.codec_context.extradata or b""
    codec = stream_info.codec_name(stream)
    if extradata.startswith(_START_CODES):
        return extradata if codec in _CODECS_WITH_START_CODES else b""
    if codec == "h264":
        from scd_av.bitstream.h264 import H264Reader

        return H264Reader(extradata).parameter_sets()
    if codec == "hevc":
        from scd_av.bitstream.hevc import HevcReader

        return HevcReader(extradata).parameter_sets()
    return b""
