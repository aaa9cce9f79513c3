"""Places where a second reading can join a stream, so that it need not begin at the top."""

import zlib
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from av.packet import Packet
from av.video.stream import VideoStream

from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import stream_info
from scd_av.media.input.demuxer import Demuxer

_MIN_SPACING_BYTES = 1 << 17
_CHECKED_BYTES = 32
_MAX_PACKETS_BEFORE_MARK = 2000
UNKNOWN_POSITION = -1


class SeekPoint(NamedTuple):
    offset: int  # in the stream's packets laid end to end
    part: int
    position: int  # in the file
    stamp: int
    checksum: int  # of the first bytes that are found there


def checksum_of(data: Packet | memoryview) -> int:
    return zlib.crc32(memoryview(data)[:_CHECKED_BYTES])


def is_found_by_position(stream: VideoStream) -> bool:
    """Such formats can be entered at any byte. All others have an index of their I-frames."""
    return stream.container.format.name in ("mpeg", "mpegts") or not stream_info.has_timestamps(
        stream
    )


class SeekPoints:
    def __init__(self) -> None:
        self._columns = [array("q") for _ in SeekPoint._fields]
        self.next_offset = _MIN_SPACING_BYTES  # None is wanted before this.

    def add(self, seek_point: SeekPoint) -> None:
        for column, value in zip(self._columns, seek_point):
            column.append(value)
        self.next_offset = seek_point.offset + _MIN_SPACING_BYTES

    def last_until(self, offset: int) -> SeekPoint | None:
        place = bisect_right(self._columns[0], offset) - 1
        return SeekPoint(*(column[place] for column in self._columns)) if place >= 0 else None


def seek_point_of(packet: Packet, offset: int, part: int = 0) -> SeekPoint:
    stamp = packet.dts if packet.pts is None else packet.pts
    return SeekPoint(
        offset,
        part,
        UNKNOWN_POSITION if packet.pos is None else packet.pos,
        NO_TIMESTAMP if stamp is None else stamp,
        checksum_of(packet),
    )


def packets_at(demuxer: Demuxer, stream: VideoStream, mark: SeekPoint) -> Iterator[Packet] | None:
    """The packets from a seek_point on, or None if seeking does not lead to the very packet."""
    by_position = is_found_by_position(stream)
    if by_position:
        has_moved = demuxer.seek(mark.position, None)
    else:
        has_moved = mark.stamp != NO_TIMESTAMP and demuxer.seek(mark.stamp, stream)
    if not has_moved:
        return None
    packets = demuxer.packets([stream])
    for count, packet in enumerate(islice(packets, _MAX_PACKETS_BEFORE_MARK)):
        is_in_place = packet.pos == mark.position or (by_position and count == 0)
        if is_in_place and checksum_of(packet) == mark.checksum:
            return chain([packet], packets)
        if packet.pos is not None and packet.pos > mark.position:
            break
    return None
