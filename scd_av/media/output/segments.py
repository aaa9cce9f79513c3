"""A clip is a list of segments, each of which is copied from the source or encoded anew."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from av.container import OutputContainer
from av.packet import Packet
from av.stream import Stream

from scd_av.media.input.container import Input
from scd_av.media.input.frame_table import TYPE_NAMES, FrameTable

_REORDERING_FRAMES = 64  # No frame is stored before one that is shown this much earlier.


class Segment(NamedTuple):
    frames: range
    is_copied: bool


class ClipVideo(NamedTuple):
    """The video of one clip, as the muxer takes it."""

    add_stream: Callable[[OutputContainer], Stream]
    packets: Callable[[Stream], Iterator[Packet]]  # Their times count from the clip's start.
    size: tuple[int, int] | None = None  # Without one, it is the source's.
    check: Callable[[Input], None] | None = None  # It is shown the first clip, read back.
    amend: Callable[[Path], None] | None = None  # It changes the finished file.
    shown_end: Fraction | None = None  # This is when the pictures end, if some lie beyond the clip.


def smart_segments(table: FrameTable, frames: range) -> list[Segment]:
    """Copy from the first I-frame up to the last frame that needs none from beyond the clip."""
    rows = table.frames[frames.start : frames.stop]
    can_start = rows["is_access_point"] & ~rows["is_damaged"] & (TYPE_NAMES[rows["type"]] == "I")
    if not can_start.any():
        return [Segment(frames, is_copied=False)]
    start = frames.start + int(can_start.argmax())
    end = _end_of_copy(table, start, frames.stop)
    segments = [
        Segment(range(frames.start, start), is_copied=False),
        Segment(range(start, end), is_copied=True),
        Segment(range(end, frames.stop), is_copied=False),
    ]
    return [segment for segment in segments if segment.frames]


def _end_of_copy(table: FrameTable, start: int, limit: int) -> int:
    """A copy can end wherever all its frames are stored before all the later ones."""
    packets = table.frames["packet"][start : limit + _REORDERING_FRAMES].astype(np.int64)
    hidden = [number for number in table.hidden_packets if number > packets[0]]
    first_unwanted = min(hidden, default=len(table.packets))
    last_needed = np.maximum.accumulate(packets)
    first_later = np.minimum.accumulate(np.append(packets[1:], first_unwanted)[::-1])[::-1]
    can_end = (last_needed < first_later)[: limit - start]
    return start + 1 + int(np.flatnonzero(can_end).max(initial=0))
