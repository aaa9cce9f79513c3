"""Makes packets of our own."""

from av.packet import Packet


def padded_packet(data: bytes | memoryview) -> Packet:
    """Unlike a packet that wraps the bytes, this copy has the padding that FFmpeg reads into."""
    packet = Packet(len(data))
    packet.update(data)  # type: ignore[arg-type]
    return packet


def with_data(packet: Packet, data: bytes | memoryview) -> Packet:
    """A packet like this one, with a copy of these bytes. PyAV cannot mark it as hidden."""
    substitute = padded_packet(data)
    substitute.pts = packet.pts
    substitute.dts = packet.dts
    substitute.duration = packet.duration or 0
    substitute.is_keyframe = packet.is_keyframe
    substitute.is_corrupt = packet.is_corrupt
    for side_data in packet.iter_sidedata():
        substitute.set_sidedata(side_data, move=True)
    return substitute


def with_prefix(packet: Packet, prefix: bytes) -> Packet:
    return with_data(packet, prefix + memoryview(packet))
