"""The names of clips and stills, by default or from a user's template."""

import os
import re
import string
import sys
import zlib
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path, PurePosixPath

from scd_av.errors import OptionError
from scd_av.formatting import allowed_name
from scd_av.options import FilePath
from scd_av.results import Source
from scd_av.sources.byte_source import ByteSource
from scd_av.timecodes import timecode_after

FIELDS = ("stem", "shot", "start", "end", "start_time", "end_time", "timecode", "image", "title")
_FILE_NAME_BYTES = 255  # File systems allow no more.
_MAX_STEM_BYTES = 200
_MAX_NAME_BYTES = 245
_MIN_DIGITS = 4


class _Seconds(float):
    def __format__(self, form: str) -> str:
        return super().__format__(form or ".3f")


class Namer:
    """Names the files of one video's shots. Names have no extension, and may have folders."""

    def __init__(self, template: str | None, video: ByteSource, source: Source, shots: int) -> None:
        self._template = template
        self._source = source
        self._title = video.title or 1
        self._digits = max(len(str(shots)), _MIN_DIGITS)
        self.stem = _shortened(allowed_name(video.stem))
        if not video.is_main_title and "title" not in _fields_of(template or ""):
            self.stem += title_ending(self._title)

    def is_like(self, other: "Namer") -> bool:
        """Whether another for the same video, made when less was known, gives the same names."""
        if self._template is None:
            return self._digits == other._digits
        return self._source.frame_rate == other._source.frame_rate

    def name(
        self,
        shot: int,
        frames: tuple[int, int],
        times: tuple[float, float],
        image: int = 1,
        images: int = 1,
    ) -> str:
        """Of several images of one shot, each gets its number, even if the template has none."""
        ending = f"-{image:0{len(str(images))}d}" if images > 1 else ""
        if self._template is None:
            return f"{self.stem}-{shot:0{self._digits}d}{ending}"
        rate = Fraction(self._source.frame_rate)
        elapsed = round((times[0] - self._source.start_time) * rate)
        timecode = timecode_after(self._source.timecode, elapsed, rate)
        name = _fill(self._template, self.stem, shot, frames, times, timecode, image, self._title)
        return name if "image" in _fields_of(self._template) else name + ending


def title_ending(title: int) -> str:
    return f"-title{title:02d}"


def check_template(template: str | None) -> None:
    """Refuse what can be known to go wrong before any shot is."""
    if template is None:
        return
    for field in _fields_of(template):
        if field not in FIELDS:
            known = ", ".join(f"{{{name}}}" for name in FIELDS)
            raise OptionError(f"name: {{{field}}} is not one of {known}")
    first = _fill(template, "film", 1, (0, 1), (0, 0.04), "00:00:00:00", 1)
    other = _fill(template, "film", 2, (99_999, 199_999), (3999.96, 7999.96), "01:06:39:24", 1)
    if first == other:
        raise OptionError(f"name: {template!r} gives every shot the same name; add {{shot}}")


def with_ending(path: str, ending: str) -> str:
    """A name that the ending would make too long is shortened, and stays unlike all others."""
    name = PurePosixPath(path.replace(os.sep, "/")).name
    if len(os.fsencode(name + ending)) <= _FILE_NAME_BYTES:
        return path + ending
    checksum = zlib.crc32(os.fsencode(name))
    return f"{path.removesuffix(name)}{_shortened(name)}-{checksum:08x}{ending}"


def _shortened(stem: str) -> str:
    while len(os.fsencode(stem)) > _MAX_STEM_BYTES:
        stem = stem[:-1]
    return stem


def as_compared(name: str) -> str:
    """The file systems of macOS and Windows usually ignore case."""
    return name.lower() if sys.platform in ("darwin", "win32") else name


def check_distinct(paths: Iterable[FilePath], taken: set[str]) -> None:
    """It adds them to `taken`. Names that differ only in case are one on macOS and Windows."""
    for path in paths:
        if (folded := os.fspath(path).lower()) in taken:
            raise OptionError(f"name: two shots would be named {Path(path).name}; add {{shot}}")
        taken.add(folded)


def _fields_of(template: str) -> list[str]:
    try:
        parsed = list(string.Formatter().parse(template))
    except ValueError as error:
        raise OptionError(f"name: {template!r} is no template ({str(error).lower()})") from None
    if any(form and ("{" in form or re.search(r"\d{3}", form)) for _, _, form, _ in parsed):
        raise OptionError(f"name: {template!r} has a format that is not plain, as 05d is")
    return [field for _, field, _, _ in parsed if field is not None]


def _fill(
    template: str,
    stem: str,
    shot: int,
    frames: tuple[int, int],
    times: tuple[float, float],
    timecode: str,
    image: int,
    title: int = 1,
) -> str:
    safe_timecode = re.sub("[:;]", "-", timecode)  # Windows and macOS allow no colon in a name.
    values = (stem, shot, *frames, *map(_Seconds, times), safe_timecode, image, title)
    try:
        name = template.format(**dict(zip(FIELDS, values)))
    except (ValueError, OverflowError) as error:
        raise OptionError(f"name: {template!r} is no template ({str(error).lower()})") from None
    path = PurePosixPath(name)
    if path.is_absolute() or ".." in path.parts:
        raise OptionError(f"name: {name!r} would lie outside the output folder")
    is_too_long = any(len(os.fsencode(part)) > _MAX_NAME_BYTES for part in path.parts)
    if not path.name or name.endswith("/") or is_too_long or allowed_name(name) != name:
        raise OptionError(f"name: {name!r} cannot be the name of a file")
    return name
