"""Every picture of a video, one at a time."""

import itertools
from collections.abc import Iterator
from typing import Any

from scd_av.errors import NO_PICTURES, UnsupportedStreamError
from scd_av.media.input.container import Input
from scd_av.options import ROUTES, FilePath, check_choice, thread_count
from scd_av.pictures import SCANS, Picture, Pictures
from scd_av.routes.protocol import Request, Route
from scd_av.routes.table import open_route


def read_pictures(
    path: FilePath, *, stream: int | None = None, route: str = "auto", threads: int | None = None
) -> Iterator[Picture]:
    """Yield each frame's type, size, DC images and macroblocks, in display order."""
    with Input(path, stream) as source:
        yield from pictures_of(source, route, threads)


def pictures_of(source: Input, route: str, threads: int | None) -> Iterator[Picture]:
    check_choice("route", route, ROUTES)
    parsed = source.is_mpeg and route != "decoded"
    needs = frozenset({"dc", "macroblocks" if parsed else "vectors"})
    request = Request(needs=needs, threads=thread_count(threads), batch_frames=64)
    reader = open_route(source.stream, route, request, "read_pictures")
    # A frame ends when the next begins, so each batch waits for the one after it.
    for batch, _ in itertools.pairwise(itertools.chain(batches_of(source, reader), [None])):
        assert batch is not None
        for place in range(len(batch)):
            frame = batch.first + place
            time = reader.timeline.time(frame)
            yield Picture(
                frame=frame,
                time=time,
                duration=reader.timeline.time(frame + 1) - time,
                type=str(batch.types[place]),
                size=int(batch.sizes[place]),
                damage=float(batch.damage[place]),
                scan=SCANS[_row(batch.scans, place)],
                repeated_fields=int(_row(batch.repeated_fields, place) or 0),
                luma=_row(batch.luma, place),
                chroma=_row(batch.chroma, place),
                macroblocks=_row(batch.macroblocks, place),
                quantisers=_row(batch.quantisers, place),
                vectors=_row(batch.vectors, place),
            )


def batches_of(source: Input, reader: Route) -> Iterator[Pictures]:
    """Run a route over a whole input, and close it."""
    try:
        for packet in source.unframed() if reader.name == "compressed" else source.packets():
            yield from reader.feed(packet)
        yield from reader.finish()
    finally:
        reader.close()
    if not len(reader.timeline):
        raise UnsupportedStreamError(NO_PICTURES)


def _row(array: Any, place: int) -> Any:
    return None if array is None else array[place]
