"""The titles of a DVD, as its IFO files list them. A fault costs only the titles it touches."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from scd_av.bitstream import ifo
from scd_av.bitstream.disc_image import SECTOR_BYTES
from scd_av.bitstream.ifo import IfoError, Playback, TitleEntry
from scd_av.errors import InputError
from scd_av.positions import clock
from scd_av.sources.disc_files import TITLE_VOB, VIDEO_FOLDER, DiscFiles
from scd_av.sources.parts import Extent

Parsed = TypeVar("Parsed")


class Title(NamedTuple):
    title_set: int
    playback: Playback | None  # Without an IFO, a title is all of its set's VOB files.
    seconds: float
    size: int

    @property
    def length(self) -> str:
        return f"{self.size / 1e6:,.1f} MB" if self.playback is None else clock(self.seconds)


class Titles:
    """`readable` has titles by their numbers, and `faults` why the others cannot be read."""

    def __init__(self, files: DiscFiles) -> None:
        self._files = files
        self._notes: list[str] = []
        self._budget = ifo.Budget()
        self.readable: dict[int, Title] = {}
        self.faults: dict[int, str] = {}
        for number, title in self._numbered().items():
            if isinstance(title, Title):
                self.readable[number] = title
            else:
                self.faults[number] = title

    @property
    def warnings(self) -> list[str]:
        by_cause: dict[str, list[str]] = {}
        for number, cause in self.faults.items():
            by_cause.setdefault(cause, []).append(str(number))
        left_out = [
            f"title {numbers[0]} is left out, as {cause}"
            if len(numbers) == 1
            else f"titles {', '.join(numbers)} are left out, as {cause}"
            for cause, numbers in by_cause.items()
        ]
        return [*self._notes, *left_out]

    @property
    def longest(self) -> int | None:
        titles = self.readable
        if all(title.playback is not None for title in titles.values()):
            return max(titles, key=lambda number: titles[number].seconds, default=None)
        return max(titles, key=lambda number: titles[number].size)

    def repeats(self) -> dict[int, int]:
        """Each title that plays only cells of another, with that one. Of twins, the first stays."""
        cells = {
            number: {(title.title_set, cell.start, cell.end) for cell in title.playback.cells}
            for number, title in self.readable.items()
            if title.playback is not None
        }
        kept: list[int] = []
        repeats = {}
        for number in sorted(cells, key=lambda each: -len(cells[each])):
            original = next((other for other in kept if cells[number] <= cells[other]), None)
            if original is None:
                kept.append(number)
            else:
                repeats[number] = original
        return repeats

    def vobs(self, title_set: int) -> dict[str, Extent]:
        names = [f"VTS_{title_set:02d}_{part}.VOB" for part in range(1, 10)]
        return {name: self._files[name] for name in names if name in self._files}

    def _numbered(self) -> dict[int, Title | str]:
        table = None
        try:
            table = self._parse(VIDEO_FOLDER, ifo.read_title_table)
        except IfoError as error:
            self._notes.append(f"{error}, so the titles are numbered by their files")
        numbers = {int(found[1]) for name in self._files if (found := TITLE_VOB.fullmatch(name))}
        sets = {number: self._of_set(number, table or []) for number in sorted(numbers)}
        if table is None:
            if all(len(titles) == 1 for titles in sets.values()):
                return {number: titles[0] for number, titles in sets.items()}
            return dict(enumerate((title for titles in sets.values() for title in titles), 1))
        found_titles: dict[int, Title | str] = {}
        for number, entry in enumerate(table, 1):
            titles = sets.get(entry.title_set) or [f"VTS_{entry.title_set:02d}_1.VOB is missing"]
            if entry.number_in_set <= len(titles):
                found_titles[number] = titles[entry.number_in_set - 1]
            elif isinstance(titles[0], str):
                found_titles[number] = titles[0]
            elif titles[0].playback is not None:
                found_titles[number] = f"VTS_{entry.title_set:02d}_0.IFO does not list it"
        return found_titles

    def _of_set(self, title_set: int, table: list[TitleEntry]) -> list[Title | str]:
        """Each of a set's titles, or its fault. A fault of the whole set is the only item."""
        stem = f"VTS_{title_set:02d}_0"
        counts = {
            each.number_in_set: each.chapters for each in table if each.title_set == title_set
        }
        try:
            playbacks = self._parse(
                stem, lambda data: ifo.read_title_set(data, counts, self._budget)
            )
        except IfoError as error:
            return [str(error)]
        if playbacks is None:
            size = sum(extent.present_size for extent in self.vobs(title_set).values())
            return [Title(title_set, None, 0, size)]
        titles: list[Title | str] = []
        for playback in playbacks:
            if isinstance(playback, IfoError):
                titles.append(f"{stem}.IFO is corrupt ({playback})")
            elif not playback.cells:
                titles.append("it plays no video")
            else:
                seconds = sum(cell.seconds for cell in playback.cells)
                sectors = sum(cell.end - cell.start for cell in playback.cells)
                titles.append(Title(title_set, playback, seconds, sectors * SECTOR_BYTES))
        return titles

    def _parse(self, stem: str, parse: Callable[[bytes], list[Parsed]]) -> list[Parsed] | None:
        """Read an IFO, or its backup if that has fewer faults. None means that there is neither."""
        best: list[Parsed] | None = None
        fault = None
        read_error = None
        for name in (f"{stem}.IFO", f"{stem}.BUP"):
            if name not in self._files:
                continue
            byte_source, start, size = self._files[name]
            if size and not self._files[name].present_size:
                fault = fault or f"the image ends before {name}"
                continue
            try:
                parsed = parse(byte_source.read_at(start, min(size, ifo.MAX_IFO_BYTES)))
            except IfoError as error:
                fault = fault or f"{name} is corrupt ({error})"
                continue
            except InputError as error:  # A scratch is what the backup is there for.
                read_error = error
                fault = fault or f"{name} cannot be read"
                continue
            if best is None or len(_faults_in(parsed)) < len(_faults_in(best)):
                best = parsed
                self._notes += [f"{fault}, so its backup was read"] if fault else []
            if not _faults_in(best):
                break
            fault = fault or f"{name} is corrupt ({_faults_in(best)[0]})"
        if best is None and fault:
            raise read_error or IfoError(fault)
        return best


def _faults_in(parsed: list[Parsed]) -> list[Parsed]:
    return [each for each in parsed if isinstance(each, IfoError)]
