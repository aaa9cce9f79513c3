"""Seams in H.264. Encoded pictures have parameter sets with ids that the source does not use."""

from collections.abc import Sequence

from scd_av.bitstream.h264 import H264Reader
from scd_av.bitstream.splicing import units
from scd_av.bitstream.splicing.h264_slices import IDR_SLICE, SLICE, Renumbering
from scd_av.bitstream.splicing.splicer import SeamError, Splicer

# nal_unit_type (Table 7-1)
_SEI, _SPS, _PPS = 6, 7, 8
_USER_DATA_UNREGISTERED = b"\5"  # x264 signs its work in this, and decoders act on the version.
_LENGTH_SIZE_PLACE = 4
_SPS_IDS = 32
_PROFILE = slice(1, 4)  # These bytes of an SPS are its profile, its constraints and its level.
_FIRST_HIGH_PROFILE = 100


def _type(unit: bytes) -> int:
    return unit[0] & 31


class H264Splicer(Splicer):
    def __init__(self, extradata: bytes, headers: bytes, timecode: str) -> None:
        super().__init__(extradata, headers, timecode)
        self._size = units.length_size(extradata, _LENGTH_SIZE_PLACE)
        self._sets = H264Reader(units.join(units.split(headers, self._size), units.START_CODES))
        self._renumbering: Renumbering | None = None

    def encoder_options(self) -> dict[str, object]:
        known = self._sets.picture_settings()
        used = {*known, *(each["seq_parameter_set_id"] for each in known.values())}
        free_ids = [number for number in reversed(range(_SPS_IDS)) if number not in used]
        if not known or len(free_ids) < 2:
            raise SeamError("the source has no parameter sets there, or no id to spare")
        return {
            "is_high": self._profile()[0] >= _FIRST_HIGH_PROFILE,
            "has_cabac": any(each["entropy_coding_mode_flag"] for each in known.values()),
            "free_ids": free_ids,
        }

    def copied(self, data: bytes) -> bytes:
        """An open GOP's I picture becomes an IDR picture, as only that can follow other sets."""
        if not self._is_first and self._renumbering is None:
            return data
        own = units.split(data, self._size)
        if any(_type(unit) == IDR_SLICE for unit in own):
            self._renumbering = None
        elif self._is_first:
            self._renumbering = Renumbering()
            self.rewrites_slices = True
        self._is_first = False
        if self._renumbering is None:
            return data
        if sets := [unit for unit in own if _type(unit) in (_SPS, _PPS)]:
            self._sets = H264Reader(
                self._sets.parameter_sets() + units.join(sets, units.START_CODES)
            )
        settings = self._sets.picture_settings()
        edit = self._renumbering.edited
        edited = [edit(unit, settings) if _type(unit) == SLICE else unit for unit in own]
        if self._renumbering.has_ended:
            self._renumbering = None
        return units.join(edited, self._size)

    def encoded(self, data: bytes, original: bytes) -> bytes:
        kept = []
        for unit in units.split(data, units.START_CODES):
            if _type(unit) == _SPS:
                kept.append(unit[: _PROFILE.start] + self._profile() + unit[_PROFILE.stop :])
            elif _type(unit) != _SEI or unit[1:2] != _USER_DATA_UNREGISTERED:
                kept.append(unit)
        return units.join(kept, self._size)

    def _profile(self) -> bytes:
        sets = units.split(self._sets.parameter_sets(), units.START_CODES)
        return next(unit[_PROFILE] for unit in sets if _type(unit) == _SPS)


def moved_to_record(record: bytes, packets: Sequence[bytes]) -> tuple[bytes, list[bytes]]:
    """An AVCDecoderConfigurationRecord with the packets' parameter sets, and they without them.

    So an MP4 can stay `avc1`, which more programs read than `avc3` (ISO 14496-15, 5.3.3).
    """
    size = units.length_size(record, _LENGTH_SIZE_PLACE)
    split = [units.split(packet, size) for packet in packets]
    rebuilt = record[: _LENGTH_SIZE_PLACE + 1]
    position = len(rebuilt)
    for kind, count_mask in ((_SPS, 31), (_PPS, 255)):
        added = list(dict.fromkeys(unit for own in split for unit in own if _type(unit) == kind))
        count = int.from_bytes(record[position : position + 1])
        end = position + 1
        for _ in range(count & count_mask):
            end += 2 + int.from_bytes(record[end : end + 2])
        if end > len(record) or (count & count_mask) + len(added) > count_mask:
            raise SeamError("the source's header has no room for more parameter sets")
        rebuilt += bytes([count + len(added)]) + record[position + 1 : end] + units.join(added, 2)
        position = end
    others = [[unit for unit in own if _type(unit) not in (_SPS, _PPS)] for own in split]
    return rebuilt + record[position:], [units.join(own, size) for own in others]
