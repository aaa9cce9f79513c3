"""One title of a DVD, as the program stream that a player would read."""

import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

from scd_av.bitstream import ifo
from scd_av.bitstream.ifo import SECTOR_BYTES, Cell, IfoError
from scd_av.positions import clock
from scd_av.sources.byte_source import ByteSource
from scd_av.sources.disc_files import TITLE_VOB, VIDEO_FOLDER, DiscFiles
from scd_av.sources.parts import Extent, JoinedReader, cut_extents

_MAX_INTERLEAVED_UNITS = 1 << 17
Parsed = TypeVar("Parsed")


class _Title(NamedTuple):
    title_set: int
    cells: list[Cell] | None  # Without an IFO, a title is all of its set's VOB files.
    seconds: float
    size: int

    @property
    def length(self) -> str:
        return f"{self.size / 1e6:,.1f} MB" if self.cells is None else clock(self.seconds)


class Disc(ByteSource):
    kind = "disc"

    def __init__(self, name: str, files: DiscFiles, title: int | None) -> None:
        super().__init__(name)
        self._files = files
        self.file_name = f"{_disc_name(name)}.vob"
        titles = self._titles()
        if not titles:
            raise self.error("this DVD has no title: there is no VTS_01_1.VOB or the like")
        listed = ", ".join(f"{number} ({each.length})" for number, each in titles.items())
        if title is None:
            title = _longest(titles)
            if len(titles) > 1:
                self.warnings.append(
                    f"took title {title} of the titles {listed}; pick another with --title"
                )
        elif title not in titles:
            raise self.error(f"there is no title {title}; choose from {listed}")
        self.title = title
        self._extents = self._extents_of(titles[title])

    def open(self) -> io.RawIOBase:
        return JoinedReader(self._extents)

    def close(self) -> None:
        for extent in self._files.values():
            extent.byte_source.close()

    @property
    def files(self) -> list[str]:
        return [file for extent in self._files.values() for file in extent.byte_source.files]

    def _titles(self) -> dict[int, _Title]:
        numbers = {int(found[1]) for name in self._files if (found := TITLE_VOB.fullmatch(name))}
        sets = {number: self._titles_of_set(number) for number in sorted(numbers)}
        table = self._parse(VIDEO_FOLDER, ifo.read_title_table)
        if table is None:
            if all(len(titles) == 1 for titles in sets.values()):
                return {number: titles[0] for number, titles in sets.items()}
            return dict(enumerate((title for titles in sets.values() for title in titles), 1))
        found_titles = {}
        for number, entry in enumerate(table, 1):
            titles = sets.get(entry.title_set, [])
            if entry.number_in_set <= len(titles):
                found_titles[number] = titles[entry.number_in_set - 1]
            elif not titles:
                missing = f"VTS_{entry.title_set:02d}_1.VOB"
                self.warnings.append(f"title {number} is left out, as {missing} is missing")
        return found_titles

    def _titles_of_set(self, title_set: int) -> list[_Title]:
        cell_lists = self._parse(f"VTS_{title_set:02d}_0", ifo.read_title_set)
        if cell_lists is None:
            size = sum(extent.size for extent in self._vobs(title_set).values())
            return [_Title(title_set, None, 0, size)]
        titles = []
        for cells in cell_lists:
            size = sum(cell.end - cell.start for cell in cells) * SECTOR_BYTES
            titles.append(_Title(title_set, cells, sum(cell.seconds for cell in cells), size))
        return titles

    def _parse(self, stem: str, parse: Callable[[bytes], Parsed]) -> Parsed | None:
        """Read an IFO, or else the backup that a disc has of it. None means that it has neither."""
        fault = None
        for name in (f"{stem}.IFO", f"{stem}.BUP"):
            if name not in self._files:
                continue
            byte_source, start, size = self._files[name]
            try:
                parsed = parse(byte_source.read_at(start, min(size, ifo.MAX_IFO_BYTES)))
            except IfoError as error:
                fault = fault or f"{name} is corrupt ({error})"
                continue
            if fault:
                self.warnings.append(f"{fault}, so its backup was read")
            return parsed
        if fault:
            raise self.error(f"{fault}; name the VOB files to read them without it")
        return None

    def _vobs(self, title_set: int) -> dict[str, Extent]:
        names = [f"VTS_{title_set:02d}_{part}.VOB" for part in range(1, 10)]
        return {name: self._files[name] for name in names if name in self._files}

    def _extents_of(self, title: _Title) -> list[Extent]:
        vobs = self._vobs(title.title_set)
        for part, (name, extent) in enumerate(vobs.items(), 1):
            expected = f"VTS_{title.title_set:02d}_{part}.VOB"
            if name != expected:
                raise self.error(f"{expected} is missing")
            if not extent.size:
                raise self.error(f"{name} is empty")
        whole = list(vobs.values())
        if title.cells is None:
            return whole
        needed = max((cell.end for cell in title.cells), default=0) * SECTOR_BYTES
        present = sum(extent.size for extent in whole)
        if present < needed:
            raise self.error(
                f"title {self.title} needs {needed:,} bytes of VOB files, which end at {present:,} "
                f"with {max(vobs)}: a part is missing or cut off, or the IFO is corrupt"
            )
        if not needed:
            raise self.error(f"title {self.title} plays no video")
        extents = []
        for count, (start, end) in enumerate(self._sectors(title.cells, whole)):
            if count > _MAX_INTERLEAVED_UNITS:
                raise self.error(f"title {self.title} is in too many pieces; the IFO is corrupt")
            extents += cut_extents(whole, start * SECTOR_BYTES, (end - start) * SECTOR_BYTES)
        return extents

    def _sectors(self, cells: list[Cell], vobs: list[Extent]) -> Iterator[tuple[int, int]]:
        with JoinedReader(vobs) as reader:
            for cell in cells:
                if not cell.is_interleaved:
                    yield cell.start, cell.end
                    continue
                start = cell.start
                while start < cell.end:
                    reader.seek(start * SECTOR_BYTES)
                    try:
                        length, distance = ifo.interleaved_unit(reader.read(SECTOR_BYTES))
                    except IfoError as error:
                        raise self.error(f"title {self.title} is corrupt ({error})") from None
                    yield start, min(start + length, cell.end)
                    start = cell.end if distance is None else start + distance


def _longest(titles: dict[int, _Title]) -> int:
    if all(title.cells is not None for title in titles.values()):
        return max(titles, key=lambda number: titles[number].seconds)
    return max(titles, key=lambda number: titles[number].size)


def _disc_name(name: str) -> str:
    """Every disc has a VIDEO_TS, so it is the folder around that which names it."""
    path = Path(name)
    if path.suffix.lower() == ".iso":
        return path.stem
    path = path.resolve()
    while path.stem.upper() == VIDEO_FOLDER:
        path = path.parent
    return path.name or "disc"
