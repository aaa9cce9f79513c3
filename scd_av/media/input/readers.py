"""The packets of one file. `chains` has the same for several files that are each whole."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from av.packet import Packet
from av.stream import Stream
from av.video.stream import VideoStream

from scd_av.media.input import seek_points
from scd_av.media.input.demuxer import Demuxer
from scd_av.media.input.losses import Loss
from scd_av.media.input.seek_points import SeekPoint


class FileReader:
    def __init__(self, demuxer: Demuxer, video: VideoStream) -> None:
        self._demuxer = demuxer
        self._video = video
        self.warnings: list[str] = []
        self.losses: list[Loss] = []  # These are of the parts that have been read.
        # For each part read so far, its start on the first part's clock, and its own timecode.
        self.part_starts: list[tuple[Fraction, str | None]] = []

    def packets(self, streams: Sequence[Stream]) -> Iterator[Packet]:
        return self._demuxer.packets(streams)

    def packets_at(self, mark: SeekPoint) -> Iterator[Packet] | None:
        return seek_points.packets_at(self._demuxer, self._video, mark)

    def seek_point(self, packet: Packet, offset: int) -> SeekPoint | None:
        """A seek_point for the packet of video that was given last."""
        return None if packet.pos is None else seek_points.seek_point_of(packet, offset)

    def share_read(self, position: int | None) -> float | None:
        byte_source = self._demuxer.byte_source
        if byte_source.is_live or position is None:
            return None
        return min(position / max(byte_source.size, 1), 1.0)
