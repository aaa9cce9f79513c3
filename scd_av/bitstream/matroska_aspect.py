"""States a pixel aspect in a Matroska file that FFmpeg has written. PyAV cannot tell it one."""

import zlib
from fractions import Fraction
from pathlib import Path

from scd_av.bitstream.framing import HEADER_BYTES, ebml_header

# These are the IDs of elements (RFC 9559, 5.1).
_SEGMENT = bytes.fromhex("18538067")
_TRACKS = bytes.fromhex("1654ae6b")
_TRACK_ENTRY = b"\xae"
_VIDEO = b"\xe0"
_CRC = b"\xbf"
_DISPLAY_WIDTH = bytes.fromhex("54b0")
_DISPLAY_HEIGHT = bytes.fromhex("54ba")
_UNKNOWN_DISPLAY_UNIT = bytes.fromhex("54b28104")
_HEAD_BYTES = 1 << 20
_MAX_SIZE_BYTES = 8


def set_pixel_aspect(path: Path, width: int, height: int, aspect: Fraction) -> None:
    """The two new elements are six bytes longer than the one that they replace.

    FFmpeg gives a track's size eight bytes and it needs two, so nothing after the track moves. A
    track that has no such room is left as it is.
    """
    stated = _display_size(width, height, aspect)
    with path.open("r+b") as file:
        head = bytearray(file.read(_HEAD_BYTES))
        _, segment, _ = _find(head, _SEGMENT, 0, len(head))[0]
        _, start, end = _find(head, _TRACKS, segment, len(head))[0]
        for entry, entry_start, entry_end in _find(head, _TRACK_ENTRY, start, end):
            for video, video_start, video_end in _find(head, _VIDEO, entry_start, entry_end):
                members = bytes(head[video_start:video_end]).replace(_UNKNOWN_DISPLAY_UNIT, stated)
                new_video = _element(_VIDEO, members, _size_bytes(members))
                content = bytes(head[entry_start:video] + new_video + head[video_end:entry_end])
                room = entry_end - entry - len(_TRACK_ENTRY) - len(content)
                if _size_bytes(content) <= room <= _MAX_SIZE_BYTES:
                    head[entry:entry_end] = _element(_TRACK_ENTRY, content, room)
        for _, crc_start, crc_end in _find(head, _CRC, start, end):
            head[crc_start:crc_end] = zlib.crc32(head[crc_end:end]).to_bytes(4, "little")
        file.seek(start)
        file.write(head[start:end])


def _display_size(width: int, height: int, aspect: Fraction) -> bytes:
    """It has exactly the picture's shape, and is near its size, as a player may open it so."""
    shape = (aspect * width / height).limit_denominator(height)
    scale = round(height / shape.denominator)
    sides = {_DISPLAY_WIDTH: shape.numerator, _DISPLAY_HEIGHT: shape.denominator}
    return b"".join(
        _element(name, min(side * scale, 0xFFFF).to_bytes(2), 1) for name, side in sides.items()
    )


def _find(data: bytearray, wanted: bytes, position: int, end: int) -> list[tuple[int, int, int]]:
    """Where each such element begins, where its content does, and where it ends."""
    found = []
    while position < end:
        name, header_length, size = ebml_header(bytes(data[position : position + HEADER_BYTES]))
        if name == wanted:
            found.append((position, position + header_length, position + header_length + size))
        position += header_length + size
    return found


def _size_bytes(content: bytes) -> int:
    """Each holds seven bits of the size, and those must not all be set (RFC 8794, 6.2)."""
    return ((len(content) + 1).bit_length() + 6) // 7


def _element(name: bytes, content: bytes, size_bytes: int) -> bytes:
    return name + (1 << 7 * size_bytes | len(content)).to_bytes(size_bytes) + content
