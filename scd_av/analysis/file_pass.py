"""`analyze`: runs the analyser over a file or a pipe, then writes the files asked for."""

import os
from collections.abc import Callable
from dataclasses import dataclass

# Deeper in our chain of imports, numpy's own would cross the end of a block of CPython's frame
# stack some 1,700 times, and map and unmap memory at each: a tenth of start-up.
import numpy  # noqa: F401

from scd_av.analysis.frame_statistics import FrameStatistics
from scd_av.analysis.stopwatch import Stopwatch
from scd_av.analysis.stream_pass import LIVE_BATCH_FRAMES, StreamPass
from scd_av.media.input.container import Input
from scd_av.options import FilePath, Progress, Settings
from scd_av.results import Analysis, Shot
from scd_av.routes.protocol import Request, Route


@dataclass(frozen=True)
class Outcome:
    """An analysis, and what the files and figures made from it need besides."""

    analysis: Analysis
    route: Route
    trace: FrameStatistics | None
    demux_seconds: float
    detect_seconds: float


def run(
    path: FilePath,
    stream: int | None,
    settings: Settings,
    *,
    traced: bool = False,
    timed: bool = False,
    progress: Progress | None = None,
    on_shot: Callable[[Shot], None] | None = None,
) -> Outcome:
    trace = FrameStatistics() if traced else None
    with Input(path, stream) as source:
        live = on_shot is not None and source.is_pipe
        analyser = StreamPass(
            source.stream, settings, trace, LIVE_BATCH_FRAMES if live else Request.batch_frames
        )
        timeline, frames, told = analyser.route.timeline, 0, 0
        stopwatch, source.on_read_error = Stopwatch(), analyser.note_read_error

        def tell(share: float | None) -> None:
            nonlocal told
            if progress:
                progress(len(timeline), share)
            while on_shot and told < len(analyser.shots):
                told += 1
                on_shot(analyser.shots[told - 1])

        try:
            packets = source.unframed() if analyser.route.name == "compressed" else source.packets()
            watched = progress or on_shot
            for packet in stopwatch.timing(packets) if timed else packets:
                found = analyser.feed(packet)
                if watched and (found or len(timeline) >= frames + LIVE_BATCH_FRAMES):
                    frames = len(timeline)
                    tell(source.share_read())
                if analyser.done:
                    break
            analyser.finish()
        finally:
            analyser.route.close()
        tell(1.0)
        analysis = analyser.result(os.fspath(path), source.warnings)
    return Outcome(analysis, analyser.route, trace, stopwatch.seconds, analyser.detect_seconds)
