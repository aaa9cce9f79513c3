"""Makes a clip of each shot of an analysis. `split` and `batch` both come here."""

import glob
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from scd_av.analysis.shots import pure_ranges
from scd_av.analysis.signals import Meter
from scd_av.errors import UnsupportedStreamError
from scd_av.files import names, outputs
from scd_av.formatting import counted, is_url
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.output.clips import ClipEncoder, Settings, TimedFrame
from scd_av.media.output.contents import loss_warnings
from scd_av.media.output.copying import Copier, FrameRange
from scd_av.options import FilePath, Progress, SplitOptions, thread_count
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
        self._video = video
        self._analysis = analysis
        self._timeline = video.table.timeline
        self._folder = folder
        self._options = options
        shots = len(analysis.shots)
        self._namer = names.Namer(options["name"], video.byte_source.stem, analysis.source, shots)
        self._older: list[str] = []
        # It is told of the files that are about to be made, before any is.
        self.on_new_paths: Callable[[list[str]], None] = lambda paths: None
        self.warnings: list[str] = []
        for shot in analysis.shots:
            if shot.end > len(self._timeline):
                cause = f"it ends before frame {shot.end - 1}, which the shots include"
                raise video.byte_source.error(cause)

    def write(self, progress: Progress | None = None) -> Iterator[Written]:
        def on_frame(frame: int) -> None:
            if progress:
                progress(frame, min(frame / self._analysis.source.frames, 1.0))

        ranges = self._ranges_by_shot()
        paths = []
        write = self._copy if self._options["copy"] else self._encode
        try:
            for written in write(ranges, on_frame) if ranges else ():
                paths.append(written.clip.path)
                yield written
        except UnsupportedStreamError as error:
            raise self._video.byte_source.error(str(error)) from None
        if self._is_there is None:
            self.warnings += outputs.replacement_warnings(self._older, "clip")
            self.warnings += self._leftover_warnings(paths)

    def _ranges_by_shot(self) -> dict[int, FrameRange]:
        """The frames wanted of each shot that gets a clip."""
        shots = self._analysis.shots
        ranges = [(shot.start, shot.end) for shot in shots]
        if self._options["trim_transitions"]:
            ranges = pure_ranges(shots, self._analysis.transitions)
        wanted = {}
        for number, (shot, (start, end)) in enumerate(zip(shots, ranges), 1):
            if self._is_long_enough(start, end) and not (
                self._options["skip_blank"] and shot.blank
            ):
                wanted[number] = (start, end)
        return wanted

    def _is_long_enough(self, start: int, end: int) -> bool:
        """If short shots are dropped, so is one that trimming or an I-frame has made short."""
        shortest = parse_position(self._options["min_shot"], "min-shot")
        if start >= end or shortest is None or self._options["short_shots"] != "drop":
            return start < end
        return shortest.reached_by(
            end - start, self._timeline.time(end) - self._timeline.time(start)
        )

    def _paths(self, clips: list[Clip], extension: str) -> list[str]:
        paths = []
        for clip in clips:
            times = (float(self._timeline.time(clip.start)), float(self._timeline.time(clip.end)))
            name = self._namer.name(clip.shot, (clip.start, clip.end), times)
            paths.append(outputs.under(self._folder, name + extension))
        names.check_distinct(paths, set())
        self._older = [path for path in paths if outputs.would_replace(path)]
        inputs = self._video.byte_source.files
        for path in self._older:
            outputs.refuse_overwriting(path, inputs)
        self.on_new_paths(sorted(set(paths) - set(self._older)))
        return paths

    def _encode(
        self, ranges: dict[int, FrameRange], on_frame: Callable[[int], None]
    ) -> Iterator[Written]:
        options = self._options
        clips = [Clip("", shot, start, end, start, end) for shot, (start, end) in ranges.items()]
        paths = self._paths(clips, ".mp4")
        settings = Settings(
            options["crf"], options["clip_height"], thread_count(options["threads"])
        )
        timecode = self._analysis.source.timecode
        encoder = ClipEncoder(self._video, timecode, settings)
        clips = [replace(clip, path=path) for clip, path in zip(clips, paths)]
        clips = [clip for clip in clips if not (self._is_there and self._is_there(clip))]
        starts = {clip.start for clip in clips}

        def take(timed: TimedFrame) -> None:
            on_frame(timed.number)
            if self._meter is not None:
                if timed.number in starts:
                    self._meter.begin_shot()
                self._meter.add_frame(timed.number, float(timed.start), timed.frame)

        targets = [(clip.start, clip.end, clip.path) for clip in clips]
        for size, clip in zip(encoder.encode(targets, take) if clips else (), clips):
            yield Written(replace(clip, path=outputs.shown(clip.path)), *size)
        self.warnings += loss_warnings(encoder.losses)

    def _copy(
        self, ranges: dict[int, FrameRange], on_frame: Callable[[int], None]
    ) -> Iterator[Written]:
        with self._video.open() as source:
            yield from self._copy_with(Copier(self._video, source), ranges, on_frame)

    def _copy_with(
        self, copier: Copier, ranges: dict[int, FrameRange], on_frame: Callable[[int], None]
    ) -> Iterator[Written]:
        moved = self._moved_to_access_points(ranges, copier.planner.access_points)
        clips = [
            Clip("", shot, start, copier.planner.shown_end(start, end), *ranges[shot])
            for shot, (start, end) in moved.items()
        ]
        if any(clip.end > moved[clip.shot][1] for clip in clips):
            self.warnings.append(
                "the GOPs are open, so a clip may end with the first frame of the next"
            )
        source = self._analysis.source
        paths = copier.copy(list(moved.values()), lambda extension: self._paths(clips, extension))
        for path, clip in zip(paths, clips):
            on_frame(clip.end)
            yield Written(replace(clip, path=outputs.shown(path)), source.width, source.height)
        self.warnings += loss_warnings(copier.losses)

    def _moved_to_access_points(
        self, ranges: dict[int, FrameRange], access_points: list[int]
    ) -> dict[int, FrameRange]:
        frame_count = len(self._timeline)
        access_points = [*access_points, frame_count]
        starts = {start for start, _ in ranges.values()}
        ends = {end for _, end in ranges.values()}

        def access_point_for(frame: int) -> int:
            """Between two clips it is the nearest. At a loose end it is one that loses nothing."""
            place = bisect_left(access_points, frame)
            after = access_points[place]
            before = after if after == frame else access_points[place - 1]
            if frame in starts and frame in ends:
                return before if frame - before <= after - frame or after == frame_count else after
            return before if frame in starts else after

        moved: dict[int, FrameRange] = {}
        without_clip: list[int] = []
        copied_up_to = 0
        for shot, (wanted_start, wanted_end) in ranges.items():
            start = max(access_point_for(wanted_start), copied_up_to)
            end = access_point_for(wanted_end)
            without_clip.append(shot)
            if start < end:
                # A clip that takes in several whole shots is named after the first.
                owner = next((each for each in without_clip if ranges[each][0] >= start), shot)
                without_clip.remove(owner)
                moved[owner] = (start, end)
                copied_up_to = end
        self.warnings += _move_warnings(ranges, moved)
        return {shot: each for shot, each in moved.items() if self._is_long_enough(*each)}

    def _leftover_warnings(self, paths: list[str]) -> list[str]:
        """Clips of an earlier run are not ours to delete, but they look like part of this one."""
        if not paths or self._options["name"] is not None or is_url(self._folder):
            return []
        pattern = f"{glob.escape(self._namer.stem)}-[0-9][0-9][0-9][0-9]*{Path(paths[0]).suffix}"
        older = sorted(set(map(str, Path(self._folder).glob(pattern))) - set(paths))
        if not older:
            return []
        return [f"{counted(len(older), 'older clip')} left in place, from {older[0]} on"]


def _move_warnings(wanted: dict[int, FrameRange], moved: dict[int, FrameRange]) -> list[str]:
    """One for all the boundaries that have moved, and all the shots that have no clip."""
    moves: dict[int, int] = {}  # Each boundary has where it went.
    for shot, (start, end) in moved.items():
        if shot + 1 in moved or shot + 1 not in wanted:
            moves[wanted[shot][1]] = end
        moves[wanted[shot][0]] = start
    moves = {frame: to for frame, to in moves.items() if frame != to}
    parts = []
    if moves:
        frame = max(moves, key=lambda each: abs(moves[each] - each))
        count = "1 boundary was" if len(moves) == 1 else f"{len(moves):,} boundaries were"
        distance = counted(abs(moves[frame] - frame), "frame")
        parts.append(
            f"{count} moved to an I-frame, by up to {distance} ({frame} to {moves[frame]})"
        )
    if merged := [shot for shot in wanted if shot not in moved]:
        parts.append(
            f"{counted(len(merged), 'shot')} had no I-frame, and went into a neighbour's clip "
            f"(the first is shot {merged[0]})"
        )
    return ["; ".join(parts)] if parts else []
