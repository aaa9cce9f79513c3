"""Writing files: checked before the work, whole or not at all, and never over an input."""

import contextlib
import os
import stat
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import ModuleType

from scd_av.errors import CallError, OptionError, OutputError, cause_of
from scd_av.files.names import as_compared
from scd_av.formatting import counted, is_url, without_secrets
from scd_av.options import IMAGE_FORMATS, FilePath

_MAX_NAMED = 3
_ABSENCE = (FileNotFoundError, NotADirectoryError, ValueError)  # The last is for a NUL in a name.
_REPLACE_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8) if os.name == "nt" else ()  # in seconds


def shown(path: FilePath) -> str:
    """What messages and results call an output."""
    return without_secrets(os.fspath(path))


def under(folder: FilePath, name: FilePath) -> str:
    """The path of a file in a folder, which may be a URL."""
    if is_url(folder):
        return f"{os.fspath(folder).rstrip('/')}/{Path(name).as_posix()}"
    return str(Path(folder, name))


def size_of(path: FilePath) -> int | None:
    """None if there is no such file. If that cannot be told, it is an error."""
    if is_url(path):
        return _remote().size_of(os.fspath(path))
    # Path.is_file would take some errors for absence.
    with _as_output_error(path, "read"), contextlib.suppress(*_ABSENCE):
        status = Path(path).stat()
        return status.st_size if stat.S_ISREG(status.st_mode) else None
    return None


def read_back(path: FilePath) -> bytes | None:
    """What an earlier run wrote. It is None as for `size_of`."""
    if is_url(path):
        return _remote().read(os.fspath(path))
    with _as_output_error(path, "read"):
        return None if size_of(path) is None else Path(path).read_bytes()


def would_replace(path: FilePath) -> bool:
    """Whether a file is known to be there. It serves only for a warning.

    Whoever may write in a bucket need not be allowed to read from it.
    """
    with contextlib.suppress(OutputError):
        return size_of(path) is not None
    return False


def has_content(path: FilePath, content: bytes) -> bool:
    """Whether a file is known to be there with these very bytes."""
    with contextlib.suppress(OutputError):
        return read_back(path) == content
    return False


@contextlib.contextmanager
def claimed(folder: FilePath) -> Iterator[None]:
    """Keep other runs out of a local folder. The claim ends with this process, however it ends."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    with _as_output_error(folder):
        Path(folder).mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = "another batch is writing in this folder; wait for it, or name another"
            raise OutputError(f"{shown(folder)}: {cause}") from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(descriptor)


def remove(path: FilePath) -> None:
    with _as_output_error(path):
        if is_url(path):
            _remote().remove(os.fspath(path))
        else:
            Path(path).unlink(missing_ok=True)


def _remote() -> ModuleType:
    from scd_av.files import remote_outputs  # It loads fsspec.

    return remote_outputs


@contextlib.contextmanager
def _as_output_error(path: FilePath, verb: str = "write") -> Iterator[None]:
    """Turn an OSError into an OutputError. A reader that closed its pipe is no fault of ours."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"{shown(path)}: cannot {verb}: {cause_of(error)}") from None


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
    if is_url(path) and shown(path) in map(shown, inputs):
        raise OutputError(f"{shown(path)}: is an input, and will not be overwritten")
    if not os.path.isfile(path):  # noqa: PTH113
        return
    for source in inputs:
        with contextlib.suppress(OSError, ValueError):
            if Path(path).samefile(source):
                raise OutputError(f"{shown(path)}: is an input, and will not be overwritten")


def _check_is_path(path: object, kind: str) -> None:
    if not isinstance(path, str | os.PathLike):
        example = 'keyframes="stills"' if kind == "folder" else 'html="report.html"'
        raise CallError(f"an output is the name of a {kind}, as in {example}, and not {path!r}")


def check_files(paths: Iterable[FilePath | None], inputs: Iterable[FilePath] = ()) -> None:
    """Raise now if one of these could not be written later."""
    inputs = list(inputs)
    taken: set[str] = set()
    for path in paths:
        if path is None:
            continue
        _check_is_path(path, "file")
        if os.fspath(path) == "-":
            raise OptionError("this output cannot go to standard output; name a file")
        if is_url(path):
            refuse_overwriting(path, inputs)
            _remote().check(os.fspath(path))
            continue
        with _as_output_error(path):
            target = Path(path)
            if _is_device_or_pipe(target):
                continue
            refuse_overwriting(path, inputs)
            if target.is_dir() or os.fspath(path).endswith((os.sep, "/")):
                raise OutputError(f"{os.fspath(path) or '.'}: is a folder; name a file")
            real = Path(os.path.realpath(target))
            if as_compared(str(real)) in taken:
                raise OutputError(f"{shown(path)}: is named for two outputs")
            taken.add(as_compared(str(real)))
            _try_writing_in(real.parent)


def replacement_warnings(paths: Sequence[FilePath], noun: str) -> list[str]:
    """A warning that names files which were there before, and have been written over."""
    if not paths:
        return []
    names = ", ".join(shown(path) for path in paths[:_MAX_NAMED])
    if len(paths) > _MAX_NAMED:
        names += f" and {len(paths) - _MAX_NAMED:,} more"
    return [f"replaced {counted(len(paths), f'older {noun}')}: {names}"]


def image_format_of(path: FilePath) -> str:
    _check_is_path(path, "file")
    extension = Path(path).suffix.lower().lstrip(".").replace("jpeg", "jpg")
    if extension not in IMAGE_FORMATS:
        raise OptionError(f"{shown(path)}: an image's name must end in .jpg, .png or .webp")
    return extension


def check_folder(path: FilePath) -> None:
    """Raise now if files could not be written in this folder later."""
    _check_is_path(path, "folder")
    if os.fspath(path) == "-":
        raise OptionError("several files cannot go to standard output; name a folder")
    if is_url(path):
        _remote().check(os.fspath(path))
        return
    with _as_output_error(path):
        real = Path(os.path.realpath(path))
        if real.exists() and not real.is_dir():
            raise OutputError(f"{shown(path)}: is a file; name a folder")
        _try_writing_in(real)


@contextlib.contextmanager
def whole_file(path: FilePath) -> Iterator[Path]:
    """A temporary path that takes the place of `path` if the block ends without an error."""
    with _as_output_error(path):
        if is_url(path):
            with _remote().uploaded(os.fspath(path)) as temporary:
                yield temporary
            return
        if _is_device_or_pipe(Path(path)):
            yield Path(path)
            return
        real = Path(os.path.realpath(path))
        real.parent.mkdir(parents=True, exist_ok=True)
        temporary = _temporary_path(real.parent)
        try:
            with _named_when_whole(temporary) as unfinished:
                yield unfinished
            _replace(temporary, real)
        finally:
            temporary.unlink(missing_ok=True)


def _replace(temporary: Path, target: Path) -> None:
    """Windows refuses while another program, such as a virus scanner, has either file open."""
    for pause in _REPLACE_PAUSES:
        with contextlib.suppress(PermissionError):
            temporary.replace(target)
            return
        time.sleep(pause)
    temporary.replace(target)


@contextlib.contextmanager
def _named_when_whole(path: Path) -> Iterator[Path]:
    """Linux can write a file that has no name yet, of which even a kill leaves nothing behind."""
    with contextlib.ExitStack() as stack:
        try:
            descriptor = os.open(path.parent, getattr(os, "O_TMPFILE", 0) | os.O_RDWR, 0o666)
            stack.callback(os.close, descriptor)
            nameless = Path(f"/proc/{os.getpid()}/fd/{descriptor}")
            nameless.open("wb").close()
        except OSError:  # This system, or this file system, cannot.
            nameless = path
        yield nameless
        if nameless is not path:
            try:
                # Only with a descriptor, which it ignores here, does Python follow the link.
                os.link(nameless, path, src_dir_fd=descriptor, follow_symlinks=True)
            except OSError:
                import shutil

                shutil.copyfile(nameless, path)


def scratch_folder(path: FilePath) -> Path | None:
    """Where to keep what will become a large output: beside it, or else (None) the usual place."""
    if is_url(path) or _is_device_or_pipe(Path(path)):
        return None
    return Path(os.path.realpath(path)).parent


def remove_unfinished(folder: FilePath) -> None:
    """Remove what a killed run left in a folder that no other run is writing in."""
    if not is_url(folder):
        for path in Path(folder).rglob(".scd-av-*.part"):
            remove(path)


def write_if_new(path: FilePath, content: bytes) -> bool:
    """A short way for many small files. It returns False where `write_file` must do the job."""
    if is_url(path) or not hasattr(os, "O_TMPFILE"):
        return False
    try:
        descriptor = os.open(os.path.dirname(path), os.O_TMPFILE | os.O_WRONLY, 0o666)  # noqa: PTH120
        try:
            if os.write(descriptor, content) < len(content):
                return False
            os.link(f"/proc/self/fd/{descriptor}", path, src_dir_fd=descriptor)
        finally:
            os.close(descriptor)
    except (OSError, ValueError):
        return False
    return True


def write_file(path: FilePath, content: bytes | str) -> None:
    if isinstance(content, str):
        # The text may hold file names, and those need not be UTF-8.
        content = content.encode(errors="surrogateescape")
    with whole_file(path) as temporary:
        temporary.write_bytes(content)
