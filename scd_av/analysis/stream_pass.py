"""The analyser: packets in, transitions and shots out."""

import time
from bisect import bisect_left
from typing import Any

from av.video.stream import VideoStream

from scd_av.analysis.damage import DamageLog
from scd_av.analysis.frame_statistics import FrameStatistics
from scd_av.analysis.shots import ShotRules
from scd_av.detectors import registry
from scd_av.errors import NO_PICTURES, OptionError, UnsupportedStreamError
from scd_av.formatting import counted
from scd_av.media.input import facts
from scd_av.options import Settings, parse_crop, spare_decoder_threads, thread_count
from scd_av.pictures import Pictures
from scd_av.positions import Position, clock, parse_position
from scd_av.results import KINDS, Analysis, Shot, Source, Transition
from scd_av.routes.protocol import CONTEXT_FRAMES, Request
from scd_av.routes.table import open_route

LIVE_BATCH_FRAMES = 16


class StreamPass:
    """One pass over one stream. `Analyzer` is its public face, and `analyze` adds the files."""

    def __init__(
        self,
        stream: VideoStream,
        settings: Settings,
        trace: FrameStatistics | None = None,
        batch_frames: int = Request.batch_frames,
    ) -> None:
        self._settings, self._trace = settings, trace
        self._detector = registry.create_for(settings)
        self._start = parse_position(settings.start, "start")
        self._end = parse_position(settings.end, "end")
        # Damage in a picture that is not parsed may go unseen, so a strict run parses them all.
        exact = settings.exhaustive or settings.strict
        request = Request(
            needs=frozenset(self._detector.needs),
            threads=thread_count(settings.threads),
            spare_decoder_threads=spare_decoder_threads(settings.threads),
            crop=parse_crop(settings.crop),
            approximate=getattr(self._detector, "accepts_estimates", False) and not exact,
            start=self._start,
            keep_index=trace is not None,
            batch_frames=batch_frames,
        )
        self.route = open_route(stream, settings.route, request, settings.detector)
        self._codec, self._stream_index = facts.codec_name(stream), stream.index
        self._damage = DamageLog()
        self._blank = bytearray()  # a byte for each frame that has been summarised
        self._rules: ShotRules | None = None
        self._first = 0
        self._limit: int | None = None  # the frame that `end` names, once it is known
        self._reported = 0
        self._read_errors: list[int] = []  # by the frames numbered at the time
        self.done = False  # nothing more can change the result
        self.detect_seconds = 0.0

    @property
    def shots(self) -> list[Shot]:
        return self._rules.shots if self._rules else []

    def feed(self, packet: Any) -> list[Transition]:
        batches = self.route.feed(packet)
        return self._take(batches) if batches else []

    def note_read_error(self) -> None:
        self._read_errors.append(len(self.route.timeline))

    def finish(self) -> list[Transition]:
        found = self._take(self.route.finish())
        self.route.close()
        timeline = self.route.timeline
        if not len(timeline):
            raise UnsupportedStreamError(NO_PICTURES)
        self._accept(self._detect(self._detector.finish))
        if self._rules is None or self._first >= self._frames:
            raise UnsupportedStreamError(
                f"no frames lie between start and end; those read run from "
                f"{clock(timeline.time(0))} to {clock(timeline.time(len(timeline)))}"
            )
        self._rules.finish(self._frames)
        return found + self._news()

    def result(self, path: str, warnings: list[str]) -> Analysis:
        assert self._rules is not None and self.route.size is not None
        when, rate = self.route.timeline.time, self.route.frame_rate
        damaged = self._damage.count(self._first, self._frames)
        harm = [self._damage.describe(self._first, self._frames, when)] if damaged else []
        # Numbering trails reading by up to a batch.
        earliest = self._first - Request.batch_frames
        if errors := [n for n in self._read_errors if earliest <= n <= self._frames]:
            places = counted(len(errors), "place")
            harm.append(f"the container is damaged in {places}, after {clock(when(errors[0]))}")
        if harm and self._settings.strict:
            raise UnsupportedStreamError("; ".join(harm))
        return Analysis(
            Source(
                path,
                self._codec,
                *self.route.size,
                frame_rate=f"{rate.numerator}/{rate.denominator}",
                frames=self._frames,
                duration=float(when(self._frames) - when(0)),
                start_time=float(when(0)),
                stream=self._stream_index,
                timecode=self.route.timecode,
            ),
            self._settings.detector,
            self.route.name,
            tuple(self._rules.transitions),
            tuple(self._rules.shots),
            tuple(warnings + ["; ".join(harm)] * bool(harm)),
            damaged,
        )

    @property
    def _frames(self) -> int:
        return len(self._blank) if self._limit is None else self._limit

    def _take(self, batches: list[Pictures]) -> list[Transition]:
        for pictures in batches:
            self._blank += bytes(pictures.first - len(self._blank)) + pictures.blank.tobytes()
            self._locate_range()
            self._damage.add(pictures)
            if self._trace:
                self._trace.add(pictures)
            self._accept(self._detect(self._detector.feed, pictures))
            if self._rules:
                self._rules.advance(self._frames)
        self.done = self._limit is not None and len(self._blank) >= self._limit + CONTEXT_FRAMES
        return self._news()

    def _detect(self, method: Any, *pictures: Pictures) -> list[Transition]:
        began = time.thread_time()
        try:
            found = list(method(*pictures))
            scores: Any = getattr(self._detector, "take_scores", list)()
            if any(t.kind not in KINDS or t.end < t.start for t in found):
                raise ValueError("it reported an unknown kind, or an end before a start")
        except Exception as error:
            if self._settings.detector in registry.BUILT_IN:
                raise
            raise OptionError(registry.broken(self._settings.detector, error)) from error
        self.detect_seconds += time.thread_time() - began
        if self._trace:
            self._trace.add_scores(scores)
        return found

    def _frame_at(self, position: Position) -> int | None:
        """The first frame at or after a position, if it has come."""
        when, count = self.route.timeline.time, len(self._blank)
        frame = bisect_left(range(count), True, key=lambda n: position.reached_by(n, when(n)))
        return frame if frame < count else None

    def _locate_range(self) -> None:
        if self._end and self._limit is None:
            self._limit = self._frame_at(self._end)
        if (
            self._rules is None
            and (first := self._frame_at(self._start) if self._start else 0) is not None
        ):
            self._first = first
            self._rules = ShotRules(
                first,
                self.route.timeline.time,
                lambda start, end: self._blank.count(1, start, end),
                min_shot=parse_position(self._settings.min_shot, "min-shot"),
                max_shot=parse_position(self._settings.max_shot, "max-shot"),
                drop_short=self._settings.short_shots == "drop",
            )

    def _accept(self, found: list[Transition]) -> None:
        when = self.route.timeline.time
        for transition in found:
            if self._rules and not self._damage.explains(transition):
                # A plug-in's numbers may be numpy's, which JSON cannot hold.
                start, end = max(int(transition.start), 0), max(int(transition.end), 0)
                begins, ends = float(when(start)), float(when(end))
                sureness = float(transition.confidence)
                self._rules.add(Transition(transition.kind, start, end, begins, sureness, ends))

    def _news(self) -> list[Transition]:
        news = self._rules.transitions[self._reported :] if self._rules else []
        self._reported += len(news)
        return news
