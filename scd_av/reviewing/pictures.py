"""The JPEGs that the review page shows."""

import threading
from collections import OrderedDict
from collections.abc import Iterator

from scd_av.media.input.frame_reader import ShownFrame
from scd_av.media.input.indexed_video import IndexedVideo, PacketCursor
from scd_av.media.stills.images import Still, conversion_errors

_FRAME_WIDTH = 960
_THUMBNAIL_WIDTH = 160
_CACHE_BYTES = 120 << 20
# So many frames before the one asked for are kept too, as a step back is likely to follow.
_FRAMES_BEHIND = 24
_FRAMES_AHEAD = 1000  # So many can be stepped through before the decoder starts again.


class PictureSource:
    """Thumbnails have a decoder of their own, so that they never make a step wait."""

    def __init__(self, video: IndexedVideo, threads: int) -> None:
        self._video = video
        self._frames_lock = threading.Lock()
        self._frames = video.frame_reader(threads)
        self._frame_packets = PacketCursor(video)
        self._coming: Iterator[ShownFrame] = iter(())
        self._coming_frames = range(0)
        self._cache: OrderedDict[int, Still] = OrderedDict()
        self._cached_bytes = 0
        self._thumbnails_lock = threading.Lock()
        self._thumbnails = video.frame_reader(1)
        self._thumbnail_packets = PacketCursor(video)

    def frame(self, number: int) -> bytes | None:
        with self._frames_lock, conversion_errors(self._video.byte_source):
            if number not in self._cache:
                self._decode_up_to(number)
            if number not in self._cache:
                return None
            self._cache.move_to_end(number)
            still = self._cache[number]
            return still.encoded("jpg", min(still.width, _FRAME_WIDTH))

    def thumbnail(self, first: int, last: int) -> bytes | None:
        """The cheapest of frames `first` to `last`, which is an I-frame if there is one."""
        number = max(self._video.table.access_point(last) or 0, first)
        with self._thumbnails_lock, conversion_errors(self._video.byte_source):
            for shown in list(self._thumbnails.read([number], self._thumbnail_packets)):
                still = Still(shown.frame, shown.pixel_aspect)
                return still.encoded("jpg", _THUMBNAIL_WIDTH, small=True)
            return None

    def close(self) -> None:
        with self._frames_lock, self._thumbnails_lock:
            self._frame_packets.close()
            self._thumbnail_packets.close()

    def _decode_up_to(self, number: int) -> None:
        """Go on from the last frame, if that is quicker than to begin again at an I-frame."""
        table = self._video.table
        access_point = table.access_point(number) or 0
        if number not in self._coming_frames or access_point > self._coming_frames.start:
            first = max(number - _FRAMES_BEHIND, access_point)
            self._coming_frames = range(first, min(number + _FRAMES_AHEAD, len(table)))
            self._coming = self._frames.read(self._coming_frames, self._frame_packets)
        for shown in self._coming:
            self._coming_frames = range(shown.number + 1, self._coming_frames.stop)
            if shown.number >= number - _FRAMES_BEHIND and shown.number not in self._cache:
                self._keep(shown.number, Still(shown.frame, shown.pixel_aspect))
            if shown.number >= number:
                return

    def _keep(self, number: int, still: Still) -> None:
        self._cache[number] = still
        self._cached_bytes += still.size
        while self._cached_bytes > _CACHE_BYTES and len(self._cache) > 1:
            self._cached_bytes -= self._cache.popitem(last=False)[1].size
