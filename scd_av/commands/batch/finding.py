"""Finds the videos among a batch's files, folders and URLs."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from scd_av.errors import InputError, OptionError, cause_of
from scd_av.files.extensions import has_video_name, is_system_folder
from scd_av.files.names import as_compared, title_ending, with_ending
from scd_av.formatting import counted, is_url, without_secrets
from scd_av.options import FilePath
from scd_av.sources import disc_files, images


class Found(NamedTuple):
    """A video, which may be a file, a disc or a sequence of images."""

    path: str  # This is as the user gave it, less any secret.
    source: str  # This opens it from any working folder.
    place: str  # This is its path in the outputs' trees.
    size: int
    version: int | str  # It changes with the content: the time of the last change, or an ETag.
    fault: str | None = None  # This is why its size, its version or its titles are not known.
    title: int | None = None  # This is the one that is taken of a disc.
    longest_title: int | None = None  # It is set while `place` is still the disc's own.
    why_skipped: str | None = None

    def in_place_of_title(self, title: int) -> "Found":
        place = with_ending(self.place, title_ending(title))
        return self._replace(place=place, title=title, longest_title=None)


def find_videos(
    inputs: Sequence[str], output_folders: Sequence[FilePath], takes_images: bool
) -> tuple[list[Found], list[str]]:
    """Folders of numbered images are taken if they are named, or else only with `takes_images`."""
    if not inputs or "-" in inputs:
        raise OptionError("batch needs files or folders, and cannot read a pipe")
    search = _Search(output_folders, takes_images)
    found = search.run([Path(given) for given in inputs if not is_url(given)])
    for url in filter(is_url, inputs):
        from scd_av.sources.remote.listing import list_files

        files, base = list_files(url)
        is_named = len(files) == 1 and files[0].url == url
        for file in files:
            name = without_secrets(file.url)
            is_output = any(name.startswith(f"{folder}/") for folder in search.output_urls)
            if is_named or (has_video_name(file.place) and not is_output):
                place = file.place if len(inputs) == 1 else f"{base}/{file.place}"
                found.append(Found(name, file.url, place, file.size, file.version, file.fault))
            else:
                search.other_files += 1
    if not found:
        raise InputError(f"{without_secrets(inputs[0])}: no file here has the extension of a video")
    if search.other_files:
        left_out = counted(search.other_files, "file")
        search.warnings.append(f"{left_out} left out, not being video files by their names")
    return _with_distinct_places(found), search.warnings


def _with_distinct_places(found: list[Found]) -> list[Found]:
    """A video that is named twice is taken once. URLs that differ only in a query are numbered."""
    by_source = {video.source: video for video in reversed(found)}
    places: set[str] = set()
    distinct: list[Found] = []
    for video in found:
        if by_source[video.source] is video:
            place = video.place
            if as_compared(place) in places:
                place = f"{place}-{len(distinct) + 1}"
            places.add(as_compared(place))
            distinct.append(video._replace(place=place))
    return distinct


class _Search:
    def __init__(self, output_folders: Sequence[FilePath], takes_images: bool) -> None:
        self._outputs = {_absolute(Path(folder)) for folder in output_folders}
        self.output_urls = [str(folder).rstrip("/") for folder in output_folders if is_url(folder)]
        self._takes_images = takes_images
        self.warnings: list[str] = []
        self.other_files = 0

    def run(self, inputs: list[Path]) -> list[Found]:
        """Each has its place under the folder that holds all the inputs."""
        videos: list[tuple[Path, list[Path]]] = []
        roots = []
        for given in inputs:
            if given.name.upper() == disc_files.VIDEO_FOLDER and given.is_dir():
                given = given.parent
            if given.is_dir():
                under = list(self._under(given))
                videos += under
                is_itself = any(path == given for path, _ in under)
                roots.append(_absolute(given).parent if is_itself else _absolute(given))
            else:
                videos.append((given, _files_named_by(given)))
                roots.append(_absolute(given.parent))
        root = os.path.commonpath(roots) if len({each.anchor for each in roots}) == 1 else None
        return [
            Found(str(path), str(_absolute(path)), _place(path, root), *_state_of(files))
            for path, files in videos
        ]

    def _under(self, top: Path) -> Iterator[tuple[Path, list[Path]]]:
        """Each video with its files, in order of name, but for what is hidden or an output."""

        def warn(error: OSError) -> None:
            self.warnings.append(f"{error.filename}: {cause_of(error)}")

        for name, subfolders, names in os.walk(top, onerror=warn):
            folder = Path(name)
            subfolders[:] = sorted(
                name
                for name in subfolders
                if not (name.startswith(".") or is_system_folder(name))
                and _absolute(folder / name) not in self._outputs
            )
            files = [folder / name for name in sorted(names) if not name.startswith(".")]
            if any(disc_files.TITLE_VOB.fullmatch(file.name.upper()) for file in files):
                is_inner = folder.name.upper() == disc_files.VIDEO_FOLDER
                on_disc = [file for file in files if disc_files.is_disc_file(file.name)]
                yield folder.parent if is_inner else folder, on_disc
                files = [file for file in files if file not in on_disc]
            videos = [file for file in files if has_video_name(file.name) and not file.is_fifo()]
            yield from ((file, [file]) for file in videos)
            self.other_files += len(files) - len(videos)
            if self._takes_images or (folder == top and not videos and not subfolders):
                yield from self._sequences(folder, files)

    def _sequences(self, folder: Path, files: list[Path]) -> Iterator[tuple[Path, list[Path]]]:
        sequences = images.sequences_among(file for file in files if images.is_image(file.name))
        for pattern, numbered in sequences.items():
            if len(numbered) > 1:
                self.other_files -= len(numbered)
                yield (
                    folder if len(sequences) == 1 else Path(pattern),
                    [path for _, path in numbered],
                )


def _files_named_by(path: Path) -> list[Path]:
    if os.path.lexists(path) or not images.is_pattern(path):
        return [path]
    try:
        return images.images_matching(path)
    except InputError:  # Its analysis will say so.
        return []


def _state_of(files: list[Path]) -> tuple[int, int, str | None]:
    """The size of them all, the time of the last change, and why those are not known."""
    try:
        states = [file.stat() for file in files]
    except FileNotFoundError:  # A cluster's workers may have it. If not, its analysis says so.
        return 0, 0, None
    except (OSError, ValueError) as error:
        return 0, 0, cause_of(error)
    size = sum(state.st_size for state in states)
    return size, max((state.st_mtime_ns for state in states), default=0), None


def _place(path: Path, root: str | None) -> str:
    """Inputs on several of Windows' drives have no root in common, so each drive gets a folder."""
    if root is None:
        return _absolute(path).as_posix().replace(":", "").lstrip("/")
    return _absolute(path).relative_to(root).as_posix()


def _absolute(path: Path) -> Path:
    """Links are not followed, so that the output's tree mirrors what the user sees."""
    return Path(os.path.abspath(path))  # noqa: PTH100
