"""Reads the video of a program stream hundreds of packets at a time.

Its packets are 2 KB each. Taking them through PyAV would cost a sixth of an analysis, and keep the
workers waiting for the GIL. So plain packs are read here, and PyAV takes over at anything else.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from av.packet import Packet
from av.video.stream import VideoStream
from numpy.typing import NDArray

from scd_av.bitstream.packs import find_payloads
from scd_av.bitstream.payloads import NO_TIMESTAMP, PAYLOAD
from scd_av.media.input.seek_points import SeekPoint, SeekPoints, checksum_of
from scd_av.sources.byte_source import ByteSource

_PIECE_BYTES = 1 << 19  # within the processor's cache, and longer than any packet
_VIDEO_START_CODES = range(0x1E0, 0x1F0)
# A file opens with a pack header, or with "RIFF" if it holds the raw sectors of a Video CD.
_SIGNATURES = (b"\0\0\1\xba", b"RIFF")
# FFmpeg unwraps timestamps so that none lies more than a minute before the first.
_MAX_LEAD_TICKS = 60 * 90_000


class Payloads(NamedTuple):
    """A piece of the file, which stands for all the video packets in it."""

    piece: bytes
    table: NDArray[np.void]  # a PAYLOAD row for each packet: where its bytes lie, and its times
    pos: int | None  # the position in the file, named as in a packet


def can_read(head: bytes, stream: VideoStream) -> bool:
    return (
        stream.container.format.name == "mpeg"
        and stream.id in _VIDEO_START_CODES
        and head.startswith(_SIGNATURES)
    )


def read(
    byte_source: ByteSource,
    stream: VideoStream,
    packets: Iterator[Packet],
    seek_points: SeekPoints | None,
) -> Iterator[Packet | Payloads]:
    """The video as `Payloads` for as long as the packs are plain, and the rest from `packets`.

    `packets` are PyAV's, from the start of the file. They are not read unless they are needed.
    """
    stream_id = stream.id & 0xFF
    earliest_stamp = (stream.start_time or 0) - _MAX_LEAD_TICKS
    position = 0
    video_bytes = 0
    # A read error also hands over to PyAV, which can read past it.
    with contextlib.suppress(OSError), byte_source.open() as file:
        while True:
            file.seek(position)
            piece = file.read(_PIECE_BYTES) or b""
            is_last = len(piece) < _PIECE_BYTES
            table, used_bytes, is_plain = find_payloads(piece, stream_id, earliest_stamp, is_last)
            if seek_points is not None:
                _add_seek_points(
                    seek_points, Payloads(piece, table, position), video_bytes, stream_id
                )
            position += used_bytes
            video_bytes += int(table["size"].sum())
            yield Payloads(piece, table, position)
            if is_last and is_plain:
                return
            if not is_plain or used_bytes == 0:
                break
    yield from _skip_bytes(packets, video_bytes)


def _add_seek_points(
    seek_points: SeekPoints, payloads: Payloads, offset: int, stream_id: int
) -> None:
    """`payloads` lie at their `pos` in the file, and at `offset` in the stream."""
    piece, table, position = payloads
    offsets = offset + np.cumsum(table["size"]) - table["size"]
    start_code = bytes([0, 0, 1, stream_id])
    while (row := int(offsets.searchsorted(seek_points.next_offset))) < len(table):
        start = int(table["start"][row])
        packet_position = (position or 0) + piece.rfind(start_code, 0, start)
        checksum = checksum_of(memoryview(piece)[start : start + int(table["size"][row])])
        seek_points.add(SeekPoint(int(offsets[row]), 0, packet_position, NO_TIMESTAMP, checksum))


def _skip_bytes(packets: Iterator[Packet], count: int) -> Iterator[Packet | Payloads]:
    """The packets without their first `count` bytes, which may end inside a packet."""
    for packet in packets:
        if count <= 0:
            yield packet
        elif count < packet.size:
            rest = (count, packet.size - count, NO_TIMESTAMP, NO_TIMESTAMP)
            yield Payloads(bytes(packet), np.array([rest], PAYLOAD), packet.pos)
        count -= packet.size
