"""Reads from a DVD's IFO files which sectors each title plays, and its chapters and tracks.

Every read is checked against the file's length, and every count against the format's own limit.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from scd_av.bitstream.disc_image import SECTOR_BYTES
from scd_av.bitstream.languages import THREE_LETTERS

MAX_IFO_BYTES = 1 << 23

_MAX_TITLES = 99
_MAX_CHAPTERS = 999
_MAX_CELLS = 1 << 14  # in one title; real ones have some dozens
# This is for the chapters, programs and cells of all titles. Discs that are made to confuse a
# copier have 99 titles of some hundreds each.
_MAX_ENTRIES = 1 << 19
_TABLE_HEADER_BYTES = 8  # a count, two reserved bytes, and the table's last byte
# Where a file's header gives the sector of each table.
_TT_SRPT = 0xC4
_VTS_PTT_SRPT = 0xC8
_VTS_PGCIT = 0xCC
_TITLE_BYTES = 12
_CHAPTER_BYTES = 4
_CHAIN_POINTER_BYTES = 8
# Where a title set's header describes its video, its 8 sound tracks and its 32 of subtitles.
_VIDEO_ATTRIBUTES = 0x200
_AUDIO_ATTRIBUTES = 0x204
_SUBTITLE_ATTRIBUTES = 0x256
# By audio_format, the first id that FFmpeg gives such streams: AC-3, MPEG twice, PCM and DTS.
_FIRST_AUDIO_IDS = {0: 0x80, 2: 0x1C0, 3: 0x1C0, 4: 0xA0, 6: 0x88}
_FIRST_SUBTITLE_ID = 0x20
# Where a program chain (PGC) has its tracks, its successor, its colours and its own tables.
_AUDIO_CONTROL = 0x0C
_SUBTITLE_CONTROL = 0x1C
_NEXT_CHAIN = 0x9C
_PALETTE = 0xA4
_PROGRAM_MAP = 0xE6
_CELL_PLAYBACK = 0xE8
_CELL_BYTES = 24
_ANGLE_BLOCK = 1  # as a block_type
_FIRST_OF_BLOCK = 1  # as a block_mode
# In a navigation pack: the DSI's packet, and its ilvu_ea, which nxt_ilvu_sa follows.
_DSI_PACKET = 0x400
_PCI_PACKET = 0x26
_UNIT_START_TIME = 0x39  # This is the PCI's vobu_s_ptm.
_ILVU_END = 0x429
_NO_NEXT_UNIT = (0, 0x7FFFFFFF, 0xFFFFFFFF)


class IfoError(Exception):
    """The message names what is wrong."""


class Budget:
    """Entries may point at the same bytes, so a small file could keep a reader busy for hours."""

    def __init__(self) -> None:
        self._left = _MAX_ENTRIES

    def spend(self, entries: int) -> None:
        self._left -= entries
        if self._left < 0:
            raise IfoError(f"the disc has over {_MAX_ENTRIES:,} chapters, programs and cells")


class TitleEntry(NamedTuple):
    title_set: int
    number_in_set: int
    chapters: int


class Cell(NamedTuple):
    """Sectors [start, end) of a title set's VOB files, laid end to end."""

    start: int
    end: int
    seconds: float
    is_interleaved: bool  # Other angles or versions lie between its own units.


class Tracks(NamedTuple):
    """Each stream has its language or None, by the id that FFmpeg gives it."""

    audio: dict[int, str | None]
    subtitles: dict[int, str | None]
    palette: tuple[str, ...]  # It has the subtitles' 16 colours, each as rrggbb.


class Playback(NamedTuple):
    """What a title plays."""

    cells: list[Cell]
    chapters: list[int]  # Each is the index of its first cell.
    tracks: Tracks


class _Chapter(NamedTuple):
    chain: int
    program: int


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
        entries.append(TitleEntry(title_set, number_in_set, _number(data, entry + 2, 2)))
    return entries


def read_title_set(
    data: bytes, chapter_counts: Mapping[int, int], budget: Budget
) -> list[Playback | IfoError]:
    """Each title of a set, or what is wrong with it, from VTS_nn_0.IFO.

    `chapter_counts` are those that VIDEO_TS.IFO states, by a title's number in the set.
    """
    _check_identifier(data, b"DVDVIDEO-VTS")
    table = _table(data, _VTS_PTT_SRPT)
    pointers = table + _TABLE_HEADER_BYTES
    count = _count(data, table, _MAX_TITLES, "titles")
    starts = [table + _number(data, pointers + 4 * index, 4) for index in range(count)]
    table_end = table + _number(data, table + 4, 4) + 1
    chapter_lists: list[list[_Chapter]] = []
    for number, (start, end) in enumerate(zip(starts, [*starts[1:], table_end]), 1):
        if not start <= end <= table_end:  # Some retail discs have such an offset.
            stated = chapter_counts.get(number, _MAX_CHAPTERS)
            end = min(start + stated * _CHAPTER_BYTES, table_end)
        chapter_lists.append(_chapters(data, start, end))
        budget.spend(len(chapter_lists[-1]))
    named = {chapter.chain for chapters in chapter_lists for chapter in chapters}
    titles: list[Playback | IfoError] = []
    for chapters in chapter_lists:
        try:
            titles.append(_playback(data, chapters, named, budget))
        except IfoError as error:
            titles.append(error)
    return titles


def unit_start_time(pack: bytes) -> Fraction | None:
    """When the first picture after a navigation pack is shown, in seconds on the stream's clock."""
    if not pack.startswith(b"\0\0\1\xbf", _PCI_PACKET) or len(pack) < _UNIT_START_TIME + 4:
        return None
    return Fraction(_number(pack, _UNIT_START_TIME, 4), 90_000)


def interleaved_unit(pack: bytes) -> tuple[int, int | None]:
    """A unit's length, and the distance to the cell's next unit, in sectors from its first pack."""
    if not pack.startswith(b"\0\0\1\xbf", _DSI_PACKET):
        raise IfoError("an interleaved cell does not begin with a navigation pack")
    distance = _number(pack, _ILVU_END + 4, 4)
    return _number(pack, _ILVU_END, 4) + 1, None if distance in _NO_NEXT_UNIT else distance


def _chapters(data: bytes, start: int, end: int) -> list[_Chapter]:
    """Those that can be read."""
    places = range(start, min(end, len(data)) - _CHAPTER_BYTES + 1, _CHAPTER_BYTES)[:_MAX_CHAPTERS]
    return [_Chapter(_number(data, place, 2), _number(data, place + 2, 2)) for place in places]


def _playback(data: bytes, chapters: list[_Chapter], named: set[int], budget: Budget) -> Playback:
    """A title plays the chains that its chapters name, each from the first program named."""
    if not chapters:
        raise IfoError("its chapters lie outside their table")
    first_programs: dict[int, int] = {}
    for chapter in chapters:
        first_programs.setdefault(*chapter)
    cells: list[Cell] = []
    places: dict[_Chapter, int] = {}
    played = set(named)
    for first_chain, first_program in first_programs.items():
        for number in _run_of_chains(data, first_chain, played):
            program = first_program if number == first_chain else 1
            chain = _chain(data, number)
            budget.spend(1 + _number(data, chain + 2, 1) + _number(data, chain + 3, 1))
            for program_number, own in _programs(data, chain, program):
                places[_Chapter(number, program_number)] = len(cells)
                cells += own
            if len(cells) > _MAX_CELLS:
                raise IfoError(f"a title has over {_MAX_CELLS} cells")
    starts = {places.get(chapter, len(cells)) for chapter in chapters} - {len(cells)}
    chains = [_chain(data, number) for number in first_programs]
    with_video = next((chain for chain in chains if _number(data, chain + 2, 1)), chains[0])
    return Playback(cells, sorted(starts), _tracks(data, with_video))


def _run_of_chains(data: bytes, number: int, played: set[int]) -> Iterator[int]:
    """A chain, and those that follow by next_pgc_nr and have no place of their own in a title."""
    count = _number(data, _table(data, _VTS_PGCIT), 2)
    while True:
        yield number
        played.add(number)
        number = _number(data, _chain(data, number) + _NEXT_CHAIN, 2)
        if number in played or not 1 <= number <= count:
            return


def _chain(data: bytes, number: int) -> int:
    table = _table(data, _VTS_PGCIT)
    if not 1 <= number <= _number(data, table, 2):
        raise IfoError(f"a chapter is in program chain {number}, which does not exist")
    pointer = table + _TABLE_HEADER_BYTES + (number - 1) * _CHAIN_POINTER_BYTES
    return table + _number(data, pointer + 4, 4)


def _programs(data: bytes, chain: int, first: int) -> Iterator[tuple[int, list[Cell]]]:
    """The number and the cells of each program from the first on, in the first angle."""
    program_count = _number(data, chain + 2, 1)
    cell_count = _number(data, chain + 3, 1)
    if not program_count:  # Such a chain holds only commands.
        return
    if not 1 <= first <= program_count:
        raise IfoError(f"a chapter is program {first} of {program_count}")
    program_map = chain + _number(data, chain + _PROGRAM_MAP, 2)
    starts = [_number(data, program_map + index, 1) for index in range(first - 1, program_count)]
    if not 1 <= starts[0] <= cell_count:
        raise IfoError(f"a program begins at cell {starts[0]} of {cell_count}")
    playback = chain + _number(data, chain + _CELL_PLAYBACK, 2)
    start = starts[0]
    for number, stated_end in enumerate([*starts[1:], cell_count + 1], first):
        end = min(max(stated_end, start), cell_count + 1)
        cells = []
        for index in range(start - 1, end - 1):
            entry = playback + index * _CELL_BYTES
            category = _number(data, entry, 1)
            block_mode = category >> 6
            block_type = category >> 4 & 3
            if block_type != _ANGLE_BLOCK or block_mode == _FIRST_OF_BLOCK:
                cells.append(_cell(data, entry, is_interleaved=bool(category & 4)))
        yield number, cells
        start = end


def _tracks(data: bytes, chain: int) -> Tracks:
    """A chain says which stream each of its set's tracks is in, if it has the track at all."""
    audio: dict[int, str | None] = {}
    for track in range(8):
        control = _number(data, chain + _AUDIO_CONTROL + 2 * track, 1)
        attributes = _AUDIO_ATTRIBUTES + 8 * track
        first_id = _FIRST_AUDIO_IDS.get(_number(data, attributes, 1) >> 5)
        if control & 0x80 and first_id is not None:
            audio.setdefault(first_id + (control & 7), _language(data, attributes + 2))
    # A wide title has a stream for a wide screen, and one for each other way that it may be shown.
    video = _number(data, _VIDEO_ATTRIBUTES, 1)
    forms = [1, *([] if video & 1 else [2]), *([] if video & 2 else [3])] if video & 0x0C else [0]
    subtitles: dict[int, str | None] = {}
    for form in forms:
        for track in range(32):
            control = chain + _SUBTITLE_CONTROL + 4 * track
            if _number(data, control, 1) & 0x80:
                stream = _FIRST_SUBTITLE_ID + (_number(data, control + form, 1) & 31)
                subtitles.setdefault(stream, _language(data, _SUBTITLE_ATTRIBUTES + 6 * track + 2))
    colours = (_number(data, chain + _PALETTE + 4 * index + 1, 3) for index in range(16))
    return Tracks(audio, subtitles, tuple(_as_rgb(*colour.to_bytes(3)) for colour in colours))


def _language(data: bytes, position: int) -> str | None:
    return THREE_LETTERS.get(data[position : position + 2].decode("latin-1").lower())


def _as_rgb(y: int, cr: int, cb: int) -> str:
    """By ITU-R BT.601, from video's range."""
    luma = (y - 16) * 255 / 219
    red = luma + 1.596 * (cr - 128)
    green = luma - 0.813 * (cr - 128) - 0.392 * (cb - 128)
    blue = luma + 2.017 * (cb - 128)
    return bytes(min(max(round(level), 0), 255) for level in (red, green, blue)).hex()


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
