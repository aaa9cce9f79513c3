"""The NAL units of a packet of H.264 or HEVC, after their lengths or after start codes."""

import re
from collections.abc import Iterable

from scd_av.bitstream.splicing.splicer import SeamError

START_CODES = 0  # As a length size, this says that units have start codes (Annex B).
_NEEDS_ESCAPE = re.compile(rb"\0\0(?=[\0-\3])")


def length_size(extradata: bytes, place: int) -> int:
    """`place` is that of lengthSizeMinusOne in the codec's record (ISO 14496-15)."""
    is_record = len(extradata) > place and not extradata.startswith((b"\0\0\1", b"\0\0\0\1"))
    return (extradata[place] & 3) + 1 if is_record else START_CODES


def split(data: bytes, size: int) -> list[bytes]:
    if size == START_CODES:
        units = [unit.rstrip(b"\0") for unit in data.split(b"\0\0\1")[1:]]
    else:
        units = []
        position = 0
        while position + size <= len(data):
            end = position + size + int.from_bytes(data[position : position + size])
            units.append(data[position + size : end])
            position = end
    return list(filter(None, units))


def join(units: Iterable[bytes], size: int) -> bytes:
    if size == START_CODES:
        return b"".join(b"\0\0\0\1" + unit for unit in units)
    try:
        return b"".join(len(unit).to_bytes(size) + unit for unit in units)
    except OverflowError:
        raise SeamError("a picture is too large for the source's framing") from None


def unescaped(unit: bytes) -> bytes:
    """Without its emulation_prevention_three_bytes (H.264, 7.4.1)."""
    return unit.replace(b"\0\0\3", b"\0\0")


def escaped(unit: bytes) -> bytes:
    return _NEEDS_ESCAPE.sub(b"\0\0\3", unit) + (b"\3" if unit.endswith(b"\0\0") else b"")
