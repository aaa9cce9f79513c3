"""How containers frame their contents: as a chain of elements, each of which states its size.

FFmpeg's demuxers skip a broken element without a word. Following the chain shows the break.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from scd_av.bitstream import transport

HEADER_BYTES = 288  # Every element's header fits in this many, even an Ogg page's.
_WINDOW_BYTES = 1 << 14
_MAX_ELEMENTS = 20_000  # A longer chain between two packets of video is not followed.
_FRAGMENT_HEADER = b"\0\0\0\x10mfhd"

# RFC 9559, 5.1. The chain leads into Segment, Cluster and BlockGroup, and over all others.
_SEGMENT = b"\x18\x53\x80\x67"
_MATROSKA_PARENTS = (_SEGMENT, b"\x1f\x43\xb6\x75", b"\xa0")
_MATROSKA_BLOCKS = (0xA3, 0xA1)
_MATROSKA_SMALL_IDS = bytes.fromhex("a3 a1 e7 a7 ab ec bf 9b fa fb fd a4 af")
_MATROSKA_LARGE_IDS = tuple(
    bytes.fromhex(each)
    for each in (
        *("75a1", "75a2", "5854", "1a45dfa3", "114d9b74", "1549a966", "1654ae6b"),
        *("1c53bb6b", "1941a469", "1043a770", "1254c367"),
    )
)
_FLV_TAG_TYPES = (8, 9, 15, 18)
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_ASF_ERROR_CORRECTION = b"\x82\0\0"
_KLV_PREFIX = b"\x06\x0e\x2b\x34"

_PACK_START = b"\0\0\1\xba"
_START_PREFIX = b"\0\0\1"
_END_CODE = 0xB9
_MPEG1_PACK_BYTES = 12
_MPEG2_PACK_BYTES = 14
_PACKET_PREFIX_BYTES = 6


class File(Protocol):
    @property
    def size(self) -> int: ...

    @property
    def tail(self) -> bytes: ...

    def read_at(self, position: int, size: int) -> bytes: ...


class Framing(NamedTuple):
    # From an element's first bytes, the distance to the next. It is None if they begin no element.
    step: Callable[[bytes], int | None]
    first: int | None = None  # This is where the chain begins, if that is known.
    stated_size: int | None = None  # This is the file's, by its header.
    # From the 9 bytes before a packet's position, how many of them belong to its element.
    lead: Callable[[bytes], int | None] = lambda before: 0

    def breaks(self, file: File, packet: int | None, next_packet: int | None) -> bool:
        """Whether the chain fails between two packets' positions. None is an end of the file."""
        at = self.first if packet is None else self._element_at(file, packet)
        end = self.stated_size or file.size
        if next_packet is None and end > file.size:
            return True
        target = end if next_packet is None else self._element_at(file, next_packet)
        if at is None or target is None or at > target:
            return False
        window, window_start = b"", at
        for _ in range(_MAX_ELEMENTS):
            if at > target or (next_packet is None and at == target):
                return at > target
            if at + HEADER_BYTES > window_start + len(window):
                size = min(_WINDOW_BYTES, target - at + HEADER_BYTES, file.size - at)
                window, window_start = file.read_at(at, max(size, 0)), at
                if len(window) < max(size, 1):  # A pipe keeps only its latest bytes.
                    return False
            step = self.step(window[at - window_start :][:HEADER_BYTES])
            if step is None or at == target:
                return step is None
            at += step
        return False

    def _element_at(self, file: File, packet: int) -> int | None:
        lead = self.lead(file.read_at(max(packet - 9, 0), 9))
        return None if lead is None else packet - lead


class Boxes(NamedTuple):
    """What the top level of an MP4 file shows."""

    movies: int  # Each file that was joined to it has a moov box of its own.
    is_cut_off: bool = False
    is_broken: bool = False  # Fragments follow a box that cannot be read.


def framing_of(format_name: str, head: bytes) -> Framing | None:
    """`format_name` is that of FFmpeg's demuxer, and `head` is the file's first bytes."""
    if format_name.startswith("matroska"):
        return Framing(_matroska_step, 0, _matroska_size(head), _matroska_lead)
    if format_name == "flv":
        return Framing(_flv_step, int.from_bytes(head[5:9]) + 4)
    if format_name == "ivf":
        return Framing(_ivf_step, int.from_bytes(head[6:8], "little"))
    if format_name == "ogg":
        return Framing(_ogg_step, 0)
    if format_name == "mxf":
        return Framing(_klv_step)
    if format_name == "mpegts" and (stride := transport.stride_of(head)):
        # In packets of 192 bytes, an arrival time comes before the sync byte.
        return Framing(lambda data: stride if transport.SYNC_BYTE in data[:5:4] else None)
    if format_name == "asf":
        return _asf_framing(head)
    return None


def _number_length(data: bytes) -> int:
    """An EBML number has one byte more than it has leading zeros (RFC 8794, 4)."""
    return 9 - int.from_bytes(data[:1]).bit_length()


def ebml_header(data: bytes) -> tuple[bytes, int, int]:
    """An element's ID, the length of its header, and the size of its content."""
    size_start = _number_length(data)
    size_length = _number_length(data[size_start:])
    end = size_start + size_length
    return data[:size_start], end, int.from_bytes(data[size_start:end]) % (1 << 7 * size_length)


def _matroska_step(data: bytes) -> int | None:
    element, header_length, size = ebml_header(data)
    if header_length - len(element) > 8:
        return None
    if element in _MATROSKA_PARENTS:
        return header_length
    is_known = element in (_MATROSKA_SMALL_IDS if len(element) == 1 else _MATROSKA_LARGE_IDS)
    return header_length + size if is_known else None


def _matroska_lead(before: bytes) -> int | None:
    for length in range(1, len(before)):
        if before[-length - 1] in _MATROSKA_BLOCKS and _number_length(before[-length:]) == length:
            return length + 1
    return None


def _matroska_size(head: bytes) -> int | None:
    start = _matroska_step(head[:HEADER_BYTES]) or 0
    element, header_length, size = ebml_header(head[start : start + HEADER_BYTES])
    is_unknown = size + 1 == 1 << 7 * (header_length - len(element))  # RFC 8794, 6.2
    return start + header_length + size if element == _SEGMENT and not is_unknown else None


def _flv_step(data: bytes) -> int | None:
    """A tag has a header of 11 bytes, and is followed by its size."""
    if data[0] & 31 not in _FLV_TAG_TYPES or any(data[8:11]):
        return None
    return 11 + int.from_bytes(data[1:4]) + 4


def _ivf_step(data: bytes) -> int | None:
    return 12 + int.from_bytes(data[:4], "little") if any(data[:12]) else None


def _ogg_step(data: bytes) -> int | None:
    """RFC 3533, 6."""
    if not b"OggS".startswith(data[:4]):
        return None
    segments = int.from_bytes(data[26:27])
    return 27 + segments + sum(data[27 : 27 + segments])


def _klv_step(data: bytes) -> int | None:
    """SMPTE 336: a key of 16 bytes, and a length in BER."""
    if not _KLV_PREFIX.startswith(data[:4]):
        return None
    first = int.from_bytes(data[16:17])
    if first < 0x80:
        return 17 + first
    length = first & 0x7F
    return 17 + length + int.from_bytes(data[17 : 17 + length])


def _asf_framing(head: bytes) -> Framing | None:
    """All data packets have one size, which the File Properties Object states."""
    start = head.find(_ASF_FILE_PROPERTIES)
    properties = head[start : start + 104]
    is_broadcast = start < 0 or len(properties) < 104 or properties[88] & 1
    packet_size = int.from_bytes(properties[92:96], "little")
    first = int.from_bytes(head[16:24], "little") + 50  # The Data Object has a header of 50 bytes.
    if is_broadcast or not packet_size or not head.startswith(_ASF_ERROR_CORRECTION, first):
        return None
    packets = int.from_bytes(properties[56:64], "little")

    def step(data: bytes) -> int | None:
        return packet_size if _ASF_ERROR_CORRECTION.startswith(data[:3]) else None

    return Framing(step, first, first + packets * packet_size if packets else None)


def follow_boxes(file: File, *, into_fragments: bool) -> Boxes:
    """ISO 14496-12, 4.2. Some cameras end a file with data of their own, which is no fault."""
    at = movies = 0
    while at < file.size and len(header := file.read_at(at, 16)) >= 8:
        kind = header[4:8]
        size = int.from_bytes(header[:4])
        size = int.from_bytes(header[8:]) if size == 1 else size
        movies += kind == b"moov"
        if kind == b"moof" and not into_fragments:
            break
        if at + size > file.size and kind in (b"mdat", b"moof"):
            return Boxes(movies, is_cut_off=True)
        if not 8 <= size <= file.size - at:
            rest = file.tail[max(len(file.tail) - (file.size - at), 0) :]
            return Boxes(movies, is_broken=kind != b"mdat" and _FRAGMENT_HEADER in rest)
        at += size
    return Boxes(movies)


def riff_size(head: bytes) -> int | None:
    """That of the first RIFF list. A file that was written to a pipe states none."""
    size = int.from_bytes(head[4:8], "little")
    return size + 8 if head.startswith(b"RIFF") and size != 0xFFFFFFFF else None


def ends_inside_pack(tail: bytes) -> bool:
    """Whether a program stream ends inside a pack's header, or inside a packet (H.222.0, 2.5.3)."""
    position = tail.rfind(_PACK_START)
    while 0 <= position < len(tail):
        header = tail[position : position + _MPEG2_PACK_BYTES]
        if not header.startswith(_START_PREFIX):
            return False  # Padding follows the last packet, or else the damage is told elsewhere.
        if len(header) > 3 and header[3] <= _END_CODE:
            return False
        if len(header) < _PACKET_PREFIX_BYTES:
            return True
        if not header.startswith(_PACK_START):
            position += _PACKET_PREFIX_BYTES + int.from_bytes(header[4:6])
        elif header[4] >> 6 == 1:
            position += _MPEG2_PACK_BYTES + (header[-1] & 7)  # pack_stuffing_length
        else:
            position += _MPEG1_PACK_BYTES
    return position > len(tail)
