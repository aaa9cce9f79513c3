"""Runs the pass over a whole file or pipe, and hands on what later steps need from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from scd_av.analysis.description import with_origin
from scd_av.analysis.frame_statistics import FrameStatistics
from scd_av.analysis.stopwatch import Stopwatch
from scd_av.analysis.stream_pass import LIVE_BATCH_FRAMES, StreamPass
from scd_av.detectors.protocol import Detector
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.input.timeline import Timeline
from scd_av.options import FileOptions, Progress, Video
from scd_av.pictures import Pictures
from scd_av.results import Analysis, Shot, Source
from scd_av.routes.protocol import Request
from scd_av.routes.table import choose_route, read_all
from scd_av.sources.location import Location

_RATE_TOLERANCE = 0.005


@dataclass(frozen=True)
class FrameLog:
    """What stills, clips, scores and reports need to know of each frame."""

    timeline: Timeline  # When it is shown.
    index: FrameIndex  # Where it lies in the stream.
    statistics: FrameStatistics  # What it looks like, and how it scored.


@dataclass(frozen=True)
class Outcome:
    analysis: Analysis
    frame_log: FrameLog | None  # It is kept only on request, as it grows with the video.
    demux_seconds: float  # It is measured only on request, as that takes time itself.
    detect_seconds: float


def run(
    video: Video | Location,
    options: FileOptions,
    *,
    log_frames: bool = False,
    time_demuxing: bool = False,
    progress: Progress | None = None,
    on_shot: Callable[[Shot], None] | None = None,
    detector: Detector | None = None,
    on_pictures: Callable[[Pictures], None] | None = None,
) -> Outcome:
    statistics = FrameStatistics(on_pictures) if log_frames else None
    stopwatch = Stopwatch()
    with Input(video, options["stream"]) as source:
        live = on_shot is not None and source.location.is_live
        stream_pass = StreamPass(
            source.stream, options, statistics, live=live, sound=source.sound, detector=detector
        )
        source.report_read_errors(stream_pass.note_read_error)
        route = stream_pass.route
        if route.index is not None:
            source.bookmarks = route.index.bookmarks
        reporter = _Reporter(stream_pass, progress, on_shot)
        try:
            pieces = stream_pass.route_entry.pieces(source)
            for piece in stopwatch.timed(pieces) if time_demuxing else pieces:
                found = stream_pass.feed(piece)
                if (progress or on_shot) and (found or reporter.is_due()):
                    reporter.report(source.share_read())
                if stream_pass.done:
                    break
            losses = [] if stream_pass.done else source.losses()
            stream_pass.finish()
        finally:
            route.close()
        reporter.report(1.0)
        analysis = stream_pass.result(source.warnings, losses)
        analysis = replace(analysis, source=with_origin(analysis.source, source))
    frame_log = None
    if statistics is not None and route.index is not None:
        frame_log = FrameLog(route.timeline, route.index, statistics)
    return Outcome(analysis, frame_log, stopwatch.seconds, stream_pass.detect_seconds)


def number_frames(source: Input, threads: int) -> tuple[FrameIndex, Timeline]:
    """Read a whole input as cheaply as can be, only to learn where and when its frames are."""
    entry = choose_route(source.stream)
    request = Request(threads=threads, effort="fast", keep_index=True, sound=source.sound)
    route = entry.open(source.stream, request)
    for _ in read_all(source, entry, route):
        pass
    assert route.index is not None
    return route.index, route.timeline


def is_like(stated: Source, size: tuple[int, int], frame_rate: Fraction) -> bool:
    """Whether a result can be of a video with this size and rate."""
    rate_ratio = frame_rate / Fraction(stated.frame_rate)
    return size == (stated.width, stated.height) and abs(rate_ratio - 1) <= _RATE_TOLERANCE


def check_same_video(source: Input, stated: Source) -> None:
    context = source.stream.codec_context
    size = (context.width or stated.width, context.height or stated.height)
    if not is_like(stated, size, facts.frame_rate(source.stream)):
        raise source.location.error(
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
    ) -> None:
        self._pass = stream_pass
        self._progress = progress
        self._on_shot = on_shot
        self._frames_reported = 0
        self._shots_reported = 0

    def is_due(self) -> bool:
        return len(self._pass.route.timeline) >= self._frames_reported + LIVE_BATCH_FRAMES

    def report(self, share_read: float | None) -> None:
        self._frames_reported = len(self._pass.route.timeline)
        if self._progress:
            self._progress(self._frames_reported, share_read)
        if self._on_shot:
            for shot in self._pass.shots[self._shots_reported :]:
                self._shots_reported += 1
                self._on_shot(shot)
