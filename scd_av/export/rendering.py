"""Turns chosen frames into image files, previews and tiles. It runs beside the pass."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue

from scd_av.export.contact_sheet import tile_of
from scd_av.files import outputs
from scd_av.media.input.frame_reader import FrameReader, PacketSource, ShownFrame
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.stills.images import Still, conversion_errors, preview
from scd_av.options import AnalyzeOptions


@dataclass
class Uses:
    """What is to be made of one frame."""

    paths: list[str] = field(default_factory=list)
    has_preview: bool = False
    has_tile: bool = False

    @property
    def is_only_previewed(self) -> bool:
        return not (self.paths or self.has_tile)


@dataclass
class Rendered:
    frame: int
    uses: Uses
    replaced: list[str]  # These files were there before, with other contents.
    preview: bytes | None
    tile: bytes | None


class Renderer:
    """Any number of threads may use it at once."""

    def __init__(self, video: IndexedVideo, options: AnalyzeOptions) -> None:
        self._video = video
        self._format = options["image_format"]
        self._width = options["image_width"]
        self._idle: dict[bool, SimpleQueue[FrameReader]] = {}

    def from_packets(
        self, uses: dict[int, Uses], packets: PacketSource, small: bool
    ) -> list[Rendered]:
        """`small` says that smaller pictures will do. What cannot be decoded is left out."""
        idle = self._idle.setdefault(small, SimpleQueue())
        try:
            reader = idle.get_nowait()
        except Empty:
            reader = self._video.frame_reader(1, small=small)
        rendered = self.from_frames(uses, reader.read_once(uses, packets))
        idle.put(reader)
        return rendered

    def from_frames(self, uses: dict[int, Uses], frames: Iterable[ShownFrame]) -> list[Rendered]:
        with conversion_errors(self._video.byte_source):
            return [self._render(shown, uses[shown.number]) for shown in frames]

    def _render(self, shown: ShownFrame, uses: Uses) -> Rendered:
        still = Still(shown.frame, shown.pixel_aspect)
        replaced = []
        if uses.paths:
            content = still.encoded(self._format, self._width)
            for path in uses.paths:
                if outputs.write_if_new(path, content) or outputs.has_content(path, content):
                    continue
                replaced += [path] if outputs.would_replace(path) else []
                outputs.write_file(path, content)
        small = preview(still) if uses.has_preview else None
        tile = tile_of(still) if uses.has_tile else None
        return Rendered(shown.number, uses, replaced, small, tile)
