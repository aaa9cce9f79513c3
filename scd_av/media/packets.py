"""Makes packets of our own."""

from av.packet import Packet


def padded_packet(data: bytes | memoryview) -> Packet:
    """Unlike a packet that wraps the bytes, this copy has the padding that FFmpeg reads into."""
    packet = Packet(len(data))
    packet.update(data)  # type: ignore[arg-type]
    return packet
