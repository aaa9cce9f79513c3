"""The options of an analysis, their defaults and their checks. The CLI takes its defaults here."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from scd_av.errors import OptionError
from scd_av.positions import Time, parse_position

FilePath = str | os.PathLike[str]
# Called with the frames done, and the share of the work that they are, if that is known.
Progress = Callable[[int, float | None], None]

ROUTES = ("auto", "compressed", "decoded")
SHORT_SHOTS = ("merge", "drop")
IMAGE_FORMATS = ("jpg", "png", "webp")
CRF = 18  # x264's quality for clips: no visible loss
TOLERANCE = 2  # frames by which a report may miss its label


class Crop(NamedTuple):
    width: int
    height: int
    x: int
    y: int


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What decides the shots, and how hard to work for them."""

    detector: str = "fusion"
    parameters: Mapping[str, Any] | None = None
    sensitivity: float | None = None
    route: str = "auto"
    exhaustive: bool = False
    crop: str | Sequence[int] | None = None
    start: Time | None = None
    end: Time | None = None
    min_shot: Time | None = None
    max_shot: Time | None = None
    short_shots: str = "merge"
    strict: bool = False
    threads: int | None = None

    def __post_init__(self) -> None:
        check_choice("route", self.route, ROUTES)
        check_choice("short-shots", self.short_shots, SHORT_SHOTS)
        thread_count(self.threads)
        parse_crop(self.crop)
        start, end = parse_position(self.start, "start"), parse_position(self.end, "end")
        if end and (
            end.amount == 0
            or (start and start.in_frames == end.in_frames and start.amount >= end.amount)
        ):
            raise OptionError(f"end ({self.end}) must come after start ({self.start or 0})")
        least = parse_position(self.min_shot, "min-shot")
        most = parse_position(self.max_shot, "max-shot")
        if most and most.amount == 0:
            raise OptionError("max-shot must be more than 0")
        if least and most and least.in_frames == most.in_frames and least.amount > most.amount:
            raise OptionError(f"min-shot ({self.min_shot}) is over max-shot ({self.max_shot})")


@dataclass(frozen=True, kw_only=True)
class ImageSettings:
    per_shot: int = 1
    image_format: str = "jpg"
    image_width: int | None = None

    def __post_init__(self) -> None:
        check_range("per-shot", self.per_shot, 1, 1000)
        check_choice("image-format", self.image_format, IMAGE_FORMATS)
        if self.image_width is not None:
            check_range("image-width", self.image_width, 8, 8192)


def check_choice(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise OptionError(f"{option}: {value!r} is not one of {', '.join(choices)}")


def check_range(option: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise OptionError(f"{option} must be from {least} to {most}, not {value}")


def thread_count(threads: int | None) -> int:
    """By default the cores that this process may use, up to the 8 that one file can keep busy."""
    if threads is None:
        return min(usable_cores(), 8)
    check_range("threads", threads, 1, 256)
    return threads


def spare_decoder_threads(threads: int | None) -> int:
    """A decoder's threads wait on one another, so with no limit set a few more fill the cores."""
    return 4 if threads is None and usable_cores() > 1 else 0


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def parse_crop(crop: str | Sequence[int] | None) -> Crop | None:
    if crop is None:
        return None
    text = crop if isinstance(crop, str) else ":".join(map(str, crop))
    if found := re.fullmatch(r"(\d{1,5})[:x](\d{1,5})[:+](\d{1,5})[:+](\d{1,5})", text.strip()):
        region = Crop(*map(int, found.groups()))
        if min(region.width, region.height) >= 16:
            return region
    raise OptionError(f"crop: {crop!r} is not WIDTH:HEIGHT:X:Y, of 16x16 pixels or more")
