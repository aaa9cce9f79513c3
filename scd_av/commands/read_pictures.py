"""`read_pictures`: every picture of a video, one at a time."""

import itertools
from collections.abc import Iterator

import numpy as np

from scd_av.media.input.container import Input
from scd_av.media.input.timeline import Timeline
from scd_av.options import ROUTE_CHOICES, Progress, Rate, Video, check_choice, thread_count
from scd_av.pictures import SCANS, Picture, Pictures
from scd_av.routes.choice import choose_route, read_all
from scd_av.routes.protocol import Request
from scd_av.sources.locating import located

_BATCH_FRAMES = 64


def read_pictures(
    path: Video,
    *,
    stream: int | None = None,
    route: str = "auto",
    threads: int | None = None,
    title: int | None = None,
    rate: Rate | None = None,
    progress: Progress | None = None,
) -> Iterator[Picture]:
    """Read each frame's type, size, DC images and macroblocks.

    Args:
        path: Any source that `analyze` takes.
        stream: The video stream, by FFmpeg's index. By default it is the one FFmpeg ranks best.
        route: "auto" parses MPEG-1/2 and decodes the rest. "compressed" and "decoded" insist.
        threads: The most threads to use. By default it is the cores, up to 8.
        title: A DVD's title. By default it is the longest.
        rate: The frames a second of numbered images.
        progress: Called with the frames read, and the share of the file that they are.

    Yields:
        A `Picture` for each frame, in display order.

    Raises:
        OptionError: An option is wrong.
        InputError: The video cannot be read, or not on that route.
    """
    with located(path, title, rate) as byte_source, Input(byte_source, stream) as source:
        for picture, _ in pictures_of(source, route, threads, progress):
            yield picture


def pictures_of(
    source: Input,
    route_name: str,
    threads: int | None,
    progress: Progress | None,
    *,
    with_survey: bool = False,
) -> Iterator[tuple[Picture, np.void | None]]:
    """Each picture, with its row of the survey if that is asked for and the codec has one."""
    check_choice("route", route_name, ROUTE_CHOICES)
    entry = choose_route(source.stream, route_name)
    needs = {"dc", entry.side_data}
    if with_survey:
        needs.add("survey")
    request = Request(
        needs=frozenset(needs),
        threads=thread_count(threads),
        batch_frames=_BATCH_FRAMES,
        sound=source.sound,
        has_frame_per_packet=source.has_frame_per_packet,
    )
    route = entry.open(source.stream, request)
    # A frame ends when the next begins, so each batch waits for the one after it.
    batches = itertools.chain(read_all(source, entry, route), [None])
    for batch, following in itertools.pairwise(batches):
        assert batch is not None
        for place in range(len(batch)):
            survey_row = None if batch.survey is None else batch.survey[place]
            yield _picture(batch, place, route.table.timeline), survey_row
        if progress:
            progress(batch.first + len(batch), 1.0 if following is None else source.share_read())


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
