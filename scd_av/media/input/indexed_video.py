"""A video that has been read once, so that any of its packets and frames can be had again."""

import contextlib
import re
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from av.packet import Packet

from scd_av.media.input.container import Input
from scd_av.media.input.decoder import CodecParameters, Decoder
from scd_av.media.input.frame_reader import FrameReader, ShownFrame
from scd_av.media.input.frame_table import FrameTable
from scd_av.media.input.geometry import Display
from scd_av.media.input.seek_points import SeekPoints
from scd_av.media.packets import with_data
from scd_av.pictures import SCANS
from scd_av.sources.byte_source import ByteSource

_MIN_WIDTH_TO_SHRINK = 320  # A report shows the two sides of a transition about 80 pixels wide.
_MIN_JUMP_BYTES = 1 << 16  # It is cheaper to read through fewer.
# The latest packets are kept, as neighbouring clips and GOPs share some.
_MAX_RECENT_BYTES = 1 << 22
# After a jump to a second field, FFmpeg pairs fields wrongly until it has passed a sequence header.
_FIELD_RUN_UP_BYTES = 1 << 22
# This is a picture coding extension whose picture_structure is a field (ISO 13818-2, 6.2.3.1).
_FIELD_STRUCTURES = re.escape(bytes(byte for byte in range(256) if byte & 3 in (1, 2)))
_FIELD_PICTURE = re.compile(rb"(?s)\0\0\x01\xb5[\x80-\x8f].[" + _FIELD_STRUCTURES + b"]")


@dataclass(frozen=True)
class IndexedVideo:
    byte_source: ByteSource
    stream: int
    table: FrameTable
    seek_points: SeekPoints
    parameters: CodecParameters
    display: Display

    @classmethod
    def of(cls, source: Input, table: FrameTable) -> "IndexedVideo":
        """`table` is that of this reading."""
        stream = source.stream
        setup = (CodecParameters(stream), Display.of(stream))
        return cls(source.byte_source, stream.index, table, source.seek_points, *setup)

    def open(self, options: Mapping[str, str] | None = None) -> Input:
        """A new reading from the start."""
        return Input(self.byte_source, self.stream, options)

    @property
    def can_decode_small(self) -> bool:
        """Whether a quarter of the size will do for a preview. Half the size would save no time."""
        is_large = self.parameters.width >= _MIN_WIDTH_TO_SHRINK
        return self.parameters.can_shrink and is_large and not any(self.display.margins)

    def frame_reader(self, threads: int, *, small: bool = False) -> FrameReader:
        options = {"lowres": "2"} if small else {}
        return FrameReader(self.table, Decoder(self.parameters, threads, **options), self.display)

    def frames(self, numbers: Iterable[int], threads: int) -> Generator[ShownFrame, None, None]:
        """The frames in order, but for those that cannot be decoded."""
        with contextlib.closing(PacketCursor(self)) as packets:
            yield from self.frame_reader(threads).read(numbers, packets)

    def every_frame(
        self, ranges: Sequence[range], threads: int
    ) -> Generator[tuple[int, ShownFrame], None, None]:
        """Each number of the ranges, with its frame or else with a neighbour."""
        with contextlib.closing(PacketCursor(self)) as packets:
            yield from self.frame_reader(threads).read_with_stand_ins(ranges, packets)


class PacketCursor:
    """Gives the table's packets by their numbers, from a reading of its own.

    Every jump is checked against the first reading. Once one has gone wrong, the packets are read
    from the start instead, which is slower and cannot fail.
    """

    def __init__(self, video: IndexedVideo) -> None:
        self._video = video
        self._closers = contextlib.ExitStack()
        self._open()
        self._seek_points = video.seek_points if self._source.can_use_seek_points else SeekPoints()
        self._recent: deque[tuple[int, Packet]] = deque()  # Each is after its offset.
        has_fields = (video.table.frames["scan"] == SCANS.index("field pictures")).any()
        self._run_up = _FIELD_RUN_UP_BYTES if has_fields else 0

    def close(self) -> None:
        self._closers.close()

    def __call__(self, number: int) -> Packet | None:
        offset = int(self._video.table.packets["offset"][number])
        is_last = number == len(self._video.table.packets) - 1
        if self._recent and self._recent[0][0] <= offset < self._offset:
            return next(packet for start, packet in reversed(self._recent) if start <= offset)
        if offset != self._offset:
            self._approach(offset)
        for packet in self._packets:
            self._recent.append((self._offset, packet))
            while self._offset - self._recent[0][0] > _MAX_RECENT_BYTES:
                self._recent.popleft()
            self._offset += packet.size
            if offset < self._offset:
                return self._with_last_field(packet) if is_last else packet
        return None

    def _with_last_field(self, packet: Packet) -> Packet:
        """At the very end of an MPEG-2 stream, FFmpeg may put a frame's fields in two packets."""
        if not self._source.is_mpeg or len(_FIELD_PICTURE.findall(bytes(packet))) != 1:
            return packet
        whole = with_data(packet, bytes(packet) + bytes(next(self._packets, b"")))
        start, _ = self._recent.pop()
        self._recent.append((start, whole))
        self._offset = start + whole.size
        return whole

    def _open(self) -> None:
        self._closers.close()
        self._source = self._closers.enter_context(self._video.open())
        self._packets: Iterator[Packet] = self._source.packets()
        self._offset = 0  # This is that of the next packet.

    def _approach(self, offset: int) -> None:
        """Go to an offset, or to somewhere not far before it."""
        point = self._seek_points.last_until(offset - self._run_up)
        is_behind = offset < self._offset
        is_far_ahead = point is not None and point.offset - self._offset >= _MIN_JUMP_BYTES
        if not (is_behind or is_far_ahead):
            return
        self._recent.clear()
        if point is not None:
            packets = self._source.packets_at(point)
            if packets is not None:
                self._packets = packets
                self._offset = point.offset
                return
            self._seek_points = SeekPoints()
        self._open()
