"""The decoded route: FFmpeg decodes the pictures that are wanted, and each is shrunk."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from av import Packet
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from scd_av.media.input import facts
from scd_av.options import Crop
from scd_av.pictures import Pictures
from scd_av.routes.decoded.codecs import codec_of
from scd_av.routes.decoded.planned import PlannedReader
from scd_av.routes.decoded.sequential import SequentialReader
from scd_av.routes.protocol import Piece, Request, Route

if TYPE_CHECKING:
    from scd_av.routes.mpeg2.notes import ScannedNotes


class DecodedRoute(Route):
    """It reads by the plan if the codec can be surveyed, and else decodes every packet in turn."""

    def __init__(self, stream: VideoStream, request: Request) -> None:
        super().__init__(stream, request)
        self._stream = stream
        self._planned: PlannedReader | None = None
        self._sequential: SequentialReader | None = None
        self._notes: ScannedNotes | None = None
        if facts.is_mpeg(stream):
            from scd_av.routes.mpeg2 import notes  # Other codecs need none of the parser.

            self._notes = notes.ScannedNotes(self, stream)
        codec = codec_of(stream)
        # A caller's own packets may be retimed before a sequential reader would come to them.
        skips_to_start = request.start is not None and not request.is_live
        # Nor can it go on from packets that were unpacked.
        skips_to_start = skips_to_start and codec is not None and not codec.may_be_packed
        if codec is not None and (request.effort != "exhaustive" or skips_to_start):
            self._planned = PlannedReader(self, stream, codec, self._region_of)
        else:
            self._sequential = SequentialReader(self, stream, self._region_of)

    def feed(self, piece: Piece) -> Iterable[Pictures]:
        assert isinstance(piece, Packet)
        if self._notes is not None:
            self._notes.feed(piece)
        if self._sequential is not None:
            return self._sequential.feed(piece)
        assert self._planned is not None
        ready = self._planned.feed(piece)
        return ready if self._planned.resumption is None else self._resume()

    def finish(self) -> Iterator[Pictures]:
        if self._notes is not None:
            self._notes.feed(None)
        if self._planned is not None:
            yield from self._planned.finish()
            yield from self._resume()
        if self._sequential is not None:
            yield from self._sequential.finish()

    def close(self) -> None:
        if self._planned is not None:
            self._planned.close()
        # Dropping a decoder ends its threads.
        self._planned = None
        self._sequential = None

    def _resume(self) -> Iterator[Pictures]:
        """Go on sequentially. The batches come one by one, as they may hold whole frames."""
        assert self._planned is not None
        resumption = self._planned.resumption
        self._planned.close()
        self._planned = None
        if resumption is not None:
            self._sequential = SequentialReader(self, self._stream, self._region_of, resumption)
            for packet in resumption.packets:
                yield from self._sequential.feed(packet)

    def _region_of(self, frame: VideoFrame) -> Crop:
        if self.size is None and self.timecode is None and self._notes is None:
            self.timecode = _frame_timecode(frame)
        return self._region(frame.width, frame.height)


def _frame_timecode(frame: VideoFrame) -> str | None:
    """From the codec's own headers. All zeros is what encoders write when they have none."""
    timecode = getattr(frame, "metadata", {}).get("timecode")
    return timecode if timecode and timecode.strip("0:;") else None
