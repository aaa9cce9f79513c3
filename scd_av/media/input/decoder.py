"""FFmpeg's decoder, made to carry on through damage and to say which packet gave each frame."""

import contextlib
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple, cast

import av
from av.packet import Packet
from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.limits import MAX_PIXELS, check_picture_size
from scd_av.media.input import facts
from scd_av.media.input.tagging import TaggedFrame, Tagger
from scd_av.media.input.timeline import Timeline
from scd_av.media.packets import padded_packet

_MAX_PENDING_PACKETS = 512  # a packet that gave no frame is forgotten after this many more
_MAX_REORDERED_FRAMES = 16
_MAX_KEPT_BYTES = 1 << 26
_LANDMARK_TAG = -2  # No packet has this offset.
_PADDING_PIXELS = 1 << 20  # FFmpeg holds the padded picture, not the visible one, to its limit
# What a decoder is told by the container, besides the extradata.
_STREAM_PARAMETERS = (
    "width",
    "height",
    "pix_fmt",
    "codec_tag",
    "bits_per_coded_sample",
    "reorder_depth",
    "color_range",
    "colorspace",
    "color_primaries",
    "color_trc",
    "field_order",
)


class Decoded(NamedTuple):
    frame: VideoFrame
    stamp: int  # in the stream's time base, or NO_TIMESTAMP
    offset: int  # of its packet in the stream's bytes, or -1
    size: int  # of its packet, in bytes
    after_loss: bool  # its packet is marked corrupt, or packets just before it were refused


class _PacketInfo(NamedTuple):
    pts: int | None
    size: int
    is_corrupt: bool


_UNKNOWN_PACKET = _PacketInfo(pts=None, size=0, is_corrupt=False)


def private_context(model: VideoCodecContext) -> VideoCodecContext:
    """A new decoder with the model's parameters. The model is left untouched for its owner."""
    context = cast(VideoCodecContext, av.CodecContext.create(model.codec))
    context.extradata = model.extradata
    for name in _STREAM_PARAMETERS:
        # PyAV raises for a parameter that is unset, and for a codec tag that is not text.
        with contextlib.suppress(ValueError, TypeError):
            setattr(context, name, getattr(model, name))
    return context


def configure(context: VideoCodecContext, threads: int, **options: str) -> VideoCodecContext:
    """Give a decoder its number of threads, our limit on picture size, and FFmpeg `options`."""
    context.thread_count = threads
    context.thread_type = "AUTO"
    context.options = {"max_pixels": str(MAX_PIXELS + _PADDING_PIXELS), **options}
    return context


def with_data(packet: Packet, data: bytes | memoryview) -> Packet:
    """A new packet with the same times, and a copy of these bytes."""
    substitute = padded_packet(data)
    substitute.pts = packet.pts
    substitute.dts = packet.dts
    substitute.duration = packet.duration
    return substitute


def decode_quietly(context: VideoCodecContext, packet: Packet | None) -> list[VideoFrame] | None:
    """The frames that a packet gives, or None if it was refused."""
    try:
        return context.decode(packet)
    except av.FFmpegError:
        return None


def drain(context: VideoCodecContext) -> list[VideoFrame]:
    """The frames still inside, up to the first error: PyAV cannot be asked for those after it."""
    return decode_quietly(context, None) or []


class _RecentPackets:
    """The latest packets with their offsets, from a key frame on, so that they can be decoded anew.

    At least `min_packets` are kept, unless they would take more than _MAX_KEPT_BYTES.
    """

    def __init__(self, min_packets: int) -> None:
        self.min_packets = min_packets
        self._gops: deque[list[tuple[int, Packet]]] = deque()

    def add(self, offset: int, packet: Packet) -> None:
        if packet.is_keyframe:
            while self._gops and self._count_without_oldest_gop() >= self.min_packets:
                self._gops.popleft()
            self._gops.append([])
        if self._gops:
            self._gops[-1].append((offset, packet))
        while self._gops and offset - self._first_offset() > _MAX_KEPT_BYTES:
            self._gops.popleft()

    def entries(self) -> list[tuple[int, Packet]]:
        return [entry for gop in self._gops for entry in gop]

    def _count_without_oldest_gop(self) -> int:
        return sum(map(len, self._gops)) - len(self._gops[0])

    def _first_offset(self) -> int:
        offset, _ = self._gops[0][0]
        return offset


class Decoder:
    """Decodes a stream from its start. Each packet is tagged with its offset in the stream."""

    def __init__(self, stream: VideoStream, context: VideoCodecContext) -> None:
        self._context = context
        self._tagger = Tagger(context)
        self._options = dict(context.options)  # opening the decoder empties the context's own
        self._has_timestamps = facts.has_timestamps(stream)
        # The decoding times that FFmpeg passes with each frame are in display order.
        self._by_decoding_time = facts.has_only_decoding_times(stream)
        self._next_offset = 0
        # The packets whose frames have not come out yet, by offset.
        self._pending: OrderedDict[int, _PacketInfo] = OrderedDict()
        self._recent: _RecentPackets | None = None
        if context.thread_count > 1:
            max_packets_in_flight = context.thread_count + _MAX_REORDERED_FRAMES
            self._recent = _RecentPackets(max_packets_in_flight)
        self.refused = 0  # packets since the last frame

    def resume(self, landmark: list[Packet], offset: int) -> None:
        """Start at `offset` instead, from a key frame before it that is not to be put out."""
        self._next_offset = offset
        for packet in landmark:
            self._tagger.decode(packet, _LANDMARK_TAG)

    def frames(self, packets: Iterable[Packet]) -> Iterator[Decoded]:
        for packet in packets:
            yield from self.decode(packet)
        yield from self.finish()

    def decode(self, packet: Packet) -> list[Decoded]:
        offset = self._next_offset
        self._next_offset += packet.size
        self._pending[offset] = _PacketInfo(packet.pts, packet.size, packet.is_corrupt)
        if len(self._pending) > _MAX_PENDING_PACKETS:
            self._pending.popitem(last=False)
        if self._recent is not None:
            self._recent.add(offset, packet)
        frames = self._tagger.decode(packet, offset)
        if frames is None:
            self.refused += 1
            check_picture_size(self._context.width, self._context.height)
            return []
        return self._match_all(frames)

    def finish(self) -> list[Decoded]:
        """The frames that are still inside the decoder after the last packet."""
        frames = self._match_all(self._tagger.drain())
        if self._recent is not None:
            frames += self._recover_last_frames(self._recent)
        return frames

    def _recover_last_frames(self, recent: _RecentPackets) -> list[Decoded]:
        """Decode the last packets again on one thread, if any of them has given no frame.

        With frame threads, an error in the last packets comes while draining, and the frames
        behind it are lost. A single thread meets that error earlier, and loses nothing.
        """
        entries = recent.entries()
        in_flight = entries[-recent.min_packets :]
        if not any(offset in self._pending for offset, _ in in_flight):
            return []
        tagger = Tagger(configure(private_context(self._context), 1, **self._options))
        recovered = []
        for offset, packet in entries:
            frames = tagger.decode(packet, offset)
            if frames is not None:
                recovered += self._match_pending(frames)
            elif offset in self._pending and not packet.is_discard:
                self.refused += 1
        return recovered + self._match_pending(tagger.drain())

    def _match_all(self, frames: list[TaggedFrame]) -> list[Decoded]:
        return [self._match_to_packet(tagged) for tagged in frames if tagged.tag != _LANDMARK_TAG]

    def _match_pending(self, frames: list[TaggedFrame]) -> list[Decoded]:
        """Match the frames that have not come out before, and drop the others."""
        return [self._match_to_packet(tagged) for tagged in frames if tagged.tag in self._pending]

    def _match_to_packet(self, tagged: TaggedFrame) -> Decoded:
        frame, offset = tagged
        if offset is None or offset not in self._pending:
            offset = -1
        packet = self._pending.pop(offset, _UNKNOWN_PACKET)
        stamp = frame.dts if self._by_decoding_time else packet.pts
        if stamp is None or not self._has_timestamps:
            stamp = NO_TIMESTAMP
        after_loss = packet.is_corrupt or self.refused > 0
        self.refused = 0
        return Decoded(frame, stamp, offset, packet.size, after_loss)


class TimedFrame(NamedTuple):
    number: int
    frame: VideoFrame
    start: Fraction  # seconds
    end: Fraction


def timed_frames(
    stream: VideoStream, context: VideoCodecContext, packets: Iterable[Packet], timeline: Timeline
) -> Iterator[TimedFrame]:
    """The frames that a finished timeline has, with their numbers and times in it."""
    frames = Decoder(stream, context).frames(packets)
    for number, decoded in zip(range(len(timeline)), frames):
        yield TimedFrame(number, decoded.frame, timeline.time(number), timeline.time(number + 1))
