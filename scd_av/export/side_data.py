"""The .npz file of `inspect`. Arrays are spooled to disk, as a film's would not fit in memory."""

import contextlib
import shutil
import tempfile
import zipfile
from dataclasses import dataclass
from types import TracebackType
from typing import IO, Self

import numpy as np
from numpy.typing import ArrayLike

from scd_av.files import outputs
from scd_av.options import FilePath
from scd_av.pictures import Picture

FORMAT_VERSION = 1
_MAPS = ("luma", "chroma", "macroblocks", "quantisers", "vectors")


@dataclass
class _Spool:
    """An array that grows in a temporary file. It has `count` items, each of `item_shape`."""

    file: IO[bytes]
    dtype: np.dtype
    item_shape: tuple[int, ...]
    count: int = 0

    def append(self, item: np.ndarray) -> None:
        self.file.write(item.tobytes())
        self.count += 1

    def write_npy(self, target: IO[bytes]) -> None:
        shape = (self.count, *self.item_shape)
        header = {"descr": self.dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(target, header)
        self.file.seek(0)
        shutil.copyfileobj(self.file, target)


class SideDataFile:
    """Collects pictures in a `with` block, and writes the file if that ends without an error.

    An array cannot hold maps of two sizes, so each change of size begins a new part, whose arrays
    have the part's number after their names.
    """

    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._stack = contextlib.ExitStack()
        self._spools: dict[str, _Spool] = {}
        self._luma_shape: tuple[int, ...] | None = None
        self._part = -1

    def __enter__(self) -> Self:
        self._temporary = self._stack.enter_context(outputs.whole_file(self._path))
        return self

    def __exit__(
        self,
        error_type: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error_type is not None:
            self._stack.__exit__(error_type, error, traceback)
            return
        with self._stack:
            self._write_archive()

    def add(self, picture: Picture) -> None:
        if picture.luma.shape != self._luma_shape:
            self._luma_shape = picture.luma.shape
            self._part += 1
        self._append("frame", picture.frame)
        self._append("time", float(picture.time))
        self._append("type", picture.type)
        self._append("bytes", picture.size)
        self._append("part", self._part)
        suffix = f"_{self._part}" if self._part else ""
        for name in _MAPS:
            values = getattr(picture, name)
            if values is not None:
                self._append(name + suffix, values)

    def _append(self, name: str, value: ArrayLike) -> None:
        item = np.asarray(value)
        if name not in self._spools:
            file = tempfile.TemporaryFile(dir=outputs.scratch_folder(self._path))  # noqa: SIM115
            self._stack.enter_context(file)
            self._spools[name] = _Spool(file, item.dtype, item.shape)
        self._spools[name].append(item)

    def _write_archive(self) -> None:
        with zipfile.ZipFile(
            self._temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as archive:
            with archive.open("format_version.npy", "w") as member:
                np.save(member, FORMAT_VERSION)
            for name, spool in self._spools.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    spool.write_npy(member)
