"""The result of an analysis. Field names are those of the JSON."""

import os
import zlib
from bisect import bisect_right
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scd_av.formatting import counted
from scd_av.positions import clock
from scd_av.timecodes import TimecodeCounter

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

SCHEMA = 1
KINDS = ("cut", "dissolve", "fade", "wipe", "gradual")
TITLE_NOTE = "took title "  # The warning that names a disc's other titles begins so.
# A JSON object. Its values have no one type, and callers index into them freely.
Document = dict[str, Any]
# These are the keys of `Analysis.rows`, and the header of the CSV. New ones go at the end.
COLUMNS = (
    *("shot", "start", "end", "start_time", "end_time", "transition", "confidence", "blank"),
    *("keyframe", "images", "transition_start", "transition_end", "duration"),
    *("timecode_in", "timecode_out", "title", "chapter", "fingerprint"),
)


@dataclass(frozen=True)
class Transition:
    """Frames [start, end) belong to neither shot alone; a cut has start == end.

    `time` and `end_time` are those of `start` and `end`. A detector leaves them to the analyser.
    """

    kind: str
    start: int
    end: int
    time: float = 0.0
    confidence: float = 1.0
    end_time: float = 0.0

    @property
    def middle(self) -> int:
        """The first frame of the new shot."""
        return (self.start + self.end) // 2


@dataclass(frozen=True)
class Shot:
    """Frames [start, end). `images[i]` shows frame `image_frames[i]`."""

    start: int
    end: int
    start_time: float
    end_time: float
    keyframe: int | None = None
    images: tuple[str, ...] = ()
    image_frames: tuple[int, ...] = ()
    blank: bool = False
    # It varies a little with the pictures that were read, which does not make it another shot.
    fingerprint: str | None = field(default=None, compare=False)

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.end_time - self.start_time


@dataclass(frozen=True)
class Part:
    """One of several files. It has times only if it is a whole video, which can be played alone."""

    path: str
    start_time: float | None = None
    timecode: str | None = None


@dataclass(frozen=True)
class AudioTrack:
    stream: int
    channels: int
    sample_rate: int
    language: str | None = None


@dataclass(frozen=True)
class SubtitleTrack:
    stream: int | None  # A DVD's track has none until FFmpeg has met one of its cues.
    language: str | None = None
    palette: tuple[str, ...] = ()  # A DVD's has 16 colours, each as rrggbb.


@dataclass(frozen=True)
class Chapter:
    start: int  # This is its first frame.
    time: float
    title: str | None = None


@dataclass(frozen=True)
class Source:
    """The video stream, as far as it was read: to its end, or to the `end` option."""

    path: str
    codec: str
    width: int
    height: int
    frame_rate: str
    frames: int
    duration: float
    start_time: float = 0.0  # This is when frame 0 is shown.
    stream: int | None = None
    timecode: str | None = None  # This is frame 0's, where the file states one.
    steady_rate: bool | None = None  # Frame n is shown at exactly start_time + n / frame_rate.
    # An editor needs these to show the video as a player does.
    pixel_aspect: str = "1/1"
    field_order: str | None = None  # It is "progressive", "top first" or "bottom first".
    rotation: int = 0  # A player turns the picture clockwise by this many degrees.
    audio: tuple[AudioTrack, ...] = ()
    # These lead back to the video.
    kind: str = "file"  # It may also be parts, disc, images, url, pipe or memory.
    parts: tuple[Part, ...] = ()
    title: int | None = None
    folder: str | None = None  # This is where relative paths were taken from.
    whole_duration: float | None = None  # With `end`, this is the length that the file states.
    chapters: tuple[Chapter, ...] = ()
    subtitles: tuple[SubtitleTrack, ...] = ()

    def find(self, path: str) -> str:
        """Where `path`, or that of a part, is now: under `folder`, or else as it is written."""
        if self.folder is None or "://" in path or Path(self.folder) == Path.cwd():
            return path
        original = Path(self.folder, path)
        # A pattern for images is no file, so it is their folder that must be there.
        needed = original.parent if self.kind == "images" else original
        return str(original) if os.path.lexists(needed) else path


@dataclass(frozen=True, repr=False)
class Analysis:
    """The result of `analyze`. docs/formats.md explains each field."""

    source: Source
    detector: str
    route: str
    transitions: tuple[Transition, ...]
    shots: tuple[Shot, ...]
    warnings: tuple[str, ...] = ()
    damaged_frames: int = 0
    # Results that were saved before these two were kept have None.
    effort: str | None = None
    pictures_read: int | None = None
    max_shot: str | None = None  # Longer shots were divided, and are again after an edit.
    merged: tuple[Transition, ...] = ()  # These are inside shots, because of `min_shot`.
    reviewed: tuple[int, ...] = ()  # A person has judged whether a shot begins at these frames.

    def to_dict(self) -> Document:
        """The JSON document, as plain dicts and lists."""
        document = {"schema": SCHEMA} | as_plain(self)
        if self.source.steady_rate is False:
            document["checksum"] = checksum_of(self)
        return document

    def rows(self) -> list[Document]:
        """The rows of the CSV: one for each shot, with None where a cell is empty."""
        counter = TimecodeCounter.like(self.source.timecode, Fraction(self.source.frame_rate))
        first = counter.frame(self.source.timecode)
        rows = []
        for number, (shot, opening) in enumerate(openings(self), 1):
            times = (shot.start_time, shot.end_time)
            cells = (
                *(number, shot.start, shot.end, *(round(time, 6) for time in times)),
                *((opening.kind, opening.confidence) if opening else (None, None)),
                *(shot.blank, shot.keyframe, "|".join(shot.images) or None),
                *((opening.start, opening.end) if opening else (None, None)),
                round(shot.duration, 6),
                *(counter.text(first + grid_frame(self, time)) for time in times),
                *(self.source.title, chapter_of(self.source, shot), shot.fingerprint),
            )
            rows.append(dict(zip(COLUMNS, cells, strict=True)))
        return rows

    def __repr__(self) -> str:
        warnings = f", {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        return f"<Analysis of {self.source.path!r}: {_in_brief(self)}{warnings}>"

    def _repr_html_(self) -> str:
        from scd_av.notebook import shots_as_html

        return shots_as_html(f"{self.source.path}: {_in_brief(self)}", self.rows(), self.warnings)


@dataclass(frozen=True)
class Clip:
    """Frames [start, end) of the source. With `copy` they may differ from those wanted."""

    path: str
    shot: int  # Shots count from 1.
    start: int
    end: int
    wanted_start: int
    wanted_end: int
    copied_frames: int | None = None  # The others were encoded. Earlier releases did not count.


def openings(analysis: Analysis) -> list[tuple[Shot, Transition | None]]:
    """Each shot with the transition into it.

    The first shot has none, and nor have the later parts of a long shot that was divided.
    """
    by_frame = {transition.middle: transition for transition in analysis.transitions}
    return [(shot, by_frame.get(shot.start)) for shot in analysis.shots]


def grid_frame(analysis: Analysis, time: float) -> int:
    """A time, counted in frames of the stated rate, as editors count.

    That is the frame's number, unless the rate varies or fields are repeated.
    """
    return round((time - analysis.source.start_time) * Fraction(analysis.source.frame_rate))


def chapter_of(source: Source, shot: Shot) -> int | None:
    """Its number, from 1. A chapter often begins a few frames off a cut, so the middle decides."""
    middle = (shot.start + shot.end - 1) // 2
    return bisect_right(source.chapters, middle, key=lambda chapter: chapter.start) or None


def lasting_warnings(analysis: Analysis) -> tuple[str, ...]:
    """Those that are worth repeating when a saved result is used again."""
    return tuple(each for each in analysis.warnings if not each.startswith(TITLE_NOTE))


def _in_brief(analysis: Analysis) -> str:
    source = analysis.source
    length = f"{counted(source.frames, 'frame')}, {clock(source.duration)}"
    return f"{counted(len(analysis.shots), 'shot')} in {length}"


def checksum_of(analysis: Analysis) -> str:
    """It shows a change by hand, where the frame rate cannot tell if frames and times agree."""
    places = [(shot.start, shot.end, shot.start_time, shot.end_time) for shot in analysis.shots]
    places += [(each.start, each.end, each.time, each.end_time) for each in analysis.transitions]
    text = " ".join(f"{number:.4f}" for place in places for number in place)
    return f"{zlib.crc32(text.encode()):08x}"


def as_plain(record: "DataclassInstance") -> Document:
    """A dataclass as JSON would give it back: with dicts for dataclasses and lists for tuples."""
    return asdict(record, dict_factory=_with_lists)


def _with_lists(members: list[tuple[str, object]]) -> Document:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in members}
