"""Writes the keyframes as their shots end, and then the contact sheet and the report."""

import contextlib
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scd_av.analysis.budget import equal_parts
from scd_av.analysis.file_pass import FrameLog, Progressed
from scd_av.analysis.keyframes import KeyframeChooser, with_keyframe
from scd_av.analysis.shots import own_frames
from scd_av.errors import Error
from scd_av.export.contact_sheet import contact_sheet
from scd_av.export.image_jobs import ImageJobs
from scd_av.files import names, outputs
from scd_av.formatting import counted
from scd_av.media.input.frame_cache import MAX_PACKET_BYTES, FrameCache
from scd_av.media.stills.images import conversion_errors, encode_image
from scd_av.options import AnalyzeOptions, FilePath
from scd_av.results import Analysis, Shot, Source, Transition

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
        self._log: FrameLog | None = None
        self._namer: names.Namer | None = None
        self._taken_names: set[str] = set()
        self._chosen: list[_ChosenShot] = []
        self._most_images = options["per_shot"]  # The names allow for so many of one shot.
        self._transitions_seen = 0
        self._shots_reported = 0
        # Of the open shot's frames before `_thinned_until`, only the candidates are still held.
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
        self._jobs = ImageJobs(log.video, cache, self._options)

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
                    self._jobs.wait()
            except Error as error:
                self._failure = error
        if is_idle:
            self._cache.release(len(self._table.packets), (), ())
        done = []
        for chosen in self._chosen[self._shots_reported :]:
            # On a live stream, an image that must wait for the end holds back no other shot.
            if not self._is_live and not self._jobs.unfinished.keys().isdisjoint(chosen.frames):
                break
            done.append(self._with_images(chosen, ()))
        self._shots_reported += len(done)
        return done

    def close(self) -> None:
        if self._log is not None:
            self._jobs.close()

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
        jobs = self._jobs
        with contextlib.closing(self):
            self._choose(analysis.shots, analysis.transitions, lambda: analysis.source)
            jobs.start(len(self._table))
            jobs.wait()
            jobs.read_again(on_frame)
            if self._replace_undecodable():
                jobs.read_again(on_frame)
        self._cache.release(len(self._table.packets), (), ())  # The sheet needs the memory.
        self._rename(analysis)
        shots = tuple(self._with_images(chosen, jobs.unfinished) for chosen in self._chosen)
        warnings = [
            *analysis.warnings,
            *outputs.replacement_warnings(sorted(jobs.replaced), "image"),
        ]
        if losses := self._video.display.losses:
            warnings.append(f"the images do not have {'; '.join(losses)}")
        if missing := [frame for frame in jobs.unfinished if frame < analysis.source.frames]:
            warnings.append(f"{counted(len(missing), 'frame')} could not be decoded for images")
        analysis = replace(analysis, shots=shots, warnings=tuple(warnings))

        if self._sheet is not None:
            image = contact_sheet(shots, [jobs.tiles.get(each.keyframe) for each in self._chosen])
            with conversion_errors(self._video.byte_source):
                content = encode_image(image, outputs.image_format_of(self._sheet))
            outputs.write_file(self._sheet, content)
        if self._html is not None:
            from scd_av.export.report import render_report  # It loads the template engine.

            outputs.write_file(self._html, render_report(analysis, log, jobs.previews))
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
                    self._jobs.want_preview(frame)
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
            self._jobs.want(frame).paths.append(path)
        if self.wants_previews or self._sheet is not None:
            uses = self._jobs.want(keyframe)
            uses.has_preview = self.wants_previews
            uses.has_tile = self._sheet is not None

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

    def _start_jobs(self, open_frames: range) -> None:
        """Frames wait for the end of their GOP if they can, so that it is decoded only once."""
        if self._is_live or self._cache.is_crowded:
            self._jobs.start(len(self._table))
        else:
            self._jobs.start(self._table.access_point(open_frames.start) or 0)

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
        first_open = max(open_frames.start, self._thinned_until)
        first = min([first_open, len(table) - 1, *self._jobs.waiting])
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

    def _replace_undecodable(self) -> bool:
        """Take the frame that is nearest to an I-frame. Returns whether any was taken."""
        for chosen in self._chosen:
            for place, frame in enumerate(chosen.frames):
                if frame in self._jobs.unfinished:
                    own = np.arange(chosen.shot.start, chosen.shot.end)
                    other = int(own[self._table.decoding_costs(own).argmin()])
                    if other not in chosen.frames:
                        self._jobs.substitute(frame, other)
                        chosen.frames[place] = other
                        chosen.keyframe = other if chosen.keyframe == frame else chosen.keyframe
        return bool(self._jobs.waiting)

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
