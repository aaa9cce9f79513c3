"""Decodes any frame on request, for a person who steps and jumps through a video."""

import contextlib
from collections import OrderedDict
from collections.abc import Iterator

import numpy as np
from av.video.frame import VideoFrame

from scd_av.media.frames import picture_type
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import Decoder, configure
from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.input.rereading import Rereading
from scd_av.media.input.tagging import Tagger
from scd_av.media.stills.images import Still
from scd_av.media.stills.reading import packets_are_frames, still_maker
from scd_av.sources.location import Location

# So many frames before the one asked for are decoded too, as a step back is likely to follow.
_FRAMES_BEHIND = 24
# A frame that has not come out when one this much later has, never will.
_MAX_OVERDUE_FRAMES = 32
NumberedStills = Iterator[tuple[int, Still]]


class Seeker:
    """Goes on from the last frame if that is quicker than to begin again at a key frame.

    The latest frames are kept, up to `cache_bytes`. One thread at a time may use it.
    """

    def __init__(
        self,
        location: Location,
        stream: int | None,
        index: FrameIndex,
        threads: int,
        cache_bytes: int,
    ) -> None:
        self._indexed = _IndexedReader(location, stream, index, threads)
        self._counting = _CountingReader(location, stream, threads)
        self._cache: OrderedDict[int, Still] = OrderedDict()
        self._free_bytes = cache_bytes

    def still(self, frame: int, *, with_neighbours: bool = True) -> Still | None:
        """None if the frame cannot be decoded."""
        if frame in self._cache:
            self._cache.move_to_end(frame)
            return self._cache[frame]
        first_kept = frame - _FRAMES_BEHIND if with_neighbours else frame
        found = self._take(self._indexed.read(frame, first_kept), frame, first_kept)
        return found or self._take(self._counting.read(frame), frame, first_kept)

    def close(self) -> None:
        self._indexed.close()
        self._counting.close()

    def _take(self, stills: NumberedStills, frame: int, first_kept: int) -> Still | None:
        found = None
        for number, still in stills:
            if number == frame:
                found = still
            if number >= first_kept and number not in self._cache:
                self._cache[number] = still
                self._free_bytes -= still.size
            while self._free_bytes < 0:
                self._free_bytes += self._cache.popitem(last=False)[1].size
        return found


class _IndexedReader:
    """The quick way: it starts at the key frame that the index names. It may miss a frame."""

    def __init__(
        self, location: Location, stream: int | None, index: FrameIndex, threads: int
    ) -> None:
        self._closers = contextlib.ExitStack()
        source = self._closers.enter_context(Input(location, stream))
        self._packets = self._closers.enter_context(Rereading(source, index.bookmarks))
        self._index = index
        self._context = configure(source.stream.codec_context, threads)
        self._tagger = Tagger(self._context)
        self._make_still = still_maker(source.stream)
        self._may_skip = packets_are_frames(source.stream)
        offsets = np.array(index.offsets)
        self._frames_in_coded_order = np.argsort(offsets, kind="stable")
        self._sorted_offsets = offsets[self._frames_in_coded_order]
        self._entry: int | None = None  # This is the offset from which the decoder has been fed.
        self._passed = -1  # Frames up to this one have come out, or have been skipped.

    def read(self, frame: int, first_wanted: int) -> NumberedStills:
        """The frames that come out on the way to `frame`, and with it."""
        if self._index.offsets[frame] < 0:
            return
        entry = self._index.entry_offset(frame)
        is_on_the_way = self._entry is not None and self._entry <= entry <= self._packets.offset
        if not is_on_the_way or frame <= self._passed:
            self._begin_at(entry)
        has_come = False
        while not has_come and self._entry is not None:
            for number, decoded in self._decode_next(first_wanted):
                has_come |= number == frame
                yield number, self._make_still(decoded)
            if self._passed > frame + _MAX_OVERDUE_FRAMES:
                return

    def close(self) -> None:
        self._closers.close()

    def _begin_at(self, entry: int) -> None:
        self._context.flush_buffers()
        self._packets.approach(entry)
        self._entry = entry
        self._passed = -1

    def _decode_next(self, first_wanted: int) -> list[tuple[int, VideoFrame]]:
        entry = self._entry
        assert entry is not None
        start = self._packets.offset
        packet = next(self._packets, None)
        if packet is None:
            self._entry = None
            decoded = self._tagger.drain()
        elif self._packets.offset <= entry:
            return []
        else:
            tag = self._frame_between(start, self._packets.offset)
            is_skipped = self._may_skip and tag is not None and tag < first_wanted
            self._context.skip_frame = "NONREF" if is_skipped else "DEFAULT"
            if is_skipped and tag is not None:
                self._passed = max(self._passed, tag)
            decoded = self._tagger.decode(packet, tag) or []
        numbered = [(tag, frame) for frame, tag in decoded if tag is not None]
        self._passed = max([self._passed, *(number for number, _ in numbered)])
        # The first B pictures of an open GOP are wrong, unless the GOP before it was decoded.
        return [
            (number, frame)
            for number, frame in numbered
            if self._index.entry_offset(number) >= entry
            and picture_type(frame) == self._index.type(number)
        ]

    def _frame_between(self, start: int, end: int) -> int | None:
        first, last = np.searchsorted(self._sorted_offsets, (start, end))
        return int(self._frames_in_coded_order[first]) if first < last else None


class _CountingReader:
    """The slow way that cannot go wrong: it decodes from the start."""

    def __init__(self, location: Location, stream: int | None, threads: int) -> None:
        self._location = location
        self._stream = stream
        self._threads = threads
        self._closers = contextlib.ExitStack()
        self._stills: NumberedStills | None = None
        self._next_frame = 0

    def read(self, frame: int) -> NumberedStills:
        if self._stills is None or frame < self._next_frame:
            self._stills = self._from_the_start()
        for number, still in self._stills:
            self._next_frame = number + 1
            yield number, still
            if number == frame:
                return

    def close(self) -> None:
        self._closers.close()

    def _from_the_start(self) -> NumberedStills:
        self._closers.close()
        source = self._closers.enter_context(Input(self._location, self._stream))
        decoder = Decoder(source.stream, configure(source.stream.codec_context, self._threads))
        make_still = still_maker(source.stream)
        return enumerate(make_still(each.frame) for each in decoder.frames(source.packets()))
