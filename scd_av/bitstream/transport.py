"""What FFmpeg does not pass on of a transport stream (H.222.0, 2.4): above all, its programmes."""

from collections.abc import Iterator
from typing import NamedTuple

_PACKET_BYTES = 188
_STRIDES = (188, 192, 204)  # plain, with an arrival time, with error correction
SYNC_BYTE = b"\x47"
_MIN_SYNCED_PACKETS = 8
MIN_SYNCED_BYTES = (_MIN_SYNCED_PACKETS + 2) * max(_STRIDES)

_PAT_PID = 0
_SDT_PID = 0x11
# Values of table_id
_PAT = 0
_PMT = 2
_SDT = 0x42
_SERVICE_DESCRIPTOR = 0x48  # EN 300 468, 6.2.33
_SECTION_HEADER_BYTES = 8
_CRC_BYTES = 4
_UTF8_TABLE = b"\x15"


class TransportPacket(NamedTuple):
    pid: int
    starts_unit: bool
    is_scrambled: bool
    payload: bytes


class Programme(NamedTuple):
    number: int
    name: str
    pids: frozenset[int]


def stride_of(data: bytes) -> int | None:
    """The bytes from one packet to the next, or None if these are of no transport stream."""
    return next((stride for stride in _STRIDES if first_packet(data, stride) is not None), None)


def transport_packets(data: bytes) -> Iterator[TransportPacket]:
    """The packets of some bytes, which may begin anywhere. Other formats give none."""
    for stride in _STRIDES:
        first = first_packet(data, stride)
        if first is None:
            continue
        for start in range(first, len(data) - _PACKET_BYTES + 1, stride):
            sync, pid_high, pid_low, flags, field_length = data[start : start + 5]
            if sync != SYNC_BYTE[0]:
                continue
            header_bytes = 5 + field_length if flags & 0x20 else 4  # adaptation_field_control
            yield TransportPacket(
                pid=(pid_high & 0x1F) << 8 | pid_low,
                starts_unit=bool(pid_high & 0x40),
                is_scrambled=flags >= 0x80,
                payload=data[start + header_bytes : start + _PACKET_BYTES],
            )
        return


def video_starts(data: bytes) -> list[int]:
    """The PID of each PES packet of video that begins in these bytes, in order."""
    return [
        packet.pid
        for packet in transport_packets(data)
        if packet.starts_unit and b"\0\0\1\xe0" <= packet.payload[:4] <= b"\0\0\1\xef"
    ]


def read_programmes(data: bytes) -> list[Programme]:
    """The programmes whose map (2.4.4.8) is among these bytes, with every PID that it lists."""
    sections = list(_sections(data))
    map_pids: set[int] = set()
    names: dict[int, str] = {}
    for pid, section in sections:
        if (pid, section[0]) == (_PAT_PID, _PAT):
            body = section[_SECTION_HEADER_BYTES:]
            map_pids.update(_field(body, start + 2, 13) for start in range(0, len(body), 4))
        elif (pid, section[0]) == (_SDT_PID, _SDT):
            names.update(_service_names(section))
    pids_by_number: dict[int, set[int]] = {}
    for pid, section in sections:
        if pid in map_pids and section[0] == _PMT:
            pids_by_number.setdefault(_field(section, 3, 16), set()).update(_stream_types(section))
    return [
        Programme(number, names.get(number, ""), frozenset(pids))
        for number, pids in sorted(pids_by_number.items())
    ]


def programme_maps(data: bytes) -> Iterator[tuple[int, dict[int, int]]]:
    """Each map among these bytes, in order: its programme's number, and the type of each PID."""
    for _, section in _sections(data):
        if section[0] == _PMT:
            yield _field(section, 3, 16), _stream_types(section)


def first_packet(data: bytes, stride: int) -> int | None:
    """The offset from which sync bytes recur at this interval, if there is one."""
    start = data.find(SYNC_BYTE, 0, stride)
    while start >= 0:
        first_bytes = data[start : start + _MIN_SYNCED_PACKETS * stride : stride]
        if first_bytes == SYNC_BYTE * _MIN_SYNCED_PACKETS:
            return start
        start = data.find(SYNC_BYTE, start + 1, stride)
    return None


def _field(data: bytes, position: int, bits: int) -> int:
    """The low bits of two bytes. Bytes past the end count for nothing."""
    return int.from_bytes(data[position : position + 2]) & ((1 << bits) - 1)


def _sections(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each whole section of the three tables with its PID, and without its CRC."""
    unfinished: dict[int, bytes] = {}
    for pid, starts_unit, _, payload in transport_packets(data):
        pieces = [unfinished.pop(pid) + payload[starts_unit:]] if pid in unfinished else []
        if starts_unit and payload:
            pieces.append(payload[1 + payload[0] :])  # pointer_field
        for rest in pieces:
            unfinished.pop(pid, None)
            while rest and rest[0] in (_PAT, _PMT, _SDT):
                end = 3 + _field(rest, 1, 12)
                if len(rest) < max(end, 3):
                    unfinished[pid] = rest
                    break
                if end < _SECTION_HEADER_BYTES + _CRC_BYTES:
                    break
                yield pid, rest[: end - _CRC_BYTES]
                rest = rest[end:]


def _stream_types(section: bytes) -> dict[int, int]:
    types = {}
    position = 12 + _field(section, 10, 12)  # program_info_length
    while position + 5 <= len(section):
        types[_field(section, position + 1, 13)] = section[position]
        position += 5 + _field(section, position + 3, 12)  # ES_info_length
    return types


def _service_names(section: bytes) -> Iterator[tuple[int, str]]:
    position = _SECTION_HEADER_BYTES + 3
    while position + 5 <= len(section):
        end = position + 5 + _field(section, position + 3, 12)  # descriptors_loop_length
        descriptors = section[position + 5 : end]
        while len(descriptors) >= 2:
            tag, length = descriptors[:2]
            body = descriptors[2 : 2 + length]
            if tag == _SERVICE_DESCRIPTOR and len(body) >= 2:
                provider_end = 2 + body[1]
                yield _field(section, position, 16), _text(body[provider_end + 1 :])
            descriptors = descriptors[2 + length :]
        position = end


def _text(data: bytes) -> str:
    """A first byte below a space names a character set (EN 300 468, annex A)."""
    text = data.decode("utf-8" if data.startswith(_UTF8_TABLE) else "latin-1", "replace")
    return "".join(filter(str.isprintable, text)).strip()


def ends_inside_packet(tail: bytes) -> bool:
    """Whether the last packet of a transport stream that ends with these bytes is cut short."""
    tail = tail[-2 * MIN_SYNCED_BYTES :]
    for stride in _STRIDES:
        first = first_packet(tail, stride)
        if first is not None:
            last = first + (len(tail) - 1 - first) // stride * stride
            return tail[last] == SYNC_BYTE[0] and len(tail) - last < _PACKET_BYTES
    return False
