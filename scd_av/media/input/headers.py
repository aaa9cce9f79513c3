"""A codec's headers, which a container keeps apart, in the form that they have inside a packet."""

from av.packet import Packet
from av.video.stream import VideoStream

from scd_av.media.input import facts
from scd_av.media.packets import padded_packet

_START_CODES = (b"\0\0\1", b"\0\0\0\1")
_CODECS_WITH_START_CODES = ("h264", "hevc", "mpeg4", *facts.MPEG_CODECS)


def in_band_headers(stream: VideoStream) -> bytes:
    """They are empty if there are none, or if the codec has no place for them in a packet."""
    extradata = stream.codec_context.extradata or b""
    codec = facts.codec_name(stream)
    if extradata.startswith(_START_CODES):
        return extradata if codec in _CODECS_WITH_START_CODES else b""
    try:
        if codec == "h264" and extradata:
            return _avc_parameter_sets(extradata)
        if codec == "hevc" and extradata:
            return _hevc_parameter_sets(extradata)
    except (IndexError, OverflowError):  # The record is cut short.
        pass
    return b""


def with_prefix(packet: Packet, prefix: bytes) -> Packet:
    longer = padded_packet(prefix + bytes(packet))
    longer.stream = packet.stream
    longer.time_base = facts.time_base(packet.stream)
    longer.pts = packet.pts
    longer.dts = packet.dts
    longer.duration = packet.duration or 0
    longer.is_keyframe = packet.is_keyframe
    longer.is_corrupt = packet.is_corrupt
    return longer


def _avc_parameter_sets(record: bytes) -> bytes:
    """From an AVCDecoderConfigurationRecord (ISO 14496-15, 5.3.3.1)."""
    length_bytes = (record[4] & 3) + 1
    sequence_sets, position = _units(record, 6, record[5] & 31, length_bytes)
    picture_sets, _ = _units(record, position + 1, record[position], length_bytes)
    return sequence_sets + picture_sets


def _hevc_parameter_sets(record: bytes) -> bytes:
    """From an HEVCDecoderConfigurationRecord (ISO 14496-15, 8.3.3.1)."""
    length_bytes = (record[21] & 3) + 1
    position = 23
    found = b""
    for _ in range(record[22]):
        is_parameter_set = 32 <= record[position] & 63 <= 34
        count = int.from_bytes(record[position + 1 : position + 3])
        units, position = _units(record, position + 3, count, length_bytes)
        if is_parameter_set:
            found += units
    return found


def _units(record: bytes, position: int, count: int, length_bytes: int) -> tuple[bytes, int]:
    """Some NAL units, each after its length as a packet states it, and where they end."""
    units = []
    for _ in range(count):
        length = record[position] << 8 | record[position + 1]
        unit = record[position + 2 : position + 2 + length]
        units.append(len(unit).to_bytes(length_bytes) + unit)
        position += 2 + length
    return b"".join(units), position
