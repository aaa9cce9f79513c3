"""A second reading of a stream, which goes straight to the packets that are wanted."""

import contextlib
from collections.abc import Iterator
from typing import Self

from av.packet import Packet

from scd_av.media.input.bookmarks import Bookmarks
from scd_av.media.input.container import Input

_MIN_JUMP_BYTES = 1 << 16  # It is cheaper to read through fewer.


class Rereading:
    """Gives packets in order. `offset` is that of the next, in the packets laid end to end.

    Every jump is checked against the first reading. Once one has gone wrong, the packets are read
    from the start instead, which is slower and cannot fail.
    """

    def __init__(self, source: Input, bookmarks: Bookmarks) -> None:
        """Nothing must have been read from `source`, which stays the caller's to close."""
        self._first = source
        self._source = source
        self._bookmarks = bookmarks if source.can_use_bookmarks else Bookmarks()
        self._reopened = contextlib.ExitStack()
        self._packets: Iterator[Packet] = source.packets()
        self.offset = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._reopened.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Packet:
        packet = next(self._packets)
        self.offset += packet.size
        return packet

    def approach(self, offset: int) -> None:
        """Go to an offset, or to somewhere not far before it."""
        mark = self._bookmarks.last_until(offset)
        is_behind = offset < self.offset
        if mark is not None and (is_behind or mark.offset - self.offset >= _MIN_JUMP_BYTES):
            packets = self._source.packets_at(mark)
            if packets is not None:
                self._packets = packets
                self.offset = mark.offset
                return
            self._bookmarks = Bookmarks()
        elif not is_behind:
            return
        self._restart()

    def _restart(self) -> None:
        self._reopened.close()
        source = Input(self._first.location, self._first.stream.index)
        self._source = self._reopened.enter_context(source)
        self._packets = source.packets()
        self.offset = 0
