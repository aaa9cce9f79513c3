"""The JPEGs that the review page shows."""

import threading

from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.stills.images import conversion_errors, encode_image
from scd_av.media.stills.seeking import Seeker
from scd_av.sources.location import Location

_FRAME_WIDTH = 960
_THUMBNAIL_WIDTH = 160
_CACHE_BYTES = 120 << 20


class PictureSource:
    """Thumbnails have a decoder of their own, so that they never make a step wait."""

    def __init__(
        self, location: Location, stream: int | None, index: FrameIndex, threads: int
    ) -> None:
        self._location = location
        self._index = index
        self._frames = Seeker(location, stream, index, threads, _CACHE_BYTES)
        self._frames_lock = threading.Lock()
        self._thumbnails = Seeker(location, stream, index, 1, 0)
        self._thumbnails_lock = threading.Lock()

    def frame(self, number: int) -> bytes | None:
        with self._frames_lock, conversion_errors(self._location):
            still = self._frames.still(number)
            if still is None:
                return None
            return encode_image(still.rgb(min(still.width, _FRAME_WIDTH)), "jpg")

    def thumbnail(self, first: int, last: int) -> bytes | None:
        """The cheapest of frames `first` to `last`, which is a key frame if there is one."""
        number = max(self._index.entry_frame(last), first)
        with self._thumbnails_lock, conversion_errors(self._location):
            still = self._thumbnails.still(number, with_neighbours=False)
            if still is None:
                return None
            return encode_image(still.rgb(_THUMBNAIL_WIDTH), "jpg", small=True)

    def close(self) -> None:
        with self._frames_lock, self._thumbnails_lock:
            self._frames.close()
            self._thumbnails.close()
