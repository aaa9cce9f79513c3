"""Does one task of a batch. The same code runs in a local process and on a cluster's worker."""

import faulthandler
import os
import time
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import PurePosixPath

from scd_av.analysis import file_pass
from scd_av.analysis.file_pass import Follower, FrameLog
from scd_av.analysis.signals import Meter
from scd_av.commands.batch.previous_result import PreviousResult
from scd_av.commands.batch.records import ClipRecord, ClipRow, PendingClips
from scd_av.commands.batch.tasks import FileResult, Task
from scd_av.commands.targets import Targets, write_targets
from scd_av.errors import Error, without_name
from scd_av.export.json import dumps
from scd_av.files import outputs
from scd_av.formatting import without_secrets
from scd_av.media.input.timeline import Timeline
from scd_av.options import BatchOptions, Progress, SplitOptions, complete, only, thread_count
from scd_av.results import Analysis, Clip, Document, checksum_of
from scd_av.sources.byte_source import ByteSource
from scd_av.sources.locating import located

STALL_SECONDS = 900


def run_task(task: Task, threads: int) -> FileResult:
    """It ends the whole process if the task stalls, so it must have one to itself."""
    began = time.perf_counter()
    try:
        with _watchdog() as progress:
            analysis, record = _Work(task, threads, progress).run()
    except Error as error:
        return task.failure(without_name(error, without_secrets(task.video.source)))
    except Exception as error:  # One file must not end the batch.
        return task.failure(without_secrets(f"{type(error).__name__}: {error}"))
    return task.summary(analysis, record, round(time.perf_counter() - began, 3))


@contextmanager
def _watchdog() -> Iterator[Progress]:
    """faulthandler's timer needs no GIL, so it ends even a process that hangs inside a library."""
    last_reset = -float("inf")
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123

        def reset(*progress: object) -> None:
            nonlocal last_reset
            if time.monotonic() - last_reset > 1:
                last_reset = time.monotonic()
                faulthandler.dump_traceback_later(STALL_SECONDS, file=nowhere, exit=True)

        reset()
        try:
            yield reset
        finally:
            faulthandler.cancel_dump_traceback_later()


class _Work:
    def __init__(self, task: Task, threads: int, progress: Progress) -> None:
        self._task = task
        self._options = complete(BatchOptions, {"threads": threads, **task.settings.options})
        self._progress = progress
        self._wants_clips = task.settings.clips is not None
        self._copies = self._options["copy"] or self._options["smart"]
        self._meter = Meter()
        self._log: FrameLog | None = None

    def run(self) -> tuple[Analysis, ClipRecord | None]:
        task = self._task
        title, rate = self._options["title"], self._options["rate"]
        with located(task.video.source, title, rate, where_they_apply=True) as byte_source:
            targets = Targets(**task.targets)
            outputs.check_files([task.result_path], byte_source.files)
            targets.check(byte_source.files)
            if self._wants_clips or targets.need_pictures:
                byte_source.expect_rereading()
            previous = None
            if task.is_analysed:
                previous = task.earlier_analysis(PreviousResult(task.result_path))
            analysis = previous or self._analyze(byte_source, targets)
            if not self._wants_clips:
                return analysis, None
            kept = None if previous else task.earlier_clips(analysis)
            return analysis, kept or self._cut(byte_source, analysis)

    def _pass(
        self, byte_source: ByteSource, log_frames: bool, images: Follower | None = None
    ) -> Analysis:
        """Copies are not decoded, so their signals come from the pictures that this reads."""
        is_metered = self._wants_clips and self._copies
        outcome = file_pass.run(
            byte_source,
            self._options,
            log_frames=log_frames,
            progress=self._progress,
            on_pictures=self._meter.add_pictures if is_metered else None,
            follower=images,
        )
        self._log = outcome.frame_log
        return outcome.analysis

    def _analyze(self, byte_source: ByteSource, targets: Targets) -> Analysis:
        with targets.image_writer(self._options) as images:
            analysis = self._pass(byte_source, self._wants_clips or targets != Targets(), images)
            # A person may have corrected it since the batch began, so it is looked at only now.
            kept_aside = PreviousResult(self._task.result_path).set_aside()
            analysis = replace(analysis, warnings=(*analysis.warnings, *kept_aside))
            try:
                if self._log is not None:
                    analysis = write_targets(analysis, self._log, targets, images, self._progress)
            except Error as error:
                self._save(error.analysis, {})  # It names no inputs, so the next run tries again.
                raise
        self._save(analysis, self._task.inputs())
        return analysis

    def _save(self, analysis: Analysis, inputs: Document) -> None:
        document = analysis.to_dict() | {"batch": inputs}
        outputs.write_file(self._task.result_path, dumps(document))

    def _cut(self, byte_source: ByteSource, analysis: Analysis) -> ClipRecord:
        from scd_av.export.cutting import Cutter  # It loads the encoders' side of PyAV.

        task = self._task
        folder = task.clip_folder
        outputs.remove_unfinished(folder)
        source = analysis.source
        self._meter.shape = source.height / source.width / float(Fraction(source.pixel_aspect))
        if self._log is None and self._copies:
            self._pass(byte_source, log_frames=True)
        if self._log is None or (self._options["copy"] and self._options["end"] is not None):
            threads = thread_count(self._options["threads"])
            video = file_pass.index_again(byte_source, analysis, None, threads)
        else:
            video = self._log.video

        previous = ClipRecord.read(task.record_path)
        previous_rows = {row.clip: row for row in previous.rows} if previous else {}
        is_coded_alike = previous is not None and previous.coding == task.coding_inputs()
        describe = _Describer(analysis, video.table.timeline, folder)
        rows = []

        def is_there(clip: Clip) -> bool:
            old = previous_rows.get(describe.name_of(clip.path))
            if old is None or (old.start, old.end) != (clip.start, clip.end):
                return False
            if is_coded_alike and old.is_in(folder):
                signals = (old.brightness, old.contrast, old.motion)
                rows.append(describe.row(clip, (old.width, old.height), signals))
                return True
            return False

        options = only(SplitOptions, self._options)
        pending = PendingClips(task.pending_path)
        meter = None if self._copies else self._meter
        cutter = Cutter(video, analysis, folder, options, meter=meter, is_there=is_there)
        cutter.on_new_paths = lambda paths: pending.add(map(describe.name_of, paths))
        for written in cutter.write(self._progress):
            clip = written.clip
            signals = self._meter.signals(clip.start, clip.end)
            rows.append(describe.row(clip, (written.width, written.height), signals))
        for name in {*previous_rows, *pending.names} - {row.clip for row in rows}:
            is_ours = name in pending.names or previous_rows[name].is_in(folder)
            if is_ours and ".." not in PurePosixPath(name).parts:
                outputs.remove(outputs.under(folder, name.lstrip("/")))
        record = ClipRecord(
            task.clip_inputs(),
            task.coding_inputs(),
            checksum_of(analysis),
            sorted(rows, key=lambda row: row.start),
            cutter.warnings,
        ).with_shots(analysis.shots)
        record.write(task.record_path)
        pending.clear()
        return record


class _Describer:
    def __init__(self, analysis: Analysis, timeline: Timeline, folder: str) -> None:
        self._analysis = analysis
        self._timeline = timeline
        self._folder = folder
        transitions = [*analysis.transitions, *analysis.merged]
        self._starts = sorted(transition.start for transition in transitions)
        self._ends = sorted(transition.end for transition in transitions)

    def name_of(self, path: str) -> str:
        name = outputs.shown(path).removeprefix(outputs.shown(self._folder))
        return name.replace(os.sep, "/").lstrip("/")

    def row(
        self, clip: Clip, size: tuple[int, int], signals: tuple[float, float, float]
    ) -> ClipRow:
        start_time = self._timeline.time(clip.start)
        end_time = self._timeline.time(clip.end)
        name = self.name_of(clip.path)
        # A transition is inside if it begins before the clip's end, and ends after its start.
        inside = bisect_left(self._starts, clip.end) - bisect_left(self._ends, clip.start + 1)
        return ClipRow(
            name,
            clip.shot,
            clip.start,
            clip.end,
            round(float(start_time), 6),
            round(float(end_time), 6),
            round(float(end_time - start_time), 6),
            *size,
            round(float(Fraction(self._analysis.source.frame_rate)), 6),
            outputs.size_of(outputs.under(self._folder, name)) or 0,
            *signals,
            self._analysis.shots[clip.shot - 1].blank,
            inside,
        )
