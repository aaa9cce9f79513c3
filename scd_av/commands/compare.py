"""`compare`: compressed and decoded methods on one file, each timed on its own."""

import platform
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial
from importlib.metadata import version
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from scd_av.analysis import file_pass
from scd_av.analysis.stopwatch import Stopwatch
from scd_av.commands.evaluate import labels_for
from scd_av.detectors import registry
from scd_av.errors import InputError, without_name
from scd_av.export.comparison_text import run_name
from scd_av.export.images import ImageWriter
from scd_av.files import outputs
from scd_av.files.config import configurable
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import decode_and_discard, library_versions
from scd_av.options import (
    DEFAULT_DETECTOR,
    EFFORTS,
    TOLERANCE,
    AnalyzeOptions,
    FilePath,
    Progress,
    Rate,
    Video,
    check_range,
    complete,
    thread_count,
    usable_cores,
)
from scd_av.results import Analysis, Transition
from scd_av.routes.choice import ROUTES
from scd_av.scoring.comparison import (
    BARE_DECODE,
    LEFT_OUT,
    WITH_KEYFRAMES,
    Comparison,
    Machine,
    Method,
)
from scd_av.scoring.disagreements import as_labels
from scd_av.scoring.labels import Label, LabelFile
from scd_av.scoring.matching import score
from scd_av.sources.byte_source import ByteSource
from scd_av.sources.locating import located


class _Variant(NamedTuple):
    options: AnalyzeOptions
    writes_keyframes: bool = False


class _Work(NamedTuple):
    """What one run did. A bare decode has no analysis."""

    demux_seconds: float
    detect_seconds: float = 0.0
    analysis: Analysis | None = None
    name: str = BARE_DECODE


class _Timing(NamedTuple):
    wall: float
    cpu: float
    work: _Work


@configurable
def compare(
    path: Video,
    *,
    detectors: str | Sequence[str] | None = None,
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
    """Time a bare decode and each detector on one file, on each route that can serve it.

    The default detector is also timed at each effort, and with an image of each shot.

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
    defaults = complete(AnalyzeOptions, {"stream": stream, "threads": threads})
    names = [detectors] if isinstance(detectors, str) else detectors or registry.BUILT_IN
    named = [_Variant({**defaults, "detector": name}) for name in names]
    for variant in named:
        registry.create_for(variant.options)
    label_file = None if truth is None else LabelFile(truth)
    with located(path, title, rate) as byte_source:
        outputs.check_files([html], [*byte_source.files, *filter(None, [truth])])
        byte_source.expect_rereading()
        # This run is not timed. It warms the file cache, and is what the others agree with or not.
        outcome = file_pass.run(byte_source, defaults, log_frames=True)
        labels = None if label_file is None else labels_for(label_file, outcome)
        reference = outcome.analysis
        jobs = [partial(_decode, byte_source, stream, threads)]
        jobs += [partial(_detect, byte_source, each) for each in _variants(named, reference)]

        methods: list[Method] = []
        found: dict[str, Sequence[Transition]] = {}
        warnings = [*reference.warnings, *(label_file.warnings if label_file else ())]
        for done, job in enumerate(jobs, 1):
            try:
                timings = sorted((_timed(job) for _ in range(repeat)), key=lambda each: each.cpu)
            except InputError as error:
                warnings.append(LEFT_OUT + without_name(error, byte_source.label))
                continue
            bare = methods[0] if methods else None
            methods.append(_method(timings, bare, reference, labels, tolerance))
            analysis = timings[0].work.analysis
            if analysis is not None and methods[-1].name == analysis.detector:
                found[run_name(methods[-1])] = analysis.transitions
            if progress:
                progress(done * repeat * reference.source.frames, done / len(jobs))
        comparison = Comparison(
            reference.source, threads, tuple(methods), tuple(warnings), repeat, _machine()
        )
        if html is not None and outcome.frame_log is not None:
            from scd_av.export.comparison_page import render  # It loads the template engine.

            page = render(comparison, reference, outcome.frame_log, labels, found, tolerance)
            outputs.write_file(html, page)
    return comparison


def _variants(named: list[_Variant], reference: Analysis) -> list[_Variant]:
    """The order of the runs is part of the output, so a new kind goes last."""
    # The default takes the cheapest route that can read the stream, so those before it cannot.
    usable_routes = list(dropwhile(lambda route: route.name != reference.route, ROUTES))

    def on_other_routes(variant: _Variant) -> list[_Variant]:
        needs = registry.create_for(variant.options).needs
        able = [each for each in usable_routes if each.gives.issuperset(needs)]
        return [variant._replace(options=variant.options | {"route": r.name}) for r in able[1:]]

    first, *others = named
    early = [first]
    late = []
    if first.options["detector"] == DEFAULT_DETECTOR:
        efforts = [each for each in EFFORTS if each != reference.effort]
        at_efforts = [_Variant(first.options | {"effort": effort}) for effort in efforts]
        whole_job = first._replace(writes_keyframes=True)
        early += [*at_efforts, *on_other_routes(first)]
        late = [whole_job]
        without_twin = [*at_efforts, *others, whole_job]
    else:
        without_twin = named
    return [
        *early,
        *others,
        *late,
        *(twin for each in without_twin for twin in on_other_routes(each)),
    ]


def _method(
    timings: list[_Timing],
    bare: Method | None,
    reference: Analysis,
    labels: list[Label] | None,
    tolerance: int,
) -> Method:
    """`timings` are in order of CPU time."""
    middle = (len(timings) - 1) // 2
    cpu, work = timings[middle].cpu, timings[middle].work
    walls = sorted(timing.wall for timing in timings)
    wall = walls[middle]
    bare_cpu = bare.cpu if bare else cpu
    analysis = work.analysis
    found = analysis.transitions if analysis else None
    default_way = (reference.detector, reference.route, reference.effort)
    return Method(
        name=work.name,
        route=analysis.route if analysis else "decoded",
        wall=wall,
        cpu=cpu,
        demux=work.demux_seconds,
        read=max(cpu - work.demux_seconds - work.detect_seconds, 0),
        detect=work.detect_seconds,
        frames_per_second=reference.source.frames / wall,
        times_real_time=reference.source.duration / wall,
        speed_up=bare.wall / wall if bare else 1.0,
        transitions=None if found is None else len(found),
        agreement=None if found is None else _agreement(reference.transitions, found, tolerance),
        score=None if found is None or labels is None else score(labels, found, tolerance),
        effort=analysis.effort if analysis else None,
        pictures_read=analysis.pictures_read if analysis else reference.source.frames,
        # Windows counts CPU time in steps of 16 ms, so a short run may have none.
        cpu_speed_up=bare_cpu / cpu if bare_cpu and cpu else None,
        is_default=analysis is not None
        and (work.name, analysis.route, analysis.effort) == default_way,
        cpu_min=timings[0].cpu,
        cpu_max=timings[-1].cpu,
        wall_min=walls[0],
        wall_max=walls[-1],
    )


def _agreement(
    reference: Sequence[Transition], found: Sequence[Transition], tolerance: int
) -> float | None:
    return score(as_labels(reference), found, tolerance).f1 if reference or found else 1.0


def _machine() -> Machine:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):  # Linux names it only here.
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(": ")[2]
    system = f"{platform.system()} {platform.machine()}"
    versions = (version("scd-av"), platform.python_version(), *library_versions())
    return Machine(processor, usable_cores(), system, *versions)


def _timed(job: Callable[[], _Work]) -> _Timing:
    wall_before = time.perf_counter()
    cpu_before = time.process_time()
    work = job()
    return _Timing(time.perf_counter() - wall_before, time.process_time() - cpu_before, work)


def _decode(byte_source: ByteSource, stream: int | None, threads: int) -> _Work:
    stopwatch = Stopwatch()
    with Input(byte_source, stream) as source:
        decode_and_discard(source.stream, stopwatch.timed(source.packets()), threads)
    return _Work(stopwatch.seconds)


def _detect(byte_source: ByteSource, variant: _Variant) -> _Work:
    run = partial(file_pass.run, byte_source, variant.options, time_demuxing=True)
    name = variant.options["detector"]
    if variant.writes_keyframes:
        name += WITH_KEYFRAMES
        with (
            tempfile.TemporaryDirectory() as folder,
            closing(ImageWriter(variant.options, folder=folder)) as images,
        ):
            outcome = run(follower=images)
            assert outcome.frame_log is not None
            images.finish(outcome.analysis, outcome.frame_log)
    else:
        outcome = run()
    return _Work(outcome.demux_seconds, outcome.detect_seconds, outcome.analysis, name)
