"""A remote file that is fetched by ranges, of which a bounded number are kept."""

import io
from abc import abstractmethod
from collections import OrderedDict
from pathlib import PurePosixPath
from urllib.parse import unquote

from scd_av.formatting import is_web_url, without_secrets
from scd_av.sources.byte_source import ByteSource, Reader

BLOCK_BYTES = 1 << 16
# A reading that goes straight on fetches more each time, up to this many blocks.
_MAX_BLOCKS_AT_ONCE = 64
_GROWTH = 0.5  # A fetch is this share of what the reading has taken since it last jumped.
_MAX_RECENT_BLOCKS = 256
# The blocks fetched first hold the header and the index, which every new reading needs again.
_MAX_PINNED_BLOCKS = 256


def file_name_of(url: str) -> str:
    path = without_secrets(url)
    name = PurePosixPath(path).name
    return PurePosixPath(unquote(name)).name if is_web_url(path) else name


class RemoteFile(ByteSource):
    """A subclass sets `size`."""

    kind = "url"

    def __init__(self, url: str) -> None:
        super().__init__(without_secrets(url))
        self.file_name = file_name_of(url)
        self._pinned: dict[int, bytes] = {}
        self._recent: OrderedDict[int, bytes] = OrderedDict()

    @abstractmethod
    def _fetch(self, start: int, end: int) -> bytes:
        """All of bytes [start, end), which lie within the file."""

    @property
    def files(self) -> list[str]:
        return [self.name]

    def open(self) -> io.RawIOBase:
        return _BlockReader(self)

    def close(self) -> None:
        self._pinned.clear()
        self._recent.clear()

    def block(self, number: int, ahead: int) -> bytes:
        """If it must be fetched, up to `ahead` blocks that are also missing come with it."""
        if number in self._pinned:
            return self._pinned[number]
        if number in self._recent:
            self._recent.move_to_end(number)
            return self._recent[number]
        end = number + 1
        while end <= number + ahead and end not in self._pinned and end not in self._recent:
            end += 1
        data = self._fetch(number * BLOCK_BYTES, min(end * BLOCK_BYTES, self.size))
        self._store(number, data)
        return data[:BLOCK_BYTES]

    def _store(self, first: int, data: bytes) -> None:
        for number, start in enumerate(range(0, len(data), BLOCK_BYTES), first):
            has_room = len(self._pinned) < _MAX_PINNED_BLOCKS
            blocks = self._pinned if has_room else self._recent
            blocks[number] = data[start : start + BLOCK_BYTES]
        while len(self._recent) > _MAX_RECENT_BLOCKS:
            self._recent.popitem(last=False)


class _BlockReader(Reader):
    def __init__(self, file: RemoteFile) -> None:
        super().__init__(file.size)
        self._file = file
        self._run_start = 0
        self._last_block = 0

    def _read_some(self, position: int, size: int) -> bytes:
        number, inside = divmod(position, BLOCK_BYTES)
        # A demuxer steps over the streams that it does not want, and that is no jump.
        if not -1 <= number - self._last_block <= 4:
            self._run_start = number
        self._last_block = number
        asked = (inside + size - 1) // BLOCK_BYTES
        ahead = max(asked, int(_GROWTH * (number - self._run_start)))
        block = self._file.block(number, min(ahead, _MAX_BLOCKS_AT_ONCE - 1))
        return block[inside : inside + size]
