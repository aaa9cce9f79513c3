"""One title of a DVD, as the program stream that a player would read."""

import io
import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from scd_av.bitstream import ifo
from scd_av.bitstream.disc_image import SECTOR_BYTES
from scd_av.bitstream.ifo import Cell, IfoError
from scd_av.results import TITLE_NOTE
from scd_av.sources.byte_source import ByteSource, DiscChapter
from scd_av.sources.disc_files import VIDEO_FOLDER, DiscFiles
from scd_av.sources.disc_titles import Titles
from scd_av.sources.parts import Extent, JoinedReader, cut_extents

_MAX_INTERLEAVED_UNITS = 1 << 17


class Disc(ByteSource):
    kind = "disc"

    def __init__(self, name: str, files: DiscFiles, title: int | None) -> None:
        super().__init__(name)
        self._files = files
        self.file_name = f"{_disc_name(name)}.vob"
        self.titles = Titles(files)
        self.title = self._chosen(title)
        self.is_main_title = self.title == self.titles.longest
        self._title = self.titles.sound[self.title]
        self._vobs = self.titles.vobs(self._title.title_set)
        self.tracks = self._title.playback and self._title.playback.tracks
        self.warnings += self.titles.warnings
        if title is None and len(self.titles.sound) > 1:
            self.warnings.append(
                f"{TITLE_NOTE}{self.title} of the titles {self._listed()}; pick another with "
                "--title, or take them all with batch --all-titles"
            )

    def open(self) -> io.RawIOBase:
        return JoinedReader(self._extents)

    def close(self) -> None:
        for extent in self._files.values():
            extent.byte_source.close()

    @property
    def files(self) -> list[str]:
        return [file for extent in self._files.values() for file in extent.byte_source.files]

    @cached_property
    def chapters(self) -> Sequence[DiscChapter]:
        if self._title.playback is None:
            return ()
        cells = self._title.playback.cells
        seconds = [0.0, *itertools.accumulate(cell.seconds for cell in cells)]
        chapters = []
        with JoinedReader(list(self._vobs.values())) as reader:
            for index in self._title.playback.chapters:
                reader.seek(cells[index].start * SECTOR_BYTES)
                clock_time = ifo.unit_start_time(reader.read(SECTOR_BYTES))
                chapters.append(DiscChapter(seconds[index], clock_time))
        return chapters

    def _chosen(self, title: int | None) -> int:
        faults = self.titles.faults
        longest = self.titles.longest
        if title in faults or (longest is None and faults):
            number = title if title in faults else min(faults)
            raise self.error(
                f"{faults[number]}, so title {number} cannot be read; "
                "its VOB files can be named one by one"
            )
        if longest is None:
            raise self.error("this DVD has no title: there is no VTS_01_1.VOB or the like")
        if title is not None and title not in self.titles.sound:
            raise self.error(f"there is no title {title}; choose from {self._listed()}")
        return title or longest

    def _listed(self) -> str:
        return ", ".join(f"{number} ({each.length})" for number, each in self.titles.sound.items())

    @cached_property
    def _extents(self) -> list[Extent]:
        """They are checked only when they are read, so a broken title hides no other."""
        title, vobs = self._title, self._vobs
        for part, (name, extent) in enumerate(vobs.items(), 1):
            expected = f"VTS_{title.title_set:02d}_{part}.VOB"
            if name != expected:
                raise self.error(f"{expected} is missing")
            if not extent.size:
                raise self.error(f"{name} is empty")
        whole = list(vobs.values())
        if title.playback is None:
            return whole
        needed = max(cell.end for cell in title.playback.cells) * SECTOR_BYTES
        present = sum(extent.size for extent in whole)
        if present < needed:
            raise self.error(
                f"title {self.title} needs {needed:,} bytes of VOB files, which end at {present:,} "
                f"with {max(vobs)}: a part is missing or cut off, or the IFO is corrupt"
            )
        extents = []
        for count, (start, end) in enumerate(self._sectors(title.playback.cells, whole)):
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


def _disc_name(name: str) -> str:
    """Every disc has a VIDEO_TS, so it is the folder around that which names it."""
    path = Path(name)
    if path.suffix.lower() == ".iso":
        return path.stem
    path = path.resolve()
    while path.stem.upper() == VIDEO_FOLDER:
        path = path.parent
    return path.name or "disc"
