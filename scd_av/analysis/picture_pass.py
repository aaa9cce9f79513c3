"""A pass over a range of frames that gives every picture, or else reads their headers alone."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from scd_av.errors import NO_PICTURES, UnsupportedStreamError
from scd_av.media.input.container import Input
from scd_av.media.input.timeline import Timeline
from scd_av.options import ROUTE_CHOICES, Progress, check_choice, thread_count
from scd_av.pictures import SCANS, Picture, Pictures
from scd_av.positions import Position
from scd_av.routes.choice import choose_route
from scd_av.routes.protocol import NEVER, Request

_BATCH_FRAMES = 64


class PicturePass:
    def __init__(
        self,
        source: Input,
        route: str,
        threads: int | None,
        start: Position | None = None,
        end: Position | None = None,
        *,
        headers_only: bool = False,
    ) -> None:
        check_choice("route", route, ROUTE_CHOICES)
        self._source = source
        self._start = start
        self._end = end
        self._entry = choose_route(source.stream, route)
        request = Request(
            needs=frozenset({"dc", self._entry.side_data, "survey"}),
            threads=thread_count(threads),
            start=NEVER if headers_only else start,
            batch_frames=Request.batch_frames if headers_only else _BATCH_FRAMES,
            sound=source.sound,
            has_frame_per_packet=source.has_frame_per_packet,
        )
        self._route = self._entry.open(source.stream, request)
        self._is_headers_only = headers_only
        self.table = self._route.table
        self.has_ended = False

    @property
    def frames(self) -> range:
        """Those of the range that have been numbered."""
        first = 0 if self._start is None else self._frame_at(self._start)
        return range(first, len(self.table) if self._end is None else self._frame_at(self._end))

    def run(self, progress: Progress | None) -> Iterator[tuple[Picture, np.void | None]]:
        """Each picture, with its row of the survey if the codec has one."""
        # A frame ends when the next begins, so each batch waits for the one after it.
        waiting: Pictures | None = None
        for batch in self._batches(progress):
            yield from self._pictures(waiting)
            waiting = batch
        yield from self._pictures(waiting)
        if progress:
            progress(len(self.table), 1.0)

    def _batches(self, progress: Progress | None) -> Iterator[Pictures]:
        numbered = 0
        try:
            for piece in self._entry.pieces(self._source):
                yield from self._route.feed(piece)
                if len(self.table) > numbered:
                    numbered = len(self.table)
                    if progress:
                        progress(numbered, self._source.share_read())
                    if self.frames.stop < numbered:
                        break
            else:
                self.has_ended = True
            yield from self._route.finish()
            self.table.timeline.finish(has_ended=self.has_ended)
        finally:
            self._route.close()
        if not len(self.table):
            raise UnsupportedStreamError(NO_PICTURES)

    def _pictures(self, batch: Pictures | None) -> Iterator[tuple[Picture, np.void | None]]:
        if batch is None or self._is_headers_only:
            return
        wanted = self.frames
        for place in range(len(batch)):
            if batch.first + place in wanted:
                survey_row = None if batch.survey is None else batch.survey[place]
                yield _picture(batch, place, self.table.timeline), survey_row

    def _frame_at(self, position: Position) -> int:
        def is_reached(frame: int) -> bool:
            return position.reached_by(frame, self.table.time(frame))

        return bisect_left(range(len(self.table)), True, key=is_reached)


def _picture(batch: Pictures, place: int, timeline: Timeline) -> Picture:
    assert batch.luma is not None and batch.chroma is not None and batch.scans is not None

    def row_of(array: np.ndarray | None) -> np.ndarray | None:
        return None if array is None else array[place]

    frame = batch.first + place
    time = timeline.time(frame)
    return Picture(
        frame=frame,
        time=time,
        duration=timeline.time(frame + 1) - time,
        type=str(batch.types[place]),
        size=int(batch.sizes[place]),
        damage=float(batch.damage[place]),
        scan=SCANS[batch.scans[place]],
        repeated_fields=int(row_of(batch.repeated_fields) or 0),
        luma=batch.luma[place],
        chroma=batch.chroma[place],
        macroblocks=row_of(batch.macroblocks),
        quantisers=row_of(batch.quantisers),
        vectors=row_of(batch.vectors),
    )
