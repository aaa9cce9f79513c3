"""One stream whose bytes lie in several files, or in several places of one."""

import io
import itertools
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from scd_av.sources.byte_source import ByteSource, Reader


class Extent(NamedTuple):
    byte_source: ByteSource
    start: int
    size: int

    @property
    def present_size(self) -> int:
        """How many of its bytes the file has."""
        return max(min(self.size, self.byte_source.size - self.start), 0)


def cut_extents(extents: Sequence[Extent], start: int, size: int) -> list[Extent]:
    """Where some bytes of the extents, laid end to end, lie. Those past the end are left out."""
    found = []
    for extent in extents:
        taken = min(extent.size - start, size)
        if taken > 0:
            found.append(Extent(extent.byte_source, extent.start + start, taken))
            size -= taken
        start = max(start - extent.size, 0)
    return found


class JoinedReader(Reader):
    """Reads extents as one file. It has one of their files open at a time."""

    def __init__(self, extents: Sequence[Extent]) -> None:
        self._extents = extents
        self._starts = [0, *itertools.accumulate(extent.size for extent in extents)]
        self._open_part: tuple[ByteSource, io.RawIOBase] | None = None
        super().__init__(self._starts[-1])

    def close(self) -> None:
        self._close_part()
        super().close()

    def _read_some(self, position: int, size: int) -> bytes:
        place = bisect_right(self._starts, position) - 1
        extent = self._extents[place]
        inside = position - self._starts[place]
        if self._open_part is None or self._open_part[0] is not extent.byte_source:
            self._close_part()
            self._open_part = (extent.byte_source, extent.byte_source.open())
        _, reader = self._open_part
        reader.seek(extent.start + inside)
        data = reader.read(min(size, extent.size - inside))
        if not data:
            raise extent.byte_source.error("it became shorter while it was being read")
        return data

    def _close_part(self) -> None:
        if self._open_part is not None:
            self._open_part[1].close()
            self._open_part = None


class Parts(ByteSource):
    """Files that follow one another. It is named for the first."""

    kind = "parts"
    parts_stand_alone = None

    def __init__(self, parts: Sequence[ByteSource]) -> None:
        super().__init__(parts[0].name)
        self.file_name = parts[0].file_name
        self.parts = parts
        for part in parts:
            if part.is_live or part.kind in ("disc", "images"):
                raise part.error("this cannot be one of several parts; only a file can")
            if not part.size:
                raise part.error("it is empty")

    def open(self) -> io.RawIOBase:
        return JoinedReader([Extent(part, 0, part.size) for part in self.parts])
