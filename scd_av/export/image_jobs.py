"""Gets the frames that images are wanted of, as cheaply as can be, and has them rendered.

The pictures come from what the pass still holds. Any that it does not are read again at the end.
"""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from scd_av.export.rendering import Rendered, Renderer, Uses
from scd_av.media.input.frame_cache import FrameCache
from scd_av.media.input.frame_reader import ShownFrame
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.stills.images import conversion_errors
from scd_av.options import AnalyzeOptions, thread_count
from scd_av.workers import Workers

_MAX_THREADS = 4  # Each holds a decoder's pictures.
_GOPS_TO_A_JOB = 4
# With fewer pixels to decode for each image, passing the GIL to another thread costs too much.
_MIN_SHARED_PIXELS = 300_000


class ImageJobs:
    def __init__(self, video: IndexedVideo, cache: FrameCache, options: AnalyzeOptions) -> None:
        self._video = video
        self._table = video.table
        self._cache = cache
        self._renderer = Renderer(video, options)
        self._threads = thread_count(options["threads"])
        self._workers: Workers[list[Rendered]] = Workers(min(self._threads, _MAX_THREADS))
        self.close = self._workers.close
        self.unfinished: dict[int, Uses] = {}  # These frames have not been rendered yet.
        self.waiting: set[int] = set()  # These unfinished frames have no job yet.
        self.previews: dict[int, bytes] = {}
        self.tiles: dict[int, bytes] = {}
        self.replaced: list[str] = []  # These files were there before, with other contents.

    def want(self, frame: int) -> Uses:
        """The caller fills in what is to be made of the frame."""
        self.waiting.add(frame)
        return self.unfinished.setdefault(frame, Uses())

    def want_preview(self, frame: int) -> None:
        kept = self._cache.kept.previews.get(int(self._table.frames["packet"][frame]))
        if kept is None:
            self.want(frame).has_preview = True
        else:
            self.previews.setdefault(frame, kept)

    def substitute(self, frame: int, other: int) -> None:
        self.waiting.add(other)
        self.unfinished[other] = self.unfinished.pop(frame)

    def start(self, end: int) -> None:
        """Start on the frames before `end`, in so far as the cache has what they need."""
        table = self._table
        ready = sorted(frame for frame in self.waiting if frame < end)
        self.waiting.difference_update(ready)
        full_size, small = [], []
        for frame in ready:
            packet = int(table.frames["packet"][frame])
            kept = self._cache.kept.frames.get(packet)
            if kept is not None and table.packets["frame"][packet] == frame:
                self._render(ShownFrame(frame, *kept))
            elif self.unfinished[frame].is_only_previewed and self._video.can_decode_small:
                small.append(frame)
            else:
                full_size.append(frame)
        if small:  # A frame on the way to one at full size costs nothing more there.
            on_the_way = {packet for run in table.runs_for(full_size) for packet in run}
            full_size += [frame for frame in small if table.frames["packet"][frame] in on_the_way]
        self._decode(sorted(full_size), small=False)
        self._decode(sorted(set(small).difference(full_size)), small=True)

    def wait(self) -> None:
        self._collect(self._workers.drain())

    def read_again(self, on_frame: Callable[[], None]) -> None:
        """Get all that is unfinished from the source."""
        self.waiting.clear()
        if not self.unfinished:
            return
        frames = self._video.frames(list(self.unfinished), self._threads)
        with conversion_errors(self._video.byte_source), contextlib.closing(frames):
            for shown in frames:
                on_frame()
                self._render(shown)
        self.wait()

    def _render(self, shown: ShownFrame) -> None:
        job = partial(self._renderer.from_frames, self._uses_of([shown.number]), [shown])
        self._collect(self._workers.add(job))

    def _decode(self, frames: list[int], *, small: bool) -> None:
        gops: dict[int | None, list[int]] = {}
        for frame in frames:
            gops.setdefault(self._table.access_point(frame), []).append(frame)
        groups = list(gops.values())
        for first in range(0, len(groups), _GOPS_TO_A_JOB):
            held_frames, held_packets = [], {}
            for group in groups[first : first + _GOPS_TO_A_JOB]:
                numbers = [number for run in self._table.runs_for(group) for number in run]
                if self._cache.has_packets(numbers):
                    held_frames += group
                    held_packets.update(self._cache.packets(numbers))
            if not held_frames:
                continue
            uses = self._uses_of(held_frames)
            job = partial(self._renderer.from_packets, uses, held_packets.get, small)
            pixels = len(held_packets) * self._video.parameters.area
            is_shared = pixels >= _MIN_SHARED_PIXELS * len(held_frames)
            self._collect(self._workers.add(job) if is_shared else [job()])

    def _uses_of(self, frames: Iterable[int]) -> dict[int, Uses]:
        """A job gets copies, as a frame may be given another use while it runs."""
        uses = self.unfinished
        return {frame: replace(uses[frame], paths=[*uses[frame].paths]) for frame in frames}

    def _collect(self, results: list[list[Rendered]]) -> None:
        for rendered in (each for result in results for each in result):
            self.replaced += rendered.replaced
            if rendered.preview is not None:
                self.previews[rendered.frame] = rendered.preview
            if rendered.tile is not None:
                self.tiles[rendered.frame] = rendered.tile
            if self.unfinished.get(rendered.frame) == rendered.uses:
                del self.unfinished[rendered.frame]
