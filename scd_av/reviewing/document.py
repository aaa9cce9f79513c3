"""The result under review. Each change is saved before it counts, and can be undone."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from scd_av.analysis.corrections import Corrections, checked_transition, corrected, described
from scd_av.analysis.file_pass import FrameLog
from scd_av.errors import OptionError, OutputError
from scd_av.export.json import render_correction
from scd_av.files import outputs
from scd_av.options import FilePath
from scd_av.results import Analysis, Shot, Transition


@dataclass(frozen=True)
class _Version:
    transitions: tuple[Transition, ...]
    reviewed: tuple[int, ...]
    keyframes: tuple[int, ...]  # in order
    frame: int  # This is where the change was that led to it.


class ReviewedResult:
    def __init__(self, analysis: Analysis, log: FrameLog, path: FilePath) -> None:
        self.analysis = analysis
        self.path = path
        self.revision = 0  # It counts the changes, undoing and redoing among them.
        self._original = analysis
        self._log = log
        self._time = cache(log.timeline.time)
        self._saved = outputs.read_back(path)
        keyframes = tuple(shot.keyframe for shot in analysis.shots if shot.keyframe is not None)
        self._versions = [_Version(analysis.transitions, analysis.reviewed, keyframes, 0)]
        self._current = 0
        if not self._saved:
            self._save(analysis)

    @property
    def can_undo(self) -> bool:
        return self._current > 0

    @property
    def can_redo(self) -> bool:
        return self._current + 1 < len(self._versions)

    def change(
        self, remove: Sequence[int], add: Sequence[Transition], dismiss: Sequence[int]
    ) -> int:
        """Returns the frame of the change. `dismiss` rejects near misses."""
        version = self._versions[self._current]
        corrections = Corrections(replace(self.analysis, transitions=version.transitions))
        decided = [corrections.remove(frame, "cannot remove").middle for frame in remove]
        for each in add:
            asked = f"cannot put a {described(each)}"
            corrections.add(checked_transition(each.kind, each.start, each.end, asked), asked)
            decided.append(each.middle)
        decided += [self._checked(frame) for frame in dismiss]
        if not decided:
            raise OptionError("there is nothing to change")
        transitions = tuple(corrections.transitions)
        reviewed = tuple(sorted({*version.reviewed, *decided}))
        return self._add(_Version(transitions, reviewed, version.keyframes, decided[-1]))

    def choose_keyframe(self, frame: int) -> int:
        shot = next((each for each in self.analysis.shots if each.start <= frame < each.end), None)
        if shot is None:
            raise OptionError(f"frame {frame} is in no shot")
        version = self._versions[self._current]
        others = [each for each in version.keyframes if not shot.start <= each < shot.end]
        return self._add(replace(version, keyframes=tuple(sorted([*others, frame])), frame=frame))

    def undo(self) -> int:
        if not self.can_undo:
            raise OptionError("there is nothing to undo")
        self._apply(self._versions[self._current - 1])
        self._current -= 1
        return self._versions[self._current + 1].frame

    def redo(self) -> int:
        if not self.can_redo:
            raise OptionError("there is nothing to redo")
        self._apply(self._versions[self._current + 1])
        self._current += 1
        return self._versions[self._current].frame

    def _checked(self, frame: int) -> int:
        if not 0 <= frame < self.analysis.source.frames:
            raise OptionError(f"the video has no frame {frame}")
        return frame

    def _add(self, version: _Version) -> int:
        self._apply(version)
        self._current += 1
        self._versions[self._current :] = [version]
        return version.frame

    def _apply(self, version: _Version) -> None:
        blank_frames = self._log.statistics.blank_frames
        analysis = corrected(self._original, version.transitions, self._time, blank_frames)
        shots = tuple(_with_keyframe(shot, version.keyframes) for shot in analysis.shots)
        analysis = replace(analysis, shots=shots, reviewed=version.reviewed)
        self._save(analysis)
        self.analysis = analysis
        self.revision += 1

    def _save(self, analysis: Analysis) -> None:
        if outputs.read_back(self.path) not in (None, self._saved):
            raise OutputError(
                f"{outputs.shown(self.path)}: another program has changed it, so it is left as it "
                "is; start the review again to go on from there"
            )
        content = render_correction(analysis, self._saved).encode(errors="surrogateescape")
        outputs.write_file(self.path, content)
        self._saved = content


def _with_keyframe(shot: Shot, keyframes: Sequence[int]) -> Shot:
    place = bisect_left(keyframes, shot.start)
    is_inside = place < len(keyframes) and keyframes[place] < shot.end
    keyframe = keyframes[place] if is_inside else None
    if keyframe == shot.keyframe:
        return shot
    return replace(shot, keyframe=keyframe, images=(), image_frames=())
