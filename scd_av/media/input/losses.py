"""Finds losses of which FFmpeg's demuxers say nothing."""

import itertools
from array import array
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

from av.packet import Packet
from av.video.stream import VideoStream

from scd_av.bitstream import framing, transport
from scd_av.media.input import stream_info
from scd_av.media.input.demuxer import Demuxer

_CUT_OFF = "the file is cut off"
_BROKEN = "frames are missing, as the container is broken"
_JOINED = "frames that overlap are left out, as two fragmented MP4 files are joined"
_LONG_PAUSE_SECONDS = 0.4
_CLOCK_RESET_PAUSES = 10  # A timestamp that goes back by so many long pauses is of a new clock.
_AVI_CHUNK_HEADER_BYTES = 8

_MIN_GAP_BYTES = 1 << 13
_MAX_SCANNED_BYTES = 1 << 19
_MIN_LOST_PACKETS = 3
_MAX_PACKETS_BETWEEN_OWN = 32


class Loss(NamedTuple):
    cause: str
    time: Fraction | None = None  # It is in seconds from the file's start, where that is known.
    is_at_end: bool = False


class LossWatch:
    """It is shown the packets of a file's video in order, from the first."""

    def __init__(self, demuxer: Demuxer, video: VideoStream) -> None:
        self._demuxer = demuxer
        self._bytes = demuxer.byte_source
        self._video = video
        self._format = demuxer.container.format.name
        self._framing = framing.framing_of(self._format, demuxer.head)
        self._is_matroska = self._format.startswith("matroska")
        self._pid_watch = _PidWatch(demuxer, video) if self._format == "mpegts" else None
        self._positions = array("q")  # They are kept only for AVI, whose times show no loss.
        self._long_pause = _LONG_PAUSE_SECONDS / stream_info.time_base(video)
        self._position: int | None = None  # These three are about the packets so far.
        self._end = 0
        self._latest_stamp: int | None = None
        self._longest_pause = 0  # These two were looked at, and were sound.
        self._widest_gap = -1
        self.losses: list[Loss] = []

    def add(self, packet: Packet) -> None:
        if self._pid_watch is not None:
            self._pid_watch.add(packet)
        if self._format == "avi":
            self._positions.append((packet.pos or 0) - _AVI_CHUNK_HEADER_BYTES)
        elif self._framing is not None and (position := packet.pos) is not None:
            # Decoding times rise evenly, but Matroska has none of its own.
            stamp = (packet.pts if self._is_matroska else packet.dts) or packet.pts or 0
            latest = stamp if self._latest_stamp is None else self._latest_stamp
            if stamp and latest - stamp > _CLOCK_RESET_PAUSES * self._long_pause:
                latest = stamp
            pause = stamp - latest
            gap = position - self._end
            # Other tracks and held pictures make gaps too, so only unusual ones are looked at.
            # A transport stream may also be joined at any byte, and lose no frame by it.
            is_wide = gap > self._widest_gap and self._pid_watch is None
            if is_wide or pause > min(self._longest_pause, self._long_pause):
                if self._framing.breaks(self._bytes, self._position, position):
                    self.losses.append(Loss(_BROKEN, self._time(latest)))
                elif self._position is not None:
                    self._widest_gap = max(gap, self._widest_gap)
                    self._longest_pause = max(pause, self._longest_pause)
            self._position = position
            self._end = position + packet.size
            self._latest_stamp = max(stamp, latest)

    def finish(self) -> None:
        """All has been read."""
        is_cut_off = False
        if self._pid_watch is not None:
            self._pid_watch.finish()
            self.losses += [Loss(self._pid_watch.loss)] if self._pid_watch.loss else []
            is_cut_off = transport.ends_inside_packet(self._bytes.tail)
        elif self._format == "mpeg":
            is_cut_off = framing.ends_inside_pack(self._bytes.tail)
        elif self._format == "avi":
            is_cut_off = (framing.riff_size(self._demuxer.head) or 0) > self._bytes.size
            self._check_index()
        elif self._format.startswith("mov"):
            self._check_boxes()
        elif self._framing is not None:
            is_cut_off = self._framing.breaks(self._bytes, self._position, None)
        if is_cut_off:
            self.losses.append(Loss(_CUT_OFF, is_at_end=True))

    def _time(self, stamp: int) -> Fraction:
        time = stamp * stream_info.time_base(self._video) - (stream_info.origin(self._video) or 0)
        return max(time, Fraction(0))

    def _check_index(self) -> None:
        entries = self._video.index_entries
        if len(entries) > len(self._positions) > 0:
            seen = set(self._positions)
            missing = (entry for entry in entries if entry.size and entry.pos not in seen)
            if (first := next(missing, None)) is not None:
                self.losses.append(Loss(_BROKEN, self._time(first.timestamp)))

    def _check_boxes(self) -> None:
        # To follow the fragments of a URL would fetch them all again.
        boxes = framing.follow_boxes(self._bytes, into_fragments=self._bytes.kind != "url")
        if boxes.is_cut_off or boxes.is_broken:
            self.losses.append(Loss(_CUT_OFF if boxes.is_cut_off else _BROKEN, is_at_end=True))
        if boxes.movies > 1:
            for before, entry in itertools.pairwise(self._video.index_entries):
                if entry.is_discard and not before.is_discard:
                    self.losses.append(Loss(_JOINED, self._time(before.timestamp)))


class _PidWatch:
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
        end = self._demuxer.byte_source.size
        if self._position is not None and end - self._position > _MIN_GAP_BYTES + self._size:
            self._scan(self._position, end)

    def _scan(self, start: int, end: int) -> None:
        if self.loss:
            return
        # Where gaps are ordinary, as in a whole multiplex, only ever larger ones are looked at.
        self._min_gap = 2 * (end - start - self._size)
        scanned_from = max(start, end - _MAX_SCANNED_BYTES)
        scanned = self._demuxer.byte_source.read_at(scanned_from, end - scanned_from)
        starts = Counter(transport.video_starts(scanned))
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
        starts = transport.video_starts(self._demuxer.head)
        places = [place for place, pid in enumerate(starts) if pid == own]
        end = places[-1] if places else len(starts)
        for place, next_place in itertools.pairwise(places):
            if next_place - place > _MAX_PACKETS_BETWEEN_OWN:  # Another has taken over here.
                end = place
                break
        return {own, *starts[:end]}
