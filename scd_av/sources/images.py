"""Numbered images, as the frames of a video."""

import fnmatch
import io
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path

from scd_av.errors import InputError
from scd_av.formatting import counted
from scd_av.sources.byte_source import ByteSource, LocalFile, names_in

EXTENSIONS = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".dpx", ".exr", ".bmp", ".webp", ".jp2")
_DEFAULT_RATE = Fraction(25)
_LAST_NUMBER = re.compile(r"(.*?)([0-9]{1,18})([^0-9]*)", re.DOTALL)
_PLACEHOLDER = re.compile(r"%[0-9]*d|#+")


class Images(ByteSource):
    kind = "images"
    parts_stand_alone = True
    is_selection = False  # Its name does not match just the images that it has.

    def __init__(self, name: str, paths: Sequence[Path], rate: Fraction | None) -> None:
        super().__init__(name)
        sequences = sequences_among(paths)
        if not sequences:
            raise self.error("there are no numbered images here")
        if len(sequences) > 1:
            first, second, *_ = sequences
            raise self.error(
                f"there are {len(sequences)} sequences of images, such as {Path(first).name} and "
                f"{Path(second).name}; name one by its pattern"
            )
        ((self.pattern, numbered),) = sequences.items()
        self.parts = [LocalFile(str(path)) for _, path in numbered]
        self.rate = rate or _DEFAULT_RATE
        self.demuxer_options = {"framerate": str(self.rate)}
        first_path = numbered[0][1]
        prefix = Path(self.pattern).name.partition("%")[0].strip("_-. ")
        self.file_name = (prefix or first_path.resolve().parent.name) + first_path.suffix
        self._check_numbers(numbered)
        if unnumbered := len(paths) - len(numbered):
            self.warnings.append(f"{counted(unnumbered, 'image')} without a number left out")
        if rate is None:
            self.warnings.append(f"images have no frame rate, so it is {self.rate}; see --rate")

    @classmethod
    def listed(cls, paths: Sequence[Path], rate: Fraction | None) -> "Images":
        """Images named one by one, as a shell gives them for a wildcard."""
        images = cls(str(paths[0]), paths, rate)
        images.name = images.pattern
        try:
            matching = images_matching(Path(images.pattern))
        except InputError:  # A # in their names is taken for a number.
            matching = []
        images.is_selection = len(matching) != len(images.parts)
        return images

    def open(self) -> io.RawIOBase:
        """The first image, which stands for them all when the format is looked at."""
        return self.parts[0].open()

    @property
    def named_parts(self) -> Sequence[ByteSource]:
        return self.parts if self.is_selection else ()

    def _check_numbers(self, numbered: list[tuple[int, Path]]) -> None:
        gaps = []
        for (before, before_path), (after, path) in itertools.pairwise(numbered):
            if before == after:
                raise self.error(f"{before_path.name} and {path.name} have the same number")
            if after > before + 1:
                gaps.append(range(before + 1, after))
        if gaps:
            missing = counted(sum(map(len, gaps)), "number")
            self.warnings.append(
                f"the images skip {missing} in {counted(len(gaps), 'gap')}, from {gaps[0].start} "
                "on; frames are counted without them"
            )


def is_image(name: str) -> bool:
    return Path(name).suffix.lower() in EXTENSIONS


def sequences_among(paths: Iterable[Path]) -> dict[str, list[tuple[int, Path]]]:
    """The images that differ only in their last number, in its order, by a pattern for them."""
    sequences = defaultdict(list)
    for path in paths:
        if found := _LAST_NUMBER.fullmatch(path.stem):
            pattern = path.with_name(f"{found[1]}%d{found[3]}{path.suffix.lower()}")
            sequences[str(pattern)].append((int(found[2]), path))
    return {pattern: sorted(numbered) for pattern, numbered in sequences.items()}


def split_number(path: Path) -> tuple[str, str, str]:
    """A numbered image's name before its number, the digits, and the rest."""
    found = _LAST_NUMBER.fullmatch(path.stem)
    assert found is not None
    return found[1], found[2], found[3] + path.suffix


def images_in(folder: Path) -> list[Path]:
    return [folder / name for name in names_in(folder) if is_image(name)]


def is_pattern(path: Path) -> bool:
    has_wildcard = any(mark in path.name for mark in "*?[")
    return has_wildcard or _PLACEHOLDER.search(path.name) is not None


def images_matching(pattern: Path) -> list[Path]:
    """A number may be written %04d, %d or ####, whatever its padding. Wildcards work too."""
    pieces = _PLACEHOLDER.split(pattern.name)
    numbered = re.compile("[0-9]+".join(map(re.escape, pieces)))

    def matches(path: Path) -> bool:
        names = (path.name, path.stem + path.suffix.lower())
        return any(map(numbered.fullmatch, names)) or bool(fnmatch.filter(names, pattern.name))

    paths = list(filter(matches, images_in(pattern.parent)))
    if not paths:
        raise InputError(f"{pattern}: no such file, and no image matches it as a pattern")
    return paths
