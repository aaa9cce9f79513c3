"""`compare`: compressed and decoded methods on one file, each timed on its own."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from scd_av.analysis import file_pass
from scd_av.analysis.stopwatch import Stopwatch
from scd_av.commands.evaluate import labels_for
from scd_av.detectors import registry
from scd_av.errors import InputError
from scd_av.export.images import ImageWriter
from scd_av.files import outputs
from scd_av.files.config import configurable
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import decode_and_discard
from scd_av.options import (
    DEFAULT_DETECTOR,
    EFFORTS,
    TOLERANCE,
    AnalyzeOptions,
    FileOptions,
    FilePath,
    Progress,
    Rate,
    Video,
    check_range,
    complete,
    thread_count,
)
from scd_av.results import Analysis, Document, Source, Transition, as_plain
from scd_av.routes.choice import ROUTES
from scd_av.scoring.labels import Label, LabelFile
from scd_av.scoring.matching import Score, score
from scd_av.sources.byte_source import ByteSource
from scd_av.sources.locating import located

BARE_DECODE = "bare decode"


@dataclass(frozen=True)
class Method:
    """Times are seconds. `demux`, `read` (parse or decode) and `detect` add up to `cpu`."""

    name: str
    route: str
    wall: float
    cpu: float
    demux: float
    read: float
    detect: float
    frames_per_second: float
    times_real_time: float
    speed_up: float  # It is in wall time, over the bare decode.
    transitions: int | None
    agreement: float | None  # It is F1 against the default detector's transitions.
    score: Score | None
    effort: str | None = None
    pictures_read: int | None = None


@dataclass(frozen=True)
class Comparison:
    """The result of `compare`: the bare decode, then each method."""

    source: Source
    threads: int
    methods: tuple[Method, ...]
    warnings: tuple[str, ...]

    def rows(self) -> list[Document]:
        """The rows of the command's CSV."""
        has_scores = any(method.score for method in self.methods)
        rows = []
        for method in self.methods:
            row = {}
            for name, value in vars(method).items():
                row[name] = round(value, 5) if isinstance(value, float) else value
            for name in ("score", "effort", "pictures_read"):
                row.pop(name, None)
            if method.score:
                row |= method.score.to_dict()
            elif has_scores:
                row |= dict.fromkeys(Score().to_dict())
            # Programs may count on the places of the older columns, so these come last.
            rows.append(row | {"effort": method.effort, "pictures_read": method.pictures_read})
        return rows

    def to_dict(self) -> Document:
        """The command's JSON."""
        return {
            "source": as_plain(self.source),
            "threads": self.threads,
            "methods": self.rows(),
            "warnings": list(self.warnings),
        }


class _Work(NamedTuple):
    """What one run did. A bare decode has no analysis."""

    demux_seconds: float
    detect_seconds: float = 0.0
    analysis: Analysis | None = None


class _Timing(NamedTuple):
    wall: float
    cpu: float
    work: _Work


@configurable
def compare(
    path: Video,
    *,
    detectors: Sequence[str] | None = None,
    truth: FilePath | None = None,
    tolerance: int = TOLERANCE,
    repeat: int = 1,
    stream: int | None = None,
    threads: int | None = None,
    title: int | None = None,
    rate: Rate | None = None,
    html: FilePath | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Time a bare decode and each detector on one file, the default one at each effort.

    Args:
        path: Any source that `analyze` takes.
        detectors: The methods to time. By default they are all that are built in.
        truth: A file of labels to score each method against.
        tolerance: How many frames a report may lie from its label.
        repeat: Each time is the median of this many runs.
        stream: The video stream, by FFmpeg's index. By default it is the one FFmpeg ranks best.
        threads: The threads that every run gets. By default it is the cores, up to 8.
        title: A DVD's title. By default it is the longest.
        rate: The frames a second of numbered images.
        html: A file in which to write a self-contained report.
        progress: Called after each method, with the frames read and the share of the methods done.

    Returns:
        Each method's times and findings. One that cannot read this video is named in a warning.

    Raises:
        OptionError: An option is wrong.
        InputError: The video or the labels cannot be read.
        OutputError: The report cannot be written, or would overwrite an input.
    """
    check_range("repeat", repeat, 1, 1000)
    check_range("tolerance", tolerance, 0, 10_000)
    threads = thread_count(threads)
    default_options = complete(FileOptions, {"stream": stream, "threads": threads})
    variants: list[FileOptions] = [
        {**default_options, "detector": name} for name in detectors or registry.BUILT_IN
    ]
    for options in variants:
        registry.create_for(options)
    label_file = None if truth is None else LabelFile(truth)
    with located(path, title, rate) as byte_source:
        outputs.check_files([html], [*byte_source.files, *filter(None, [truth])])
        byte_source.expect_rereading()
        # This run is not timed. It warms the file cache, and is what the others agree with or not.
        outcome = file_pass.run(byte_source, default_options, log_frames=True)
        labels = None if label_file is None else labels_for(label_file, outcome)
        reference = outcome.analysis
        if variants[0]["detector"] == DEFAULT_DETECTOR:
            variants[1:1] = _other_ways(default_options, reference)
        jobs = [partial(_decode, byte_source, stream, threads)]
        jobs += [partial(_detect, byte_source, options) for options in variants]

        methods: list[Method] = []
        warnings = list(reference.warnings)
        if label_file is not None:
            warnings += label_file.warnings
        for done, job in enumerate(jobs, 1):
            try:
                timing = _median_timing(job, repeat)
            except InputError as error:
                warnings.append("left out: " + str(error).removeprefix(f"{byte_source.label}: "))
                continue
            bare_wall = methods[0].wall if methods else timing.wall
            methods.append(_method(timing, bare_wall, reference, labels, tolerance))
            if progress:
                progress(done * repeat * reference.source.frames, done / len(jobs))
        comparison = Comparison(reference.source, threads, tuple(methods), tuple(warnings))
        if html is not None and outcome.frame_log is not None:
            images = complete(AnalyzeOptions, {"threads": threads})
            log = outcome.frame_log
            ImageWriter(images, html=html).finish(reference, log, comparison=comparison)
    return comparison


def _other_ways(options: FileOptions, reference: Analysis) -> list[FileOptions]:
    """The same options at each other effort, and on each other route that can read the video."""
    ways: list[FileOptions] = [
        {**options, "effort": effort} for effort in EFFORTS if effort != reference.effort
    ]
    for route in ROUTES:
        if route.name != reference.route and route.reads_codec(reference.source.codec):
            ways.append({**options, "route": route.name})
    return ways


def _method(
    timing: _Timing,
    bare_wall: float,
    reference: Analysis,
    labels: list[Label] | None,
    tolerance: int,
) -> Method:
    work = timing.work
    analysis = work.analysis
    found = analysis.transitions if analysis else None
    return Method(
        name=analysis.detector if analysis else BARE_DECODE,
        route=analysis.route if analysis else "decoded",
        wall=timing.wall,
        cpu=timing.cpu,
        demux=work.demux_seconds,
        read=max(timing.cpu - work.demux_seconds - work.detect_seconds, 0),
        detect=work.detect_seconds,
        frames_per_second=reference.source.frames / timing.wall,
        times_real_time=reference.source.duration / timing.wall,
        speed_up=bare_wall / timing.wall,
        transitions=None if found is None else len(found),
        agreement=None if found is None else _agreement(reference.transitions, found, tolerance),
        score=None if found is None or labels is None else score(labels, found, tolerance),
        effort=analysis.effort if analysis else None,
        pictures_read=analysis.pictures_read if analysis else reference.source.frames,
    )


def _agreement(
    reference: Sequence[Transition], found: Sequence[Transition], tolerance: int
) -> float | None:
    if not reference and not found:
        return 1.0
    labels = [Label(transition.start, transition.end, transition.kind) for transition in reference]
    return score(labels, found, tolerance).f1


def _median_timing(job: Callable[[], _Work], repeat: int) -> _Timing:
    timings = []
    for _ in range(repeat):
        wall_before = time.perf_counter()
        cpu_before = time.process_time()
        work = job()
        wall = time.perf_counter() - wall_before
        timings.append(_Timing(wall, time.process_time() - cpu_before, work))
    timings.sort(key=lambda timing: timing.wall)
    return timings[(repeat - 1) // 2]


def _decode(byte_source: ByteSource, stream: int | None, threads: int) -> _Work:
    stopwatch = Stopwatch()
    with Input(byte_source, stream) as source:
        decode_and_discard(source.stream, stopwatch.timed(source.packets()), threads)
    return _Work(stopwatch.seconds)


def _detect(byte_source: ByteSource, options: FileOptions) -> _Work:
    outcome = file_pass.run(byte_source, options, time_demuxing=True)
    return _Work(outcome.demux_seconds, outcome.detect_seconds, outcome.analysis)
