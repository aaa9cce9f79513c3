"""Reads what the container and the codec's headers say of each packet, many packets at a time."""

import functools
import itertools
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from av import Packet
from av.video.stream import VideoStream

from scd_av.bitstream.packed_b import Unpacker
from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import parameter_sets, stream_info
from scd_av.media.input.frame_table import PACKET, Rows
from scd_av.media.input.parameter_sets import ParameterSets
from scd_av.media.packets import with_data
from scd_av.routes.decoded.codecs import Codec, Headers

_MAX_PACKETS_AT_ONCE = 1024
_MAX_BYTES_AT_ONCE = 1 << 22

# What the container says of a packet. It is noted at once, as a caller may retime its packets.
STATED = np.dtype(
    [
        ("pts", "i8"),
        ("dts", "i8"),
        ("duration", "i8"),
        ("size", "i8"),
        ("offset", "i8"),  # in bytes of the stream's packets laid end to end
        ("is_discarded", "?"),  # An edit list hides its frame.
        ("is_corrupt", "?"),
    ]
)
_stated_of = attrgetter("size", "pts", "dts", "duration", "is_discard", "is_corrupt", "is_keyframe")


class SurveyedPackets(NamedTuple):
    packets: list[Packet]
    stated: Rows  # They are of STATED.
    headers: Headers
    # The rest is for the frame table, and goes by the packets' numbers in the stream.
    rows: Rows
    hidden: dict[int, int]
    parameter_sets: dict[int, ParameterSets]


class PacketSurvey:
    def __init__(self, stream: VideoStream, codec: Codec, packets_at_once: int) -> None:
        self._codec = codec
        self._codec_name = stream_info.codec_name(stream)
        self._reorder_depth = stream.codec_context.reorder_depth
        self._extradata = stream.codec_context.extradata or b""
        self._reader = codec.open_reader(self._extradata, self._reorder_depth)
        self._sets = ParameterSets(parameter_sets.in_band_headers(stream), b"")
        self._unpacker = Unpacker(self._extradata) if codec.may_be_packed else None
        self._packets_at_once = min(packets_at_once, _MAX_PACKETS_AT_ONCE)
        self._has_timestamps = stream_info.has_timestamps(stream)
        # These packets wait. The first has this number and this offset.
        self._packets: list[Packet] = []
        self._stated: list[tuple] = []
        self._bytes = self._first = self._offset = 0

    def add(self, packet: Packet) -> bool:
        """Returns whether enough packets wait to be taken."""
        stated = _stated_of(packet)
        self._stated.append(stated)
        data = None if self._unpacker is None else self._unpacker.unpack(memoryview(packet))
        self._packets.append(packet if data is None else with_data(packet, data))
        self._bytes += stated[0]
        return len(self._packets) >= self._packets_at_once or self._bytes >= _MAX_BYTES_AT_ONCE

    def take(self) -> SurveyedPackets:
        stated, is_key = self._stated_rows()
        headers, sets = self._read_headers(is_key)
        rows = np.zeros(len(headers), PACKET)
        rows["offset"] = stated["offset"]
        rows["shows_frame"] = headers["frames_shown"]
        for name in ("is_key", "stands_alone", "is_reference", "is_second_field", "follows_loss"):
            rows[name] = headers[name]
        # A hidden picture is only there for others, and a second field is needed if its first is.
        rows["is_reference"] |= ~(rows["shows_frame"] | rows["is_second_field"])
        rows["is_reference"] |= rows["is_second_field"] & np.append(True, rows["is_reference"])[:-1]
        if self._unpacker is not None:  # As they are stored, such packets hold others' pictures.
            rows["is_reference"] |= self._unpacker.is_packed
        discarded = np.flatnonzero(stated["is_discarded"])
        hidden = dict(zip((self._first + discarded).tolist(), stated["pts"][discarded].tolist()))
        surveyed = SurveyedPackets(self._packets, stated, headers, rows, hidden, sets)
        self._first += len(rows)
        self._offset += self._bytes
        self._packets, self._stated, self._bytes = [], [], 0
        return surveyed

    def _stated_rows(self) -> tuple[Rows, list[bool]]:
        """What the container says of the packets, and which it calls I-frames."""
        stated = np.empty(len(self._stated), STATED)
        if not self._stated:
            return stated, []
        sizes, pts, dts, durations, is_discarded, is_corrupt, is_key = zip(*self._stated)
        stated["size"] = sizes
        stated["offset"] = self._offset + stated["size"].cumsum() - stated["size"]
        stated["pts"] = _known(pts, NO_TIMESTAMP) if self._has_timestamps else NO_TIMESTAMP
        stated["dts"] = _known(dts, NO_TIMESTAMP) if self._has_timestamps else NO_TIMESTAMP
        stated["duration"] = _known(durations, 0)
        stated["is_discarded"] = np.frombuffer(bytes(is_discarded), bool)
        stated["is_corrupt"] = np.frombuffer(bytes(is_corrupt), bool)
        return stated, list(is_key)

    def _read_headers(self, is_key: list[bool]) -> tuple[Headers, dict[int, ParameterSets]]:
        """Those of the packets, and by their numbers the parameter sets that change."""
        packets = self._packets
        keys = np.frombuffer(bytes(is_key), bool).nonzero()[0].tolist()
        # The entry before the first packet holds what was known from the start.
        changes = {-1: self._sets} if self._first == 0 else {}
        tables = []
        new_setups = [key for key in keys if packets[key].has_sidedata("new_extradata")]
        for start, end in itertools.pairwise([0, *new_setups, len(packets)]):
            is_new = end > start and start in new_setups and self._take_extradata(packets[start])
            if is_new:
                changes[self._first + start] = self._sets
            headers, in_band = self._reader.read(packets[start:end], is_key[start:end])
            headers["is_irregular"][:1] |= is_new
            tables.append(headers)
            for key in keys if self._codec_name in parameter_sets.LEADING_HEADERS else ():
                if start <= key < end:
                    in_band[key - start] = parameter_sets.leading(packets[key], self._codec_name)
            for index, sets in in_band.items():
                if sets and sets != self._sets.in_band:
                    self._sets = self._sets._replace(in_band=sets)
                    changes[self._first + start + index] = self._sets
        return functools.reduce(joined, tables), changes

    def _take_extradata(self, packet: Packet) -> bool:
        """Returns whether it differs from that in force."""
        extradata = bytes(packet.get_sidedata("new_extradata"))
        if extradata == self._extradata:
            return False
        self._extradata = extradata
        self._reader = self._codec.open_reader(extradata, self._reorder_depth)
        self._sets = ParameterSets(self._reader.parameter_sets(), extradata)
        return True


def _known(stamps: Sequence[int | None], unknown: int) -> Sequence[int | None]:
    if None not in stamps:
        return stamps
    return [unknown if stamp is None else stamp for stamp in stamps]


def joined(first: Rows, second: Rows) -> Rows:
    """Numpy's own concatenation of records compares their types field by field, which is slow."""
    if not len(first):
        return second
    return np.concatenate([first.view(np.uint8), second.view(np.uint8)]).view(first.dtype)
