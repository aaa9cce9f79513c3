"""One pass over one stream: packets in, transitions and shots out."""

import time
from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial

from av.video.stream import VideoStream

from scd_av.analysis.damage import DamageCheck, describe_damage, describe_losses
from scd_av.analysis.description import describe_stream, with_frames
from scd_av.analysis.fingerprints import Fingerprinter
from scd_av.analysis.frame_statistics import FrameStatistics
from scd_av.analysis.shots import ShotRules, shot_rules
from scd_av.detectors import registry
from scd_av.detectors.protocol import AcceptsEstimates, Detector, GivesScores
from scd_av.errors import NO_PICTURES, OptionError, UnsupportedStreamError
from scd_av.formatting import counted
from scd_av.media.input.losses import Loss
from scd_av.options import ShotOptions, effort_of, parse_crop, spare_decoder_threads, thread_count
from scd_av.pictures import Pictures
from scd_av.positions import Position, clock, parse_position
from scd_av.results import KINDS, Analysis, Shot, Transition
from scd_av.routes.choice import choose_route
from scd_av.routes.protocol import CONTEXT_FRAMES, Piece, Request

# Someone who waits for each shot gets batches this small.
LIVE_BATCH_FRAMES = 16
# With an end to the range, large batches would be read far beyond it.
_RANGE_BATCH_FRAMES = 128
_DETECTOR_LAG_FRAMES = 128  # A transition is seldom reported later than this.
_MAX_NUMBERING_LAG_FRAMES = 2048


class StreamPass:
    """Joins a route, a detector, the damage check and the shot rules.

    `Analyzer` is its public face, and `file_pass` runs it over a whole file.
    """

    def __init__(
        self,
        stream: VideoStream,
        options: ShotOptions,
        statistics: FrameStatistics | None = None,
        *,
        live: bool = False,
        detector: Detector | None = None,
        base: Request,
    ) -> None:
        """A `detector` that is given takes the place of the one that the options name.

        The route's request is `base`, with what the options and the detector ask for.
        """
        self._options = options
        self._statistics = statistics
        self._detector = detector or registry.create_for(options)
        self._scorer = self._detector if isinstance(self._detector, GivesScores) else None
        self._start = parse_position(options["start"], "start")
        self._end = parse_position(options["end"], "end")
        request = self._request(live, base)
        self.route_entry = choose_route(
            stream, options["route"], request.needs, options["detector"]
        )
        self.route = self.route_entry.open(stream, request)
        self.source = describe_stream(stream)
        self._damage = DamageCheck()
        self.fingerprinter = Fingerprinter()
        # These two have a byte for each frame that has been summarised.
        self._blank = bytearray()
        self._unread = bytearray()
        self._rules: ShotRules | None = None  # They begin when the start of the range has come.
        self._start_frame = 0
        self._end_frame: int | None = None  # It is known when the end of the range has come.
        self._transitions_returned = 0
        self._read_errors: list[int] = []  # Each is the count of frames numbered at the time.
        self.done = False  # It turns true when no more packets can change the result.
        self.detect_seconds = 0.0

    def _request(self, live: bool, base: Request) -> Request:
        options = self._options
        accepts_estimates = (
            isinstance(self._detector, AcceptsEstimates) and self._detector.accepts_estimates
        )
        batch_frames = Request.batch_frames
        if live:
            batch_frames = LIVE_BATCH_FRAMES
        elif self._end is not None:
            batch_frames = min(batch_frames, _RANGE_BATCH_FRAMES)
        return replace(
            base,
            needs=frozenset(self._detector.needs),
            threads=thread_count(options["threads"]),
            spare_decoder_threads=spare_decoder_threads(options["threads"]),
            crop=parse_crop(options["crop"]),
            effort=effort_of(options) if accepts_estimates else "exhaustive",
            is_live=live,
            start=self._start,
            batch_frames=batch_frames,
        )

    @property
    def shots(self) -> list[Shot]:
        """Those that have become certain."""
        return self._rules.shots if self._rules else []

    @property
    def transitions(self) -> list[Transition]:
        return self._rules.transitions if self._rules else []

    @property
    def open_frames(self) -> range:
        """The frames that are known so far of the shot that has not ended."""
        if self._rules is None:
            return range(self.frames_summarised, self.frames_summarised)
        return range(self._rules.open_start, max(self._frame_count - _DETECTOR_LAG_FRAMES, 0))

    @property
    def frames_summarised(self) -> int:
        return len(self._blank)

    def feed(self, piece: Piece, after_batch: Callable[[], None] | None = None) -> list[Transition]:
        """Returns the transitions that have become certain."""
        batches = self.route.feed(piece)
        return self._take(batches, after_batch) if batches else []

    def note_read_error(self) -> None:
        self._read_errors.append(len(self.route.table))

    def finish(self, after_batch: Callable[[], None] | None = None) -> list[Transition]:
        """The stream has ended. Returns the remaining transitions."""
        found = self._take(self.route.finish(), after_batch)
        self.route.close()
        timeline = self.route.table.timeline
        if not len(timeline):
            raise UnsupportedStreamError(NO_PICTURES)
        timeline.finish(has_ended=not self.done)
        self._accept(self._detect(self._detector.finish))
        if self._rules is None or self._start_frame >= self._frame_count:
            raise UnsupportedStreamError(
                f"no frames lie between start and end; those read run from "
                f"{clock(timeline.time(0))} to {clock(timeline.time(len(timeline)))}"
            )
        self._rules.finish(self._frame_count)
        return found + self._new_transitions()

    def result(self, input_warnings: list[str], losses: list[Loss]) -> Analysis:
        """The analysis, after `finish`. `losses` are damage that the file's reader found."""
        assert self._rules is not None
        warnings = list(input_warnings)
        in_range = range(self._start_frame, self._frame_count)
        damaged = [frame for frame in self.route.table.damaged_frames() if frame in in_range]
        damage = "; ".join(self._describe_damage(damaged, losses))
        if damage and self._options["strict"]:
            raise UnsupportedStreamError(damage)
        if damage:
            warnings.append(damage)
        max_shot = parse_position(self._options["max_shot"], "max-shot")
        return Analysis(
            source=with_frames(self.source, self.route, self._frame_count),
            detector=self._options["detector"],
            route=self.route_entry.name,
            transitions=tuple(self._rules.transitions),
            shots=tuple(self._rules.shots),
            warnings=(*warnings, *self._aspect_warnings()),
            damaged_frames=len(damaged),
            effort=self.route.request.effort,
            pictures_read=self._unread.count(0, self._start_frame, self._frame_count),
            max_shot=None if max_shot is None else str(max_shot),
            merged=tuple(self._rules.merged),
        )

    def _aspect_warnings(self) -> list[str]:
        changes = [frame for frame in self.route.info.aspect_changes if frame < self._frame_count]
        if not changes:
            return []
        return [
            f"the aspect ratio changes at frame {changes[0]} ({counted(len(changes), 'change')} in "
            "all); FFmpeg 5.1 drops a frame at each, so it finds later frames under lower numbers"
        ]

    def _describe_damage(self, damaged: list[int], losses: list[Loss]) -> list[str]:
        """A phrase for each kind of damage within the range."""
        time_of = self.route.table.time
        parts = [describe_damage(damaged, time_of)] if damaged else []
        # Frames get their numbers some time after they are read.
        earliest = self._start_frame - _MAX_NUMBERING_LAG_FRAMES
        errors = [frame for frame in self._read_errors if earliest <= frame <= self._frame_count]
        if errors:
            places = counted(len(errors), "place")
            parts.append(f"the container is damaged in {places}, after {clock(time_of(errors[0]))}")
        start = time_of(self._start_frame - 1) if self._start_frame else Fraction(0)
        end = time_of(self._frame_count)
        return parts + describe_losses(losses, start, end, is_whole=self._end_frame is None)

    @property
    def _frame_count(self) -> int:
        """The frames so far, or up to the end of the range."""
        return len(self._blank) if self._end_frame is None else self._end_frame

    def _take(
        self, batches: Iterable[Pictures], after_batch: Callable[[], None] | None
    ) -> list[Transition]:
        for pictures in batches:
            frames_only_counted = pictures.first - len(self._blank)
            self._blank += bytes(frames_only_counted) + pictures.blank.tobytes()
            self._unread += b"\1" * frames_only_counted + pictures.estimated.tobytes()
            self._locate_range()
            self._damage.add(pictures)
            self.fingerprinter.add(pictures)
            if self._statistics:
                self._statistics.add(pictures)
            self._accept(self._detect(partial(self._detector.feed, pictures)))
            if self._rules:
                self._rules.advance(self._frame_count)
                self.fingerprinter.release(self._rules.open_start)
            if after_batch:
                after_batch()
        if self._end_frame is not None:
            self.done = len(self._blank) >= self._end_frame + CONTEXT_FRAMES
        return self._new_transitions()

    def _detect(self, step: Callable[[], Iterable[Transition]]) -> list[Transition]:
        """Run a step of the detector. Whatever goes wrong in a plug-in is blamed on it by name."""
        began = time.thread_time()
        try:
            found = list(step())
            scores = self._scorer.take_scores() if self._scorer is not None else ()
            if any(item.kind not in KINDS or item.end < item.start for item in found):
                raise ValueError("it reported an unknown kind, or an end before a start")
        except Exception as error:
            name = self._options["detector"]
            if name in registry.BUILT_IN:
                raise
            raise OptionError(registry.describe_failure(name, error)) from error
        self.detect_seconds += time.thread_time() - began
        if self._statistics:
            self._statistics.add_scores(scores)
        return found

    def _frame_at(self, position: Position) -> int | None:
        """The first frame at or after a position, or None if that has not come yet."""
        count = len(self._blank)

        def is_reached(frame: int) -> bool:
            return position.reached_by(frame, self.route.table.time(frame))

        frame = bisect_left(range(count), True, key=is_reached)
        return frame if frame < count else None

    def _locate_range(self) -> None:
        if self._end and self._end_frame is None:
            self._end_frame = self._frame_at(self._end)
        if self._rules is not None:
            return
        start_frame = self._frame_at(self._start) if self._start else 0
        if start_frame is None:
            return
        self._start_frame = start_frame
        count_blank = partial(self._blank.count, 1)
        time_of, fingerprint = self.route.table.time, self.fingerprinter.fingerprint
        self._rules = shot_rules(start_frame, time_of, count_blank, fingerprint, self._options)

    def _accept(self, found: list[Transition]) -> None:
        """Give times to the transitions that are not damage, and pass them to the shot rules."""
        if self._rules is None:
            return
        time_of = self.route.table.time
        for transition in found:
            if self._damage.explains(transition):
                continue
            # A plug-in's numbers may be numpy's, which JSON cannot hold.
            start = max(int(transition.start), 0)
            end = max(int(transition.end), 0)
            timed = Transition(
                transition.kind,
                start,
                end,
                time=float(time_of(start)),
                confidence=float(transition.confidence),
                end_time=float(time_of(end)),
            )
            self._rules.add(timed)

    def _new_transitions(self) -> list[Transition]:
        if self._rules is None:
            return []
        new = self._rules.transitions[self._transitions_returned :]
        self._transitions_returned += len(new)
        return new
