"""Decodes the chosen packets of spans, and shrinks the frames that come out."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from scd_av.kernels.references import with_references
from scd_av.limits import check_picture_size
from scd_av.media.frames import picture_type
from scd_av.media.input.decoder import configure, private_context
from scd_av.media.input.tagging import TaggedFrame, Tagger
from scd_av.pictures import COLOR_SHAPE, SOME_DAMAGE, THUMBNAIL_SHAPE
from scd_av.routes.decoded.planes import PlaneReader
from scd_av.routes.decoded.sequential import CHEAP_DECODING
from scd_av.routes.decoded.spans import Span
from scd_av.routes.planning import plan
from scd_av.routes.planning.stretch import Mask, Stretch

# Each thread holds a packet back, and PUSH_PACKETS must cover those and the reordered ones.
_MAX_THREADS = 16


class Output(NamedTuple):
    """What is kept of a decoded frame."""

    packet: int | None  # This is its number in the stream.
    thumbnail: np.ndarray
    colors: np.ndarray
    type: str
    is_key: bool
    is_corrupt: bool
    follows_refusal: bool  # The decoder refused a packet just before.
    dts: int | None
    duration: int | None


class ThumbnailDecoder:
    """One decoder, which may be given any packets whose references it has had."""

    def __init__(
        self, stream: VideoStream, threads: int, reader_for: Callable[[VideoFrame], PlaneReader]
    ) -> None:
        context = private_context(stream.codec_context)
        self._context = configure(context, min(threads, _MAX_THREADS), **CHEAP_DECODING)
        self._tagger = Tagger(self._context)
        self._reader_for = reader_for
        self.outputs: list[Output] = []  # They gather here until they are taken.
        self.next_number = 0  # It is that of the packet after the last that was fed.
        self.has_failed = False  # A packet was refused, or a frame was corrupt.
        self.refused = False  # A packet was refused since the last frame.
        self._is_fresh = True

    def feed(self, span: Span, indices: Iterable[int]) -> None:
        for index in indices:
            number = span.first_number + index
            frames = self._tagger.decode(span.packets[index], number)
            self._is_fresh = False
            self.next_number = number + 1
            if frames is None:
                self.refused = self.has_failed = True
                check_picture_size(self._context.width, self._context.height)
            elif frames:
                self._keep(frames)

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
            thumbnail = np.empty(THUMBNAIL_SHAPE, np.uint8)
            colors = np.empty(COLOR_SHAPE, np.uint8)
            reader = self._reader_for(frame)
            reader.thumbnail(reader.planar(frame), thumbnail, colors)
            is_corrupt = frame.is_corrupt
            self.outputs.append(
                Output(
                    number,
                    thumbnail,
                    colors,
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


class SpanOpener:
    """Opens the frames of a sure span for the plan."""

    costs = plan.DECODING

    def __init__(self, span: Span, stretch: Stretch, decoder: ThumbnailDecoder) -> None:
        self._span = span
        self._stretch = stretch
        self._decoder = decoder
        self.can_go_back = span.is_whole_gops
        # It turns false if the decoder does not put out what the survey said that it would.
        self.agrees_with_survey = True
        self.damage = np.zeros(len(stretch), np.float32)
        self._headers = span.headers[: span.own.stop]
        self._was_fed = np.zeros(span.own.stop, bool)
        self._gops = self._headers["is_key"].cumsum()
        self._rows = np.zeros(span.own.stop, np.intp)  # A packet that shows nothing has row 0.
        self._rows[span.frames] = np.arange(1, len(stretch))

    def with_references(self, wanted: Mask) -> Mask:
        return np.append(False, self._packets_for(wanted)[self._span.frames])

    def _packets_for(self, wanted: Mask) -> Mask:
        needed = np.zeros(len(self._headers), bool)
        needed[self._span.frames] = wanted[1:]
        if self._span.ends_inside_gop and wanted[-1]:
            # The next span may refer to pictures of this one that its own frames do not.
            references = self._span.headers["references"]
            reaching_back = np.append(needed, np.ones(len(references) - len(needed), bool))
            needed = with_references(reaching_back, references)[: len(needed)]
        needed = with_references(needed, self._headers["references"])
        needed[1:] |= needed[:-1] & (self._headers["is_second_field"][1:] > 0)
        return needed

    def open(self, wanted: Mask) -> None:
        span = self._span
        decoder = self._decoder
        needed = self._packets_for(wanted)
        if self._was_fed.any():
            needed |= self._was_fed & self._leads_up_to(needed)
        if span.begins_inside_gop:
            needed[: max(decoder.next_number - span.first_number, 0)] = False
        self._was_fed |= needed

        indices = np.flatnonzero(needed)
        for piece in np.split(indices, self._restarts(indices)):
            if len(piece) and piece[0] != indices[0]:
                decoder.restart()
            decoder.feed(span, piece.tolist())
        if wanted[-1] or not span.ends_inside_gop:
            decoder.end_span(span)
        else:
            decoder.restart()
        self._store(decoder.take(span), needed)

    def _leads_up_to(self, needed: Mask) -> Mask:
        """Going back, a GOP is decoded as it was before, so that its thumbnails fit together."""
        last_needed = np.full(self._gops[-1] + 1, -1)
        last_needed[self._gops[needed]] = np.flatnonzero(needed)
        return np.arange(len(needed)) < last_needed[self._gops]

    def _restarts(self, indices: np.ndarray) -> np.ndarray:
        """Where in `indices` a key frame follows a jump that would upset the decoder's counts."""
        headers = self._headers
        is_key = headers["is_key"][indices] > 0
        anchors_so_far = headers["is_anchor"].cumsum()[indices]
        skips_anchor = np.diff(anchors_so_far, prepend=anchors_so_far[:1]) > 1
        # An IDR picture, whose order count is 0, starts those counts afresh by itself.
        return np.flatnonzero(is_key & skips_anchor & (headers["order"][indices] != 0))

    def _store(self, outputs: list[Output], fed: Mask) -> None:
        stretch = self._stretch
        first_number = self._span.first_number
        rows = [
            0 if each.packet is None else self._rows[each.packet - first_number] for each in outputs
        ]
        if not all(rows):
            self.agrees_with_survey = False
            outputs = [each for each, row in zip(outputs, rows) if row]
            rows = [row for row in rows if row]
        if rows:
            stretch.thumbnails[rows] = [each.thumbnail for each in outputs]
            stretch.colors[rows] = [each.colors for each in outputs]
            stretch.is_open[rows] = True
            self.damage[rows] = [each.is_corrupt for each in outputs]
        is_missing = fed[self._span.frames] & ~stretch.is_open[1:]
        self.damage[1:][is_missing] = SOME_DAMAGE
        if is_missing.any() or rows != sorted(rows) or self._decoder.has_failed:
            self.agrees_with_survey = False
        self.can_go_back &= self.agrees_with_survey
