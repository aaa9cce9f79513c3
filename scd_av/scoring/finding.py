"""Finds clips, and the files of labels beside them."""

import itertools
from pathlib import Path

from scd_av.files.extensions import has_video_name

# A file of labels is named as its clip is, with one of these endings. The first that exists wins.
SUFFIXES = (
    ".labels.tsv",
    ".labels.csv",
    ".labels.txt",
    ".labels.json",
    "-Scenes.csv",
    ".scenes.txt",
    ".tsv",
    ".csv",
    ".txt",
    ".json",
    ".edl",
)
_NOT_CLIPS = ".tsv .csv .txt .json .edl .md .html .jpg .png .webp .py".split()  # noqa: SIM905


def labels_beside(clip: Path) -> Path | None:
    """The file of labels that goes with a clip, if there is one."""
    for suffix in SUFFIXES:
        for stem in (clip.stem, clip.name):
            candidate = clip.with_name(stem + suffix)
            if candidate.is_file():
                return candidate
    return None


def clips_in(folder: Path) -> list[Path]:
    """The files of a folder that may be video, to judge by their names."""
    files = [
        path
        for path in sorted(folder.iterdir())
        if path.is_file() and path.suffix.lower() not in _NOT_CLIPS and path.name[0] != "."
    ]
    # Any other file that is named after a video, such as its subtitles, goes with that video.
    videos = {path for path in files if has_video_name(path.name)}
    stems = {name for video in videos for name in (video.stem, video.name)}
    return [path for path in files if path in videos or path.stem not in stems]


def labelled_clips(folder: Path) -> list[tuple[Path, Path]]:
    """Each clip of a folder that has labels, with the file that holds them."""
    pairs = []
    for clip in clips_in(folder):
        labels = labels_beside(clip)
        if labels is not None:
            pairs.append((clip, labels))
    return pairs


def files_involved(path: Path) -> list[str]:
    """The clips and labels that scoring a clip or a folder would read."""
    try:
        pairs = labelled_clips(path) if path.is_dir() else [(path, labels_beside(path) or path)]
    except (OSError, ValueError):
        return []
    return [str(file) for file in itertools.chain.from_iterable(pairs)]
