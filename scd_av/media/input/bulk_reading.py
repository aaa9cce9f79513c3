"""Reads the video of a program stream or a transport stream, many packets at a time.

Taking each through PyAV would cost a sixth of an analysis, and keep the workers waiting for the
GIL. So plain packets are read here, and PyAV takes over at anything else.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from av.packet import Packet
from av.video.stream import VideoStream
from numpy.typing import NDArray

from scd_av.bitstream import transport
from scd_av.bitstream.packs import find_payloads, gather_payloads
from scd_av.bitstream.payloads import NO_TIMESTAMP, PAYLOAD
from scd_av.media.input.seek_points import SeekPoint, SeekPoints, checksum_of
from scd_av.sources.byte_source import ByteSource

_PIECE_BYTES = 1 << 19  # within the processor's cache, and longer than any pack
_TRANSPORT_PIECE_BYTES = 1 << 20  # It must hold a whole picture.
_VIDEO_START_CODES = range(0x1E0, 0x1F0)
# A file opens with a pack header, or with "RIFF" if it holds the raw sectors of a Video CD.
_SIGNATURES = (b"\0\0\1\xba", b"RIFF")
# FFmpeg unwraps timestamps so that none lies more than a minute before the first.
_MAX_LEAD_TICKS = 60 * 90_000


class Payloads(NamedTuple):
    """Bytes that stand for all the video packets in a piece of the file."""

    piece: bytes | NDArray[np.uint8]
    table: NDArray[np.void]  # a PAYLOAD row for each packet: where its bytes lie, and its times
    pos: int | None  # the position in the file, named as in a packet


def can_read(byte_source: ByteSource, head: bytes, stream: VideoStream) -> bool:
    format_name = stream.container.format.name
    if format_name == "mpegts":
        # Captures often have errors, and to hand over to PyAV would fetch a URL twice.
        return byte_source.kind == "file" and transport.stride_of(head) is not None
    is_program = format_name == "mpeg" and head.startswith(_SIGNATURES)
    return is_program and stream.id in _VIDEO_START_CODES


def read(
    byte_source: ByteSource,
    stream: VideoStream,
    packets: Iterator[Packet],
    seek_points: SeekPoints | None,
) -> Iterator[Packet | Payloads]:
    """The video as `Payloads` for as long as the packets are plain, and the rest from `packets`.

    `packets` are PyAV's, from the start of the file. They are not read unless they are needed.
    """
    earliest = (stream.start_time or 0) - _MAX_LEAD_TICKS
    is_transport = stream.container.format.name == "mpegts"
    stride = transport.stride_of(byte_source.head) if is_transport else None
    position = 0 if stride is None else transport.first_packet(byte_source.head, stride) or 0
    piece_bytes = _PIECE_BYTES if stride is None else _TRANSPORT_PIECE_BYTES
    video_bytes = 0
    # A read error also hands over to PyAV, which can read past it.
    with contextlib.suppress(OSError), byte_source.open() as file:
        while True:
            file.seek(position)
            piece = file.read(piece_bytes) or b""
            is_last = len(piece) < piece_bytes
            if stride is None:
                found = (piece, *find_payloads(piece, stream.id & 0xFF, earliest, is_last))
            else:
                found = gather_payloads(piece, stride, stream.id, earliest, is_last)
            data, table, used_bytes, is_plain = found
            if seek_points is not None:
                _add_seek_points(seek_points, Payloads(data, table, position), video_bytes)
            position += used_bytes
            video_bytes += int(table["size"].sum())
            yield Payloads(data, table, position)
            if is_last and is_plain:
                return
            if not is_plain or used_bytes == 0:
                break
    yield from _skip_bytes(packets, video_bytes)


def _add_seek_points(seek_points: SeekPoints, payloads: Payloads, offset: int) -> None:
    """`payloads` lie at their `pos` in the file, and at `offset` in the stream."""
    piece, table, position = payloads
    offsets = offset + table["size"].cumsum() - table["size"]
    while (row := int(offsets.searchsorted(seek_points.next_offset))) < len(table):
        start, size, _, _, place = table[row].item()
        checksum = checksum_of(memoryview(piece)[start : start + size])  # type: ignore[arg-type]
        in_file = (position or 0) + place
        seek_points.add(SeekPoint(int(offsets[row]), 0, in_file, NO_TIMESTAMP, checksum))


def _skip_bytes(packets: Iterator[Packet], count: int) -> Iterator[Packet | Payloads]:
    """The packets without their first `count` bytes, which may end inside a packet."""
    for packet in packets:
        if count <= 0:
            yield packet
        elif count < packet.size:
            rest = (count, packet.size - count, NO_TIMESTAMP, NO_TIMESTAMP, 0)
            yield Payloads(bytes(packet), np.array([rest], PAYLOAD), packet.pos)
        count -= packet.size
