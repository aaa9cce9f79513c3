"""Reads two spans at once, each with a decoder of its own.

Where the plan leaves out H.264's reference pictures, FFmpeg's own threads wait for one another at
each, so they cost much and gain little. Spans of whole GOPs need nothing from each other.
"""

from functools import partial
from queue import SimpleQueue

from av.video.stream import VideoStream

from scd_av.kernels.network import Floats
from scd_av.routes.decoded.codecs import Codec
from scd_av.routes.decoded.opening import OpenedSpan, open_span
from scd_av.routes.decoded.planes import RegionOf
from scd_av.routes.decoded.spans import Span
from scd_av.routes.decoded.thumbnail_decoder import ThumbnailDecoder
from scd_av.routes.workers import Workers

# Each lane holds a decoder's pictures and a span's packets, so these bound the memory.
_LANES = 2
_MAX_LANE_THREADS = 3
_MAX_SPAN_BYTES = 3 << 23


def fits_a_lane(span: Span) -> bool:
    is_small = span.stated["size"].sum() <= _MAX_SPAN_BYTES
    return bool(span.is_sure and span.is_whole_gops and len(span.frames) and is_small)


class Lanes:
    """Spans come back in the order in which they were added."""

    def __init__(
        self, stream: VideoStream, codec: Codec, threads: int, region_of: RegionOf
    ) -> None:
        self._workers: Workers[OpenedSpan] = Workers(_LANES, spare_jobs=0)
        self._idle_decoders: SimpleQueue[ThumbnailDecoder] = SimpleQueue()
        lane_threads = min(threads // _LANES, _MAX_LANE_THREADS)
        for _ in range(_LANES):
            self._idle_decoders.put(ThumbnailDecoder(stream, codec, lane_threads, region_of))

    def add(self, span: Span, forecast: Floats, *, is_first: bool) -> list[OpenedSpan]:
        """Returns the spans that are ready."""
        if is_first:  # A video's size is that of its first frame, so that must be seen first.
            decoder = self._idle_decoders.get()
            decoder.decode_alone(span, span.own[:2])
            decoder.outputs.clear()
            self._idle_decoders.put(decoder)
        return self._workers.add(partial(self._open, span, forecast, is_first))

    def drain(self) -> list[OpenedSpan]:
        return self._workers.drain()

    def close(self) -> None:
        self._workers.close()

    def _open(self, span: Span, forecast: Floats, is_first: bool) -> OpenedSpan:
        decoder = self._idle_decoders.get()
        try:
            return open_span(span, forecast, "normal", decoder, is_first=is_first)
        finally:
            self._idle_decoders.put(decoder)
