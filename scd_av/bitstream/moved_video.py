"""Keeps a programme's video on its first PID when a new programme map moves it to another.

FFmpeg can follow such a move, but it holds the old PID's last picture back until that PID returns
or the file ends. Every frame after the move would then be numbered one too low.
"""

import io
from collections import Counter

import numpy as np

from scd_av.bitstream import transport

_UNIT_START = 0x4000  # payload_unit_start_indicator, in the two bytes that hold the PID
_PID_BITS = 0x1FFF
_HAS_ADAPTATION_FIELD = 0x20
_RANDOM_ACCESS = 0x40
_DISCONTINUITY = 0x80
_SNIFFED_BYTES = 1 << 16
_MAX_LOOKS = 64


class SteadyPids(io.RawIOBase):
    """A file's bytes, changed only in the PIDs of video that has moved."""

    def __init__(self, file: io.RawIOBase) -> None:
        self._file = file
        self._stride: int | None = None
        self._unsynced_bytes = 0
        self._earlier = b""  # The map that announces a move may lie in the block before it.
        # By a packet's second and third byte: whether it starts a unit of a PID not yet classified.
        self._is_new = np.arange(1 << 16) & _UNIT_START != 0
        self._first_videos: dict[int, tuple[int, int]] = {}  # The PID and type, by programme.
        self._moves: dict[int, int] = {}
        self._looks: Counter[int] = Counter()

    def seekable(self) -> bool:
        return self._file.seekable()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._earlier = b""
        return self._file.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        if self._stride is None:
            return self._read_unsynced(size)
        if size < transport.MIN_SYNCED_BYTES:
            return self._file.read(size)
        # There is room left to complete the last packet, so that no header is cut in two.
        data = self._file.read((size // self._stride - 1) * self._stride)
        is_aligned = not data[:: self._stride].strip(transport.SYNC_BYTE)
        first = 0 if is_aligned else transport.first_packet(data, self._stride)
        if first is None:
            return data
        while missing := (first - len(data)) % self._stride:
            if not (tail := self._file.read(missing)):
                break
            data += tail
        return self._with_first_pids(data, first, self._stride)

    def _read_unsynced(self, size: int) -> bytes:
        data = self._file.read(size)
        if self._unsynced_bytes < _SNIFFED_BYTES:
            self._unsynced_bytes += len(data)
            self._earlier += data
            self._stride = transport.stride_of(self._earlier)
            if self._stride is not None:
                self._classify(self._earlier)
        return data

    def _with_first_pids(self, data: bytes, first: int, stride: int) -> bytes:
        count = (len(data) - first) // stride
        if count <= 0:
            return data
        fields = np.ndarray(count, ">u2", data, first + 1, (stride,))
        if self._is_new[fields].any():
            self._classify(self._earlier + data)
        self._earlier = data
        if not self._moves:
            return data
        changed = bytearray(data)
        fields = np.ndarray(count, ">u2", changed, first + 1, (stride,))
        for later_pid, first_pid in self._moves.items():
            fields[fields & _PID_BITS == later_pid] ^= later_pid ^ first_pid
        packets = np.ndarray((count, stride), np.uint8, changed, first)
        _allow_breaks(packets, np.isin(fields & _PID_BITS, list(self._moves.values())))
        return bytes(changed)

    def _classify(self, data: bytes) -> None:
        """Learn of each PID that starts a unit here whether it carries video that has moved."""
        videos = transport.video_starts(data)
        classified = {each.pid for each in transport.transport_packets(data) if each.starts_unit}
        # Video waits for a map that lists it, but not for ever, as looking takes time.
        self._looks.update(set(videos))
        classified -= {pid for pid in videos if self._looks[pid] < _MAX_LOOKS}
        for number, types in transport.programme_maps(data):
            for pid in dict.fromkeys(pid for pid in videos if pid in types):
                classified.add(pid)
                first_pid, first_type = self._first_videos.setdefault(number, (pid, types[pid]))
                is_only_video = sum(other in types for other in set(videos)) == 1
                if is_only_video and first_pid not in types and types[pid] == first_type:
                    self._moves[pid] = first_pid
        for pid in classified:
            self._is_new[pid :: _PID_BITS + 1] = False


def _allow_breaks(packets: np.ndarray, is_video: np.ndarray) -> None:
    """Each PID counts its own packets, so the count breaks at the I-frame of a move (2.4.3.5)."""
    has_flags = (packets[:, 3] & _HAS_ADAPTATION_FIELD != 0) & (packets[:, 4] > 0)
    is_key = has_flags & (packets[:, 5] & _RANDOM_ACCESS != 0)
    packets[is_video & is_key, 5] |= _DISCONTINUITY
