"""Files on a web server.

The requests go through fsspec's session, so that its configuration holds. They are made here,
because fsspec does not tell a range that was honoured from a whole file that was sent instead.
"""

import contextlib
import io
import re
import time
from collections.abc import Awaitable, Callable, Generator
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import TYPE_CHECKING, TypeVar

from scd_av.errors import InputError
from scd_av.formatting import without_secrets
from scd_av.sources.byte_source import ByteSource
from scd_av.sources.remote.access import STALL_SECONDS, BusyError, Retries, file_system, retried
from scd_av.sources.remote.blocks import BLOCK_BYTES, RemoteFile, file_name_of
from scd_av.sources.streams import Stream

if TYPE_CHECKING:
    from aiohttp import ClientResponse
    from yarl import URL

_CONTENT_RANGE = re.compile(r"bytes[ =](\d+)-(\d+)/(\d+|\*)", re.IGNORECASE)
_PIECE_BYTES = 1 << 20
_CREDENTIALS = ("authorization", "cookie")
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)
Result = TypeVar("Result")


class _Download:
    """The answer to one request for bytes [start, end), which may be the whole file instead."""

    def __init__(self, url: str, start: int, end: int | None, mirror: "URL | None" = None) -> None:
        """`mirror` is where an earlier request for `url` was redirected to."""
        self._url = url
        self._files, _ = file_system(url)
        self._response: ClientResponse = self._wait_for(self._request, start, end, mirror)
        self.mirror = self._response.url if self._response.history else mirror
        headers = self._response.headers
        # A proxy may turn an ETag into a weak one, or back (RFC 9110, 8.8.3.2).
        self.version = headers.get("ETag", "").removeprefix("W/") or headers.get(
            "Last-Modified", ""
        )
        stated = _CONTENT_RANGE.fullmatch(headers.get("Content-Range", ""))
        self.is_range = self._response.status == HTTPStatus.PARTIAL_CONTENT
        self.is_past_end = self._response.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE
        self.position = start if self.is_past_end else 0
        self.file_size: int | None = None
        self.end: int | None = None  # The answer says that its bytes run up to here.
        if self.is_range:
            if stated is None:
                self.close()
                raise ValueError("the server sent a part of it, and did not say which")
            self.position = int(stated[1])
            self.end = int(stated[2]) + 1
            self.file_size = None if stated[3] == "*" else int(stated[3])
        elif not self.is_past_end and "Content-Encoding" not in headers:
            self.end = self.file_size = self._response.content_length

    def is_of_same_file(self, first: "_Download") -> bool:
        if self.is_past_end:
            return first.file_size is None
        is_same_size = first.file_size in (None, self.file_size) or self.file_size is None
        return is_same_size and self.version == first.version

    def read(self, size: int) -> bytes:
        data: bytes = b"" if self.is_past_end else self._wait_for(self._response.content.read, size)
        self.position += len(data)
        return data

    def close(self) -> None:
        self._files.loop.call_soon_threadsafe(self._response.release)

    def _wait_for(self, function: Callable[..., Awaitable[Result]], *arguments: object) -> Result:
        from fsspec.asyn import sync

        return sync(self._files.loop, function, *arguments)

    async def _request(self, start: int, end: int | None, mirror: "URL | None") -> "ClientResponse":
        import aiohttp
        import yarl

        settings = dict(self._files.kwargs)
        headers = {**settings.pop("headers", {}), "Accept-Encoding": "identity"}
        headers["Range"] = f"bytes={start}-{'' if end is None else end - 1}"
        timeout = aiohttp.ClientTimeout(sock_connect=STALL_SECONDS, sock_read=STALL_SECONDS)
        settings.setdefault("timeout", timeout)
        # A signature holds only for the very characters that were signed.
        is_encoded = self._url.isascii() and " " not in self._url
        address = yarl.URL(self._url, encoded=is_encoded)
        if mirror is not None and mirror.origin() != address.origin():
            headers = {
                key: text for key, text in headers.items() if key.lower() not in _CREDENTIALS
            }
            settings.pop("auth", None)
            settings.pop("cookies", None)
        session = await self._files.set_session()
        response: ClientResponse = await session.get(mirror or address, headers=headers, **settings)
        is_past_end = response.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE and start > 0
        if response.status < HTTPStatus.MULTIPLE_CHOICES or is_past_end:
            return response
        response.close()
        cause = f"the server answered {response.status} ({(response.reason or 'error').lower()})"
        if response.status in _WORTH_RETRYING:
            seconds = _seconds_of(response.headers.get("Retry-After", ""))
            raise ConnectionError(cause) if seconds is None else BusyError(cause, seconds)
        if response.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE and start == 0:
            cause = "it is empty"
        raise InputError(f"{without_secrets(self._url)}: {cause}")


def _seconds_of(retry_after: str) -> float | None:
    """The header holds seconds, or else a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    with contextlib.suppress(ValueError):
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    return None


def _first_download(url: str) -> _Download:
    return retried(url, lambda: _Download(url, 0, BLOCK_BYTES))


def _pieces(
    url: str, first: _Download, start: int, end: int | None, download: _Download | None
) -> Generator[bytes, None, None]:
    """Bytes [start, end) of the file that `first` was of, through dropped connections."""
    retries = Retries(url)
    try:
        while end is None or start < end:
            piece = b""
            with retries.attempt():
                download = download or _download_again(url, first, start, end)
                try:
                    piece = _next_piece(download, start, end)
                except Exception:
                    download.close()
                    download = None
                    raise
                if not piece:
                    return
                # A server may send a shorter range than was asked for, and then has more.
                if download.is_range and download.position == download.end:
                    download.close()
                    download = None
            if piece:
                start += len(piece)
                yield piece
                retries.note_progress()
    finally:
        if download is not None:
            download.close()


def _download_again(url: str, first: _Download, start: int, end: int | None) -> _Download:
    try:
        download = _Download(url, start, end, first.mirror)
    except InputError:
        if first.mirror is None:
            raise
        download = _Download(url, start, end)  # The address of a mirror may be signed, and expire.
        first.mirror = download.mirror
    if not download.is_of_same_file(first):
        download.close()
        raise InputError(f"{without_secrets(url)}: it changed while it was being read")
    return download


def _next_piece(download: _Download, start: int, end: int | None) -> bytes:
    """The next bytes from `start` on, or none at the end of a file whose size is not known."""
    import aiohttp

    ended_early = EOFError(f"the download keeps ending early, at byte {start:,}")
    try:
        while download.position < start:
            if not download.read(min(start - download.position, _PIECE_BYTES)):
                raise ended_early
        if download.position > start:
            raise ValueError("the server sent another range than was asked for")
        piece = download.read(_PIECE_BYTES if end is None else min(end - start, _PIECE_BYTES))
    except aiohttp.ClientPayloadError:
        raise ended_early from None
    # Only a whole file that has come to its end, or a 416, shows that there is no more.
    if not piece and (end is not None or download.is_range):
        raise ended_early
    return piece


class _RangedFile(RemoteFile):
    def __init__(self, url: str, first: _Download) -> None:
        super().__init__(url)
        self._url = url
        self._first = first
        self.size = first.file_size or 0
        self._store(0, b"".join(_pieces(url, first, 0, min(BLOCK_BYTES, self.size), first)))

    def _fetch(self, start: int, end: int) -> bytes:
        return b"".join(_pieces(self._url, self._first, start, end, None))


class _WholeFile(Stream):
    """What a server sends that has no ranges, or hides the size. It is read as a pipe is."""

    kind = "url"

    def __init__(self, url: str, first: _Download) -> None:
        super().__init__(without_secrets(url))
        self.file_name = file_name_of(url)
        self._first = first
        self._pieces = _pieces(url, first, 0, first.file_size, first)
        self._piece = io.BytesIO()

    def close(self) -> None:
        super().close()
        self._pieces.close()
        self._first.close()

    def _receive(self, size: int) -> bytes:
        data = self._piece.read(size)
        if not data:
            self._piece = io.BytesIO(next(self._pieces, b""))
            data = self._piece.read(size)
        return data


def open_web_file(url: str) -> ByteSource:
    first = _first_download(url)
    can_seek = first.is_range and first.file_size is not None
    return _RangedFile(url, first) if can_seek else _WholeFile(url, first)


def size_and_version(url: str) -> tuple[int, str]:
    """What tells a later run whether the file is still the same."""
    first = _first_download(url)
    first.close()
    return first.file_size or 0, first.version
