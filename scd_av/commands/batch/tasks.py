"""One video of a batch: where its files go, and whether an earlier run has made them."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from scd_av.commands.batch.finding import Found
from scd_av.commands.batch.previous_result import PreviousResult
from scd_av.commands.batch.records import ClipRecord, ClipRow
from scd_av.errors import Error, OutputError
from scd_av.files import outputs
from scd_av.files.names import with_ending
from scd_av.formatting import is_url
from scd_av.options import ClipOptions, FilePath, ImageOptions
from scd_av.results import Analysis, Document, checksum_of

# The options that name an output, and what each adds to an input's name in its folder.
PER_FILE_OUTPUTS = {
    "keyframes": "",
    "scores": ".scores.csv",
    "html": ".html",
    "contact_sheet": ".jpg",
}


@dataclass(frozen=True)
class FileResult:
    path: str
    status: str  # It is "done", "skipped" (done by an earlier run) or "failed".
    result: str | None = None
    frames: int | None = None
    duration: float | None = None
    shots: int | None = None
    seconds: float | None = None
    message: str = ""  # It is the error, or the warnings.
    clips: int | None = None
    title: int | None = None  # This is a disc's.


@dataclass(frozen=True)
class Settings:
    """What all the tasks of a batch share. Folders are absolute, as a worker may be elsewhere."""

    output: str
    folders: dict[str, str]  # They are those of PER_FILE_OUTPUTS that were asked for.
    clips: str | None
    options: Document  # These are the options that differ from their defaults.


def absolute(folder: FilePath) -> str:
    return os.fspath(folder) if is_url(folder) else str(Path(folder).absolute())


@dataclass(frozen=True, slots=True)
class Task:
    video: Found
    settings: Settings
    is_analysed: bool = False  # An earlier run's result still holds, so only clips are to be made.

    @property
    def result_path(self) -> str:
        """The whole name is kept, so that film.mpg and film.avi do not collide."""
        return self._path(self.settings.output, ".json")

    @property
    def record_path(self) -> str:
        return self._path(self.settings.output, ".clips")

    @property
    def pending_path(self) -> str:
        """While clips are being written, this names those that the record does not."""
        return self._path(self.settings.output, ".pending")

    def _path(self, folder: str, ending: str) -> str:
        return with_ending(outputs.under(folder, self.video.place), ending)

    @property
    def clip_folder(self) -> str:
        assert self.settings.clips is not None
        return outputs.under(self.settings.clips, self.video.place)

    def recorded_clips(self) -> list[ClipRow]:
        """Those of a task that is done."""
        record = ClipRecord.read(self.record_path)
        if record is None:
            raise OutputError(f"{outputs.shown(self.record_path)}: it cannot be read back")
        return record.rows

    def clip_as_named(self, clips: FilePath, row: ClipRow) -> str:
        """`clips` is the folder as the user named it, so the path opens from where they are."""
        return outputs.under(outputs.shown(outputs.under(clips, self.video.place)), row.clip)

    def image_as_named(self, keyframes: FilePath | None, image: str) -> str:
        """The same for an image, whose path in a result is absolute."""
        if keyframes is None:
            return image
        name = image.removeprefix(outputs.shown(self.settings.folders["keyframes"]))
        return outputs.shown(outputs.under(keyframes, name.lstrip(f"/{os.sep}")))

    @property
    def targets(self) -> dict[str, str]:
        return {
            option: self._path(folder, PER_FILE_OUTPUTS[option])
            for option, folder in self.settings.folders.items()
        }

    def inputs(self) -> Document:
        """All that the result depends on. It is saved with the result, for a later run to check."""
        idle = {"threads", *ClipOptions.__annotations__}
        if "keyframes" not in self.settings.folders:
            idle.add("name")
        options = {key: value for key, value in self.settings.options.items() if key not in idle}
        options |= {option: outputs.shown(path) for option, path in self.targets.items()}
        return {"size": self.video.size, "modified": self.video.version, "options": options}

    def clip_inputs(self) -> Document:
        """All that the choice of clips and their names depend on."""
        idle = {"threads", *ImageOptions.__annotations__}
        options = {key: value for key, value in self.settings.options.items() if key not in idle}
        return {"size": self.video.size, "modified": self.video.version, "options": options}

    def coding_inputs(self) -> Document:
        """All that a clip of given frames depends on."""
        active = ("copy", "smart", "codec", "crf", "clip_height", "stream", "title", "rate")
        options = {key: value for key, value in self.settings.options.items() if key in active}
        return {"size": self.video.size, "modified": self.video.version, "options": options}

    def earlier_analysis(self, previous: PreviousResult) -> Analysis | None:
        """The result of an earlier run, if it still holds and all its files are still there.

        Raises:
            InputError: It was changed by hand, and the meaning is not plain.
        """
        if previous.inputs != self.inputs():
            return None
        analysis = previous.analysis()
        files = [image for shot in analysis.shots for image in shot.images]
        files += [path for option, path in self.targets.items() if PER_FILE_OUTPUTS[option]]
        return analysis if all(outputs.size_of(file) is not None for file in files) else None

    def earlier_clips(self, analysis: Analysis) -> ClipRecord | None:
        """The record of an earlier run, if it still holds and all its clips are still there."""
        record = ClipRecord.read(self.record_path)
        if record is None or record.fingerprint != self.clip_inputs():
            return None
        if record.shots != checksum_of(analysis) or outputs.size_of(self.pending_path) is not None:
            return None
        if not all(row.is_in(self.clip_folder) for row in record.rows):
            return None
        # Other options for the images change the keyframes, and leave the clips as they are.
        current = record.with_shots(analysis.shots)
        if current != record:
            current.write(self.record_path)
        return current

    def resumed(self) -> "tuple[Task, FileResult | None]":
        """The task in its final place, and its result if an earlier run has left nothing to do."""
        video = self.video
        if video.fault is not None:
            return self, self.failure(video.fault)
        if video.why_skipped is not None:
            return self, replace(self.failure(video.why_skipped), status="skipped")
        try:
            earlier = PreviousResult(self.result_path)
            # A disc's own name goes to its longest title, unless a run has given it to another.
            owner = video.longest_title and (earlier.title or video.longest_title)
            if owner and video.title and video.title != owner:
                return replace(self, video=video.in_place_of_title(video.title)).resumed()
            analysis = self.earlier_analysis(earlier)
            if analysis is None:
                return self, None
            if self.settings.clips is None:
                return self, self.summary(analysis, None, None)
            record = self.earlier_clips(analysis)
        except Error as error:
            return self, self.failure(str(error))
        if record is None:
            return replace(self, is_analysed=True), None
        return self, self.summary(analysis, record, None)

    def failure(self, cause: str) -> FileResult:
        return FileResult(self.video.path, "failed", message=cause, title=self.video.title)

    def summary(
        self, analysis: Analysis, record: ClipRecord | None, seconds: float | None
    ) -> FileResult:
        """Without `seconds`, the work is an earlier run's."""
        return FileResult(
            path=self.video.path,
            status="skipped" if seconds is None else "done",
            result=outputs.shown(self.result_path),
            frames=analysis.source.frames,
            duration=analysis.source.duration,
            shots=len(analysis.shots),
            seconds=seconds,
            message="; ".join([*analysis.warnings, *(record.warnings if record else ())]),
            clips=None if record is None else len(record.rows),
            title=analysis.source.title,
        )
