"""What the headers of MPEG-1/2 say about a whole stream. Both routes take it from here."""

import contextlib

from av import Packet
from av.video.stream import VideoStream

from scd_av.bitstream.mpeg2.layout import CodedBatch
from scd_av.bitstream.mpeg2.scanner import Scanner
from scd_av.errors import UnsupportedStreamError

_BATCH_FRAMES = 16


class SequenceInfo:
    def __init__(self) -> None:
        self.timecode: str | None = None
        self.aspect_changes: list[int] = []  # Each is the first frame of a new aspect ratio.
        self._frames = 0
        self._aspect: int | None = None

    def add(self, batch: CodedBatch) -> None:
        order = batch.display_order()
        if not len(order):
            return
        if self._frames == 0:
            self.timecode = batch.first_timecode(order[0])
        aspect = batch.sequence["aspect_ratio_information"]
        if self._aspect not in (None, aspect):
            self.aspect_changes.append(self._frames)
        self._aspect = aspect
        self._frames += len(order)


class PacketSequenceInfo(SequenceInfo):
    """The same for a route that has only packets."""

    def __init__(self, stream: VideoStream) -> None:
        super().__init__()
        self._scanner: Scanner | None = None
        with contextlib.suppress(UnsupportedStreamError):
            self._scanner = Scanner(_BATCH_FRAMES, stream.codec_context.extradata or b"")

    def feed(self, packet: Packet | None) -> None:
        """None is the end of the stream."""
        if self._scanner is None:
            return
        try:
            if packet is None:
                self._scanner.finish()
            else:
                self._scanner.feed(packet, hidden=packet.is_discard)
        except UnsupportedStreamError:  # The decoder may yet read what our parser cannot.
            self._scanner = None
            return
        while self._scanner.batches:
            self.add(self._scanner.batches.pop(0))
