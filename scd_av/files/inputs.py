"""Reads text files as people save them."""

import codecs
import os
from pathlib import Path

from scd_av.errors import InputError
from scd_av.options import FilePath

_MOST_BYTES = 1 << 28
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: FilePath, *, legacy: bool) -> str:
    """The file's text, with "\\n" for every line end.

    With `legacy`, bytes that are not UTF-8 are let through, for a caller that reads only numbers
    and keywords and so need not guess the code page.
    """
    name = os.fspath(path)
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MOST_BYTES)
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: {str(getattr(error, 'strerror', error)).lower()}") from None
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding, "replace" if legacy else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}: line {line} is not {encoding.upper()}; save it as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{name}: not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
