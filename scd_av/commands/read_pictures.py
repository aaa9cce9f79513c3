"""`read_pictures`: every picture of a video, one at a time."""

from collections.abc import Iterator

from scd_av.analysis.picture_pass import PicturePass
from scd_av.media.input.container import Input
from scd_av.options import Progress, Rate, Video
from scd_av.pictures import Picture
from scd_av.sources.locating import located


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
        for picture, _ in PicturePass(source, route, threads).run(progress):
            yield picture
