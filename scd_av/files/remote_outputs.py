"""Outputs in a bucket, or wherever else fsspec can write. An upload appears whole or not at all."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from scd_av.errors import InputError, OutputError, without_name
from scd_av.formatting import is_web_url, without_secrets
from scd_av.sources.remote.access import file_system, retried

Result = TypeVar("Result")


@contextlib.contextmanager
def _as_output_error(url: str, verb: str = "write") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        name = without_secrets(url)
        cause = without_name(error, name)
        raise OutputError(f"{name}: cannot {verb}: {cause}") from None


def check(url: str) -> None:
    """Raise now if the file system cannot be had, or has no such bucket."""
    with _as_output_error(url):
        if is_web_url(url):
            raise InputError("a web address cannot be an output")
        files, path = file_system(url)
        bucket = path.partition("/")[0]

        def look() -> None:
            # Whoever may write in a bucket need not be allowed to look at it.
            with contextlib.suppress(PermissionError):
                files.info(bucket)

        if bucket and files.async_impl:
            retried(url, look)


@contextlib.contextmanager
def uploaded(url: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="scd-av-") as folder:
        temporary = Path(folder, "output")
        yield temporary
        with _as_output_error(url):
            files, path = file_system(url)
            retried(url, lambda: _put(files, temporary, path))


def _put(files: Any, local: Path, path: str) -> None:
    if files.async_impl:
        files.put_file(str(local), path)
    else:  # Such a file system has real folders, and shows a file as it grows.
        files.makedirs(path.rpartition("/")[0], exist_ok=True)
        files.put_file(str(local), f"{path}.part")
        files.mv(f"{path}.part", path)


def size_of(url: str) -> int | None:
    def size(files: Any, path: str) -> int | None:
        files.invalidate_cache(path)
        info = files.info(path)
        return int(info["size"]) if info["type"] == "file" else None

    return _if_there(url, "read", size)


def read(url: str) -> bytes | None:
    return _if_there(url, "read", lambda files, path: bytes(files.cat_file(path)))


def remove(url: str) -> None:
    _if_there(url, "write", lambda files, path: files.rm_file(path))


def _if_there(url: str, verb: str, action: Callable[[Any, str], Result]) -> Result | None:
    """None if there is no such file. Any other failure is an error, and never taken for that."""
    with _as_output_error(url, verb):
        files, path = file_system(url)

        def attempt() -> Result | None:
            with contextlib.suppress(FileNotFoundError):
                return action(files, path)
            return None

        return retried(url, attempt)
