"""FFmpeg's decoder, made to carry on through damage and to say which packet gave each frame."""

import contextlib
import itertools
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from scd_av.bitstream.layout import NO_TIMESTAMP
from scd_av.limits import MOST_PIXELS, check_picture_size
from scd_av.media import facts
from scd_av.media.timeline import Timeline

_MOST_PENDING = 512  # packets that gave no frame are forgotten after this many more
_MOST_DRAIN_ERRORS = 64


class Decoded(NamedTuple):
    frame: VideoFrame
    stamp: int  # in the stream's time base, or NO_TIMESTAMP
    offset: int  # of its packet in the stream's bytes, or -1
    size: int
    after_loss: bool


def private_context(stream: VideoStream) -> VideoCodecContext:
    """A decoder like the stream's own, which is left free for whoever owns the stream."""
    model = stream.codec_context
    context: Any = av.CodecContext.create(model.codec)
    context.extradata = model.extradata
    for name in (
        *("width", "height", "pix_fmt", "codec_tag", "bits_per_coded_sample", "reorder_depth"),
        *("color_range", "colorspace", "color_primaries", "color_trc"),
    ):
        with contextlib.suppress(ValueError, TypeError):  # unset, or a tag that is not text
            setattr(context, name, getattr(model, name))
    return context


def limit(context: VideoCodecContext, threads: int, **options: str) -> VideoCodecContext:
    context.thread_count, context.thread_type = threads, "AUTO"
    context.options = {"max_pixels": str(MOST_PIXELS + (1 << 20)), **options}
    return context


def decode_quietly(context: VideoCodecContext, packet: Any) -> list[VideoFrame] | None:
    """The frames that a packet gives, or None if it was refused."""
    try:
        return context.decode(packet)
    except av.FFmpegError:
        return None


def drain(context: VideoCodecContext) -> list[VideoFrame]:
    """The frames still inside. An error part-way stops PyAV, so it is asked until the end."""
    frames: list[VideoFrame] = []
    for _ in range(_MOST_DRAIN_ERRORS):
        try:
            frames += context.decode(None)
        except av.EOFError:
            break
        except av.FFmpegError:
            continue
    return frames


class Decoder:
    def __init__(self, stream: VideoStream, context: VideoCodecContext) -> None:
        self._context = context
        self._has_timestamps = facts.has_timestamps(stream)
        # AVI stores decoding times alone; those that FFmpeg passes with each frame are in order.
        self._by_decoding_time = stream.container.format.name == "avi"
        self._pending: OrderedDict[int, tuple[int | None, int, bool]] = OrderedDict()
        self._offset = 0
        self.refused = 0  # packets since the last frame

    def decode(self, packet: Any) -> list[Decoded]:
        # A frame inherits its packet's pts, so the offset travels through the decoder as that.
        stamp, packet.pts = packet.pts, self._offset
        self._pending[self._offset] = (stamp, packet.size, packet.is_corrupt)
        self._offset += packet.size
        if len(self._pending) > _MOST_PENDING:
            self._pending.popitem(last=False)
        try:
            frames = decode_quietly(self._context, packet)
        finally:
            packet.pts = stamp
        if frames is None:
            self.refused += 1
            check_picture_size(self._context.width, self._context.height)
        return [self._trace(frame) for frame in frames or ()]

    def finish(self) -> list[Decoded]:
        return [self._trace(frame) for frame in drain(self._context)]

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
