"""Writing files: checked before the work, whole or not at all, and never over an input."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from scd_av.errors import OptionError, OutputError
from scd_av.options import IMAGE_FORMATS, FilePath

_MAX_STEM_BYTES = 200  # File systems allow 255 bytes for the whole name.
_MIN_DIGITS = 4


@contextlib.contextmanager
def _as_output_error(path: FilePath) -> Iterator[None]:
    """Turn an OSError into an OutputError. A reader that closed its pipe is no fault of ours."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise OutputError(f"{os.fspath(path)}: cannot write: {cause}") from None


def _temporary_path(folder: Path) -> Path:
    return folder / f".scd-av-{os.urandom(6).hex()}.part"


def _try_writing_in(folder: Path) -> None:
    # Missing folders are made at the time of writing, so the nearest one that exists is tried.
    existing = next(candidate for candidate in (folder, *folder.parents) if candidate.exists())
    probe = _temporary_path(existing)
    probe.touch()
    probe.unlink()


def _is_device_or_pipe(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def refuse_overwriting(path: FilePath, inputs: Iterable[FilePath]) -> None:
    """Raise if the path is one of the inputs, under whatever name or link."""
    for source in inputs:
        with contextlib.suppress(OSError):
            if Path(path).is_file() and Path(path).samefile(source):
                raise OutputError(f"{os.fspath(path)}: is an input, and will not be overwritten")


def check_files(paths: Iterable[FilePath | None], inputs: Iterable[FilePath] = ()) -> None:
    """Raise now if one of these could not be written later."""
    inputs = list(inputs)
    taken: set[Path] = set()
    for path in paths:
        if path is None:
            continue
        with _as_output_error(path):
            target = Path(path)
            if _is_device_or_pipe(target):
                continue
            refuse_overwriting(path, inputs)
            if target.is_dir() or os.fspath(path).endswith(os.sep):
                raise OutputError(f"{os.fspath(path) or '.'}: is a folder; name a file")
            real = Path(os.path.realpath(target))
            if real in taken:
                raise OutputError(f"{os.fspath(path)}: is named for two outputs")
            taken.add(real)
            _try_writing_in(real.parent)


def numbered_name(source: FilePath, number: int, count: int) -> str:
    """A name such as `film-0001`, with enough digits for `count` names to sort in order."""
    stem = Path(source).stem
    while len(os.fsencode(stem)) > _MAX_STEM_BYTES:
        stem = stem[:-1]
    digits = max(len(str(count)), _MIN_DIGITS)
    return f"{stem}-{number:0{digits}d}"


def image_format_of(path: FilePath) -> str:
    extension = Path(path).suffix.lower().lstrip(".").replace("jpeg", "jpg")
    if extension not in IMAGE_FORMATS:
        raise OptionError(f"{os.fspath(path)}: an image's name must end in .jpg, .png or .webp")
    return extension


def check_folder(path: FilePath) -> None:
    """Raise now if files could not be written in this folder later."""
    if os.fspath(path) == "-":
        raise OptionError("several files cannot go to standard output; name a folder")
    with _as_output_error(path):
        real = Path(os.path.realpath(path))
        if real.exists() and not real.is_dir():
            raise OutputError(f"{os.fspath(path)}: is a file; name a folder")
        _try_writing_in(real)


@contextlib.contextmanager
def whole_file(path: FilePath) -> Iterator[Path]:
    """A temporary path that takes the place of `path` if the block ends without an error."""
    with _as_output_error(path):
        if _is_device_or_pipe(Path(path)):
            yield Path(path)
            return
        real = Path(os.path.realpath(path))
        real.parent.mkdir(parents=True, exist_ok=True)
        temporary = _temporary_path(real.parent)
        try:
            yield temporary
            temporary.replace(real)
        finally:
            temporary.unlink(missing_ok=True)


def write_file(path: FilePath, content: bytes | str) -> None:
    if isinstance(content, str):
        # The text may hold file names, and those need not be UTF-8.
        content = content.encode(errors="surrogateescape")
    with whole_file(path) as temporary:
        temporary.write_bytes(content)
