"""`compare`: compressed and decoded methods on one file, each timed on its own."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from scd_av.analysis import file_pass
from scd_av.analysis.stopwatch import Stopwatch
from scd_av.detectors import registry
from scd_av.errors import InputError, OptionError
from scd_av.export.illustration import illustrate
from scd_av.files import outputs
from scd_av.media.input.container import Input, is_pipe
from scd_av.media.input.decoder import decode_quietly, drain, limit
from scd_av.options import (
    TOLERANCE,
    FilePath,
    ImageSettings,
    Progress,
    Settings,
    check_range,
    thread_count,
)
from scd_av.results import Source, Transition, as_plain
from scd_av.scoring.labels import Label, read_labels
from scd_av.scoring.matching import Score, score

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
    speed_up: float  # in wall time, over the bare decode
    transitions: int | None
    agreement: float | None  # F1 against the default detector's transitions
    score: Score | None


@dataclass(frozen=True)
class Comparison:
    source: Source
    threads: int
    methods: tuple[Method, ...]
    warnings: tuple[str, ...]

    def rows(self) -> list[dict[str, Any]]:
        scored = any(method.score for method in self.methods)
        blank = dict.fromkeys(Score().to_dict()) if scored else {}
        return [
            {
                k: round(v, 5) if isinstance(v, float) else v
                for k, v in vars(method).items()
                if k != "score"
            }
            | (method.score.to_dict() if method.score else blank)
            for method in self.methods
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "source": as_plain(self.source),
            "threads": self.threads,
            "methods": self.rows(),
            "warnings": list(self.warnings),
        }


class _Work(NamedTuple):
    route: str
    demux: float
    detect: float = 0.0
    transitions: tuple[Transition, ...] | None = None


def compare(
    path: FilePath,
    *,
    detectors: Sequence[str] | None = None,
    truth: FilePath | None = None,
    tolerance: int = TOLERANCE,
    repeat: int = 1,
    stream: int | None = None,
    threads: int | None = None,
    html: FilePath | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Time a bare decode and each detector (by default, all that are built in) on one file."""
    check_range("repeat", repeat, 1, 1000)
    check_range("tolerance", tolerance, 0, 10_000)
    threads = thread_count(threads)
    if is_pipe(path):
        raise OptionError("compare reads a file many times, which a pipe does not allow")
    plans = [Settings(detector=name, threads=threads) for name in detectors or registry.BUILT_IN]
    for plan in plans:
        registry.create_for(plan)
    labels = None if truth is None else read_labels(truth)
    outputs.check_files([html], [path, *filter(None, [truth])])

    # This run is not timed. It warms the file cache, and is what the others agree with or not.
    outcome = file_pass.run(path, stream, Settings(threads=threads), traced=html is not None)
    source, warnings = outcome.analysis.source, list(outcome.analysis.warnings)
    default = [Label(t.start, t.end, t.kind) for t in outcome.analysis.transitions]
    if outcome.analysis.route == "compressed" and plans[0].detector == Settings.detector:
        plans.insert(1, replace(plans[0], route="decoded"))

    methods: list[Method] = []
    for done, settings in enumerate([None, *plans], 1):
        try:
            wall, cpu, work = _median_run(_job(path, stream, threads, settings), repeat)
        except InputError as error:
            warnings.append("left out: " + str(error).removeprefix(f"{source.path}: "))
            continue
        found = work.transitions
        agreement = None if found is None else score(default, found, tolerance).f1
        methods.append(
            Method(
                settings.detector if settings else BARE_DECODE,
                *(work.route, wall, cpu, work.demux, max(cpu - work.demux - work.detect, 0)),
                work.detect,
                frames_per_second=source.frames / wall,
                times_real_time=source.duration / wall,
                speed_up=methods[0].wall / wall if methods else 1.0,
                transitions=None if found is None else len(found),
                agreement=1.0 if found == () and not default else agreement,
                score=None if found is None or labels is None else score(labels, found, tolerance),
            )
        )
        if progress:
            progress(done * repeat * source.frames, done / (len(plans) + 1))
    comparison = Comparison(source, threads, tuple(methods), tuple(warnings))
    if html is not None:
        illustrate(outcome, threads, ImageSettings(), html=html, comparison=comparison)
    return comparison


def _median_run(job: Callable[[], _Work], repeat: int) -> tuple[float, float, _Work]:
    runs = []
    for _ in range(repeat):
        wall, cpu = time.perf_counter(), time.process_time()
        work = job()
        runs.append((time.perf_counter() - wall, time.process_time() - cpu, work))
    return sorted(runs, key=lambda run: run[0])[(repeat - 1) // 2]


def _job(
    path: FilePath, stream: int | None, threads: int, settings: Settings | None
) -> Callable[[], _Work]:
    def decode() -> _Work:
        stopwatch = Stopwatch()
        with Input(path, stream) as source:
            context = limit(source.stream.codec_context, threads)
            for packet in stopwatch.timing(source.packets()):
                decode_quietly(context, packet)
            drain(context)
        return _Work("decoded", stopwatch.seconds)

    def detect() -> _Work:
        assert settings is not None
        outcome = file_pass.run(path, stream, settings, timed=True)
        analysis = outcome.analysis
        return _Work(
            analysis.route, outcome.demux_seconds, outcome.detect_seconds, analysis.transitions
        )

    return detect if settings else decode
