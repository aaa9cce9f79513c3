"""Makes a clip of each shot of an analysis. `split` and `batch` both come here."""

import contextlib
import glob
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from scd_av.analysis.shots import pure_ranges
from scd_av.analysis.signals import Meter
from scd_av.errors import OptionError, UnsupportedStreamError
from scd_av.export.copied_ranges import FrameRange, move_warnings, moved_to_access_points
from scd_av.files import names, outputs
from scd_av.formatting import counted, is_url
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.output.clip_codecs import CODECS, DEFAULT_CODEC, Settings
from scd_av.media.output.clips import ClipWriter
from scd_av.media.output.contents import loss_warnings
from scd_av.media.output.encoding import TimedFrame
from scd_av.media.output.packet_plan import PacketPlanner
from scd_av.media.output.segments import Segment
from scd_av.options import LAST_SHOT, FilePath, Progress, SplitOptions, parse_shots, thread_count
from scd_av.positions import parse_position
from scd_av.results import Analysis, Clip


@dataclass(frozen=True)
class Written:
    """A clip that is now there, with the size of its pictures as they are stored."""

    clip: Clip
    width: int
    height: int


class Cutter:
    """`warnings` are complete once all is written."""

    def __init__(
        self,
        video: IndexedVideo,
        analysis: Analysis,
        folder: FilePath,
        options: SplitOptions,
        *,
        meter: Meter | None = None,
        is_there: Callable[[Clip], bool] | None = None,
    ) -> None:
        """Prepare to cut.

        Args:
            video: The video.
            analysis: Its shots.
            folder: Where the clips go.
            options: All of `split`'s.
            meter: It is shown the frames that are encoded.
            is_there: For a caller that looks after the folder itself. It says whether an earlier
                run's clip can stay. Such a clip is neither encoded nor yielded.
        """
        self._meter = meter
        self._is_there = is_there
        self._is_in_batch = is_there is not None
        self._video = video
        self._analysis = analysis
        self._timeline = video.table.timeline
        self._folder = folder
        self._options = options
        self._codec = options["codec"] or DEFAULT_CODEC
        shots = len(analysis.shots)
        self._namer = names.Namer(options["name"], video.byte_source, analysis.source, shots)
        self._clips: list[Clip] = []
        self._paths: dict[str, dict[int, str]] = {}  # Each extension has each shot's path.
        self._existing_paths: set[str] = set()
        # It is told of the files that are about to be made, before any is.
        self.on_new_paths: Callable[[list[str]], None] = lambda paths: None
        self.warnings: list[str] = []

    def write(self, progress: Progress | None = None) -> Iterator[Written]:
        def on_frame(frame: int) -> None:
            if progress:
                progress(frame, min(frame / self._analysis.source.frames, 1.0))

        def take(timed: TimedFrame) -> None:
            on_frame(timed.number)
            if self._meter is not None:
                self._meter.add_frame(timed.number, float(timed.start), timed.frame)

        options = self._options
        threads = thread_count(options["threads"])
        crf = None if options["smart"] else options["crf"]
        settings = Settings(self._codec, crf, options["clip_height"], threads)
        writer = ClipWriter(self._video, self._analysis.source.timecode, settings, take)
        paths = []
        try:
            with contextlib.closing(writer):
                for clip, frames in self._planned(writer):
                    written = self._write(writer, clip, frames)
                    on_frame(clip.end)
                    paths.append(written.clip.path)
                    yield written
                self.warnings += _fallback_warnings(writer.fallbacks)
                self.warnings += loss_warnings(writer.losses)
        except UnsupportedStreamError as error:
            raise self._video.byte_source.error(str(error)) from None
        if not self._is_in_batch:
            replaced = [path for path in paths if path in self._existing_paths]
            self.warnings += outputs.replacement_warnings(replaced, "clip")
            self.warnings += self._leftover_warnings(paths)

    def _planned(self, writer: ClipWriter) -> list[tuple[Clip, range]]:
        """Each clip that is to be written, with the frames to ask for."""
        wanted = self._ranges_by_shot()
        if self._options["copy"] and wanted:
            return self._planned_copies(wanted, writer.copier.planner)
        self._clips = [Clip("", shot, *each, *each) for shot, each in wanted.items()]
        planned = [(clip, range(clip.start, clip.end)) for clip in self._clips]
        if not self._options["smart"]:
            planned = [(clip, frames) for clip, frames in planned if not self._can_stay(clip)]
            writer.expect_encoding([frames for _, frames in planned])
        return planned

    def _planned_copies(
        self, wanted: dict[int, FrameRange], planner: PacketPlanner
    ) -> list[tuple[Clip, range]]:
        moved = moved_to_access_points(wanted, planner.access_points, len(self._timeline))
        self.warnings += move_warnings(wanted, moved)
        planned = []
        for shot, (start, end) in moved.items():
            if self._is_long_enough(start, end):
                clip = Clip("", shot, start, planner.shown_end(start, end), *wanted[shot])
                planned.append((clip, range(start, end)))
        self._clips = [clip for clip, _ in planned]
        if any(clip.end > frames.stop for clip, frames in planned):
            self.warnings.append(
                "the GOPs are open, so a clip may end with the first frame of the next"
            )
        return planned

    def _can_stay(self, clip: Clip) -> bool:
        path = self._path(clip, CODECS[self._codec].container.extension)
        return self._is_there is not None and self._is_there(replace(clip, path=path))

    def _write(self, writer: ClipWriter, clip: Clip, frames: range) -> Written:
        if self._meter is not None:
            self._meter.begin_shot()
        path_for = partial(self._path, clip)
        if self._options["smart"]:
            made = writer.write_smart(frames, path_for)
        else:
            made = writer.write(Segment(frames, self._options["copy"]), path_for)
        copied = clip.end - clip.start if self._options["copy"] else made.copied_frames
        size = made.size or (self._analysis.source.width, self._analysis.source.height)
        return Written(replace(clip, path=outputs.shown(made.path), copied_frames=copied), *size)

    def _ranges_by_shot(self) -> dict[int, FrameRange]:
        """The frames wanted of each shot that gets a clip."""
        shots = self._analysis.shots
        ranges = [(shot.start, shot.end) for shot in shots]
        if self._options["trim_transitions"]:
            ranges = pure_ranges(shots, self._analysis.transitions)
        chosen = self._chosen_shots()
        wanted = {}
        for number, (shot, (start, end)) in enumerate(zip(shots, ranges), 1):
            is_skipped = number not in chosen or (self._options["skip_blank"] and shot.blank)
            if self._is_long_enough(start, end) and not is_skipped:
                wanted[number] = (start, end)
        return wanted

    def _chosen_shots(self) -> set[int]:
        """In a batch, a video that has fewer shots than were asked for is no mistake."""
        count = len(self._analysis.shots)
        ranges = parse_shots(self._options["shots"])
        if not ranges:
            return set(range(1, count + 1))
        # A range that is open at its end names only its first shot.
        last = max(each[0] if LAST_SHOT in each else each[-1] for each in ranges)
        if last > count and not self._is_in_batch:
            raise OptionError(f"shots: there is no shot {last}; the last is shot {count}")
        return {shot for each in ranges for shot in range(each.start, min(each.stop, count + 1))}

    def _is_long_enough(self, start: int, end: int) -> bool:
        """If short shots are dropped, so is one that trimming or an I-frame has made short."""
        shortest = parse_position(self._options["min_shot"], "min-shot")
        if start >= end or shortest is None or self._options["short_shots"] != "drop":
            return start < end
        return shortest.reached_by(
            end - start, self._timeline.time(end) - self._timeline.time(start)
        )

    def _path(self, clip: Clip, extension: str) -> str:
        """The first time that an extension is asked for, the paths of all the clips are checked."""
        if extension not in self._paths:
            paths = [
                outputs.under(self._folder, self._name(each) + extension) for each in self._clips
            ]
            names.check_distinct(paths, set())
            existing = [path for path in paths if outputs.would_replace(path)]
            for path in existing:
                outputs.refuse_overwriting(path, self._video.byte_source.files)
            self.on_new_paths(sorted(set(paths) - set(existing)))
            self._existing_paths.update(map(outputs.shown, existing))
            self._paths[extension] = {each.shot: path for each, path in zip(self._clips, paths)}
        return self._paths[extension][clip.shot]

    def _name(self, clip: Clip) -> str:
        times = (float(self._timeline.time(clip.start)), float(self._timeline.time(clip.end)))
        return self._namer.name(clip.shot, (clip.start, clip.end), times)

    def _leftover_warnings(self, paths: list[str]) -> list[str]:
        """Clips of an earlier run are not ours to delete, but they look like part of this one."""
        is_plain = self._options["name"] is None and self._options["shots"] is None
        if not (paths and is_plain) or is_url(self._folder):
            return []
        pattern = f"{glob.escape(self._namer.stem)}-[0-9][0-9][0-9][0-9]*{Path(paths[0]).suffix}"
        existing = sorted(set(map(str, Path(self._folder).glob(pattern))) - set(paths))
        if not existing:
            return []
        return [f"{counted(len(existing), 'older clip')} left in place, from {existing[0]} on"]


def _fallback_warnings(fallbacks: list[tuple[str, str]]) -> list[str]:
    if not fallbacks:
        return []
    count = "1 clip was" if len(fallbacks) == 1 else f"{len(fallbacks):,} clips were"
    causes = "; ".join(dict.fromkeys(cause for _, cause in fallbacks))
    first = Path(outputs.shown(fallbacks[0][0])).name
    return [f"{count} re-encoded whole, as H.264 (the first is {first}): {causes}"]
