"""Files in an object store such as S3 or GCS, or on any other file system of fsspec's."""

from collections.abc import Mapping

from scd_av.sources.remote.access import Retries, file_system, retried
from scd_av.sources.remote.blocks import RemoteFile

_REQUEST_SECONDS = 60
# Each store has its own name for what tells one version of a file from another.
_VERSION_KEYS = ("ETag", "etag", "md5Hash", "generation", "LastModified", "mtime", "created")


def version_of(info: Mapping[str, object]) -> str:
    return next((str(info[key]) for key in _VERSION_KEYS if info.get(key)), "")


class StoredFile(RemoteFile):
    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._url = url
        self._files, self._path = file_system(url)
        self._limits = {"timeout": _REQUEST_SECONDS} if self._files.async_impl else {}
        info = self._info()
        if info["type"] == "directory":
            raise self.error("this is a folder; name a file, or give it to batch")
        self.size = int(str(info["size"]))
        self._version = version_of(info)

    def _info(self) -> Mapping[str, object]:
        def ask() -> Mapping[str, object]:
            self._files.invalidate_cache(self._path)
            return self._files.info(self._path, **self._limits)

        return retried(self._url, ask)

    def _fetch(self, start: int, end: int) -> bytes:
        retries = Retries(self._url)
        data = b""
        while len(data) < end - start:
            with retries.attempt():
                position = start + len(data)
                more = self._files.cat_file(self._path, start=position, end=end, **self._limits)
                if not more:
                    raise EOFError(f"the download ended at byte {position:,} of {self.size:,}")
                data += more
                retries.note_progress()
        # A store does not say which version the bytes are of, so it is asked afterwards.
        if version_of(self._info()) != self._version:
            raise self.error("it changed while it was being read")
        return data
