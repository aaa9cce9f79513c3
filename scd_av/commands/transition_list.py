"""Takes the transitions from a list, in place of detecting them: `--from`, for every command."""

import itertools
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from fractions import Fraction

from scd_av.analysis import file_pass
from scd_av.analysis.corrections import described, overlap, with_times
from scd_av.analysis.file_pass import FrameLog, Outcome
from scd_av.analysis.shots import own_frames, shot_rules
from scd_av.commands.read_result import read_result
from scd_av.errors import InputError, OptionError
from scd_av.formatting import counted
from scd_av.options import (
    DEFAULT_DETECTOR,
    FileOptions,
    FilePath,
    Progress,
    ShotOptions,
    Video,
    complete,
)
from scd_av.pictures import Pictures
from scd_av.positions import parse_position
from scd_av.results import Analysis, Transition
from scd_av.scoring.labels import Label, LabelFile
from scd_av.scoring.times import Frames
from scd_av.sources.byte_source import ByteSource
from scd_av.sources.locating import located, located_again

DETECTOR_NAME = "list"
_SHOT_OPTIONS = ("min_shot", "max_shot", "start", "end")
_KEPT_FIELDS = ("transitions", "max_shot", "merged", "reviewed")


class _NoDetector:
    needs: frozenset[str] = frozenset()
    accepts_estimates = True

    def feed(self, pictures: Pictures) -> list[Transition]:
        return []

    def finish(self) -> list[Transition]:
        return []


class TransitionList:
    """A list of transitions, or a saved result. It is read at once, before any video."""

    def __init__(self, path: FilePath) -> None:
        self._file = LabelFile(path)
        self.saved = read_result(path) if self._file.is_result else None

    def located(
        self, video: Video | None, options: FileOptions
    ) -> AbstractContextManager[ByteSource]:
        """A saved result says which title and rate it was made with, and where its video is."""
        if self.saved is not None:
            return located_again(self.saved.source, video, options["title"], options["rate"])
        if video is None:
            raise OptionError(f"{self._file.name} does not say which video it is of; name that too")
        return located(video, options["title"], options["rate"])

    def run(
        self, byte_source: ByteSource, options: FileOptions, progress: Progress | None
    ) -> Outcome:
        """The pass of an analysis, for the frames' times and looks, but with no detector."""
        if (options["detector"], options["sensitivity"]) != (DEFAULT_DETECTOR, None):
            raise OptionError("--from detects nothing, so it takes no --detector or --sensitivity")
        if options["parameters"]:
            raise OptionError("--from detects nothing, so it takes no --set")
        whole: FileOptions = {**options, "min_shot": None, "max_shot": None}
        if self.saved is not None and options["stream"] is None:
            whole["stream"] = self.saved.source.stream
        outcome = file_pass.run(
            byte_source, whole, log_frames=True, progress=progress, detector=_NoDetector()
        )
        assert outcome.frame_log is not None
        return replace(outcome, analysis=self.applied(outcome.analysis, outcome.frame_log, options))

    def applied(self, analysis: Analysis, log: FrameLog, options: FileOptions) -> Analysis:
        """An analysis of the video, with the list's transitions in place of its own."""
        frames = analysis.source.frames
        is_whole = options["end"] is None
        warnings = list(analysis.warnings)
        if self.saved is None:
            transitions = self._transitions(analysis, log, warnings)
            last_end = self._file.last_end
        else:
            self._check_same_video(analysis, self.saved)
            transitions = list(self.saved.transitions)
            last_end = max((shot.end for shot in self.saved.shots), default=None)
        last = max([last_end or 0, *(each.end for each in transitions)])
        if is_whole and last > frames:
            raise self.error(f"it goes on to frame {last}, but the video has {frames} frames")
        if is_whole:
            warnings += self.warnings_for_length(frames)

        analysis = replace(analysis, detector=DETECTOR_NAME, warnings=tuple(warnings))
        if self.saved is not None and not any(options.get(name) for name in _SHOT_OPTIONS):
            shots = []
            own = own_frames(self.saved.shots, self.saved.transitions)
            for shot, pure in zip(self.saved.shots, own):
                found = shot.fingerprint or log.fingerprint(shot, pure)
                shots.append(replace(shot, images=(), image_frames=(), fingerprint=found))
            kept = {name: getattr(self.saved, name) for name in _KEPT_FIELDS}
            return replace(analysis, shots=tuple(shots), **kept)
        first = analysis.shots[0].start if analysis.shots else 0
        count_blank = log.statistics.blank_frames
        rules = shot_rules(first, log.timeline.time, count_blank, log.fingerprint, options)
        in_range = [each for each in transitions if first < each.middle < frames]
        for transition in with_times(in_range, log.timeline.time):
            rules.add(transition)
        rules.finish(frames)
        max_shot = parse_position(options["max_shot"], "max-shot")
        return replace(
            analysis,
            transitions=tuple(rules.transitions),
            shots=tuple(rules.shots),
            max_shot=None if max_shot is None else str(max_shot),
            merged=tuple(rules.merged),
        )

    def warnings_for_length(self, frames: int) -> list[str]:
        """A warning, if the list stops short of a video that has this many frames."""
        end = self._file.last_end if self.saved is None else self.saved.source.frames
        if end is None or end >= frames - 1:
            return []
        return [f"the list ends at frame {end}, and the video at {frames}"]

    def _transitions(
        self, analysis: Analysis, log: FrameLog, warnings: list[str]
    ) -> list[Transition]:
        labels = self._file.labels(
            Frames(analysis.source, log.timeline.nearest_frame), every_shot=True
        )
        warnings += self._file.warnings
        sure = [label for label in dict.fromkeys(labels) if label.kind != "unsure"]
        if unsure := sum(label.kind == "unsure" for label in labels):
            warnings.append(f"{self._file.name}: {counted(unsure, 'unsure label')} left out")
        transitions = list(map(_transition_of, sure))
        for before, after in itertools.pairwise(transitions):
            if overlap(before, after):
                raise self.error(f"the {described(before)} overlaps the {described(after)}")
        return transitions

    def _check_same_video(self, analysis: Analysis, saved: Analysis) -> None:
        own, stated = analysis.source, saved.source
        if not file_pass.is_like(stated, (own.width, own.height), Fraction(own.frame_rate)):
            raise self.error(
                f"it is of another video ({stated.width}x{stated.height} at {stated.frame_rate})"
            )

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._file.name}: {cause}")


def _transition_of(label: Label) -> Transition:
    """A label may give a cut a range, to say that its place is unsure."""
    stated = Transition(label.kind, label.start, label.end)
    return Transition("cut", stated.middle, stated.middle) if label.kind == "cut" else stated


def source_of(
    video: Video | None, analysis: Analysis | None, options: FileOptions
) -> AbstractContextManager[ByteSource]:
    """The video that was named, or else the one that the analysis was made from."""
    if analysis is not None:
        return located_again(analysis.source, video, options["title"], options["rate"])
    if video is None:
        raise OptionError("a video is needed, or a saved result that names one")
    return located(video, options["title"], options["rate"])


def check_no_shot_options(options: FileOptions) -> None:
    usual: Mapping[str, object] = complete(ShotOptions, {"threads": options["threads"]})
    if changed := [name for name, value in usual.items() if options.get(name) != value]:
        flag = "--set" if changed[0] == "parameters" else f"--{changed[0].replace('_', '-')}"
        raise OptionError(
            f"{flag} decides shots, so it cannot change a saved analysis; leave it out, or give it "
            "to analyze and use that result"
        )
