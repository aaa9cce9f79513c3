"""One file of a batch. The same code runs in a local process and on a cluster's worker."""

import contextlib
import json
import os
import time
from dataclasses import dataclass
from pathlib import Path

from scd_av.errors import Error
from scd_av.export.json import dumps
from scd_av.files import outputs
from scd_av.files.saved_results import parse_result
from scd_av.options import FilePath
from scd_av.results import Analysis, Document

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


@dataclass(frozen=True)
class Task:
    path: str  # This is the path as the user gave it.
    absolute_path: str  # A worker may have another working folder.
    result_path: str
    options: Document
    size: int
    modified_ns: int

    @classmethod
    def create(
        cls,
        path: Path,
        relative_path: Path,
        output: Path,
        folders: dict[str, FilePath],
        options: Document,
    ) -> "Task":
        """`relative_path` is the file's place under `output`, and under each of the `folders`."""
        size = 0
        modified_ns = 0
        # If the file cannot be read, its analysis will say why.
        with contextlib.suppress(OSError):
            status = path.stat()
            size = status.st_size
            modified_ns = status.st_mtime_ns
        targets = {
            option: f"{Path(folder, relative_path).absolute()}{PER_FILE_OUTPUTS[option]}"
            for option, folder in folders.items()
        }
        # The whole name is kept, so that film.mpg and film.avi do not collide.
        result_path = f"{(output / relative_path).absolute()}.json"
        return cls(
            str(path), str(path.absolute()), result_path, options | targets, size, modified_ns
        )

    def _fingerprint(self) -> Document:
        """All that the result depends on. It is saved with the result, for a later run to check."""
        options = {name: value for name, value in self.options.items() if name != "threads"}
        return {"size": self.size, "modified": self.modified_ns, "options": options}

    def already_done(self) -> FileResult | None:
        """The result of an earlier run, if it still holds and all its files are still there."""
        try:
            text = Path(self.result_path).read_text("utf-8")
            if json.loads(text).get("batch") != self._fingerprint():
                return None
            analysis = parse_result(text, self.result_path)
        except (OSError, ValueError, AttributeError, Error):
            return None
        files = [image for shot in analysis.shots for image in shot.images]
        for option, suffix in PER_FILE_OUTPUTS.items():
            if suffix and option in self.options:
                files.append(self.options[option])
        if not all(map(os.path.exists, files)):
            return None
        return self._summary(analysis, "skipped", None)

    def run(self, threads: int = 1) -> FileResult:
        # The process that hands out the work needs no PyAV, so only a worker imports this.
        from scd_av.commands.analyze import analyze

        began = time.perf_counter()
        try:
            outputs.check_files([self.result_path], [self.absolute_path])
            options: Document = {"threads": threads, **self.options}
            analysis = analyze(self.absolute_path, **options)
            outputs.write_file(
                self.result_path, dumps(analysis.to_dict() | {"batch": self._fingerprint()})
            )
        except Error as error:
            return self.failure(str(error).removeprefix(f"{self.absolute_path}: "))
        except Exception as error:  # One file must not end the batch.
            return self.failure(f"{type(error).__name__}: {error}")
        return self._summary(analysis, "done", round(time.perf_counter() - began, 3))

    def failure(self, cause: str) -> FileResult:
        return FileResult(self.path, "failed", message=cause)

    def _summary(self, analysis: Analysis, status: str, seconds: float | None) -> FileResult:
        source = analysis.source
        message = "; ".join(analysis.warnings)
        return FileResult(
            self.path,
            status,
            self.result_path,
            source.frames,
            source.duration,
            len(analysis.shots),
            seconds,
            message,
        )
