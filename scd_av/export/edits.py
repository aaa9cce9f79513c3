"""An analysis as editors see it: events on a grid of frames, counted from a timecode."""

import os
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from scd_av.errors import OutputError
from scd_av.formatting import is_url, printable
from scd_av.results import Analysis, Part, Transition, grid_frame, openings
from scd_av.timecodes import TimecodeCounter

_RATE_TOLERANCE = 0.01  # as a share


class Dissolve(NamedTuple):
    start: int
    end: int


@dataclass(frozen=True)
class Media:
    """A file that an editor can open. Its frames [first, end) count from timecode 00:00:00:00."""

    name: str
    url: str
    first: int
    end: int
    place: int  # This is where its first frame lies in the whole source.


@dataclass(frozen=True)
class Event:
    """A shot, or as much of it as one file holds. `start` and `end` lie in the whole source."""

    number: int
    start: int
    end: int
    dissolve: Dissolve | None
    media: Media

    def in_media(self, frame: int) -> int:
        return frame - self.media.place + self.media.first


class Edit:
    """The source's frames [first, end) and its events. All count from timecode 00:00:00:00."""

    def __init__(self, analysis: Analysis, format: str) -> None:
        source = analysis.source
        self._analysis = analysis
        self._format = format
        self.rate = Fraction(source.frame_rate)
        self.name = printable(Path(source.path).name)
        self.counter = TimecodeCounter.like(source.timecode, self.rate)
        self.first = self.counter.frame(source.timecode)
        duration = max(source.duration, source.whole_duration or 0)
        self.end = self._frame_at(source.start_time + duration)
        self.media = self._media()
        self.events = self._events()
        # A track that began late in a broadcast has shown no parameters, and is taken for usual.
        self.audio = [
            replace(track, channels=track.channels or 2, sample_rate=track.sample_rate or 48_000)
            for track in source.audio
        ]

    def refusal(self, cause: str, instead: str = "otio") -> OutputError:
        path = self._analysis.source.path
        return OutputError(f"{path}: {self._format} {cause}; use --format {instead}")

    def check_rate(self, nominal_rates: range | tuple[int, ...]) -> None:
        nominal = self.counter.nominal_rate
        if nominal not in nominal_rates or abs(self.rate / nominal - 1) > _RATE_TOLERANCE:
            raise self.refusal(f"has no timecode for {float(self.rate):.5g} frames a second")

    def check_is_one_file_each(self) -> None:
        if self._analysis.source.kind == "images":
            raise self.refusal("cannot point at numbered images")

    def _frame_at(self, time: float) -> int:
        return self.first + grid_frame(self._analysis, time)

    def _media(self) -> list[Media]:
        source = self._analysis.source
        parts = [Part(source.path, source.start_time, source.timecode)]
        if source.kind == "parts":
            parts = [part for part in source.parts if part.start_time is not None]
        if source.kind == "disc" or not parts:
            what = "a DVD's title" if source.kind == "disc" else "parts of one stream"
            cause = f"cannot point at {what}, which editors cannot open (split can make clips)"
            raise self.refusal(cause, "csv")
        places = [self.first, *(self._frame_at(part.start_time or 0) for part in parts[1:])]
        media: list[Media] = []
        for part, place, next_place in zip(parts, places, [*places[1:], self.end]):
            if media and place >= self.end:  # The range that was analysed ends before this part.
                break
            path = source.find(part.path)
            url = path if is_url(path) else Path(path).absolute().as_uri()
            first = self.counter.frame(part.timecode)
            name = printable(Path(part.path).name)
            media.append(Media(name, url, first, first + next_place - place, place))
        return media

    def _events(self) -> list[Event]:
        events: list[Event] = []
        for number, (shot, opening) in enumerate(openings(self._analysis), 1):
            for media in self.media:
                start = max(self._frame_at(shot.start_time), media.place)
                end = min(self._frame_at(shot.end_time), media.place + media.end - media.first)
                if end <= start:
                    continue
                dissolve = None
                follows = events and events[-1].end == start and events[-1].media is media
                if opening and opening.kind == "dissolve" and follows:
                    dissolve = self._fit_dissolve(opening, events[-1], end)
                events.append(Event(number, start, end, dissolve, media))
        return events

    def _fit_dissolve(
        self, transition: Transition, outgoing: Event, incoming_end: int
    ) -> Dissolve | None:
        """Shorten a dissolve until each of the events that it joins keeps a frame of its own."""
        first_free = outgoing.dissolve.end if outgoing.dissolve else outgoing.start
        start = max(self._frame_at(transition.time), first_free + 1)
        end = min(self._frame_at(transition.end_time), incoming_end - 1)
        if start < end and start <= outgoing.end <= end:
            return Dissolve(start, end)
        return None


def warnings(analysis: Analysis) -> list[str]:
    """What any timeline of this analysis cannot do."""
    source = analysis.source
    has_folder = source.folder is not None or "/" in source.path or os.sep in source.path
    if source.kind in ("pipe", "memory") and not has_folder:
        return ["the video came from no file, so the editor will ask for one to link the clips to"]
    return []


def shown_size(analysis: Analysis) -> tuple[int, int]:
    source = analysis.source
    is_turned = source.rotation % 180 == 90
    return (source.height, source.width) if is_turned else (source.width, source.height)


def shown_pixel_aspect(analysis: Analysis) -> Fraction:
    aspect = Fraction(analysis.source.pixel_aspect)
    return 1 / aspect if analysis.source.rotation % 180 == 90 else aspect
