"""Reads from a DVD's IFO files which sectors each title plays.

Every read is checked against the file's length, and every count against the format's own limit.
"""

from typing import NamedTuple

SECTOR_BYTES = 2048
MAX_IFO_BYTES = 1 << 23

_MAX_TITLES = 99
_MAX_CHAPTERS = 999
_MAX_CELLS = 1 << 14  # in one title; real ones have some dozens
_TABLE_HEADER_BYTES = 8  # a count, two reserved bytes, and the table's last byte
# Where a file's header gives the sector of each table.
_TT_SRPT = 0xC4
_VTS_PTT_SRPT = 0xC8
_VTS_PGCIT = 0xCC
_TITLE_BYTES = 12
_CHAPTER_BYTES = 4
_CHAIN_POINTER_BYTES = 8
# Where a program chain (PGC) gives the offsets of its own tables.
_PROGRAM_MAP = 0xE6
_CELL_PLAYBACK = 0xE8
_CELL_BYTES = 24
_ANGLE_BLOCK = 1  # as a block_type
_FIRST_OF_BLOCK = 1  # as a block_mode
# In a navigation pack: the DSI's packet, and its ilvu_ea, which nxt_ilvu_sa follows.
_DSI_PACKET = 0x400
_ILVU_END = 0x429
_NO_NEXT_UNIT = (0, 0x7FFFFFFF, 0xFFFFFFFF)


class IfoError(Exception):
    """The message names what is wrong."""


class TitleEntry(NamedTuple):
    title_set: int
    number_in_set: int


class Cell(NamedTuple):
    """Sectors [start, end) of a title set's VOB files, laid end to end."""

    start: int
    end: int
    seconds: float
    is_interleaved: bool  # Other angles or versions lie between its own units.


def read_title_table(data: bytes) -> list[TitleEntry]:
    """The disc's titles in order, from VIDEO_TS.IFO."""
    _check_identifier(data, b"DVDVIDEO-VMG")
    table = _table(data, _TT_SRPT)
    entries = []
    for index in range(_count(data, table, _MAX_TITLES, "titles")):
        entry = table + _TABLE_HEADER_BYTES + index * _TITLE_BYTES
        title_set = _number(data, entry + 6, 1)
        number_in_set = _number(data, entry + 7, 1)
        if not (1 <= title_set <= _MAX_TITLES and 1 <= number_in_set <= _MAX_TITLES):
            raise IfoError(f"title {index + 1} is title {number_in_set} of set {title_set}")
        entries.append(TitleEntry(title_set, number_in_set))
    return entries


def read_title_set(data: bytes) -> list[list[Cell]]:
    """The cells of each title of a set, in the order of playing, from VTS_nn_0.IFO."""
    _check_identifier(data, b"DVDVIDEO-VTS")
    table = _table(data, _VTS_PTT_SRPT)
    pointers = table + _TABLE_HEADER_BYTES
    count = _count(data, table, _MAX_TITLES, "titles")
    starts = [table + _number(data, pointers + 4 * index, 4) for index in range(count)]
    table_end = table + _number(data, table + 4, 4) + 1
    return [_title_cells(data, start, end) for start, end in zip(starts, [*starts[1:], table_end])]


def interleaved_unit(pack: bytes) -> tuple[int, int | None]:
    """A unit's length, and the distance to the cell's next unit, in sectors from its first pack."""
    if not pack.startswith(b"\0\0\1\xbf", _DSI_PACKET):
        raise IfoError("an interleaved cell does not begin with a navigation pack")
    distance = _number(pack, _ILVU_END + 4, 4)
    return _number(pack, _ILVU_END, 4) + 1, None if distance in _NO_NEXT_UNIT else distance


def _title_cells(data: bytes, start: int, end: int) -> list[Cell]:
    """A title plays the chains that its chapters name, each from the first program named."""
    chapters = (end - start) // _CHAPTER_BYTES
    if not 0 <= chapters <= _MAX_CHAPTERS:
        raise IfoError(f"a title has {chapters} chapters")
    first_programs: dict[int, int] = {}
    for index in range(chapters):
        chapter = start + index * _CHAPTER_BYTES
        first_programs.setdefault(_number(data, chapter, 2), _number(data, chapter + 2, 2))
    cells: list[Cell] = []
    for chain, program in first_programs.items():
        cells += _chain_cells(data, chain, program)
        if len(cells) > _MAX_CELLS:
            raise IfoError(f"a title has over {_MAX_CELLS} cells")
    return cells


def _chain_cells(data: bytes, number: int, first_program: int) -> list[Cell]:
    table = _table(data, _VTS_PGCIT)
    if not 1 <= number <= _number(data, table, 2):
        raise IfoError(f"a chapter is in program chain {number}, which does not exist")
    pointer = table + _TABLE_HEADER_BYTES + (number - 1) * _CHAIN_POINTER_BYTES
    chain = table + _number(data, pointer + 4, 4)
    program_count = _number(data, chain + 2, 1)
    cell_count = _number(data, chain + 3, 1)
    if not program_count:  # Such a chain holds only commands.
        return []
    if not 1 <= first_program <= program_count:
        raise IfoError(f"a chapter is program {first_program} of {program_count}")
    program_map = chain + _number(data, chain + _PROGRAM_MAP, 2)
    first_cell = _number(data, program_map + first_program - 1, 1)
    if not 1 <= first_cell <= cell_count:
        raise IfoError(f"a program begins at cell {first_cell} of {cell_count}")
    playback = chain + _number(data, chain + _CELL_PLAYBACK, 2)
    cells = []
    for index in range(first_cell - 1, cell_count):
        entry = playback + index * _CELL_BYTES
        category = _number(data, entry, 1)
        block_mode = category >> 6
        block_type = category >> 4 & 3
        if block_type != _ANGLE_BLOCK or block_mode == _FIRST_OF_BLOCK:
            cells.append(_cell(data, entry, is_interleaved=bool(category & 4)))
    return cells


def _cell(data: bytes, entry: int, *, is_interleaved: bool) -> Cell:
    first_sector = _number(data, entry + 8, 4)
    last_sector = _number(data, entry + 20, 4)
    if last_sector < first_sector:
        raise IfoError(f"a cell runs from sector {first_sector} back to {last_sector}")
    hours, minutes, seconds, frames = data[entry + 4 : entry + 8]
    frame_rate = 25 if frames >> 6 == 1 else 30
    length = 3600 * _decimal(hours) + 60 * _decimal(minutes) + _decimal(seconds)
    exact_length = length + _decimal(frames & 0x3F) / frame_rate
    return Cell(first_sector, last_sector + 1, exact_length, is_interleaved)


def _decimal(byte: int) -> int:
    """Times are in binary-coded decimal."""
    return 10 * (byte >> 4) + (byte & 15)


def _check_identifier(data: bytes, identifier: bytes) -> None:
    if not data.startswith(identifier):
        raise IfoError(f"it does not begin with {identifier.decode()}")


def _table(data: bytes, pointer: int) -> int:
    sector = _number(data, pointer, 4)
    if not sector:
        raise IfoError("a table is missing")
    return sector * SECTOR_BYTES


def _count(data: bytes, table: int, limit: int, noun: str) -> int:
    count = _number(data, table, 2)
    if not 1 <= count <= limit:
        raise IfoError(f"it lists {count} {noun}")
    return count


def _number(data: bytes, position: int, size: int) -> int:
    if position + size > len(data):
        raise IfoError(f"it points to byte {position:,}, and has {len(data):,}")
    return int.from_bytes(data[position : position + size])
