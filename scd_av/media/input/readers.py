"""The packets of one file. `chains` has the same for several files that are each whole."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from av.packet import Packet
from av.stream import Stream
from av.video.stream import VideoStream

from scd_av.media.input import bookmarks
from scd_av.media.input.bookmarks import Bookmark
from scd_av.media.input.demuxer import Demuxer


class FileReader:
    def __init__(self, demuxer: Demuxer, video: VideoStream) -> None:
        self._demuxer = demuxer
        self._video = video
        self.warnings: list[str] = []
        # For each part read so far, its start on the first part's clock, and its own timecode.
        self.part_starts: list[tuple[Fraction, str | None]] = []

    def packets(self, streams: Sequence[Stream]) -> Iterator[Packet]:
        return self._demuxer.packets(streams)

    def packets_at(self, mark: Bookmark) -> Iterator[Packet] | None:
        return bookmarks.packets_at(self._demuxer, self._video, mark)

    def bookmark(self, packet: Packet, offset: int) -> Bookmark | None:
        """A bookmark for the packet of video that was given last."""
        return None if packet.pos is None else bookmarks.bookmark_of(packet, offset)

    def share_read(self, position: int | None) -> float | None:
        location = self._demuxer.location
        if location.is_live or position is None:
            return None
        return min(position / max(location.size, 1), 1.0)
