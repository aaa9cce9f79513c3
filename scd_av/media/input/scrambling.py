"""Recognises scrambled transport and program streams, which FFmpeg passes on as noise."""

_TRANSPORT_SIZES = (188, 192, 204)
_SECTOR = 2048


def is_scrambled(head: bytes, pid: int | None) -> bool:
    """Whether the first bytes of a file show scrambled video; `pid` names its stream, if known."""
    return _scrambled_transport(head, pid) or _scrambled_program(head)


def _scrambled_transport(head: bytes, pid: int | None) -> bool:
    """transport_scrambling_control (H.222.0, 2.4.3.3) is set in most of the packets."""
    for size in _TRANSPORT_SIZES:
        start = head.find(b"G", 0, size)
        while start >= 0 and head[start : start + 8 * size : size] != b"G" * 8:
            start = head.find(b"G", start + 1, size)
        if start >= 0:
            columns = (head[start + i :: size] for i in range(4))
            marks = [
                flags >= 0x80
                for sync, high, low, flags in zip(*columns)
                if sync == 0x47 and pid in (None, (high & 0x1F) << 8 | low)
            ]
            return 2 * sum(marks) > len(marks)
    return False


def _scrambled_program(head: bytes) -> bool:
    """PES_scrambling_control (2.4.3.7) is set in DVD sectors, of which CSS takes only some."""
    marks = [
        bool(head[at + 20] & 0x30)
        for at in range(0, len(head) - 21, _SECTOR)
        if head[at : at + 4] == b"\0\0\1\xba"
        and head[at + 4] >> 6 == 1
        and head[at + 14 : at + 18] == b"\0\0\1\xe0"
    ]
    return sum(marks) > max(len(marks) // 10, 1)
