"""FFmpeg's decoder, made to carry on through damage and to say which packet gave each frame."""

import contextlib
import itertools
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.limits import MAX_PIXELS, check_picture_size
from scd_av.media.input import facts
from scd_av.media.input.timeline import Timeline

_MOST_PENDING = 512  # packets that gave no frame are forgotten after this many more
_MOST_REORDERED = 16  # frames
_MOST_KEPT_BYTES = 1 << 26


class Decoded(NamedTuple):
    frame: VideoFrame
    stamp: int  # in the stream's time base, or NO_TIMESTAMP
    offset: int  # of its packet in the stream's bytes, or -1
    size: int
    after_loss: bool


def private_context(model: VideoCodecContext) -> VideoCodecContext:
    """A decoder like the model, which is left free for whoever owns it."""
    context: Any = av.CodecContext.create(model.codec)
    context.extradata = model.extradata
    for name in (
        *("width", "height", "pix_fmt", "codec_tag", "bits_per_coded_sample", "reorder_depth"),
        *("color_range", "colorspace", "color_primaries", "color_trc", "field_order"),
    ):
        with contextlib.suppress(ValueError, TypeError):  # unset, or a tag that is not text
            setattr(context, name, getattr(model, name))
    return context


def limit(context: VideoCodecContext, threads: int, **options: str) -> VideoCodecContext:
    context.thread_count, context.thread_type = threads, "AUTO"
    context.options = {"max_pixels": str(MAX_PIXELS + (1 << 20)), **options}
    return context


def decode_quietly(context: VideoCodecContext, packet: Any) -> list[VideoFrame] | None:
    """The frames that a packet gives, or None if it was refused."""
    try:
        return context.decode(packet)
    except av.FFmpegError:
        return None


def drain(context: VideoCodecContext) -> list[VideoFrame]:
    """The frames still inside, up to the first error: PyAV cannot be asked for those after it."""
    return decode_quietly(context, None) or []


def _decode_tagged(context: VideoCodecContext, packet: Any, tag: int) -> list[VideoFrame] | None:
    """A frame inherits its packet's pts, so a tag can travel through the decoder as that."""
    stamp, packet.pts = packet.pts, tag
    try:
        return decode_quietly(context, packet)
    finally:
        packet.pts = stamp


class Decoder:
    def __init__(self, stream: VideoStream, context: VideoCodecContext) -> None:
        self._context = context
        self._has_timestamps = facts.has_timestamps(stream)
        # AVI stores decoding times alone; those that FFmpeg passes with each frame are in order.
        self._by_decoding_time = stream.container.format.name == "avi"
        self._pending: OrderedDict[int, tuple[int | None, int, bool]] = OrderedDict()
        self._offset = 0
        self._options = dict(context.options)  # opening the decoder uses them up
        # With frame threads, the latest packets by offset, from a key frame on.
        self._groups: deque[list[tuple[int, Any]]] = deque()
        self._in_flight = context.thread_count + _MOST_REORDERED if context.thread_count > 1 else 0
        self.refused = 0  # packets since the last frame

    def decode(self, packet: Any) -> list[Decoded]:
        self._pending[self._offset] = (packet.pts, packet.size, packet.is_corrupt)
        if len(self._pending) > _MOST_PENDING:
            self._pending.popitem(last=False)
        if self._in_flight:
            self._keep(packet)
        frames = _decode_tagged(self._context, packet, self._offset)
        self._offset += packet.size
        if frames is None:
            self.refused += 1
            check_picture_size(self._context.width, self._context.height)
        return [self._trace(frame) for frame in frames or ()]

    def finish(self) -> list[Decoded]:
        frames = [self._trace(frame) for frame in drain(self._context)]
        kept = [entry for group in self._groups for entry in group]
        if not any(offset in self._pending for offset, _ in kept[-self._in_flight :]):
            return frames
        # With frame threads, an error in the last packets comes while draining, and takes the
        # frames behind it along. One thread meets that error earlier, and loses nothing.
        context = limit(private_context(self._context), 1, **self._options)
        for offset, packet in kept:
            again = _decode_tagged(context, packet, offset)
            self.refused += again is None and offset in self._pending and not packet.is_discard
            frames += self._trace_missing(again or [])
        return frames + self._trace_missing(drain(context))

    def _trace_missing(self, frames: list[Any]) -> list[Decoded]:
        return [self._trace(frame) for frame in frames if frame.pts in self._pending]

    def _keep(self, packet: Any) -> None:
        groups = self._groups
        if packet.is_keyframe:
            while sum(map(len, groups)) - len(groups[0] if groups else ()) >= self._in_flight:
                groups.popleft()
            groups.append([])
        if groups:
            groups[-1].append((self._offset, packet))
        while groups and self._offset - groups[0][0][0] > _MOST_KEPT_BYTES:
            groups.popleft()

    def frames(self, packets: Iterable[Any]) -> Iterator[Decoded]:
        for packet in packets:
            yield from self.decode(packet)
        yield from self.finish()

    def _trace(self, frame: VideoFrame) -> Decoded:
        offset = frame.pts if frame.pts is not None and frame.pts in self._pending else -1
        stamp, size, after_loss = self._pending.pop(offset, (None, 0, False))
        if self._by_decoding_time:
            stamp = frame.dts
        if stamp is None or not self._has_timestamps:
            stamp = NO_TIMESTAMP
        after_loss, self.refused = after_loss or self.refused > 0, 0
        return Decoded(frame, stamp, offset, size, after_loss)


class TimedFrame(NamedTuple):
    number: int
    frame: VideoFrame
    start: Fraction
    end: Fraction


def timed_frames(
    stream: VideoStream, context: VideoCodecContext, packets: Iterable[Any]
) -> Iterator[TimedFrame]:
    """Every frame, with the number and times that an analysis gives it."""
    timeline, last = Timeline.of(stream), None
    for decoded in itertools.chain(Decoder(stream, context).frames(packets), [None]):
        number = len(timeline) - 1
        if decoded is not None:
            timeline.add_decoded(decoded.stamp, decoded.frame.duration)
        if last is not None:  # a frame ends when the next begins
            yield TimedFrame(number, last.frame, timeline.time(number), timeline.time(number + 1))
        last = decoded
