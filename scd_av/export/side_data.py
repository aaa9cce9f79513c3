"""The .npz file of `inspect`. Arrays are spooled to disk, as a film's would not fit in memory."""

import contextlib
import shutil
import tempfile
import zipfile
from dataclasses import dataclass
from typing import IO, Any, Self

import numpy as np

from scd_av.files import outputs
from scd_av.options import FilePath
from scd_av.pictures import Picture

FORMAT_VERSION = 1
_MAPS = ("luma", "chroma", "macroblocks", "quantisers", "vectors")


@dataclass
class _Spool:
    file: IO[bytes]
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    count: int = 0


class SideDataFile:
    """Written when the `with` block ends without an error."""

    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._stack = contextlib.ExitStack()
        self._spools: dict[str, _Spool] = {}
        self._shape: tuple[int, ...] | None = None
        self._part = -1

    def __enter__(self) -> Self:
        self._temporary = self._stack.enter_context(outputs.whole_file(self._path))
        return self

    def __exit__(self, *exception: Any) -> None:
        if exception[0] is not None:
            self._stack.__exit__(*exception)
            return
        with (
            self._stack,
            zipfile.ZipFile(self._temporary, "w", zipfile.ZIP_DEFLATED, True, 1) as zipped,
        ):
            with zipped.open("format_version.npy", "w") as member:
                np.save(member, FORMAT_VERSION)
            for name, spool in self._spools.items():
                header = {"descr": spool.dtype.str, "fortran_order": False}
                with zipped.open(f"{name}.npy", "w", force_zip64=True) as member:
                    shape = (spool.count, *spool.shape)
                    np.lib.format.write_array_header_1_0(member, header | {"shape": shape})
                    spool.file.seek(0)
                    shutil.copyfileobj(spool.file, member)

    def add(self, picture: Picture) -> None:
        if picture.luma.shape != self._shape:
            self._shape, self._part = picture.luma.shape, self._part + 1
        scalars = {"frame": picture.frame, "time": float(picture.time), "type": picture.type}
        for name, value in (scalars | {"bytes": picture.size, "part": self._part}).items():
            self._append(name, value)
        for name in _MAPS:
            if (value := getattr(picture, name)) is not None:
                self._append(f"{name}_{self._part}" if self._part else name, value)

    def _append(self, name: str, value: Any) -> None:
        array = np.asarray(value)
        if name not in self._spools:
            file = self._stack.enter_context(tempfile.TemporaryFile(dir=self._temporary.parent))  # noqa: SIM115
            self._spools[name] = _Spool(file, array.dtype, array.shape)
        self._spools[name].file.write(array.tobytes())
        self._spools[name].count += 1
