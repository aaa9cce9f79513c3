"""Reads the video of a program stream hundreds of packets at a time.

Its packets are 2 KB each. Taking them through PyAV would cost a sixth of an analysis, and keep the
workers waiting for the GIL. So plain packs are read here, and PyAV takes over at anything else.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from av.video.stream import VideoStream
from numpy.typing import NDArray

from scd_av.bitstream.packs import find_payloads
from scd_av.bitstream.payloads import NO_TIMESTAMP, PAYLOAD

_PIECE_BYTES = 1 << 19  # within the processor's cache, and longer than any packet
_VIDEO_START_CODES = range(0x1E0, 0x1F0)
_OPENINGS = (b"\0\0\1\xba", b"RIFF")  # a pack; the raw sectors of a Video CD
_LEAD = 60 * 90_000  # FFmpeg unwraps timestamps to lie no further than this before the first


class Payloads(NamedTuple):
    """Stands for many packets."""

    piece: bytes
    table: NDArray[np.void]  # of PAYLOAD
    pos: int | None  # in the file


def can_read(path: str, head: bytes, stream: VideoStream) -> bool:
    return (
        stream.container.format.name == "mpeg"
        and stream.id in _VIDEO_START_CODES
        and head.startswith(_OPENINGS)
        and Path(path).is_file()
    )


def read(path: str, stream: VideoStream, packets: Iterator[Any]) -> Iterator[Any]:
    """Payloads, then if need be the rest of PyAV's `packets`, which start from the top."""
    earliest = (stream.start_time or 0) - _LEAD
    position = given = 0
    with contextlib.suppress(OSError), Path(path).open("rb") as file:  # PyAV reads past errors
        while True:
            file.seek(position)
            piece = file.read(_PIECE_BYTES)
            last = len(piece) < _PIECE_BYTES
            table, used, plain = find_payloads(piece, stream.id & 0xFF, earliest, last)
            position, given = position + used, given + int(table["size"].sum())
            yield Payloads(piece, table, position)
            if last and plain:
                return
            if not (plain and used):
                break
    yield from _after(packets, given)


def _after(packets: Iterator[Any], given: int) -> Iterator[Any]:
    for packet in packets:
        if given <= 0:
            yield packet
        elif given < packet.size:
            rest = (given, packet.size - given, NO_TIMESTAMP, NO_TIMESTAMP)
            yield Payloads(bytes(packet), np.array([rest], PAYLOAD), packet.pos)
        given -= packet.size
