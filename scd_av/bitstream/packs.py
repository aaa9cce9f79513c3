"""Finds one stream's payloads in a program stream or a transport stream.

The syntax is that of H.222.0, 2.4.3 and 2.5.3, and of ISO 11172-1, 2.4.3.
It gives the very bytes that FFmpeg's demuxer gives, and stops where it could not be sure of that.
"""

import cython
import numpy as np
from cython.cimports.libc.stdint import INT64_MIN, int64_t, uint8_t
from cython.cimports.libc.string import memcpy
from cython.cimports.scd_av.bitstream.bits import find_zero_pair
from cython.cimports.scd_av.bitstream.payloads import Payload

from scd_av.bitstream.payloads import PAYLOAD

Bytes = cython.typedef(cython.pointer[cython.const[uint8_t]])
TIMESTAMP_MASK = cython.declare(int64_t, (1 << 33) - 1)
TIMESTAMP_BYTES = cython.declare(cython.int, 5)
# A packet opens with a start code of four bytes and a length of two.
PREFIX_BYTES = cython.declare(cython.int, 6)
# One byte of header and one of payload follow that in the shortest packet that carries anything.
MIN_PACKET_BYTES = cython.declare(cython.int, 8)
# A private packet's payload begins with its substream's number and header.
SUBSTREAM_HEADER_BYTES = cython.declare(cython.int, 4)
TRANSPORT_PACKET_BYTES = cython.declare(cython.int, 188)
SYNC_BYTE = cython.declare(cython.int, 0x47)

# stream_id (Table 2-22)
STREAM_MAP = cython.declare(cython.int, 0xBC)
PRIVATE_1 = cython.declare(cython.int, 0xBD)
PADDING_STREAM = cython.declare(cython.int, 0xBE)
PRIVATE_2 = cython.declare(cython.int, 0xBF)
FIRST_VIDEO = cython.declare(cython.int, 0xE0)
LAST_VIDEO = cython.declare(cython.int, 0xEF)
EXTENDED = cython.declare(cython.int, 0xFD)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _timestamp(at: Bytes, earliest: int64_t) -> int64_t:
    """Read a timestamp. Its 33 bits wrap round, so it means the first such time from `earliest`."""
    high: int64_t = at[0] >> 1 & 7
    stamp: int64_t = high << 30 | at[1] << 22 | at[2] >> 1 << 15 | at[3] << 7 | at[4] >> 1
    return earliest + ((stamp - earliest) & TIMESTAMP_MASK)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _read_header(
    data: Bytes, at: int64_t, end: int64_t, earliest: int64_t, payload: cython.pointer[Payload]
) -> cython.bint:
    """Read either standard's packet header into `payload`, from just after its length field.

    Returns False if the header is not plain, so that FFmpeg might read it in another way.
    """
    while at < end and data[at] == 0xFF:  # stuffing_byte
        at += 1
    if at < end and data[at] >> 6 == 1:  # STD_buffer_size
        at += 2
    if at >= end:
        return False
    stamps: cython.int = 0
    if data[at] >> 5 == 1:  # MPEG-1, with a PTS and perhaps a DTS
        stamps = 2 if data[at] & 0x10 else 1
        payload.start = at + TIMESTAMP_BYTES * stamps
    elif data[at] == 0x0F:  # MPEG-1, with neither
        payload.start = at + 1
    elif data[at] >> 6 == 2 and at + 3 <= end:  # MPEG-2
        flags: cython.int = data[at + 1]
        if flags & 0x80:  # PTS_DTS_flags
            stamps = 2 if flags & 0x40 else 1
        payload.start = at + 3 + data[at + 2]  # PES_header_data_length
        at += 3
        has_extension: cython.bint = flags & 1
        extension: int64_t = at + TIMESTAMP_BYTES * stamps
        if has_extension and extension < min(payload.start, end) and data[extension] & 1:
            return False  # A stream_id_extension may follow, and make this another stream.
    else:
        return False
    if not at + TIMESTAMP_BYTES * stamps <= payload.start <= end:
        return False
    payload.size = end - payload.start
    payload.pts = payload.dts = INT64_MIN
    if stamps:  # A PTS that comes alone is the DTS too.
        payload.pts = _timestamp(data + at, earliest)
        payload.dts = _timestamp(data + at + TIMESTAMP_BYTES * (stamps - 1), earliest)
    return True


def find_payloads(
    piece: cython.const[uint8_t][::1], stream_id: cython.int, earliest: int64_t, last: cython.bint
) -> tuple[np.ndarray, int, bool]:
    """Find one stream's payloads in a piece of a program stream.

    Timestamps are unwrapped so that none is before `earliest`. A packet that runs off the end is
    left for the next piece, unless this is the `last`.

    Returns a table of PAYLOAD, the number of bytes dealt with, and whether every packet was plain.
    The search stops before the first that is not.
    """
    length: int64_t = piece.shape[0]
    table = np.empty(length // MIN_PACKET_BYTES + 1, PAYLOAD)
    table_bytes: uint8_t[::1] = table.view(np.uint8)
    found: cython.pointer[Payload] = cython.cast(
        cython.pointer[Payload], cython.address(table_bytes[0])
    )
    data: Bytes = cython.address(piece[0])
    search_end: int64_t = length - PREFIX_BYTES + 1
    count: int64_t = 0
    at: int64_t = 0
    plain: cython.bint = True
    while at < search_end:
        if data[at] | data[at + 1] or data[at + 2] != 1:
            at = find_zero_pair(data, at + 1, search_end)
            continue
        code: cython.int = data[at + 3]
        if code in (STREAM_MAP, EXTENDED):
            plain = False
            break
        if not PRIVATE_1 <= code <= LAST_VIDEO:
            # A pack or system header holds no start code, so the search can run through it.
            at += 4
            continue
        end: int64_t = at + PREFIX_BYTES + (data[at + 4] << 8 | data[at + 5])
        if end > length and not last:
            break
        end = min(end, length)
        if code not in (PADDING_STREAM, PRIVATE_2):
            plain = _read_header(data, at + PREFIX_BYTES, end, earliest, found + count)
            if plain and code == PRIVATE_1:
                plain = found[count].size >= SUBSTREAM_HEADER_BYTES
            if not plain:
                break
            if code == stream_id and found[count].size > 0:
                found[count].position = at
                count += 1
        at = end
    return table[:count], at, plain


def gather_payloads(
    piece: cython.const[uint8_t][::1],
    stride: cython.int,
    pid: cython.int,
    earliest: int64_t,
    last: cython.bint,
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """Join one PID's PES packets in a piece of a transport stream, which begins with a sync byte.

    Returns their bytes, and then what `find_payloads` does. A PES packet counts only once the next
    has begun without a break, unless it is the `last`. Video in another PID is not plain.
    """
    length: int64_t = piece.shape[0]
    joined = np.empty(length + 1, np.uint8)
    table = np.empty(length // stride + 1, PAYLOAD)
    joined_bytes: uint8_t[::1] = joined
    table_bytes: uint8_t[::1] = table.view(np.uint8)
    # This is the PES packet that is open, or else the place for the first.
    current: cython.pointer[Payload] = cython.cast(
        cython.pointer[Payload], cython.address(table_bytes[0])
    )
    count: int64_t = -1
    size: int64_t = 0
    stated_size: int64_t = 0
    counter: cython.int = -1
    number: int64_t
    for number in range((length + stride - TRANSPORT_PACKET_BYTES) // stride):
        at: int64_t = number * stride
        packet: Bytes = cython.address(piece[at])
        if packet[0] != SYNC_BYTE or packet[1] & 0x80:  # transport_error_indicator
            break
        has_payload: cython.int = packet[3] >> 4 & 1
        start: cython.int = 5 + packet[4] if packet[3] & 0x20 else 4  # adaptation_field_length
        starts_unit: cython.bint = has_payload and packet[1] & 0x40  # payload_unit_start_indicator
        starts_video: cython.bint = starts_unit and _starts_video(packet, start)
        if ((packet[1] & 0x1F) << 8 | packet[2]) != pid:
            if starts_video:
                break
            continue
        is_next: cython.bint = counter < 0 or packet[3] & 15 == (counter + has_payload) & 15
        is_scrambled: cython.bint = packet[3] & 0xC0
        if not is_next or is_scrambled or start > TRANSPORT_PACKET_BYTES:
            break
        counter = packet[3] & 15  # continuity_counter
        if starts_unit:
            if not starts_video or (stated_size and stated_size != current.size):
                break
            current += count >= 0
            count += 1
            current.position = at
            header: cython.int = start + PREFIX_BYTES
            if not _read_header(packet, header, TRANSPORT_PACKET_BYTES, earliest, current):
                break
            stated_size = packet[start + 4] << 8 | packet[start + 5]  # PES_packet_length
            start = current.start
            stated_size -= start - header if stated_size else 0
            current.start = size
            current.size = 0
        if has_payload and count >= 0:
            added: cython.int = TRANSPORT_PACKET_BYTES - start
            memcpy(cython.address(joined_bytes[size]), packet + start, added)
            size += added
            current.size += added
    else:
        if last and count >= 0 and (stated_size == 0 or current.size <= stated_size):
            return joined, table[: count + 1], length, True
        return joined, table[: max(count, 0)], current.position if count > 0 else 0, not last
    return joined, table[: max(count, 0)], 0, False


@cython.cfunc
@cython.exceptval(check=False)
def _starts_video(packet: Bytes, start: cython.int) -> cython.bint:
    """Whether a transport packet's payload opens with the header of an MPEG-2 PES of video."""
    if start + PREFIX_BYTES >= TRANSPORT_PACKET_BYTES:
        return False
    unit: Bytes = packet + start
    has_start_code: cython.bint = unit[0] == 0 and unit[1] == 0 and unit[2] == 1
    return has_start_code and FIRST_VIDEO <= unit[3] <= LAST_VIDEO and unit[PREFIX_BYTES] >> 6 == 2
