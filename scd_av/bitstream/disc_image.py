"""Finds the files of one folder in a disc's image, by its UDF or else by its ISO 9660.

As in a player, only the anchor at sector 256 is needed, and each file is taken to be in one piece.
Clauses are those of ECMA-167, which UDF builds on, and of ECMA-119, which is ISO 9660.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

SECTOR_BYTES = 2048
ReadAt = Callable[[int, int], bytes]  # It takes a position and a size, and gives less at the end.

_MAX_FOLDER_BYTES = 1 << 18  # A DVD has 1,191 files at most.
_MAX_DESCRIPTORS = 64
_ANCHOR_SECTOR = 256
_FIRST_ISO_SECTOR = 16
# These are tag identifiers (ECMA-167, 3/7.2.1 and 4/7.2.1).
_ANCHOR, _PARTITION, _LOGICAL_VOLUME, _TERMINATOR = 2, 5, 6, 8
_FILE_SET, _FILE_IDENTIFIER = 256, 257
# A file entry, and an extended one, each with the place of its two lengths (4/14.9, 4/14.17).
_FILE_ENTRIES = {261: 168, 266: 208}
_EMBEDDED = 3  # As a kind of allocation, it puts the content in the entry itself (4/14.6.8).
_DELETED_OR_PARENT = 0x0C
_IDENTIFIER_BYTES = 38
_RECORD_BYTES = 33


class ImageError(Exception):
    """The message names what is wrong."""


class Place(NamedTuple):
    position: int  # Both are in bytes.
    size: int


def files_in(read_at: ReadAt, folder: str, is_wanted: Callable[[str], bool]) -> dict[str, Place]:
    """The wanted files of a folder at the top, by their names in upper case."""
    faults = []
    for reader in (_udf_files, _iso_files):
        try:
            if files := reader(read_at, folder, is_wanted):
                return files
        except ImageError as error:
            faults.append(str(error))
    if len(faults) == 2:
        raise ImageError(", and ".join(faults))
    return {}


def _number(data: bytes, position: int, size: int = 4) -> int:
    return int.from_bytes(data[position : position + size], "little")


def _folder_bytes(read_at: ReadAt, place: Place) -> bytes:
    return read_at(place.position, min(place.size, _MAX_FOLDER_BYTES))


def _udf_files(read_at: ReadAt, folder: str, is_wanted: Callable[[str], bool]) -> dict[str, Place]:
    volume = _Udf(read_at)
    block = dict(volume.entries(volume.root)).get(folder)
    blocks = {} if block is None else dict(volume.entries(block))
    return {name: volume.place(block) for name, block in blocks.items() if is_wanted(name)}


class _Udf:
    def __init__(self, read_at: ReadAt) -> None:
        self._read_at = read_at
        tag, anchor = self._descriptor(_ANCHOR_SECTOR)
        if tag != _ANCHOR:
            raise ImageError("it has no UDF")
        # The anchor has the sectors of the main sequence and of its reserve (3/10.2).
        found = self._sequence(_number(anchor, 20)) or self._sequence(_number(anchor, 28))
        if found is None:
            raise ImageError("its UDF has no partition")
        self._partition, file_set_block = found
        tag, file_set = self._descriptor(self._partition + file_set_block)
        if tag != _FILE_SET:
            raise ImageError("its UDF has no file set")
        self.root = _number(file_set, 404)  # 4/14.1

    def place(self, block: int) -> Place:
        """That of the content of the file whose entry is in this block."""
        tag, entry = self._descriptor(self._partition + block)
        if tag not in _FILE_ENTRIES:
            raise ImageError("its UDF names a file that is not there")
        size = _number(entry, 56, 8)
        allocation = _FILE_ENTRIES[tag] + 8 + _number(entry, _FILE_ENTRIES[tag])
        if _number(entry, 34, 2) & 7 == _EMBEDDED:
            return Place((self._partition + block) * SECTOR_BYTES + allocation, size)
        return Place((self._partition + _number(entry, allocation + 4)) * SECTOR_BYTES, size)

    def entries(self, block: int) -> Iterator[tuple[str, int]]:
        """The names in a folder, each with the block of its entry (4/14.4)."""
        data = _folder_bytes(self._read_at, self.place(block))
        position = 0
        while _number(data, position, 2) == _FILE_IDENTIFIER:
            start = position + _IDENTIFIER_BYTES + _number(data, position + 36, 2)
            end = start + _number(data, position + 19, 1)
            if not _number(data, position + 18, 1) & _DELETED_OR_PARENT:
                # A name's first byte says how many bits each character has (UDF 1.02, 2.1.1).
                encoding = "utf-16-be" if _number(data, start, 1) == 16 else "latin-1"
                name = data[start + 1 : end].decode(encoding, "replace")
                yield name.upper(), _number(data, position + 24)
            position = end + -end % 4

    def _sequence(self, first: int) -> tuple[int, int] | None:
        """The partition's first sector (3/10.5), and the file set's block in it (3/10.6)."""
        found: dict[int, bytes] = {}
        for sector in range(first, first + _MAX_DESCRIPTORS):
            tag, descriptor = self._descriptor(sector)
            found.setdefault(tag, descriptor)
            if _PARTITION in found and _LOGICAL_VOLUME in found:
                return _number(found[_PARTITION], 188), _number(found[_LOGICAL_VOLUME], 252)
            if tag == _TERMINATOR:
                break
        return None

    def _descriptor(self, sector: int) -> tuple[int, bytes]:
        data = self._read_at(sector * SECTOR_BYTES, SECTOR_BYTES)
        return _number(data, 0, 2), data


def _iso_files(read_at: ReadAt, folder: str, is_wanted: Callable[[str], bool]) -> dict[str, Place]:
    for sector in range(_FIRST_ISO_SECTOR, _FIRST_ISO_SECTOR + _MAX_DESCRIPTORS):
        descriptor = read_at(sector * SECTOR_BYTES, SECTOR_BYTES)
        if descriptor.startswith(b"\1CD001"):  # It is the primary volume descriptor (8.4).
            place = dict(_records(read_at, _record_place(descriptor, 156))).get(folder)
            records = () if place is None else _records(read_at, place)
            return {name: place for name, place in records if is_wanted(name)}
    raise ImageError("it has no ISO 9660")


def _record_place(data: bytes, record: int) -> Place:
    return Place(_number(data, record + 2) * SECTOR_BYTES, _number(data, record + 10))


def _records(read_at: ReadAt, folder: Place) -> Iterator[tuple[str, Place]]:
    """9.1. No record runs into the next sector, so zeros may fill the rest of one."""
    data = _folder_bytes(read_at, folder)
    position = 0
    while position < len(data):
        if data[position] <= _RECORD_BYTES:
            position += SECTOR_BYTES - position % SECTOR_BYTES
            continue
        start = position + _RECORD_BYTES
        name = data[start : start + _number(data, start - 1, 1)].decode("latin-1")
        yield name.partition(";")[0].upper(), _record_place(data, position)
        position += data[position]
