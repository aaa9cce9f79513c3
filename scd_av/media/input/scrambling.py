"""Recognises scrambled transport and program streams, which FFmpeg passes on as noise."""

_TRANSPORT_PACKET_SIZES = (188, 192, 204)  # plain, with an arrival time, with error correction
_SYNC_BYTE = b"\x47"
_MIN_SYNCED_PACKETS = 8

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
    for packet_size in _TRANSPORT_PACKET_SIZES:
        start = _first_packet(head, packet_size)
        if start is not None:
            scrambled = _scrambling_flags(head, start, packet_size, pid)
            return 2 * scrambled.count(True) > len(scrambled)
    return False


def _first_packet(head: bytes, packet_size: int) -> int | None:
    """The offset from which sync bytes recur at this interval, if there is one."""
    start = head.find(_SYNC_BYTE, 0, packet_size)
    while start >= 0:
        first_bytes = head[start : start + _MIN_SYNCED_PACKETS * packet_size : packet_size]
        if first_bytes == _SYNC_BYTE * _MIN_SYNCED_PACKETS:
            return start
        start = head.find(_SYNC_BYTE, start + 1, packet_size)
    return None


def _scrambling_flags(head: bytes, start: int, packet_size: int, pid: int | None) -> list[bool]:
    """Whether each transport packet of the stream `pid`, or of any stream, is scrambled."""
    header_columns = [head[start + byte :: packet_size] for byte in range(4)]
    scrambled = []
    for sync, pid_high, pid_low, flags in zip(*header_columns):
        packet_pid = (pid_high & 0x1F) << 8 | pid_low
        if sync == _SYNC_BYTE[0] and pid in (None, packet_pid):
            scrambled.append(flags >= 0x80)  # the top bit of transport_scrambling_control
    return scrambled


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
