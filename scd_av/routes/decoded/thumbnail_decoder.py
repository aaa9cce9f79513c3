"""Decodes chosen packets of spans as cheaply as can be, and shrinks the frames that come out."""

from collections.abc import Iterable
from typing import NamedTuple

from av.packet import Packet
from av.video.stream import VideoStream

from scd_av.limits import check_picture_size
from scd_av.media.frames import picture_type
from scd_av.media.input.decoder import configure, private_context, with_data
from scd_av.media.input.tagging import TaggedFrame, Tagger
from scd_av.routes.decoded.codecs import CHEAP_DECODING, Codec
from scd_av.routes.decoded.planes import PlaneReaders, RegionOf, Thumbnail
from scd_av.routes.decoded.spans import Span

# Each thread holds a packet back, and PUSH_PACKETS must cover those and the reordered ones.
_MAX_THREADS = 16


class Output(NamedTuple):
    """What is kept of a decoded frame."""

    packet: int | None  # This is its number in the stream.
    thumbnail: Thumbnail
    type: str
    is_key: bool
    is_corrupt: bool
    follows_refusal: bool  # The decoder refused a packet just before.
    dts: int | None
    duration: int | None


class ThumbnailDecoder:
    """One decoder, which may be given any packets whose references it has had."""

    def __init__(
        self, stream: VideoStream, codec: Codec, threads: int, region_of: RegionOf
    ) -> None:
        context = private_context(stream.codec_context)
        self._context = configure(context, min(threads, _MAX_THREADS), **CHEAP_DECODING)
        self._tagger = Tagger(self._context)
        self._reader_for = PlaneReaders(region_of).reader_for
        self._filter_switch = codec.open_filter_switch(stream)
        self.outputs: list[Output] = []  # They gather here until they are taken.
        self.next_number = 0  # It is that of the packet after the last that was fed.
        self.has_failed = False  # A packet was refused, or a frame was corrupt.
        self.refused = False  # A packet was refused since the last frame.
        self._is_fresh = True

    def feed(self, span: Span, indices: Iterable[int]) -> None:
        for index in indices:
            number = span.first_number + index
            frames = self._tagger.decode(self._cheapened(span.packets[index]), number)
            self._is_fresh = False
            self.next_number = number + 1
            if frames is None:
                self.refused = self.has_failed = True
                check_picture_size(self._context.width, self._context.height)
            elif frames:
                self._keep(frames)

    def _cheapened(self, packet: Packet) -> Packet:
        # A copy would lose the mark that hides a frame.
        if self._filter_switch is None or not packet.size or packet.is_discard:
            return packet
        copy = with_data(packet, memoryview(packet))
        self._filter_switch(memoryview(copy))
        return copy

    def restart(self) -> None:
        """Take the frames that the decoder holds back, and make it ready for any key frame."""
        if self._is_fresh:
            return
        frames = self._tagger.drain_strictly()
        self.has_failed |= frames is None
        self._keep(frames or [])
        self._context.flush_buffers()
        self._is_fresh = True

    def _keep(self, frames: list[TaggedFrame]) -> None:
        for frame, number in frames:
            reader = self._reader_for(frame)
            is_corrupt = frame.is_corrupt
            self.outputs.append(
                Output(
                    number,
                    reader.thumbnail(reader.planar(frame)),
                    picture_type(frame),
                    frame.key_frame,
                    is_corrupt,
                    self.refused,
                    frame.dts,
                    frame.duration,
                )
            )
            self.has_failed |= is_corrupt
            self.refused = False

    def take(self, span: Span) -> list[Output]:
        """The frames of the span's own packets. Later ones are kept, and earlier ones dropped."""
        start = span.first_number + span.own.start
        end = span.first_number + span.own.stop
        outputs = self.outputs
        self.outputs = [each for each in outputs if each.packet is not None and each.packet >= end]
        return [each for each in outputs if each.packet is None or start <= each.packet < end]

    def end_span(self, span: Span) -> None:
        """Get out the last frames of a span. Inside a GOP, only more packets can push them out."""
        if not span.ends_inside_gop:
            self.restart()
            return
        first_unfed = max(self.next_number - span.first_number, span.own.stop)
        self.feed(span, range(first_unfed, len(span.packets)))

    def decode_alone(self, span: Span, indices: Iterable[int]) -> Thumbnail | None:
        """The thumbnail of the last frame of a few packets, which begin with a key frame."""
        self.feed(span, indices)
        self.restart()
        return self.outputs.pop().thumbnail if self.outputs else None

    def decode_whole(self, span: Span) -> list[Output]:
        if span.begins_inside_gop:
            start = max(self.next_number - span.first_number, 0)
        else:
            start = span.own.start
            self.feed(span, landmark_packets(span))
        self.feed(span, range(start, span.own.stop))
        self.end_span(span)
        return self.take(span)


def landmark_packets(span: Span) -> range:
    """The key frame that a span is predicted from, without the pictures shown before it."""
    has_second_field = span.own.start > 1 and span.headers["is_second_field"][1]
    return range(min(span.own.start, 2 if has_second_field else 1))
