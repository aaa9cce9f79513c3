"""Reads the timecode track of a QuickTime or MP4 file.

FFmpeg gives only its text, without the track's own rate, and none for some that phones write.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from scd_av.bitstream.framing import File

_MAX_BOXES = 256  # in one parent
_DROP_FRAME = 1
# This is the first entry of a sample description: its format, its flags and its frames a second.
_DESCRIPTION = struct.Struct(">12x4s12xI8xB")


class TrackTimecode(NamedTuple):
    frames: int  # The first frame comes this many of the track's frames after midnight.
    nominal_rate: int
    drop_frame: bool


def read_timecode_track(file: File) -> TrackTimecode | None:
    for track in _find(file, range(file.size), (b"moov", b"trak", b"mdia", b"minf", b"stbl")):
        entry = _start_of(file, track, b"stsd", _DESCRIPTION.size)
        if len(entry) < _DESCRIPTION.size:
            continue
        kind, flags, nominal_rate = _DESCRIPTION.unpack(entry)
        # The offset of the first chunk follows the version, the flags and the count of chunks.
        offset = _start_of(file, track, b"stco", 12)[8:] or _start_of(file, track, b"co64", 16)[8:]
        if kind == b"tmcd" and nominal_rate and 0 < int.from_bytes(offset) <= file.size - 4:
            count = int.from_bytes(file.read_at(int.from_bytes(offset), 4), signed=True)
            return TrackTimecode(count, nominal_rate, bool(flags & _DROP_FRAME))
    return None


def _start_of(file: File, parent: range, kind: bytes, size: int) -> bytes:
    found = next(_find(file, parent, (kind,)), None)
    return b"" if found is None else file.read_at(found.start, min(size, len(found)))


def _find(file: File, parent: range, path: tuple[bytes, ...]) -> Iterator[range]:
    """The contents of each box that a path of kinds leads to (ISO 14496-12, 4.2)."""
    if not path:
        yield parent
        return
    at = parent.start
    for _ in range(_MAX_BOXES):
        header = file.read_at(at, 16) if at + 8 <= parent.stop else b""
        is_large = int.from_bytes(header[:4]) == 1
        size = int.from_bytes(header[8:] if is_large else header[:4])
        start = at + (16 if is_large else 8)
        if not start <= at + size <= parent.stop:
            return
        if header[4:8] == path[0]:
            yield from _find(file, range(start, at + size), path[1:])
            if path[0] == b"moov":  # Any number of fragments may follow.
                return
        at += size
