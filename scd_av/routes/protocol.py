"""What a route is asked for, and what every route does."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from av import Packet
from av.video.stream import VideoStream

from scd_av.errors import UnsupportedStreamError
from scd_av.media.input import facts
from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.input.program_stream import Payloads
from scd_av.media.input.sound import Sound
from scd_av.media.input.timeline import Timeline
from scd_av.options import Crop
from scd_av.pictures import Pictures
from scd_av.positions import Position

# This many frames are read on either side of a range, so that it is judged as in a full run.
CONTEXT_FRAMES = 256
# The next bytes of a stream. A route gets `Payloads` only if its entry in the table asks for them.
Piece = Packet | Payloads


@dataclass(frozen=True, kw_only=True)
class Request:
    needs: frozenset[str] = frozenset()
    threads: int = 1
    spare_decoder_threads: int = 0
    crop: Crop | None = None
    effort: str = "exhaustive"  # At any other, the plan chooses which pictures to open.
    is_live: bool = False  # Someone waits for each result, and may own the packets.
    start: Position | None = None  # Frames well before this need only be counted.
    keep_index: bool = False
    batch_frames: int = 512
    sound: Sound | None = None  # It tells the timeline for how long a picture is held.


class Route(ABC):
    """Turns a stream's packets into summaries of its frames, numbered as FFmpeg numbers them."""

    def __init__(self, stream: VideoStream, request: Request) -> None:
        # Freeing one large block, untouched, teaches glibc to keep such memory. Otherwise it maps
        # and faults in each batch's arrays afresh, which costs a tenth of the run.
        np.empty(30 << 20, np.uint8)
        self.request = request
        self.timeline = Timeline.of(stream, request.sound)
        self.index = FrameIndex() if request.keep_index else None
        self.frame_rate = facts.frame_rate(stream)
        self.size: tuple[int, int] | None = None  # This is the first frame's width and height.
        self.timecode = facts.stated_timecode(stream)
        self.aspect_changes: list[int] = []  # Each is the first frame of a new aspect ratio.
        self._has_timestamps = facts.has_timestamps(stream)

    @abstractmethod
    def feed(self, piece: Piece) -> Iterable[Pictures]:
        """Take the next bytes. Returns the summaries that have become ready, in order."""

    @abstractmethod
    def finish(self) -> Iterable[Pictures]:
        """The stream has ended. Returns the remaining summaries."""

    @abstractmethod
    def close(self) -> None:
        """Stop any threads. It may be called more than once."""

    def _region(self, width: int, height: int) -> Crop:
        """The part of a picture to look at. If the size changes, the crop keeps its proportions."""
        if self.size is None:
            self.size = (width, height)
        crop = self.request.crop
        if crop is None:
            return Crop(width, height, 0, 0)
        first_width, first_height = self.size
        if crop.x + crop.width > first_width or crop.y + crop.height > first_height:
            raise UnsupportedStreamError(
                f"the crop {':'.join(map(str, crop))} lies outside the "
                f"{first_width}x{first_height} picture"
            )
        return Crop(
            max(crop.width * width // first_width, 1),
            max(crop.height * height // first_height, 1),
            crop.x * width // first_width,
            crop.y * height // first_height,
        )
