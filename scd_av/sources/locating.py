"""Tells from what the user gave which kind of source it is.

A kind's module is imported only when it is met, so that a plain file pays for none of them.
"""

import contextlib
import io
import os
import re
import stat
import sys
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from scd_av.errors import InputError, OptionError
from scd_av.formatting import is_url, is_web_url, without_secrets
from scd_av.options import Rate, Video, parse_rate
from scd_av.results import Source
from scd_av.sources.byte_source import ByteSource, LocalFile, names_in

if TYPE_CHECKING:
    from scd_av.sources.disc_titles import Titles


@contextlib.contextmanager
def located(
    video: Video | ByteSource,
    title: int | None = None,
    rate: Rate | None = None,
    *,
    where_they_apply: bool = False,
) -> Iterator[ByteSource]:
    """A byte source that was given as such stays open afterwards, for its owner to close.

    `title` and `rate` are refused for other kinds of source, unless `where_they_apply` is set.
    """
    if isinstance(video, ByteSource):
        yield video
        return
    with contextlib.closing(_locate(video, title, parse_rate(rate))) as byte_source:
        if title is not None and byte_source.kind != "disc" and not where_they_apply:
            raise OptionError(f"--title is for a DVD, which {byte_source.label} is not")
        if rate is not None and byte_source.kind != "images" and not where_they_apply:
            raise OptionError(f"--rate is for numbered images, which {byte_source.label} is not")
        yield byte_source


def located_again(
    source: Source,
    video: Video | None = None,
    title: int | None = None,
    rate: Rate | None = None,
) -> contextlib.AbstractContextManager[ByteSource]:
    """The video that a result was made from. The caller may say where it is now."""
    if video is None:
        if source.kind in ("pipe", "memory"):
            held_in = "a pipe" if source.kind == "pipe" else "memory"
            raise InputError(f"the result was read from {held_in}, so the video must be named")
        video = [source.find(part.path) for part in source.parts] or source.find(source.path)
    own_rate = source.frame_rate if source.kind == "images" else None
    if None not in (title, source.title) and title != source.title:
        raise OptionError(f"the result is of title {source.title}, and not of title {title}")
    title = source.title if title is None else title
    return located(video, title, rate or own_rate, where_they_apply=True)


def titles_of(name: str) -> "Titles | None":
    """Those of a disc. Of any other source, nothing is opened."""
    path = Path(without_secrets(name))
    if os.path.isdir(name):  # noqa: PTH112
        from scd_av.sources import disc_files

        is_disc = disc_files.video_folder(path) is not None
    else:
        is_disc = path.suffix.lower() == ".iso" or path.name.upper() == "VIDEO_TS.IFO"
    if not is_disc or is_pipe(name):
        return None
    from scd_av.sources.discs import Disc

    with located(name) as disc:
        return disc.titles if isinstance(disc, Disc) else None


def files_of_source(source: Source) -> list[str]:
    """The files that a result was made from, which no output may replace."""
    names = [source.path, *(part.path for part in source.parts)]
    return files_of([source.find(name) for name in names])


def files_of(names: Sequence[str | None]) -> list[str]:
    """The files that these inputs are read from. A disc or a folder of images has many."""
    files = []
    for name in filter(None, names):
        files += [name, *_files_behind(name)]
    return files


def _files_behind(name: str) -> list[str]:
    """These are the cases of `_locate_name`, but nothing is opened."""
    if os.path.isdir(name):  # noqa: PTH112
        return _files_in(Path(name))
    if os.path.lexists(name):
        return _files_in(Path(name).parent) if Path(name).name.upper() == "VIDEO_TS.IFO" else []
    if name.startswith("file://"):
        return files_of([_path_in(name)])
    if is_url(name) or name == "-":
        return []
    from scd_av.sources import images

    with contextlib.suppress(InputError):
        return list(map(str, images.images_matching(Path(name))))
    return []


def _path_in(file_url: str) -> str:
    from urllib.request import url2pathname

    return url2pathname(re.sub("^file://(localhost(?=/))?", "", file_url))


def _files_in(folder: Path) -> list[str]:
    """The files of a folder that would be read if it were taken for a disc or for images."""
    from scd_av.sources import disc_files, images

    if video_folder := disc_files.video_folder(folder):
        names = filter(disc_files.is_disc_file, names_in(video_folder))
        return [str(video_folder / name) for name in names]
    return list(map(str, images.images_in(folder)))


def is_pipe(name: str) -> bool:
    # To look at a named pipe of Windows would use up its writer's connection.
    if name == "-" or (os.name == "nt" and name.lower().startswith("\\\\.\\pipe\\")):
        return True
    # On macOS, all that open one of these share one position, so it can be read only once.
    if sys.platform == "darwin" and name.startswith(("/dev/stdin", "/dev/fd/")):
        return True
    with contextlib.suppress(OSError, ValueError):
        mode = Path(name).stat().st_mode
        return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)
    return False


def _locate(video: object, title: int | None, rate: Fraction | None) -> ByteSource:
    if isinstance(video, ByteSource):
        return video
    if isinstance(video, str | os.PathLike):
        return _locate_name(os.fsdecode(video), title, rate)
    if isinstance(video, bytes | bytearray | memoryview):
        from scd_av.sources.memory import Bytes

        return Bytes(video)
    if hasattr(video, "read"):
        return _locate_object(cast(BinaryIO, video))
    if isinstance(video, Sequence):
        return _locate_list(video, title, rate)
    raise InputError(
        f"cannot read a video from a {type(video).__name__}; give a path, a list of paths, a URL, "
        "bytes or a binary file, or give arrays to analyze_frames"
    )


def _locate_name(name: str, title: int | None, rate: Fraction | None) -> ByteSource:
    if is_pipe(name):
        from scd_av.sources.streams import Pipe

        return Pipe(name)
    # Unlike Path's methods, these raise for no name, however odd.
    if os.path.isdir(name):  # noqa: PTH112
        return _locate_folder(name, Path(name), title, rate)
    if os.path.lexists(name):
        file: ByteSource = LocalFile(name)
    elif name.startswith("file://"):
        return _locate_name(_path_in(name), title, rate)
    elif is_url(name):
        file = _locate_url(name)
    else:
        return _locate_pattern(name, rate)
    if file.suffix == ".iso":
        return _locate_disc_image(file, title)
    if file.kind == "file" and file.file_name.upper() == "VIDEO_TS.IFO":
        return _locate_folder(name, Path(name).parent, title, rate)
    return file


def _locate_url(url: str) -> ByteSource:
    from scd_av.sources.remote import stores, web

    return web.open_web_file(url) if is_web_url(url) else stores.StoredFile(url)


def _locate_pattern(name: str, rate: Fraction | None) -> ByteSource:
    from scd_av.sources import images

    if images.is_pattern(Path(name)):
        return images.Images(name, images.images_matching(Path(name)), rate)
    raise InputError(f"{name}: no such file or directory")


def _locate_disc_image(image: ByteSource, title: int | None) -> ByteSource:
    from scd_av.sources import disc_files, discs

    with contextlib.ExitStack() as on_failure:
        on_failure.callback(image.close)
        if image.is_live:
            raise image.error("a disc image is read by ranges, which this server does not allow")
        disc = discs.Disc(image.name, disc_files.files_in_image(image), title)
        on_failure.pop_all()
    return disc


def _locate_folder(name: str, folder: Path, title: int | None, rate: Fraction | None) -> ByteSource:
    from scd_av.sources import disc_files, discs, images

    if video_folder := disc_files.video_folder(folder):
        return discs.Disc(name, disc_files.files_in_folder(video_folder), title)
    paths = images.images_in(folder)
    if not images.sequences_among(paths):
        raise InputError(
            f"{name}: is a directory with no DVD or numbered images; for its videos, use batch"
        )
    return images.Images(name, paths, rate)


def _locate_object(file: BinaryIO) -> ByteSource:
    from scd_av.sources import memory, streams

    name = memory.name_of(file)
    # Wrappers such as tempfile's are no TextIOBase, but they pass on its `encoding`.
    if isinstance(file, io.TextIOBase) or isinstance(getattr(file, "encoding", None), str):
        raise InputError(f'{name}: it is open in text mode; open it with "rb"')
    if getattr(file, "closed", False):
        raise InputError(f"{name}: the file is closed")
    if hasattr(file, "readable") and not file.readable():
        raise InputError(f'{name}: it is not open for reading; open it with "rb"')
    can_seek = file.seekable() if hasattr(file, "seekable") else hasattr(file, "seek")
    return memory.FileObject(file) if can_seek else streams.UnseekableObject(file)


def _locate_list(videos: Sequence[object], title: int | None, rate: Fraction | None) -> ByteSource:
    if not videos:
        raise InputError("the list of parts is empty")
    if len(videos) == 1:
        return _locate(videos[0], title, rate)
    from scd_av.sources import images, parts

    names = [os.fsdecode(video) for video in videos if isinstance(video, str | os.PathLike)]
    if len(names) == len(videos) and all(map(images.is_image, names)):
        return images.Images.listed(list(map(Path, names)), rate)
    with contextlib.ExitStack() as on_failure:
        found = []
        for video in videos:
            found.append(_locate(video, None, None))
            on_failure.callback(found[-1].close)
        joined = parts.Parts(found)
        on_failure.pop_all()
    return joined
