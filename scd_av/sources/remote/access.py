"""fsspec's file systems, with their many failures turned into one line each."""

import contextlib
import re
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeVar

from scd_av.errors import Error, InputError
from scd_av.formatting import is_web_url, without_secrets

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

Result = TypeVar("Result")

STALL_SECONDS = 20
_ATTEMPTS = 4
_FIRST_PAUSE_SECONDS = 0.2
_MAX_SECONDS_WITHOUT_PROGRESS = 30
_INSTALL = "pip install 'scd-av[remote]'"
# fsspec joins file systems with two colons. Any other two are in a name, and are hidden from it.
_CHAIN = re.compile(r"::\w+://|^[\w+]+::")
_COLONS = "\ue000"


class BusyError(ConnectionError):
    """The server has asked to be left alone for some seconds."""

    def __init__(self, cause: str, seconds: float) -> None:
        super().__init__(cause)
        self.seconds = seconds


def file_system(url: str) -> tuple["AbstractFileSystem", str]:
    """The file system that a URL belongs to, as the user has configured it, and the path there."""
    name = without_secrets(url)
    try:
        import fsspec
    except ImportError:
        raise InputError(f"{name}: a URL needs fsspec: {_INSTALL}") from None
    scheme = url.partition(":")[0]
    try:
        if "::" not in url or (_CHAIN.search(url) and not is_web_url(url)):
            return fsspec.core.url_to_fs(url)
        files, _ = fsspec.core.url_to_fs(url.replace("::", "__"))
        return files, files._strip_protocol(url.replace("::", _COLONS)).replace(_COLONS, "::")
    except ImportError as error:
        if scheme in ("http", "https", "s3", "gs", "gcs"):
            raise InputError(f"{name}: {scheme}:// needs another package: {_INSTALL}") from None
        raise InputError(f"{name}: {describe(error, url)}") from None
    except Exception as error:
        raise InputError(f"{name}: {describe(error, url)}") from None


def describe(error: BaseException, url: str) -> str:
    """The cause in a few words, with nothing that was secret in the URL."""
    if isinstance(error, FileNotFoundError):
        return "not found (404)"
    if type(error).__name__ == "TooManyRedirects":
        return "the server redirects it in a circle"
    if "InvalidObjectState" in str(error.__cause__) or "storage class" in str(error):
        return "it is archived, and must be restored before it can be read"
    if isinstance(error, PermissionError):
        return "access denied (403)"
    if isinstance(error, TimeoutError) or "Timeout" in type(error).__name__:
        return "the server timed out"
    text = without_secrets(str(error).partition("\n")[0]) or type(error).__name__
    address, _, query = url.partition("?")
    authority = address.partition("://")[2].partition("/")[0]
    password = authority.rpartition("@")[0].partition(":")[2]
    for secret in filter(None, (query, password)):
        text = text.replace(secret, "***")
    return text[:1].lower() + text[1:]


class Retries:
    """Lets a transfer fail a few times in a row. Progress begins the count again."""

    def __init__(self, url: str) -> None:
        self._url = url
        self.note_progress()

    def note_progress(self) -> None:
        self._failures = 0
        self._last_progress = time.monotonic()

    @contextlib.contextmanager
    def attempt(self) -> Iterator[None]:
        """Swallows a failure that is worth another try, and raises InputError for any other."""
        try:
            yield
        except Error:
            raise
        except Exception as error:  # Each file system has errors of its own.
            pause = _FIRST_PAUSE_SECONDS * 2**self._failures
            if isinstance(error, BusyError):
                pause = max(error.seconds, pause)
            else:
                self._failures += 1
            waited = time.monotonic() + pause - self._last_progress
            is_final = isinstance(error, FileNotFoundError | PermissionError | ValueError)
            if is_final or self._failures >= _ATTEMPTS or waited > _MAX_SECONDS_WITHOUT_PROGRESS:
                cause = describe(error, self._url)
                raise InputError(f"{without_secrets(self._url)}: {cause}") from None
            time.sleep(pause)


def retried(url: str, action: Callable[[], Result]) -> Result:
    """What the action returns, once an attempt has not failed."""
    retries = Retries(url)
    while True:
        with retries.attempt():
            return action()
