"""Seams in HEVC. Names and clauses are those of ITU-T H.265.

x265 cannot number its parameter sets. So every random access point of a clip brings its own, as
7.4.2.4.2 allows.
"""

from functools import cached_property

from scd_av.bitstream.splicing import units
from scd_av.bitstream.splicing.splicer import SeamError, Splicer

# nal_unit_type (Table 7-1)
_BLA_N_LP = 18
_IDR = (19, 20)
_RANDOM_ACCESS = range(16, 22)
_VPS, _SPS, _DELIMITER = 32, 33, 35
_NO_OUTPUT_OF_PRIOR_PICS = 0x40
_LENGTH_SIZE_PLACE = 21
# Where each kind of set has the general part of its profile_tier_level (7.3.3), and its size.
_PROFILE_PLACES = {_VPS: 6, _SPS: 3}
_PROFILE_BYTES = 12


def _type(unit: bytes) -> int:
    return unit[0] >> 1 & 63


class HevcSplicer(Splicer):
    @cached_property
    def _size(self) -> int:
        return units.length_size(self._extradata, _LENGTH_SIZE_PLACE)

    def copied(self, data: bytes) -> bytes:
        """The first picture begins a new sequence, which a CRA picture in mid-stream does not."""
        if not self._is_first:
            return data
        self._is_first = False
        return units.join(map(_as_start, units.split(data, self._size)), self._size)

    def encoded(self, data: bytes, original: bytes) -> bytes:
        own = units.split(data, units.START_CODES)
        return units.join(map(self._with_profile, own), self._size)

    def with_headers(self, data: bytes, headers: bytes) -> bytes:
        own = units.split(data, self._size)
        place = int(bool(own) and _type(own[0]) == _DELIMITER)
        missing = [unit for unit in units.split(headers, self._size) if unit not in own]
        # A set must follow those that it refers to, and the packet's own must come last to win.
        sets = [unit for unit in own[place:] if _VPS <= _type(unit) < _DELIMITER]
        others = [unit for unit in own[place:] if unit not in sets]
        return units.join(
            [*own[:place], *sorted([*missing, *sets], key=_type), *others], self._size
        )

    def _with_profile(self, unit: bytes) -> bytes:
        """The encoder uses no tool that any profile with this pixel format lacks."""
        place = _PROFILE_PLACES.get(_type(unit))
        if place is None:
            return unit
        stated = [each for each in units.split(self._headers, self._size) if _type(each) == _SPS]
        if not stated:
            raise SeamError("the source has no parameter sets there")
        profile = units.unescaped(stated[0])[_PROFILE_PLACES[_SPS] :][:_PROFILE_BYTES]
        plain = units.unescaped(unit)
        return units.escaped(plain[:place] + profile + plain[place + _PROFILE_BYTES :])


def _as_start(unit: bytes) -> bytes:
    """The pictures before it are all to be shown, and it has no leading ones (7.4.2.2, C.5.2.2)."""
    if _type(unit) not in _RANDOM_ACCESS or len(unit) < 3:
        return unit
    kind = _type(unit) if _type(unit) in _IDR else _BLA_N_LP
    header = (unit[0] & 0x81 | kind << 1, unit[1], unit[2] & ~_NO_OUTPUT_OF_PRIOR_PICS)
    return bytes(header) + unit[3:]
