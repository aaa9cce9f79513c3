"""Recognises scrambled transport and program streams, which FFmpeg passes on as noise."""

from scd_av.bitstream.transport import transport_packets

_TRANSPORT_SAMPLE_BYTES = 1 << 17

_SECTOR_BYTES = 2048
_PACK_START_CODE = b"\0\0\1\xba"
_VIDEO_START_CODE = b"\0\0\1\xe0"
# Offsets in a DVD sector, which is one MPEG-2 pack.
_PACK_VERSION_OFFSET = 4
_PES_OFFSET = 14
_PES_FLAGS_OFFSET = 20


def is_scrambled(head: bytes, pid: int | None) -> bool:
    """Whether the first bytes of a file show scrambled video; `pid` names its stream, if known."""
    return _is_scrambled_transport(head, pid) or _is_scrambled_program(head)


def _is_scrambled_transport(head: bytes, pid: int | None) -> bool:
    """Whether most packets have transport_scrambling_control set (H.222.0, 2.4.3.3)."""
    packets = transport_packets(head[:_TRANSPORT_SAMPLE_BYTES])
    scrambled = [packet.is_scrambled for packet in packets if pid in (None, packet.pid)]
    return 2 * scrambled.count(True) > len(scrambled)


def _is_scrambled_program(head: bytes) -> bool:
    """Whether DVD sectors have PES_scrambling_control set (H.222.0, 2.4.3.7).

    CSS scrambles only some of the sectors, so more than a tenth of them is enough.
    """
    scrambled = [
        bool(head[sector + _PES_FLAGS_OFFSET] & 0x30)
        for sector in range(0, len(head) - _PES_FLAGS_OFFSET - 1, _SECTOR_BYTES)
        if _is_video_sector(head, sector)
    ]
    return scrambled.count(True) > max(len(scrambled) // 10, 1)


def _is_video_sector(head: bytes, sector: int) -> bool:
    is_mpeg2 = head[sector + _PACK_VERSION_OFFSET] >> 6 == 0b01
    return (
        head.startswith(_PACK_START_CODE, sector)
        and is_mpeg2
        and head.startswith(_VIDEO_START_CODE, sector + _PES_OFFSET)
    )
