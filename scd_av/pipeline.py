"""`analyze`: runs the analyser over a file or a pipe, then writes the files asked for."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

# Deeper in our chain of imports, numpy's own would cross the end of a block of CPython's frame
# stack some 1,700 times, and map and unmap memory at each: a tenth of start-up.
import numpy  # noqa: F401

from scd_av import outputs
from scd_av.analyzer import LIVE_BATCH_FRAMES, Run
from scd_av.detectors import registry
from scd_av.errors import OptionError
from scd_av.media.container import Input, is_pipe
from scd_av.media.route import Request, Route
from scd_av.options import FilePath, ImageSettings, Progress, Settings, thread_count
from scd_av.positions import Time
from scd_av.results import Analysis, Shot
from scd_av.stopwatch import Stopwatch
from scd_av.text import csv_lines
from scd_av.trace import Trace


@dataclass(frozen=True)
class Outcome:
    """An analysis, and what the files and figures made from it need besides."""

    analysis: Analysis
    route: Route
    trace: Trace | None
    demux_seconds: float
    detect_seconds: float


def analyze(
    path: FilePath,
    *,
    detector: str = Settings.detector,
    parameters: Mapping[str, Any] | None = None,
    sensitivity: float | None = None,
    route: str = Settings.route,
    exhaustive: bool = False,
    stream: int | None = None,
    crop: str | Sequence[int] | None = None,
    start: Time | None = None,
    end: Time | None = None,
    min_shot: Time | None = None,
    max_shot: Time | None = None,
    short_shots: str = Settings.short_shots,
    strict: bool = False,
    threads: int | None = None,
    keyframes: FilePath | None = None,
    per_shot: int = ImageSettings.per_shot,
    image_format: str = ImageSettings.image_format,
    image_width: int | None = None,
    scores: FilePath | None = None,
    html: FilePath | None = None,
    contact_sheet: FilePath | None = None,
    progress: Progress | None = None,
    on_shot: Callable[[Shot], None] | None = None,
) -> Analysis:
    """Find the shots in a video. The path "-" is standard input.

    The options are those of `scd-av analyze`; `parameters` is its `--set`. `progress` is called
    with the frames read and the share of the file that they are (None for a pipe). `on_shot` is
    called with each shot as soon as it is certain, which is before it has images.
    """
    settings = Settings(
        detector=detector,
        parameters=parameters,
        sensitivity=sensitivity,
        route=route,
        exhaustive=exhaustive,
        crop=crop,
        start=start,
        end=end,
        min_shot=min_shot,
        max_shot=max_shot,
        short_shots=short_shots,
        strict=strict,
        threads=threads,
    )
    images = ImageSettings(per_shot=per_shot, image_format=image_format, image_width=image_width)
    registry.create_for(settings)  # a wrong name or parameter is reported before anything is read
    pictorial = {"keyframes": keyframes, "html": html, "contact-sheet": contact_sheet}
    asked = [name for name, target in pictorial.items() if target is not None]
    if asked and is_pipe(path):
        raise OptionError(f"--{asked[0]} needs a second reading, which a pipe does not allow")
    if contact_sheet is not None:
        outputs.image_format_of(contact_sheet)
    outputs.check_files([scores, html, contact_sheet], [path])
    if keyframes is not None:
        outputs.check_folder(keyframes)

    traced = bool(asked) or scores is not None
    outcome = run(path, stream, settings, traced=traced, progress=progress, on_shot=on_shot)
    if scores is not None:
        outputs.write_file(scores, _scores_csv(outcome))
    if not asked:
        return outcome.analysis
    from scd_av.illustration import illustrate  # brings in the decoder and the templates

    return illustrate(outcome, thread_count(threads), images, keyframes, html, contact_sheet)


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
    trace = Trace() if traced else None
    with Input(path, stream) as source:
        live = on_shot is not None and source.is_pipe
        analyser = Run(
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


def _scores_csv(outcome: Outcome) -> str:
    assert outcome.trace is not None
    shots, when = outcome.analysis.shots, outcome.route.timeline.time
    first, end = (shots[0].start, shots[-1].end) if shots else (outcome.trace.first,) * 2
    rows = enumerate(outcome.trace.scores(first, end).tolist(), first)
    table = ((frame, round(float(when(frame)), 6), round(score, 4)) for frame, score in rows)
    return "frame,time,score\n" + csv_lines(table)
