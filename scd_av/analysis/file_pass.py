"""Runs the pass over a whole file or pipe, and hands on what later steps need from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple, Protocol

from scd_av.analysis.description import with_frames, with_origin
from scd_av.analysis.frame_statistics import FrameStatistics
from scd_av.analysis.shots import Fingerprint
from scd_av.analysis.stopwatch import Stopwatch
from scd_av.analysis.stream_pass import LIVE_BATCH_FRAMES, StreamPass
from scd_av.detectors.protocol import Detector
from scd_av.media.input import stream_info
from scd_av.media.input.container import Input
from scd_av.media.input.frame_cache import FrameCache
from scd_av.media.input.frame_table import FrameTable
from scd_av.media.input.geometry import Display
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.input.losses import Loss
from scd_av.media.input.timeline import Timeline
from scd_av.options import FileOptions, Progress, Video
from scd_av.pictures import Pictures
from scd_av.results import Analysis, Shot, Source, Transition
from scd_av.routes.choice import choose_route, read_all
from scd_av.routes.protocol import NEVER, Request
from scd_av.sources.byte_source import ByteSource

_RATE_TOLERANCE = 0.005
# Where a container states no rate, results that were saved by 0.2.0 have that of its clock.
_CLOCK_RATE = "1000/1"
_MAX_IMAGES_NAMED = 3


@dataclass(frozen=True)
class FrameLog:
    """What stills, clips, scores and reports need to know of each frame."""

    video: IndexedVideo  # It says when a frame is shown, and gives its picture.
    statistics: FrameStatistics  # It says what a frame looks like, and how it scored.
    fingerprint: Fingerprint  # It serves any frames of the last shot.

    @property
    def timeline(self) -> Timeline:
        return self.video.table.timeline


@dataclass(frozen=True)
class Outcome:
    analysis: Analysis
    frame_log: FrameLog | None  # It is kept only on request, as it grows with the video.
    demux_seconds: float  # It is measured only on request, as that takes time itself.
    detect_seconds: float


class Progressed(NamedTuple):
    """What has become certain so far."""

    shots: list[Shot]
    transitions: list[Transition]
    open_frames: range  # These belong to the shot that has not ended.
    describe: Callable[[], Source]


class Follower(Protocol):
    """It makes something of each shot while the pass still holds the shot's packets."""

    wants_previews: bool

    def begin(self, log: FrameLog, cache: FrameCache, *, is_live: bool) -> None: ...

    def follow(self, so_far: Progressed) -> list[Shot]:
        """Returns the next shots that it has finished with."""


def run(
    video: Video | ByteSource,
    options: FileOptions,
    *,
    log_frames: bool = False,
    time_demuxing: bool = False,
    progress: Progress | None = None,
    on_shot: Callable[[Shot], None] | None = None,
    detector: Detector | None = None,
    on_pictures: Callable[[Pictures], None] | None = None,
    follower: Follower | None = None,
    on_transition: Callable[[Transition], None] | None = None,
    check: Callable[[Source], None] | None = None,
) -> Outcome:
    """With a `follower`, frames are logged, and `on_shot` gets the shots that it returns.

    `check` is shown what the file states of itself, and may raise before anything is read.
    """
    log_frames = log_frames or follower is not None
    statistics = FrameStatistics(on_pictures) if log_frames else None
    stopwatch = Stopwatch()
    with Input(video, options["stream"], keep_seek_points=log_frames) as source:
        is_awaited = on_shot is not None or on_transition is not None
        live = is_awaited and source.byte_source.is_live
        request = Request(
            sound=source.sound,
            has_frame_per_packet=source.has_frame_per_packet,
            measures_sharpness=log_frames,
            display=None if follower is None else Display.of(source.stream),
            keeps_previews=follower is not None and follower.wants_previews,
        )
        stream_pass = StreamPass(
            source.stream, options, statistics, live=live, detector=detector, base=request
        )
        source.report_read_errors(stream_pass.note_read_error)
        route = stream_pass.route
        frame_log = None
        if statistics is not None:
            indexed = IndexedVideo.of(source, route.table)
            frame_log = FrameLog(indexed, statistics, stream_pass.fingerprinter.fingerprint)
        if follower is not None and frame_log is not None and route.cache is not None:
            follower.begin(frame_log, route.cache, is_live=live)
        reporter = _Reporter(stream_pass, progress, on_shot, on_transition, follower)
        try:
            if check is not None:
                check(stream_pass.source)
            packets = 0
            pieces = stream_pass.route_entry.pieces(source)
            for piece in stopwatch.timed(pieces) if time_demuxing else pieces:
                stream_pass.feed(piece, reporter.report_shots)
                # A batch of a live stream takes most of a minute to fill.
                packets += source.byte_source.is_live
                if progress and reporter.is_due(packets):
                    reporter.report_progress(source.share_read(), packets)
                if stream_pass.done:
                    break
            losses = source.losses(has_ended=not stream_pass.done)
            stream_pass.finish(reporter.report_shots)
        finally:
            route.close()
        reporter.report_progress(1.0)
        reporter.report_shots()
        analysis = stream_pass.result(
            source.warnings, [*losses, *_damaged_images(source, route.table)]
        )
        has_ended = options["end"] is None
        described = with_origin(analysis.source, source, route.table.timeline, has_ended=has_ended)
        analysis = replace(analysis, source=described)
        if source.byte_source.was_interrupted:
            note = "it was interrupted, so the result is partial: it has the shots up to there"
            analysis = replace(analysis, warnings=(note, *analysis.warnings))
    return Outcome(analysis, frame_log, stopwatch.seconds, stream_pass.detect_seconds)


def _damaged_images(source: Input, table: FrameTable) -> list[Loss]:
    frames = table.damaged_frames() if source.has_frame_per_packet else []
    names = [source.byte_source.parts[frame].name for frame in frames[:_MAX_IMAGES_NAMED]]
    return [
        Loss(f"{name} cannot be decoded", table.time(frame)) for name, frame in zip(names, frames)
    ]


def index_video(
    byte_source: ByteSource,
    stream: int | None,
    threads: int,
    stated: Source | None = None,
    *,
    headers_only: bool = False,
) -> IndexedVideo:
    """Read a video as cheaply as can be, only to learn where and when its frames are.

    It must be like `stated`, if that is given.
    """
    with Input(byte_source, stream, keep_seek_points=True) as source:
        if stated is not None:
            _check_same_video(source, stated)
        entry = choose_route(source.stream)
        request = Request(
            threads=threads,
            # With no picture to read, a plan would only cost its prior.
            effort="exhaustive" if headers_only else "fast",
            start=NEVER if headers_only else None,
            sound=source.sound,
            has_frame_per_packet=source.has_frame_per_packet,
        )
        route = entry.open(source.stream, request)
        for _ in read_all(source, entry, route):
            pass
        return IndexedVideo.of(source, route.table)


def index_again(
    byte_source: ByteSource, analysis: Analysis, stream: int | None, threads: int
) -> IndexedVideo:
    """The video of an earlier analysis. Its headers alone are read, unless it was damaged."""
    stated = analysis.source
    stream = stated.stream if stream is None else stream
    is_sound = not analysis.damaged_frames
    video = index_video(byte_source, stream, threads, stated, headers_only=is_sound)
    end = max((shot.end for shot in analysis.shots), default=0)
    if end > len(video.table):
        raise byte_source.error(f"it ends before frame {end - 1}, which the shots include")
    return video


def is_like(stated: Source, size: tuple[int, int], frame_rate: Fraction | None) -> bool:
    """Whether a result can be of a video with this size, and with this rate if it is known."""
    if size != (stated.width, stated.height):
        return False
    if frame_rate is None or stated.frame_rate == _CLOCK_RATE:
        return True
    return abs(frame_rate / Fraction(stated.frame_rate) - 1) <= _RATE_TOLERANCE


def _check_same_video(source: Input, stated: Source) -> None:
    context = source.stream.codec_context
    size = (context.width or stated.width, context.height or stated.height)
    if not is_like(stated, size, stream_info.stated_rate(source.stream)):
        raise source.byte_source.error(
            f"the analysis is of another video "
            f"({stated.width}x{stated.height} at {stated.frame_rate})"
        )


class _Reporter:
    """Tells the caller how far the pass has come, and each shot once."""

    def __init__(
        self,
        stream_pass: StreamPass,
        progress: Progress | None,
        on_shot: Callable[[Shot], None] | None,
        on_transition: Callable[[Transition], None] | None,
        follower: Follower | None,
    ) -> None:
        self._on_transition = on_transition
        self._transitions_reported = 0
        self._pass = stream_pass
        self._progress = progress
        self._on_shot = on_shot
        self._follower = follower
        self._frames_reported = 0
        self._shots_reported = 0

    def is_due(self, packets: int) -> bool:
        return (
            max(len(self._pass.route.table), packets) >= self._frames_reported + LIVE_BATCH_FRAMES
        )

    def report_progress(self, share_read: float | None, packets: int = 0) -> None:
        self._frames_reported = max(len(self._pass.route.table), packets)
        if self._progress:
            self._progress(self._frames_reported, share_read)

    def report_shots(self) -> None:
        state = self._pass
        for transition in state.transitions[self._transitions_reported :]:
            self._transitions_reported += 1
            if self._on_transition is not None:
                self._on_transition(transition)
        if self._follower is None:
            shots = state.shots[self._shots_reported :]
            self._shots_reported += len(shots)
        else:
            describe = partial(with_frames, state.source, state.route, 1)
            so_far = Progressed(state.shots, state.transitions, state.open_frames, describe)
            shots = self._follower.follow(so_far)
        if self._on_shot is not None:
            for shot in shots:
                self._on_shot(shot)
