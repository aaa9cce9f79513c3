"""Finds one stream's payloads in the packs of a program stream (H.222.0 2.5.3, ISO 11172-1 2.4.3).

It gives the very bytes that FFmpeg's demuxer gives, and stops where it could not be sure of that.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import INT64_MIN, int64_t, uint8_t
from cython.cimports.scd_av.bitstream.bits import find_zero_pair
from cython.cimports.scd_av.bitstream.payloads import Payload

from scd_av.bitstream.payloads import PAYLOAD

Bytes = cython.typedef(cython.pointer[cython.const[uint8_t]])
STAMP_BITS = cython.declare(int64_t, 0x1_FFFF_FFFF)

# stream_id (Table 2-22)
STREAM_MAP = cython.declare(cython.int, 0xBC)
PRIVATE_1 = cython.declare(cython.int, 0xBD)
PADDING_STREAM = cython.declare(cython.int, 0xBE)
PRIVATE_2 = cython.declare(cython.int, 0xBF)
LAST_VIDEO = cython.declare(cython.int, 0xEF)
EXTENDED = cython.declare(cython.int, 0xFD)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _timestamp(at: Bytes, earliest: int64_t) -> int64_t:
    """The first time from `earliest` on that has these 33 bits."""
    high: int64_t = at[0] >> 1 & 7
    stamp: int64_t = high << 30 | at[1] << 22 | at[2] >> 1 << 15 | at[3] << 7 | at[4] >> 1
    return earliest + ((stamp - earliest) & STAMP_BITS)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _read_header(
    data: Bytes, at: int64_t, end: int64_t, earliest: int64_t, payload: cython.pointer[Payload]
) -> cython.bint:
    """Either standard's packet header, after its length field. False if it is not a plain one."""
    while at < end and data[at] == 0xFF:  # stuffing_byte
        at += 1
    if at < end and data[at] >> 6 == 1:  # STD_buffer_size
        at += 2
    if at >= end:
        return False
    stamps: cython.int = 0
    if data[at] >> 5 == 1:
        stamps = 1 + (data[at] >> 4 & 1)
        payload.start = at + 5 * stamps
    elif data[at] == 0x0F:
        payload.start = at + 1
    elif data[at] >> 6 == 2 and at + 3 <= end:
        flags: cython.int = data[at + 1]
        stamps = (flags >> 7) * (1 + (flags >> 6 & 1))
        payload.start = at + 3 + data[at + 2]
        at += 3
        extension: int64_t = at + 5 * stamps
        if flags & 1 and extension < min(payload.start, end) and data[extension] & 1:
            return False  # a stream_id_extension may follow, and make this another stream
    else:
        return False
    if not at + 5 * stamps <= payload.start <= end:
        return False
    payload.size, payload.pts, payload.dts = end - payload.start, INT64_MIN, INT64_MIN
    if stamps:
        payload.pts = _timestamp(data + at, earliest)
        payload.dts = _timestamp(data + at + 5 * (stamps - 1), earliest)
    return True


def find_payloads(
    piece: cython.const[uint8_t][::1], stream_id: cython.int, earliest: int64_t, last: cython.bint
) -> tuple[Any, int, bool]:
    """The stream's payloads, the bytes dealt with, and whether all of them were plain.

    A packet that runs off the end is left for the next piece, unless this is the `last`.
    """
    length: int64_t = piece.shape[0]
    table = np.empty(length // 8 + 1, PAYLOAD)  # no packet with a payload is shorter
    room: uint8_t[::1] = table.view(np.uint8)
    found: cython.pointer[Payload] = cython.cast(cython.pointer[Payload], cython.address(room[0]))
    data: Bytes = cython.address(piece[0])
    count: int64_t = 0
    at: int64_t = 0
    plain: cython.bint = True
    while at < length - 5:
        if data[at] | data[at + 1] or data[at + 2] != 1:
            at = find_zero_pair(data, at + 1, length - 5)
            continue
        code: cython.int = data[at + 3]
        if code in (STREAM_MAP, EXTENDED):
            plain = False
            break
        if not PRIVATE_1 <= code <= LAST_VIDEO:  # a pack or system header holds no start code
            at += 4
            continue
        end: int64_t = at + 6 + (data[at + 4] << 8 | data[at + 5])
        if end > length and not last:
            break
        end = min(end, length)
        if code not in (PADDING_STREAM, PRIVATE_2):
            plain = _read_header(data, at + 6, end, earliest, found + count)
            # A private packet begins with its substream's number and header.
            plain = plain and (code != PRIVATE_1 or found[count].size >= 4)
            if not plain:
                break
            count += code == stream_id and found[count].size > 0
        at = end
    return table[:count], at, plain
