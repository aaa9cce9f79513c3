"""Adds HDR metadata to an MP4's sample entry, where players look for it. PyAV cannot set it."""

import struct
from collections.abc import Iterator
from pathlib import Path

_HEADER = struct.Struct(">I4s")
_LARGE_SIZE = struct.Struct(">Q")
# The way to the video's sample entry, and the bytes of its own that each box has before the next.
_PATH = ((b"moov", 0), (b"trak", 0), (b"mdia", 0), (b"minf", 0), (b"stbl", 0), (b"stsd", 8))


def box(kind: bytes, payload: bytes) -> bytes:
    return _HEADER.pack(_HEADER.size + len(payload), kind) + payload


def add_to_sample_entry(path: Path, entry: bytes, boxes: bytes) -> None:
    """The index must be the file's last box, so that no sample moves when it grows."""
    with path.open("r+b") as file:
        position = 0
        while True:
            file.seek(position)
            size, kind = _HEADER.unpack(file.read(_HEADER.size))
            if kind == b"moov":
                break
            position += _LARGE_SIZE.unpack(file.read(_LARGE_SIZE.size))[0] if size == 1 else size
        file.seek(position)
        index = _with_boxes(file.read(), (*_PATH, (entry, 0)), boxes)
        file.seek(position)
        file.write(index)


def _with_boxes(data: bytes, path: tuple[tuple[bytes, int], ...], boxes: bytes) -> bytes:
    """These boxes, with more appended inside each that the path leads to."""
    if not path:
        return data + boxes
    wanted, own_bytes = path[0]
    rebuilt = b""
    for kind, payload in _boxes(data):
        if kind == wanted:
            payload = payload[:own_bytes] + _with_boxes(payload[own_bytes:], path[1:], boxes)
        rebuilt += box(kind, payload)
    return rebuilt


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    position = 0
    while position < len(data):
        size, kind = _HEADER.unpack_from(data, position)
        yield kind, data[position + _HEADER.size : position + size]
        position += size
