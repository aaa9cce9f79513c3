"""Seams in MPEG-1 and MPEG-2. Names and clauses are those of ISO 13818-2."""

import re

from scd_av.bitstream.splicing.splicer import SeamError, Splicer
from scd_av.timecodes import TIMECODE

_PICTURE = b"\0\0\1\0"
_GROUP = b"\0\0\1\xb8"
_GROUP_BYTES = 8
# This is its 62 bits of settings, then any matrices, and then its extensions and user data.
_SEQUENCE = re.compile(rb"\0\0\x01\xb3(.{8}).*?(\0\0\x01.*|\Z)", re.DOTALL)
_SEQUENCE_EXTENSION = re.compile(rb"\0\0\x01\xb5[\x10-\x1f](.)", re.DOTALL)
_CODING_EXTENSION = re.compile(rb"\0\0\x01\xb5[\x80-\x8f].(.)(.)(.)", re.DOTALL)
_PROGRESSIVE_SEQUENCE = 0x08
_TOP_FIELD, _FRAME = 1, 3  # as a picture_structure
_TOP_FIELD_FIRST = 0x80
_DISPLAY_FLAGS = _TOP_FIELD_FIRST | 0x02 | 0x01  # with repeat_first_field and chroma_420_type
_PROGRESSIVE_FRAME = 0x80
_TEMPORAL_REFERENCES = 1024


class Mpeg2Splicer(Splicer):
    _shift = 0  # So many leading pictures of the first group were left out.

    def encoder_options(self) -> dict[str, object]:
        extension = _SEQUENCE_EXTENSION.search(self._headers)
        is_interlaced = extension is not None and not extension[1][0] & _PROGRESSIVE_SEQUENCE
        return {"is_mpeg2": extension is not None, "is_interlaced": is_interlaced}

    def copied(self, data: bytes) -> bytes:
        """The first group becomes a closed one, whose pictures count from 0 (6.3.8, 6.3.9)."""
        picture = data.find(_PICTURE)
        if picture < 0 or len(data) < picture + 6:
            return data
        group = data.find(_GROUP, 0, picture)
        if self._is_first:
            self._is_first = False
            self._shift = int.from_bytes(data[picture + 4 : picture + 6]) >> 6
            before = data[: picture if group < 0 else group]
            after = data[picture if group < 0 else group + _GROUP_BYTES :]
            data = (before if _SEQUENCE.search(before) else self._headers) + self._group() + after
        elif group >= 0:
            self._shift = 0
        return re.sub(rb"(?s)\0\0\x01\0(..)", self._renumbered, data) if self._shift else data

    def encoded(self, data: bytes, original: bytes) -> bytes:
        """It gets the source's sequence header, and is shown as the original was (6.3.10)."""
        picture = bytearray(data[data.find(_PICTURE) :])
        own, stated = _CODING_EXTENSION.search(picture), _CODING_EXTENSION.search(original)
        if own is not None and stated is not None:
            structure, flags, more_flags = b"".join(stated.groups())
            if structure & 3 != _FRAME:
                flags = _TOP_FIELD_FIRST if structure & 3 == _TOP_FIELD else 0
            place = own.start(2)
            picture[place] = picture[place] & ~_DISPLAY_FLAGS | flags & _DISPLAY_FLAGS
            picture[place + 1] = picture[place + 1] & 0x7F | more_flags & _PROGRESSIVE_FRAME
        if _GROUP not in data[: len(data) - len(picture)]:
            return bytes(picture)
        return self._sequence_without_matrices() + self._group() + picture

    def _renumbered(self, header: re.Match[bytes]) -> bytes:
        count, rest = divmod(int.from_bytes(header[1]), 64)
        return _PICTURE + ((count - self._shift) % _TEMPORAL_REFERENCES * 64 + rest).to_bytes(2)

    def _sequence_without_matrices(self) -> bytes:
        """Only the matrices may differ between the headers of one sequence (6.1.1.6)."""
        sequence = _SEQUENCE.search(self._headers)
        if sequence is None:
            raise SeamError("the source has no sequence header there")
        settings = int.from_bytes(sequence[1]) & ~3
        return b"\0\0\1\xb3" + settings.to_bytes(8) + sequence[2]

    def _group(self) -> bytes:
        time = TIMECODE.fullmatch(self._timecode)
        assert time is not None
        hours, minutes, seconds, frames = (
            int(time[name]) for name in ("hours", "minutes", "seconds", "frames")
        )
        drop_frame_flag = time["separator"] != ":"
        time_code = drop_frame_flag << 24 | hours << 19 | minutes << 13 | 1 << 12 | seconds << 6
        closed_gop = 1 << 6
        return _GROUP + ((time_code | frames % 64) << 7 | closed_gop).to_bytes(4)
