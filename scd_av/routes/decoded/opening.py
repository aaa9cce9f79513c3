"""Gives a decoder the packets of a span that the plan needs, and checks what comes out."""

from typing import NamedTuple

import numpy as np

from scd_av.kernels.network import Floats
from scd_av.kernels.references import with_references
from scd_av.pictures import SOME_DAMAGE
from scd_av.routes.decoded.planes import Thumbnail, stacked
from scd_av.routes.decoded.spans import Span
from scd_av.routes.decoded.thumbnail_decoder import Output, ThumbnailDecoder, landmark_packets
from scd_av.routes.planning import plan
from scd_av.routes.planning.filling import Reading
from scd_av.routes.planning.stretch import Mask, Stretch


class OpenedSpan(NamedTuple):
    """What came of reading a span by the plan."""

    span: Span
    reading: Reading
    damage: Floats
    agrees_with_survey: bool
    last: Thumbnail | None  # That of its last frame, if that was opened.


def open_span(
    span: Span,
    forecast: Floats,
    effort: str,
    decoder: ThumbnailDecoder,
    *,
    is_first: bool,
    before: Thumbnail | None = None,
) -> OpenedSpan:
    """`before` is the frame before the span. If it is not given, it is decoded where it can be."""
    decoder.has_failed = False
    stretch = Stretch(span.survey, forecast, span.ends_inside_gop)
    if is_first:
        stretch.survey["is_landmark"][1] = True
    elif before is None and not span.begins_inside_gop:
        before = decoder.decode_alone(span, landmark_packets(span))
    if before is not None:
        stretch.thumbnails[:1], stretch.colors[:1] = stacked([before])
        stretch.is_open[0] = True
    opener = SpanOpener(span, stretch, decoder)
    reading = plan.read(stretch, opener, effort)
    last = None
    if stretch.is_open[-1]:
        last = (stretch.thumbnails[-1].tobytes(), stretch.colors[-1].tobytes())
    return OpenedSpan(span, reading, opener.damage[1:], opener.agrees_with_survey, last)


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
        row_of = self._rows.tolist()
        rows = [
            0 if each.packet is None else row_of[each.packet - first_number] for each in outputs
        ]
        if not all(rows):
            self.agrees_with_survey = False
            outputs = [each for each, row in zip(outputs, rows) if row]
            rows = [row for row in rows if row]
        if rows:
            thumbnails = [each.thumbnail for each in outputs]
            stretch.thumbnails[rows], stretch.colors[rows] = stacked(thumbnails)
            stretch.is_open[rows] = True
            self.damage[rows] = [each.is_corrupt for each in outputs]
        is_missing = fed[self._span.frames] & ~stretch.is_open[1:]
        self.damage[1:][is_missing] = SOME_DAMAGE
        if is_missing.any() or rows != sorted(rows) or self._decoder.has_failed:
            self.agrees_with_survey = False
        self.can_go_back &= self.agrees_with_survey
