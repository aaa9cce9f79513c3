"""Finds losses of which FFmpeg's demuxers say nothing."""

import itertools
from collections import Counter

from av.packet import Packet
from av.video.stream import VideoStream

from scd_av.bitstream.transport import video_starts
from scd_av.media.input.demuxer import Demuxer

_PACK_START = b"\0\0\1\xba"
_START_PREFIX = b"\0\0\1"
_END_CODE = 0xB9
_MPEG1_PACK_BYTES = 12
_MPEG2_PACK_BYTES = 14
_PACKET_PREFIX_BYTES = 6

_MIN_GAP_BYTES = 1 << 13
_MAX_SCANNED_BYTES = 1 << 19
_MIN_LOST_PACKETS = 3
_MAX_PACKETS_BETWEEN_OWN = 32


def is_cut_off(tail: bytes) -> bool:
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


class GapWatch:
    """Looks where a transport stream has none of the video, in case it went on in another PID.

    Such a move is followed only if the programme's map announces it, and the codec stays.
    """

    def __init__(self, demuxer: Demuxer, video: VideoStream) -> None:
        self._demuxer = demuxer
        self._video = video
        self._position: int | None = None
        self._min_gap = _MIN_GAP_BYTES
        self._size = 0
        self.loss = ""

    def add(self, packet: Packet) -> None:
        position = packet.pos
        if position is None:
            self._size += packet.size
            return
        if self._position is not None and position - self._position > self._min_gap + self._size:
            self._scan(self._position, position)
        self._position = position
        self._size = packet.size * 9 // 8  # Transport packets add their headers.

    def finish(self) -> None:
        end = self._demuxer.location.size
        if self._position is not None and end - self._position > _MIN_GAP_BYTES + self._size:
            self._scan(self._position, end)

    def _scan(self, start: int, end: int) -> None:
        if self.loss:
            return
        # Where gaps are ordinary, as in a whole multiplex, only ever larger ones are looked at.
        self._min_gap = 2 * (end - start - self._size)
        scanned_from = max(start, end - _MAX_SCANNED_BYTES)
        scanned = self._demuxer.location.read_at(scanned_from, end - scanned_from)
        starts = Counter(video_starts(scanned))
        lost = {pid for pid, count in starts.items() if count >= _MIN_LOST_PACKETS}
        lost = lost and lost - self._concurrent_pids()
        if lost:
            self.loss = (
                f"from byte {start:,} the video goes on as another stream (PID {min(lost)}), "
                "whose frames are left out"
            )

    def _concurrent_pids(self) -> set[int]:
        """The video's own PID, and those that run beside it from the start."""
        own = self._video.id
        starts = video_starts(self._demuxer.head)
        places = [place for place, pid in enumerate(starts) if pid == own]
        end = places[-1] if places else len(starts)
        for place, next_place in itertools.pairwise(places):
            if next_place - place > _MAX_PACKETS_BETWEEN_OWN:  # Another has taken over here.
                end = place
                break
        return {own, *starts[:end]}
