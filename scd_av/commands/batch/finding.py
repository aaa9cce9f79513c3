"""Finds the videos among a batch's files and folders."""

import os
from collections.abc import Iterator
from pathlib import Path

from scd_av.errors import InputError, OptionError
from scd_av.formatting import counted

_EXTENSIONS = """
    .264 .265 .3g2 .3gp .asf .avi .dat .divx .dv .dvr-ms .f4v .flv .gxf .h264 .h265 .hevc .ivf
    .m1v .m2p .m2t .m2ts .m2v .m4v .mj2 .mjpeg .mkv .mod .mov .mp4 .mpe .mpeg .mpg .mpv .mts .mxf
    .nut .ogv .ps .pva .qt .rec .rm .rmvb .tod .tp .trp .ts .vdr .vob .vro .webm .wmv .wtv .y4m
"""
VIDEO_EXTENSIONS = frozenset(_EXTENSIONS.split())


def find_videos(inputs: list[Path], output: Path) -> tuple[dict[Path, Path], list[str]]:
    """Each video with its path relative to the folder that holds all the inputs, and warnings."""
    if not inputs or Path("-") in inputs:
        raise OptionError("batch needs files or folders, and cannot read a pipe")
    videos: dict[Path, Path] = {}  # The key is the absolute path, so none is taken twice.
    warnings: list[str] = []
    other_files = 0
    for given in inputs:
        if not given.is_dir():
            videos.setdefault(_absolute(given), given)
            continue
        for path in _files_under(given, output, warnings):
            if path.suffix.lower() in VIDEO_EXTENSIONS and not path.is_fifo():
                videos.setdefault(_absolute(path), path)
            else:
                other_files += 1
    if not videos:
        raise InputError(f"{inputs[0]}: no file here has the extension of a video")
    if other_files:
        left_out = counted(other_files, "file")
        warnings.append(f"{left_out} left out, not being video files by their names")
    root = os.path.commonpath(
        [_absolute(path if path.is_dir() else path.parent) for path in inputs]
    )
    return {path: absolute.relative_to(root) for absolute, path in videos.items()}, warnings


def _files_under(top: Path, output: Path, warnings: list[str]) -> Iterator[Path]:
    """In order of name, leaving out what is hidden and what lies in the output folder."""

    def warn(error: OSError) -> None:
        warnings.append(f"{error.filename}: {str(error.strerror).lower()}")

    for folder, subfolders, names in os.walk(top, onerror=warn):
        subfolders[:] = sorted(
            name
            for name in subfolders
            if not name.startswith(".") and _absolute(Path(folder, name)) != _absolute(output)
        )
        for name in sorted(names):
            if not name.startswith("."):
                yield Path(folder, name)


def _absolute(path: Path) -> Path:
    """Links are not followed, so that the output's tree mirrors what the user sees."""
    return Path(os.path.abspath(path))  # noqa: PTH100
