"""`batch`: many files, each to its own result, in a way that a second run can resume."""

import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from scd_av.commands.batch.executors import run_locally, run_on_cluster
from scd_av.commands.batch.tasks import PER_FILE_OUTPUTS, FileResult, Task
from scd_av.detectors import registry
from scd_av.errors import InputError, OptionError
from scd_av.files import outputs
from scd_av.formatting import counted, csv_table
from scd_av.options import FilePath, ImageSettings, Settings, check_range, usable_cores

_EXTENSIONS = """
    .264 .265 .3g2 .3gp .asf .avi .dat .divx .dv .dvr-ms .f4v .flv .gxf .h264 .h265 .hevc .ivf
    .m1v .m2p .m2t .m2ts .m2v .m4v .mj2 .mjpeg .mkv .mod .mov .mp4 .mpe .mpeg .mpg .mpv .mts .mxf
    .nut .ogv .ps .pva .qt .rec .rm .rmvb .tod .tp .trp .ts .vdr .vob .vro .webm .wmv .wtv .y4m
"""
VIDEO_EXTENSIONS = frozenset(_EXTENSIONS.split())
SUMMARY_NAME = "summary.csv"


@dataclass(frozen=True)
class Batch:
    files: tuple[FileResult, ...]
    warnings: tuple[str, ...]

    @property
    def failed(self) -> tuple[FileResult, ...]:
        return tuple(file for file in self.files if file.status == "failed")

    def rows(self) -> list[dict[str, Any]]:
        return [dict(vars(file)) for file in self.files]

    def to_dict(self) -> dict[str, Any]:
        return {"files": self.rows(), "warnings": list(self.warnings)}


def batch(
    paths: FilePath | Iterable[FilePath],
    output: FilePath,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, float | None], None] | None = None,
    **options: Any,
) -> Batch:
    """Analyse files and folders into the folder `output`, with `analyze`'s options.

    The options that name an output name a folder here. A file that fails is reported in the
    result, not raised. Workers are new processes, so a script needs `if __name__ == "__main__"`.
    """
    inputs = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    folders = {
        name: options.pop(name) for name in PER_FILE_OUTPUTS if options.get(name) is not None
    }
    options = _differences_from_defaults({k: v for k, v in options.items() if v is not None})
    if jobs is not None:
        check_range("jobs", jobs, 1, 100_000)
    for folder in (output, *folders.values()):
        outputs.check_folder(folder)
    found, warnings = _find_videos(inputs, Path(output))
    outputs.check_files([Path(output, SUMMARY_NAME)], found)

    results: dict[str, FileResult] = {}
    tasks = [Task.of(path, name, Path(output), folders, options) for path, name in found.items()]
    sizes = {task.path: task.size + 1 for task in tasks}
    done = frames = 0

    def record(result: FileResult) -> None:
        nonlocal done, frames
        results[result.path] = result
        done, frames = done + sizes[result.path], frames + (result.frames or 0)
        if progress:
            progress(frames, done / total)

    total = sum(sizes.values())
    for task in tasks:
        if finished := task.already_done():
            record(finished)
    waiting = [task for task in tasks if task.path not in results]
    if waiting and scheduler is not None:
        run_on_cluster(waiting, scheduler, jobs, record)
    elif waiting:
        run_locally(waiting, jobs or usable_cores(), record)
    outcome = Batch(tuple(results[task.path] for task in tasks), tuple(warnings))
    outputs.write_file(Path(output, SUMMARY_NAME), csv_table(outcome.rows()))
    return outcome


def _differences_from_defaults(options: dict[str, Any]) -> dict[str, Any]:
    """Checked, and in a form that can be stored and compared with an earlier run's."""
    defaults = {
        field.name: field.default for kind in (Settings, ImageSettings) for field in fields(kind)
    }
    if unknown := options.keys() - {*defaults, "stream"}:
        raise OptionError(f"batch has no option {min(unknown)!r}")
    settings, _ = (
        kind(**{field.name: options[field.name] for field in fields(kind) if field.name in options})
        for kind in (Settings, ImageSettings)
    )
    registry.create_for(settings)  # type: ignore[arg-type]
    changed = {
        name: value for name, value in options.items() if value not in (defaults.get(name), {})
    }
    return json.loads(json.dumps(changed, default=lambda value: f"{float(value):.9f}"))


def _find_videos(inputs: list[Path], output: Path) -> tuple[dict[Path, Path], list[str]]:
    """Each video, with its place in a tree whose root is the folder that holds all the inputs."""
    if not inputs or Path("-") in inputs:
        raise OptionError("batch needs files or folders, and cannot read a pipe")
    videos: dict[Path, Path] = {}
    warnings, others = [], 0

    def note(error: OSError) -> None:
        warnings.append(f"{error.filename}: {str(error.strerror).lower()}")

    for given in inputs:
        if not given.is_dir():
            videos.setdefault(_absolute(given), given)
        for folder, subfolders, names in os.walk(given, onerror=note) if given.is_dir() else ():
            subfolders[:] = sorted(
                name
                for name in subfolders
                if name[0] != "." and _absolute(Path(folder, name)) != _absolute(output)
            )
            for path in (Path(folder, name) for name in sorted(names) if name[0] != "."):
                if path.suffix.lower() in VIDEO_EXTENSIONS and not path.is_fifo():
                    videos.setdefault(_absolute(path), path)
                else:
                    others += 1
    if not videos:
        raise InputError(f"{inputs[0]}: no file here has the extension of a video")
    if others:
        warnings.append(f"{counted(others, 'file')} left out, not being video files by their names")
    root = os.path.commonpath(
        [_absolute(path if path.is_dir() else path.parent) for path in inputs]
    )
    return {path: absolute.relative_to(root) for absolute, path in videos.items()}, warnings


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (links are kept: the tree mirrors what is seen)
