"""What a route is asked for, and what every route does."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from av import Packet
from av.video.stream import VideoStream

from scd_av.media.input.bulk_reading import Payloads
from scd_av.media.input.frame_cache import FrameCache
from scd_av.media.input.frame_table import FrameTable
from scd_av.media.input.geometry import Display
from scd_av.media.input.sound import Sound
from scd_av.media.input.timeline import Timeline
from scd_av.options import Crop
from scd_av.pictures import Pictures
from scd_av.positions import Position

# This many frames are read on either side of a range, so that it is classified as in a full run.
CONTEXT_FRAMES = 256
# A route only numbers the frames that lie before its start, so with this it reads only headers.
NEVER = Position(Fraction(1 << 62), in_frames=True)
# The next bytes of a stream. A route gets `Payloads` only if its entry in choice.py asks for them.
Piece = Packet | Payloads


@dataclass(frozen=True, kw_only=True)
class Request:
    needs: frozenset[str] = frozenset()
    threads: int = 1
    spare_decoder_threads: int = 0
    crop: Crop | None = None
    effort: str = "exhaustive"  # At any other, the plan chooses which pictures to read.
    is_live: bool = False  # Someone waits for each result, and may own the packets.
    start: Position | None = None  # Frames well before this need only be counted.
    has_frame_per_packet: bool = False  # So it is with images, even one that cannot be decoded.
    measures_sharpness: bool = False
    # With this, the route keeps in its cache what images may need.
    display: Display | None = None
    keeps_previews: bool = False
    batch_frames: int = 1024
    sound: Sound | None = None  # It tells the timeline for how long a picture is held.


class VideoInfo(NamedTuple):
    """What only the pictures themselves say of a video."""

    size: tuple[int, int]  # This is the first frame's width and height.
    timecode: str | None
    aspect_changes: list[int]  # Each is the first frame of a new aspect ratio.


class Route(ABC):
    """Turns a stream's packets into summaries of its frames, numbered as FFmpeg numbers them.

    It owns the frame table, and nothing else writes to that.
    """

    def __init__(self, stream: VideoStream, request: Request) -> None:
        self.request = request
        self.table = FrameTable(Timeline.of(stream, request.sound))
        self.cache = None if request.display is None else FrameCache()

    @property
    @abstractmethod
    def info(self) -> VideoInfo:
        """It is known once the table has a frame."""

    @abstractmethod
    def feed(self, piece: Piece) -> Iterable[Pictures]:
        """Take the next bytes. Returns the summaries that have become ready, in order."""

    @abstractmethod
    def finish(self) -> Iterable[Pictures]:
        """The stream has ended. Returns the remaining summaries."""

    @abstractmethod
    def close(self) -> None:
        """Stop any threads. It may be called more than once."""
