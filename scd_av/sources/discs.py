"""One title of a DVD, as the program stream that a player would read."""

import contextlib
import io
import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from scd_av.bitstream import ifo
from scd_av.bitstream.disc_image import SECTOR_BYTES
from scd_av.bitstream.ifo import Cell, IfoError
from scd_av.errors import InputError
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
        self._title = self.titles.readable[self.title]
        self._vobs = self.titles.vobs(self._title.title_set)
        self.tracks = self._title.playback and self._title.playback.tracks
        self.warnings += self.titles.warnings
        if self._is_cut_off():
            self.warnings.append(f"the image is cut off, so title {self.title} lacks its end")
        if title is None and len(self.titles.readable) > 1:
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
        for index in self._title.playback.chapters:
            clock_time = None
            with contextlib.suppress(InputError):  # The reading of the video reports a scratch.
                clock_time = ifo.unit_start_time(self._sector(cells[index].start))
            chapters.append(DiscChapter(seconds[index], clock_time))
        return chapters

    def _sector(self, number: int) -> bytes:
        """It is empty if the image ends before it."""
        extents = cut_extents(list(self._vobs.values()), number * SECTOR_BYTES, SECTOR_BYTES)
        return b"".join(each.byte_source.read_at(each.start, each.size) for each in extents)

    def _is_cut_off(self) -> bool:
        extents = list(self._vobs.values())
        if self._title.playback is not None:
            end = max(cell.end for cell in self._title.playback.cells)
            extents = cut_extents(extents, 0, end * SECTOR_BYTES)
        return any(extent.present_size < extent.size for extent in extents)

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
        if title is not None and title not in self.titles.readable:
            raise self.error(f"there is no title {title}; choose from {self._listed()}")
        return title or longest

    def _listed(self) -> str:
        return ", ".join(
            f"{number} ({each.length})" for number, each in self.titles.readable.items()
        )

    @cached_property
    def _extents(self) -> list[Extent]:
        """Of an image that is cut off, a player plays the title as far as it is there."""
        extents = []
        for extent in self._stated_extents():
            if extent.present_size < extent.size:
                extents.append(extent._replace(size=extent.present_size))
                break
            extents.append(extent)
        size = sum(extent.size for extent in extents)
        if not size:
            raise self.error(f"the image is cut off before title {self.title}")
        if self._is_cut_off() and size % SECTOR_BYTES == 0:
            # The stream must not seem whole. One that ends inside a pack counts as damaged.
            return cut_extents(extents, 0, size - 1)
        return extents

    def _stated_extents(self) -> list[Extent]:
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
        for count, (start, end) in enumerate(self._sectors(title.playback.cells)):
            if count > _MAX_INTERLEAVED_UNITS:
                raise self.error(f"title {self.title} is in too many pieces; the IFO is corrupt")
            extents += cut_extents(whole, start * SECTOR_BYTES, (end - start) * SECTOR_BYTES)
        return extents

    def _sectors(self, cells: list[Cell]) -> Iterator[tuple[int, int]]:
        for cell in cells:
            start = cell.start
            while start < cell.end:
                length, distance = cell.end - start, None
                if cell.is_interleaved and (pack := self._sector(start)):
                    try:
                        length, distance = ifo.interleaved_unit(pack)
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
