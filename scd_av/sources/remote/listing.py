"""Lists the files under a prefix, or those that match a pattern."""

import contextlib
import glob
from pathlib import PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import unquote

from scd_av.errors import InputError, without_name
from scd_av.formatting import allowed_name, is_web_url, without_secrets
from scd_av.sources.remote import web
from scd_av.sources.remote.access import Retries, file_system
from scd_av.sources.remote.stores import version_of


class ListedFile(NamedTuple):
    url: str
    place: str  # This is its path below the prefix.
    size: int
    version: str
    fault: str | None = None  # This is why its size and version are not known.


def list_files(url: str) -> tuple[list[ListedFile], str]:
    """The files in order of name, and the prefix as a relative path. A file's URL gives itself."""
    name = without_secrets(url)
    is_web = is_web_url(url)
    if is_web and not name.endswith("/") and "*" not in name:
        folder, _, file_name = name.partition("://")[2].rpartition("/")
        return [_on_the_web(url, unquote(file_name))], _safe(folder)
    files, path = file_system(url)
    found: dict[str, Any] | None = None
    retries = Retries(url)
    while found is None:
        with retries.attempt():
            files.invalidate_cache()
            is_file = not is_web and _is_file(files, path)
            base = path.rpartition("/")[0] if is_file else _plain_folder(files, path, is_web)
            if not is_file and base != path.rstrip("/"):
                found = files.glob(glob.escape(base) + path.removeprefix(base), detail=True)
            elif is_file or (files.async_impl and not is_web):
                found = files.find(path, detail=True)
            else:
                found = _files_under(files, path)
    listed = []
    for file, info in sorted(found.items()):
        # A web page may link to anything, and only what lies below it was asked for.
        if info["type"] != "file" or not file.startswith(f"{base}/"):
            continue
        place = file.removeprefix(f"{base}/")
        if is_web:
            listed.append(_on_the_web(file, unquote(place.partition("?")[0])))
        else:
            own_url = url if is_file else _url_of(url, path, file)
            listed.append(ListedFile(own_url, _safe(place), int(info["size"]), version_of(info)))
    if not listed:
        raise InputError(f"{name}: no file was found there")
    return listed, _safe(without_secrets(base).rpartition("://")[2])


def _is_file(files: Any, path: str) -> bool:
    """fsspec's `isfile` takes any error for a no. Whoever may list a prefix may not look it up."""
    with contextlib.suppress(FileNotFoundError, PermissionError):
        return files.info(path)["type"] == "file"
    return False


def _files_under(files: Any, folder: str) -> dict[str, Any]:
    """fsspec's `find` leaves out a folder that it cannot list, and says nothing."""
    found = {}
    with contextlib.suppress(FileNotFoundError):
        for info in files.ls(folder, detail=True):
            name = info["name"]
            if info["type"] != "directory":
                found[name] = info
            elif name.rstrip("/").startswith(f"{folder.rstrip('/')}/"):
                found |= _files_under(files, name)
    return found


def _plain_folder(files: Any, path: str, is_web: bool) -> str:
    """The path up to its first wildcard. A folder that is there has none, whatever its name."""
    names = path.rstrip("/").split("/")
    for count, name in enumerate(names):
        is_pattern = any(mark in name for mark in "*?[")
        folder = "/".join(names[: count + 1])
        if is_pattern and ((is_web and "*" in name) or not files.isdir(folder)):
            return "/".join(names[:count])
    return "/".join(names)


def _url_of(given: str, path: str, file: str) -> str:
    """The file's URL, with the scheme, host and user that the given one has before its path."""
    start = given.rfind(path.rstrip("/"))
    return (given[:start] if start >= 0 else given.partition("://")[0] + "://") + file


def _on_the_web(url: str, place: str) -> ListedFile:
    try:
        size, version = web.size_and_version(url)
    except InputError as error:
        cause = without_name(error, without_secrets(url))
        return ListedFile(url, _safe(place), 0, "", cause)
    return ListedFile(url, _safe(place), size, version)


def _safe(place: str) -> str:
    """A key in a bucket may be any text, but must not lead out of the output's folder."""
    parts = [part for part in PurePosixPath(place.replace("\\", "/")).parts if part != "/"]
    parts = ["_" if part == ".." else allowed_name(part.replace(":", "_")) for part in parts]
    return "/".join(parts) or "video"
