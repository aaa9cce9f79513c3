"""Reads a stream span by span: by the plan where the survey is sure, and else in full."""

import numpy as np
from av import Packet
from av.video.stream import VideoStream

from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.kernels.network import Floats
from scd_av.media.input import facts
from scd_av.pictures import SOME_DAMAGE, Pictures
from scd_av.routes.decoded.codecs import Codec
from scd_av.routes.decoded.damage import add_damage
from scd_av.routes.decoded.lanes import Lanes, fits_a_lane
from scd_av.routes.decoded.opening import OpenedSpan, open_span
from scd_av.routes.decoded.planes import RegionOf, Thumbnail, stacked
from scd_av.routes.decoded.sequential import Resumption
from scd_av.routes.decoded.spans import PACKET, Span, SpanCutter
from scd_av.routes.decoded.thumbnail_decoder import Output, ThumbnailDecoder, landmark_packets
from scd_av.routes.planning.forecast import Forecaster
from scd_av.routes.planning.survey import TYPE_NAMES
from scd_av.routes.protocol import CONTEXT_FRAMES, Route

# A span is longer than a batch, as it has a fixed cost and decodes one key frame twice.
_BATCHES_TO_A_SPAN = 2
_UNKNOWN_PACKET = np.array([(NO_TIMESTAMP, NO_TIMESTAMP, 0, 0, -1, False, False)], PACKET)[0]


class PlannedReader:
    """It numbers and times frames in the route's timeline and index.

    For a request that wants every picture, it only counts its way to the start of the range. There
    it stops, and says in `resumption` how a sequential reader is to go on.
    """

    def __init__(
        self, route: Route, stream: VideoStream, codec: Codec, region_of: RegionOf
    ) -> None:
        self._route = route
        self._request = request = route.request
        self._stream = stream
        self._codec = codec
        self._region_of = region_of
        self._cutter = SpanCutter(stream, codec, _BATCHES_TO_A_SPAN * request.batch_frames)
        context = stream.codec_context
        self._forecaster = Forecaster(context.width * context.height // 256)
        self._threads = request.threads + request.spare_decoder_threads
        self._decoder = ThumbnailDecoder(stream, codec, self._threads, region_of)
        self._lanes: Lanes | None = None
        is_unhurried = request.effort == "normal" and not request.is_live
        if codec.suits_lanes and is_unhurried and request.threads > 1:
            self._lanes = Lanes(stream, codec, request.threads, region_of)
        self._has_begun = False  # Some frame has been numbered, or is on its way there.
        # With decoding times alone, a frame takes that of the packet that pushes it out.
        self._dts_delay = context.reorder_depth if facts.has_only_decoding_times(stream) else None
        self._last_open: Thumbnail | None = None  # that of the last frame
        self._has_left_gop = False  # The decoder has not kept up with the long GOP that is open.
        self._is_in_range = request.start is None
        self.resumption: Resumption | None = None

    def feed(self, packet: Packet) -> list[Pictures]:
        survey = self._cutter.add(packet)
        if survey is None:
            return []
        self._forecaster.feed(survey)
        return self._read_spans()

    def finish(self) -> list[Pictures]:
        self._forecaster.feed(self._cutter.finish())
        self._forecaster.finish()
        return self._read_spans() + self._drain_lanes()

    def close(self) -> None:
        if self._lanes is not None:
            self._lanes.close()

    def _read_spans(self) -> list[Pictures]:
        ready: list[Pictures] = []
        while self.resumption is None:
            count = self._cutter.next_frame_count()
            if count is None or not self._forecaster.has(count):
                break
            span = self._cutter.take()
            forecast = self._forecaster.take(count)
            if self._lanes is not None and self._may_overlap(span):
                for opened in self._lanes.add(span, forecast, is_first=not self._has_begun):
                    ready += self._take(opened)
                self._has_begun = True
            else:
                ready += self._drain_lanes()
                ready += self._read(span, forecast)
                self._has_begun = len(self._route.timeline) > 0
        return ready

    def _may_overlap(self, span: Span) -> bool:
        is_only_span = not self._has_begun and self._cutter.is_exhausted
        # A span that is read in full may need parameter sets that came long before it.
        needs_one_decoder = is_only_span or self._cutter.has_changed_setup
        return self._is_in_range and fits_a_lane(span) and not needs_one_decoder

    def _drain_lanes(self) -> list[Pictures]:
        finished = [] if self._lanes is None else self._lanes.drain()
        return [pictures for opened in finished for pictures in self._take(opened)]

    def _read(self, span: Span, forecast: Floats) -> list[Pictures]:
        self._decoder.has_failed = False
        self._has_left_gop &= span.begins_inside_gop
        self._is_in_range = self._is_in_range or self._nears_start(span)
        effort = self._request.effort
        if effort == "exhaustive" and (self._is_in_range or span.ends_inside_gop):
            self._hand_over(span)
            return []
        if not span.is_sure and not self._has_left_gop:
            ready = self._read_whole(span)
        elif self._is_in_range or span.ends_inside_gop:
            ready = self._read_by_plan(span, forecast, effort)
        elif self._route.size is None or span.begins_inside_gop:
            # The first frame says how large the video is, even if it lies before the range.
            ready = self._read_by_plan(span, forecast, "fast")
        else:
            self._number_by_survey(span)
            self._last_open = None
            return []
        return ready if self._is_in_range else []

    def _nears_start(self, span: Span) -> bool:
        """Whether the start of the range lies within the span, or the context after it."""
        start = self._request.start
        assert start is not None
        timeline = self._route.timeline
        frames = len(timeline) + len(span.frames) + CONTEXT_FRAMES
        end = timeline.end_after(*self._timing(span))
        return start.exceeded_by(frames, end + CONTEXT_FRAMES / self._route.frame_rate)

    def _hand_over(self, span: Span) -> None:
        own = span.own
        self.resumption = Resumption(
            landmark=[span.packets[index] for index in landmark_packets(span)],
            packets=span.packets[own.start : own.stop] + self._cutter.packets_after(span),
            offset=int(span.stated["offset"][own.start]),
        )

    def _read_by_plan(self, span: Span, forecast: Floats, effort: str) -> list[Pictures]:
        if not len(span.frames):  # An edit list hides them all, but later ones may need them.
            if span.ends_inside_gop:
                self._decoder.decode_whole(span)
            return []
        is_first = not len(self._route.timeline)
        opened = open_span(
            span, forecast, effort, self._decoder, is_first=is_first, before=self._last_open
        )
        self._has_left_gop = span.ends_inside_gop and effort == "fast"
        return self._take(opened)

    def _take(self, opened: OpenedSpan) -> list[Pictures]:
        """Number the frames of a span that was read by the plan."""
        span = opened.span
        if not opened.agrees_with_survey and span.is_whole_gops:
            self._decoder.has_failed = False
            return self._read_whole(span)
        self._last_open = opened.last
        first = len(self._route.timeline)
        self._number_by_survey(span)
        if not span.is_sure:  # Its numbers could not be checked, and that must not pass unsaid.
            opened.damage[0] = SOME_DAMAGE
        pictures = Pictures(
            first=first,
            frame_rate=float(self._route.frame_rate),
            types=TYPE_NAMES[span.survey["type"]],
            sizes=span.stated["size"][span.frames],
            damage=opened.damage,
            intervals=self._route.timeline.intervals(first, first + len(span.frames)),
            **vars(opened.reading),
        )
        return [pictures]

    def _timing(self, span: Span) -> tuple[list[int], list[int]]:
        """Each frame's timestamp, and its duration in the timeline's ticks."""
        stated = span.stated
        stamps = stated["pts"][span.frames]
        if self._dts_delay is not None:
            shows_frame = span.headers["frames_shown"][span.own.start :] > 0
            later = stated["dts"][span.own.start :][shows_frame][self._dts_delay :]
            stamps = np.append(later, np.full(len(stamps), NO_TIMESTAMP))[: len(stamps)]
        ticks = self._route.timeline.ticks_of(stated["duration"][span.frames])
        return stamps.tolist(), ticks.tolist()

    def _number_by_survey(self, span: Span) -> None:
        self._route.timeline.add(*self._timing(span))
        index = self._route.index
        if index is not None:
            offsets = span.stated["offset"][span.frames].tolist()
            types = TYPE_NAMES[span.survey["type"]].tolist()
            for offset, kind, is_key in zip(offsets, types, span.survey["is_key"].tolist()):
                index.add(offset, kind, is_key)

    def _read_whole(self, span: Span) -> list[Pictures]:
        """Decode all of a span's packets, and number the frames that come out."""
        decoder = self._decoder
        outputs = decoder.decode_whole(span)
        is_troubled = decoder.has_failed or len(outputs) < len(span.frames)
        if is_troubled and span.is_whole_gops and self._threads > 1:
            # With several threads, an error near the end takes the frames behind it along, and
            # what is concealed depends on their number.
            decoder = ThumbnailDecoder(self._stream, self._codec, 1, self._region_of)
            second_outputs = decoder.decode_whole(span)
            if len(second_outputs) >= len(outputs):
                outputs = second_outputs
            self._decoder.refused = decoder.refused
        if not outputs:
            return []

        first = len(self._route.timeline)
        damage: list[float] = []
        sizes = []
        for output in outputs:
            stated = _UNKNOWN_PACKET
            if output.packet is not None:
                stated = span.stated[output.packet - span.first_number]
            # Packets that a decoder refuses before its first frame are only a start mid-GOP.
            after_loss = output.follows_refusal or bool(stated["is_corrupt"])
            after_loss = after_loss and len(self._route.timeline) > 0
            add_damage(damage, output.is_key, output.is_corrupt, after_loss)
            sizes.append(stated["size"])
            self._number_output(output, stated)
        if decoder.refused:  # The end is broken off.
            damage[-1] = max(damage[-1], SOME_DAMAGE)
        self._last_open = outputs[-1].thumbnail
        thumbnails, colors = stacked([output.thumbnail for output in outputs])
        pictures = Pictures(
            first=first,
            frame_rate=float(self._route.frame_rate),
            types=np.array([output.type for output in outputs]),
            sizes=np.array(sizes, np.int64),
            thumbnails=thumbnails,
            colors=colors,
            damage=np.array(damage, np.float32),
            estimated=np.zeros(len(outputs), bool),
            intervals=self._route.timeline.intervals(first, first + len(outputs)),
        )
        return [pictures]

    def _number_output(self, output: Output, stated: np.void) -> None:
        stamp = int(stated["pts"])
        if self._dts_delay is not None:
            stamp = NO_TIMESTAMP if output.dts is None else output.dts
        self._route.timeline.add_decoded(stamp, output.duration)
        if self._route.index is not None:
            self._route.index.add(int(stated["offset"]), output.type, output.is_key)
