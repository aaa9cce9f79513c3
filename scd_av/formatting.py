"""Keeps file names and metadata plain text, wherever they are shown or stored."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence

# These are control codes, line separators, direction overrides, and the surrogates that stand for
# the bytes of a name that is not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_FORBIDDEN = re.compile('[\x00-\x1f<>:"|?*\\\\]' if os.name == "nt" else "\x00")
_FORMULA_STARTS = ("=", "+", "-", "@")
_SCHEME = r"[A-Za-z][A-Za-z0-9+.:-]+://"


def printable(text: object) -> str:
    """The text as one line, with no character that a terminal would take for a command."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def allowed_name(name: str) -> str:
    """With _ for each character that this system does not allow in a file's name."""
    return _FORBIDDEN.sub("_", name)


def is_url(name: object) -> bool:
    return isinstance(name, str) and re.match(_SCHEME, name) is not None


def is_web_url(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def without_secrets(text: str) -> str:
    """The text without the user, password and query of any URL in it."""
    if "://" not in text:
        return text
    text = re.sub(r"://[^/\s]*@", "://", text)
    if is_url(text) and ": " not in text:  # It is a URL alone, which may have spaces.
        # In a bucket, a question mark may be part of a name or a wildcard.
        query = r"\?.*" if is_web_url(text) else r"\?.*=.*"
        return re.sub(query, "", text)
    return re.sub(rf"({_SCHEME}[^\s?]*)\?[^\s'\"]*[^\s'\":,)]", r"\1", text)


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as `1 frame` or `1,500 frames`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(share: float) -> str:
    """A share that is not quite none or all is never shown as that."""
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def is_formula(text: str) -> bool:
    """Whether a spreadsheet would run it."""
    return text.lstrip().startswith(_FORMULA_STARTS)


def csv_cell(value: object) -> object:
    """Put a quote before text that a spreadsheet would otherwise run as a formula."""
    if not isinstance(value, str):
        return value
    if is_formula(value):
        return "'" + printable(value)
    return printable(value)


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow([csv_cell(value) for value in row])
    return text.getvalue()


def csv_table(rows: Sequence[Mapping[str, object]]) -> str:
    """CSV whose header is the keys of the first row. With no rows there is no header either."""
    if not rows:
        return ""
    header = list(rows[0])
    body = [list(row.values()) for row in rows]
    return csv_lines([header, *body])
