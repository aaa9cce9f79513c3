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
_DISPLAY_WIDTH = bytes.fromhex("54b082")  # It is followed by its size, which is 2.
_UNKNOWN_DISPLAY_UNIT = bytes.fromhex("54b28104")
_HEAD_BYTES = 1 << 20


def set_pixel_aspect(path: Path, width: int, aspect: Fraction) -> None:
    """The new element is a byte longer than the one that it replaces.

    FFmpeg gives a track's size more bytes than it needs, so nothing after the track moves.
    """
    with path.open("r+b") as file:
        head = bytearray(file.read(_HEAD_BYTES))
        _, segment, _ = _find(head, _SEGMENT, 0, len(head))[0]
        _, start, end = _find(head, _TRACKS, segment, len(head))[0]
        for entry, entry_start, entry_end in _find(head, _TRACK_ENTRY, start, end):
            for video, video_start, video_end in _find(head, _VIDEO, entry_start, entry_end):
                stated = _DISPLAY_WIDTH + min(round(width * aspect), 0xFFFF).to_bytes(2)
                members = bytes(head[video_start:video_end]).replace(_UNKNOWN_DISPLAY_UNIT, stated)
                new_video = _element(_VIDEO, members, video_start - video - 1)
                content = bytes(head[entry_start:video] + new_video + head[video_end:entry_end])
                size_bytes = entry_end - entry - 1 - len(content)
                head[entry:entry_end] = _element(_TRACK_ENTRY, content, size_bytes)
        for _, crc_start, crc_end in _find(head, _CRC, start, end):
            head[crc_start:crc_end] = zlib.crc32(head[crc_end:end]).to_bytes(4, "little")
        file.seek(start)
        file.write(head[start:end])


def _find(data: bytearray, wanted: bytes, position: int, end: int) -> list[tuple[int, int, int]]:
    """Where each such element begins, where its content does, and where it ends."""
    found = []
    while position < end:
        name, header_length, size = ebml_header(bytes(data[position : position + HEADER_BYTES]))
        if name == wanted:
            found.append((position, position + header_length, position + header_length + size))
        position += header_length + size
    return found


def _element(name: bytes, content: bytes, size_bytes: int) -> bytes:
    return name + (1 << 7 * size_bytes | len(content)).to_bytes(size_bytes) + content
