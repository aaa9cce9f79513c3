"""Writes the keyframes as their shots end, and then the contact sheet and the report.

The pictures come from what the pass still holds. Any that it does not are read again at the end.
"""

import contextlib
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from scd_av.analysis.budget import equal_parts
from scd_av.analysis.file_pass import FrameLog, Progressed
from scd_av.analysis.keyframes import KeyframeChooser, with_keyframe
from scd_av.analysis.shots import own_frames
from scd_av.errors import Error
from scd_av.export.contact_sheet import contact_sheet
from scd_av.export.rendering import Job, Rendered, Renderer, Uses
from scd_av.files import names, outputs
from scd_av.formatting import counted
from scd_av.media.input.frame_cache import MAX_PACKET_BYTES, FrameCache
from scd_av.media.input.frame_reader import ShownFrame
from scd_av.media.stills.images import PREVIEW_WIDTH, conversion_errors, encode_image
from scd_av.options import AnalyzeOptions, FilePath, thread_count
from scd_av.results import Analysis, Shot, Source, Transition
from scd_av.workers import Workers

_MAX_THREADS = 4  # Each holds a decoder's pictures.
_GOPS_TO_A_JOB = 4
# Of a shot that is too long to hold, the best frame of each of this many parts is held.
_HELD_CANDIDATES = 16
_MAX_HELD_BYTES = MAX_PACKET_BYTES // 4


@dataclass
class _ChosenShot:
    shot: Shot
    frames: list[int]  # There is one for each image.
    keyframe: int
    paths: list[str]  # It is empty if no images are saved.


class ImageWriter:
    """A pass may call `begin` and then `follow`. With or without that, `finish` does the rest."""

    def __init__(
        self,
        options: AnalyzeOptions,
        *,
        folder: FilePath | None = None,
        html: FilePath | None = None,
        sheet: FilePath | None = None,
    ) -> None:
        self._options = options
        self._folder = folder
        self._html = html
        self._sheet = sheet
        self.wants_previews = html is not None
        self._threads = thread_count(options["threads"])
        self._workers: Workers[list[Rendered]] = Workers(min(self._threads, _MAX_THREADS))
        self._log: FrameLog | None = None
        self._namer: names.Namer | None = None
        self._taken_names: set[str] = set()
        self._chosen: list[_ChosenShot] = []
        self._most_images = options["per_shot"]  # The names allow for so many of one shot.
        self._transitions_seen = 0
        self._uses: dict[int, Uses] = {}  # These frames have not been rendered yet.
        self._waiting: set[int] = set()  # Nor have these been given to a job.
        self._previews: dict[int, bytes] = {}
        self._tiles: dict[int, bytes] = {}
        self._replaced: list[str] = []
        self._shots_reported = 0
        # Of the shot that is open, only these of the frames before that one are still held.
        self._candidates: list[int] = []
        self._thinned_until = 0
        self._failure: Error | None = None  # It must not cost the analysis, so it waits.

    def begin(self, log: FrameLog, cache: FrameCache, *, is_live: bool) -> None:
        self._log = log
        self._video = log.video
        self._table = log.video.table
        self._cache = cache
        self._is_live = is_live
        self._chooser = KeyframeChooser(self._table, log.statistics, cache.offered)
        self._renderer = Renderer(log.video, self._options)

    def follow(self, so_far: Progressed) -> list[Shot]:
        """Returns the next shots whose images have been written."""
        # A total can be shared out only when all the shots are known.
        is_idle = self._failure is not None or self._options["total"] is not None
        if not is_idle:
            try:
                self._choose(so_far.shots, so_far.transitions, so_far.describe)
                self._start_jobs(so_far.open_frames)
                self._release(so_far.open_frames)
                if self._is_live:
                    self._collect(self._workers.drain())
            except Error as error:
                self._failure = error
        if is_idle:
            self._cache.release(len(self._table.packets), (), ())
        done = []
        for chosen in self._chosen[self._shots_reported :]:
            # On a live stream, an image that must wait for the end holds back no other shot.
            if not self._is_live and any(frame in self._uses for frame in chosen.frames):
                break
            done.append(self._with_images(chosen, ()))
        self._shots_reported += len(done)
        return done

    def close(self) -> None:
        self._workers.close()

    def finish(
        self,
        analysis: Analysis,
        log: FrameLog,
        *,
        on_frame: Callable[[], None] = lambda: None,
    ) -> Analysis:
        """Returns the analysis with its keyframes and images filled in.

        A shot that has a keyframe already, because a person chose it, keeps it. `on_frame` is
        called for each frame that is read again.
        """
        if self._failure is not None:
            raise self._failure
        if self._log is None:
            self.begin(log, FrameCache(), is_live=False)
        with contextlib.closing(self):
            self._choose(analysis.shots, analysis.transitions, lambda: analysis.source)
            self._start_jobs(None)
            self._collect(self._workers.drain())
            self._read_again(on_frame)
            if self._replace_undecodable():
                self._read_again(on_frame)
        self._rename(analysis)
        shots = tuple(self._with_images(chosen, self._uses) for chosen in self._chosen)
        warnings = [
            *analysis.warnings,
            *outputs.replacement_warnings(sorted(self._replaced), "image"),
        ]
        if losses := self._video.display.losses:
            warnings.append(f"the images do not have {'; '.join(losses)}")
        if missing := [frame for frame in self._uses if frame < analysis.source.frames]:
            warnings.append(f"{counted(len(missing), 'frame')} could not be decoded for images")
        analysis = replace(analysis, shots=shots, warnings=tuple(warnings))

        if self._sheet is not None:
            image = contact_sheet(shots, [self._tiles.get(each.keyframe) for each in self._chosen])
            with conversion_errors(self._video.byte_source):
                content = encode_image(image, outputs.image_format_of(self._sheet))
            outputs.write_file(self._sheet, content)
        if self._html is not None:
            from scd_av.export.report import render_report  # It loads the template engine.

            outputs.write_file(self._html, render_report(analysis, log, self._previews))
        return analysis

    def _choose(
        self,
        shots: Sequence[Shot],
        transitions: Sequence[Transition],
        describe: Callable[[], Source],
    ) -> None:
        """Decide what is to be made of the shots and the transitions that are new."""
        new_shots = shots[len(self._chosen) :]
        if new_shots and self._namer is None:
            self._namer = self._new_namer(describe(), len(shots))
        recent = transitions[max(self._transitions_seen - 1, 0) :]
        chosen = self._chooser.choose_for_video(new_shots, recent, self._options)
        self._most_images = max([self._most_images, *map(len, chosen)])
        for shot, pure, frames in zip(new_shots, own_frames(new_shots, recent), chosen):
            self._add_shot(shot, pure, self._still_held(frames, shot, pure))
        for transition in transitions[self._transitions_seen :] if self.wants_previews else ():
            for frame in (transition.start - 1, transition.end):
                if 0 <= frame < len(self._table):
                    self._preview(frame)
        self._transitions_seen = len(transitions)

    def _still_held(self, frames: list[int], shot: Shot, pure: range) -> list[int]:
        """A live stream's images must not wait for its end, so as many held frames will do."""
        if not (self._is_live and self._thinned_until > pure.start and frames):
            return frames
        held = self._chooser.choose(equal_parts(pure, len(frames)), self._held_frames(pure))
        return with_keyframe(held, shot.keyframe) if len(held) == len(frames) else frames

    def _add_shot(self, shot: Shot, pure: range, frames: list[int]) -> None:
        keyframe = shot.keyframe
        if keyframe is None:
            keyframe = frames[len(frames) // 2] if frames else self._chooser.choose([pure])[0]
        assert self._namer is not None
        paths = self._paths(self._namer, len(self._chosen), shot, len(frames))
        names.check_distinct(paths, self._taken_names)
        for path in paths:
            outputs.refuse_overwriting(path, self._video.byte_source.files)
        self._chosen.append(_ChosenShot(shot, frames, keyframe, paths))
        for frame, path in zip(frames, paths):
            self._use(frame).paths.append(path)
        if self.wants_previews or self._sheet is not None:
            uses = self._use(keyframe)
            uses.has_preview = self.wants_previews
            uses.has_tile = self._sheet is not None

    def _use(self, frame: int) -> Uses:
        self._waiting.add(frame)
        return self._uses.setdefault(frame, Uses())

    def _preview(self, frame: int) -> None:
        kept = self._cache.kept.previews.get(int(self._table.frames["packet"][frame]))
        if kept is None:
            self._use(frame).has_preview = True
        else:
            self._previews.setdefault(frame, kept)

    def _new_namer(self, source: Source, shots: int) -> names.Namer:
        return names.Namer(self._options["name"], self._video.byte_source, source, shots)

    def _paths(self, namer: names.Namer, index: int, shot: Shot, count: int) -> list[str]:
        if self._folder is None:
            return []
        place = (index + 1, (shot.start, shot.end), (shot.start_time, shot.end_time))
        own = [namer.name(*place, image + 1, self._most_images) for image in range(count)]
        return [
            outputs.under(self._folder, f"{name}.{self._options['image_format']}") for name in own
        ]

    def _start_jobs(self, open_frames: range | None) -> None:
        """Frames wait for the end of their GOP if they can, so that it is decoded only once."""
        table = self._table
        ready = sorted(self._waiting)
        if open_frames is not None and not (self._is_live or self._cache.is_crowded):
            open_gop = table.access_point(open_frames.start) or 0
            ready = [frame for frame in ready if frame < open_gop]
        self._waiting.difference_update(ready)
        full_size, small = [], []
        for frame in ready:
            kept = self._cache.kept.frames.get(int(table.frames["packet"][frame]))
            if kept is not None and table.packets["frame"][table.frames["packet"][frame]] == frame:
                shown = [ShownFrame(frame, *kept)]
                self._run(partial(self._renderer.from_frames, self._uses_of([frame]), shown))
            elif self._uses[frame].is_only_previewed and self._video.parameters.can_shrink:
                small.append(frame)
            else:
                full_size.append(frame)
        self._decode(full_size, None)
        self._decode(small, PREVIEW_WIDTH)

    def _decode(self, frames: list[int], min_width: int | None) -> None:
        gops: dict[int | None, list[int]] = {}
        for frame in frames:
            gops.setdefault(self._table.access_point(frame), []).append(frame)
        groups = list(gops.values())
        for first in range(0, len(groups), _GOPS_TO_A_JOB):
            held_frames, held_packets = [], {}
            for group in groups[first : first + _GOPS_TO_A_JOB]:
                numbers = [number for run in self._table.runs_for(group) for number in run]
                if self._cache.has_packets(numbers):
                    held_frames += group
                    held_packets.update(self._cache.packets(numbers))
            if held_frames:
                uses = self._uses_of(held_frames)
                self._run(partial(self._renderer.from_packets, uses, held_packets.get, min_width))

    def _uses_of(self, frames: Iterable[int]) -> dict[int, Uses]:
        """A job gets copies, as a frame may be given another use while it runs."""
        return {
            frame: replace(self._uses[frame], paths=[*self._uses[frame].paths]) for frame in frames
        }

    def _run(self, job: Job) -> None:
        self._collect(self._workers.add(job))

    def _collect(self, results: list[list[Rendered]]) -> None:
        for rendered in (each for result in results for each in result):
            self._replaced += rendered.replaced
            if rendered.preview is not None:
                self._previews[rendered.frame] = rendered.preview
            if rendered.tile is not None:
                self._tiles[rendered.frame] = rendered.tile
            if self._uses.get(rendered.frame) == rendered.uses:
                del self._uses[rendered.frame]

    def _release(self, open_frames: range) -> None:
        """Let the cache drop what no image can need, and if it is crowded what few would."""
        table = self._table
        if not len(table):
            return
        self._candidates = [frame for frame in self._candidates if frame >= open_frames.start]
        if self._cache.is_crowded and open_frames.stop > max(
            self._thinned_until, open_frames.start
        ):
            among = self._held_frames(open_frames)
            parts = equal_parts(open_frames, _HELD_CANDIDATES)
            self._candidates = self._chooser.choose(parts, among)
            self._thinned_until = open_frames.stop
        first = min([max(open_frames.start, self._thinned_until), len(table) - 1, *self._waiting])
        needed: list[int] = []
        for frame in self._candidates:
            (run,) = table.runs_for([frame])
            if table.bytes_of([*needed, *run]) <= _MAX_HELD_BYTES:
                needed += run
        own_packets = table.frames["packet"][self._candidates].tolist()
        self._cache.release(table.packets_for(first).start, needed, own_packets)

    def _held_frames(self, frames: range) -> np.ndarray:
        older = [frame for frame in self._candidates if frame in frames]
        newer = range(max(self._thinned_until, frames.start), frames.stop)
        return np.array([*older, *newer], np.intp)

    def _read_again(self, on_frame: Callable[[], None]) -> None:
        self._waiting.clear()
        if not self._uses:
            return
        frames = self._video.frames(list(self._uses), self._threads)
        with conversion_errors(self._video.byte_source), contextlib.closing(frames):
            for shown in frames:
                on_frame()
                self._run(
                    partial(self._renderer.from_frames, self._uses_of([shown.number]), [shown])
                )
        self._collect(self._workers.drain())

    def _replace_undecodable(self) -> bool:
        """Take the frame that is nearest to an I-frame. Returns whether any was taken."""
        for chosen in self._chosen:
            own = np.arange(chosen.shot.start, chosen.shot.end)
            for place, frame in enumerate(chosen.frames):
                if frame in self._uses:
                    other = int(own[self._table.decoding_costs(own).argmin()])
                    if other not in chosen.frames:
                        self._use(other)
                        self._uses[other] = self._uses.pop(frame)
                        chosen.frames[place] = other
                        chosen.keyframe = other if chosen.keyframe == frame else chosen.keyframe
        return bool(self._waiting)

    def _rename(self, analysis: Analysis) -> None:
        """A name may depend on the count of shots or on the frame rate, which come last."""
        namer = self._new_namer(analysis.source, len(analysis.shots))
        if self._namer is None or namer.is_like(self._namer):
            return
        for index, chosen in enumerate(self._chosen):
            paths = self._paths(namer, index, chosen.shot, len(chosen.frames))
            for old, new in zip(chosen.paths, paths):
                if old != new and (content := outputs.read_back(old)) is not None:
                    outputs.refuse_overwriting(new, self._video.byte_source.files)
                    outputs.write_file(new, content)
                    outputs.remove(old)
            chosen.paths = paths

    def _with_images(self, chosen: _ChosenShot, missing: Container[int]) -> Shot:
        saved = [each for each in zip(chosen.frames, chosen.paths) if each[0] not in missing]
        return replace(
            chosen.shot,
            keyframe=chosen.keyframe,
            images=tuple(outputs.shown(path) for _, path in saved),
            image_frames=tuple(frame for frame, _ in saved),
        )
