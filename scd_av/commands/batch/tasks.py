"""One file of a batch. The same code runs in a local process and on a cluster's worker."""

import contextlib
import json
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scd_av.errors import Error
from scd_av.export.json import dumps
from scd_av.files import outputs
from scd_av.files.saved_results import parse_result
from scd_av.options import FilePath
from scd_av.results import Analysis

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
    status: str  # "done", "skipped" (done by an earlier run) or "failed"
    result: str | None = None
    frames: int | None = None
    duration: float | None = None
    shots: int | None = None
    seconds: float | None = None
    message: str = ""  # the error, or the warnings


@dataclass(frozen=True)
class Task:
    path: str  # as the user would know it
    absolute_path: str  # a worker may have another working folder
    result_path: str
    options: dict[str, Any]
    size: int
    modified: int

    @classmethod
    def of(
        cls,
        path: Path,
        name: Path,
        output: Path,
        folders: dict[str, FilePath],
        options: dict[str, Any],
    ) -> "Task":
        size = modified = 0
        with contextlib.suppress(OSError):  # the analysis will say why
            size, modified = path.stat().st_size, path.stat().st_mtime_ns
        targets = {
            option: f"{Path(folder, name).absolute()}{PER_FILE_OUTPUTS[option]}"
            for option, folder in folders.items()
        }
        # The whole name is kept, so that film.mpg and film.avi do not collide.
        result = f"{(output / name).absolute()}.json"
        return cls(str(path), str(path.absolute()), result, options | targets, size, modified)

    def _fingerprint(self) -> dict[str, Any]:
        options = {name: value for name, value in self.options.items() if name != "threads"}
        return {"size": self.size, "modified": self.modified, "options": options}

    def already_done(self) -> FileResult | None:
        with contextlib.suppress(OSError, ValueError, AttributeError, Error):
            text = Path(self.result_path).read_text("utf-8")
            if json.loads(text).get("batch") == self._fingerprint():
                analysis = parse_result(text, self.result_path)
                files = [image for shot in analysis.shots for image in shot.images]
                files += [
                    self.options[name]
                    for name, end in PER_FILE_OUTPUTS.items()
                    if end and name in self.options
                ]
                if all(map(os.path.exists, files)):
                    return self._summary(analysis, "skipped", None)
        return None

    def run(self, threads: int = 1) -> FileResult:
        from scd_av.commands.analyze import (
            analyze,  # the process that hands out the work needs no PyAV
        )

        began = time.perf_counter()
        try:
            outputs.check_files([self.result_path], [self.absolute_path])
            options: dict[str, Any] = {"threads": threads, **self.options}
            analysis = analyze(self.absolute_path, **options)
            outputs.write_file(
                self.result_path, dumps(analysis.to_dict() | {"batch": self._fingerprint()})
            )
        except Error as error:
            return self.failure(str(error).removeprefix(f"{self.absolute_path}: "))
        except Exception as error:  # one file must not end the batch
            return self.failure(f"{type(error).__name__}: {error}")
        return self._summary(analysis, "done", round(time.perf_counter() - began, 3))

    def failure(self, cause: str) -> FileResult:
        return FileResult(self.path, "failed", message=cause)

    def _summary(self, analysis: Analysis, status: str, seconds: float | None) -> FileResult:
        source, message = analysis.source, "; ".join(analysis.warnings)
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
