"""Reads text files in the encodings and with the line ends that editors save them in."""

import codecs
import os
from pathlib import Path

from scd_av.calls import check_type
from scd_av.errors import InputError, cause_of
from scd_av.options import FilePath

_MAX_BYTES = 256 * 1024 * 1024
_DOS_END_OF_FILE = "\x1a"
# UTF-32's little-endian mark begins with UTF-16's, so it must be tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: FilePath, *, lenient: bool, max_bytes: int = _MAX_BYTES) -> str:
    """The file's text, with "\\n" for every line end.

    With `lenient`, bytes that are not UTF-8 are let through, for a caller that reads only numbers
    and keywords and so need not guess the code page.
    """
    check_type("path", path, FilePath)
    name = os.fspath(path)
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: {cause_of(error)}") from None
    if len(data) > max_bytes:
        raise InputError(f"{name}: it is longer than the limit, {max_bytes:,} bytes")
    return decode_text(data, name, lenient=lenient)


def decode_text(data: bytes, name: str, *, lenient: bool) -> str:
    """The same for bytes that have been read. `name` is what error messages call their file."""
    encoding = _detect_encoding(data)
    try:
        text = data.decode(encoding, "replace" if lenient else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}: line {line} is not {encoding.upper()}; save it as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{name}: not a text file")
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _detect_encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows itself by the zero byte in its first character, if that is ASCII.
    if len(data) >= 2:
        if data[0] == 0 and data[1] != 0:
            return "utf-16-be"
        if data[0] != 0 and data[1] == 0:
            return "utf-16-le"
    return "utf-8"
