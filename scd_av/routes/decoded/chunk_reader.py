"""Gives the frame reader those packets of a chunk that are needed, and summarises what comes."""

from collections.abc import Callable, Container, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from scd_av.kernels.network import Floats
from scd_av.kernels.references import with_references
from scd_av.media.input.decoder import Decoded
from scd_av.media.input.frame_cache import Kept
from scd_av.media.input.frame_reader import FrameReader
from scd_av.media.packets import with_data
from scd_av.pictures import SOME_DAMAGE
from scd_av.routes.decoded.chunks import Chunk
from scd_av.routes.decoded.keeper import Keeper
from scd_av.routes.decoded.planes import Thumbnail, stacked
from scd_av.routes.decoded.repeats import repeats_in
from scd_av.routes.decoded.summaries import Summariser, Summary
from scd_av.routes.planning import plan
from scd_av.routes.planning.filling import FilledThumbnails
from scd_av.routes.planning.segment import PREVIOUS, Mask, Segment


class PlannedChunk(NamedTuple):
    """What came of reading a chunk by the plan."""

    chunk: Chunk
    filled: FilledThumbnails
    damage: Floats
    sharpness: Floats
    kept: Kept
    agrees_with_survey: bool
    last: Thumbnail | None  # This is that of its last frame, if that was read.


class ChunkReader:
    def __init__(
        self,
        frames: FrameReader,
        summariser: Summariser,
        switch_off_filter: Callable[[memoryview], None] | None,
        keeper: Keeper | None,
        *,
        is_exact: bool,
        repeats_missing: bool,
        macroblocks: int,
    ) -> None:
        """`is_exact` says that the decoder takes no short cuts. See `Codec` for the other."""
        self._repeats_missing = repeats_missing
        self.macroblocks = macroblocks
        self._keeper = keeper
        self._is_exact = is_exact
        self._frames = frames
        self.decoder = frames.decoder
        self.summariser = summariser
        self._switch_off_filter = switch_off_filter
        self._summaries: list[Summary] = []  # They gather here until they are taken.
        self.next_packet = 0  # This is the number of the one after the last that was fed.

    def read_planned(
        self, chunk: Chunk, prior: Floats, effort: str, previous: Thumbnail | None
    ) -> PlannedChunk:
        """`previous` is the frame before the chunk. Without it, that is decoded if it can be."""
        if previous is None and not chunk.begins_inside_gop:
            previous = self.read_alone(chunk, chunk.boundary_packets)
        segment = Segment(
            chunk.survey[chunk.frames],
            prior,
            ends_inside_gop=chunk.ends_inside_gop,
            has_previous=previous is not None,
        )
        if previous is not None:
            segment.store(np.array([PREVIOUS]), *stacked([previous]))
        reader = _SegmentReader(chunk, segment, self)
        its_plan = plan.Plan(segment, reader, effort)
        for wanted in its_plan.rounds():
            reader.read(wanted)
        filled = its_plan.filled()
        last = None
        if segment.is_read[-1]:
            last = (segment.thumbnails[-1].tobytes(), segment.colors[-1].tobytes())
        measures = (reader.damage, reader.sharpness, self.take_kept())
        return PlannedChunk(chunk, filled, *measures, reader.agrees_with_survey, last)

    def read_all(self, chunk: Chunk) -> Iterator[Summary]:
        """The frames that come out, of which the last may wait for the next chunk or a flush."""
        if self.decoder.is_fresh and not chunk.begins_inside_gop:
            self.feed(chunk, chunk.boundary_packets, hidden=True)
            self.next_packet = chunk.first_number + chunk.own.start
        yield from self.take()
        for index in range(max(self.next_packet - chunk.first_number, 0), chunk.own.stop):
            self.feed(chunk, (index,))
            yield from self.take()

    def read_alone(self, chunk: Chunk, indices: Iterable[int]) -> Thumbnail | None:
        """The thumbnail of the last frame of a few packets, which begin with an I-frame."""
        self.feed(chunk, indices)
        self.flush()
        summaries = self.take()
        return summaries[-1].thumbnail if summaries else None

    def feed(
        self,
        chunk: Chunk,
        indices: Iterable[int],
        repeats: Container[int] = (),
        *,
        hidden: bool = False,
    ) -> None:
        """No frames come of `repeats`, which are decoded only if the decoder needs them."""
        for index in indices:
            if index in repeats and self._repeats_missing:
                continue
            packet = chunk.packets[index]
            is_hidden = hidden or packet.is_discard or index in repeats
            # The decoder of another thread may be given a segment boundary at the same time.
            is_shared = index < chunk.own.start
            number = chunk.first_number + index
            is_filtered = packet.is_keyframe or not packet.size
            if self._switch_off_filter is not None and not is_filtered:
                packet = with_data(packet, memoryview(packet))
                self._switch_off_filter(memoryview(packet))
            elif is_shared:
                packet = with_data(packet, memoryview(packet))
            self._summarise(self._frames.decode(number, packet, hidden=is_hidden))
            self.next_packet = number + 1

    def flush(self) -> None:
        self._summarise(self.decoder.flush())
        if self._keeper is not None:
            self._keeper.restart()

    def _summarise(self, frames: list[Decoded]) -> None:
        for decoded in frames:
            summary = self.summariser.summarise(decoded)
            self._summaries.append(summary)
            if self._keeper is not None:
                looks = (summary.thumbnail[0], summary.sharpness)
                self._keeper.add(decoded, *looks, self.decoder.pixel_aspect, self._is_exact)

    def take_kept(self) -> Kept:
        return Kept() if self._keeper is None else self._keeper.take()

    def take(self, end: int | None = None) -> list[Summary]:
        """The frames that have come out. Those of the packets from `end` on are kept for later."""
        taken, self._summaries = self._summaries, []
        if end is None:
            return taken
        self._summaries = [each for each in taken if each.packet >= end]
        return [each for each in taken if each.packet < end]


class _SegmentReader:
    """Reads the frames of a regular chunk for the plan, and checks them against the survey."""

    costs = plan.DECODING

    def __init__(self, chunk: Chunk, segment: Segment, reader: ChunkReader) -> None:
        self._chunk = chunk
        self._segment = segment
        self._reader = reader
        self.can_go_back = chunk.is_whole_gops
        self.agrees_with_survey = True
        self.damage = np.zeros(len(segment), np.float32)
        self.sharpness = np.full(len(segment), np.nan, np.float32)
        self._headers = chunk.headers[: chunk.own.stop]
        self._was_fed = np.zeros(chunk.own.stop, bool)
        self._gops = self._headers["is_key"].cumsum()
        self._frame_of = dict(zip(chunk.frames.tolist(), range(len(segment))))
        self._is_repeat = repeats_in(chunk, reader.macroblocks)
        self._repeats = set(np.flatnonzero(self._is_repeat).tolist())

    def with_references(self, wanted: Mask) -> Mask:
        return self._packets_for(wanted)[self._chunk.frames]

    def _packets_for(self, wanted: Mask) -> Mask:
        needed = np.zeros(len(self._headers), bool)
        needed[self._chunk.frames] = wanted
        if self._chunk.ends_inside_gop and wanted[-1]:
            # The next chunk may refer to pictures of this one that its own frames do not.
            references = self._chunk.headers["references"]
            reaching_back = np.append(needed, np.ones(len(references) - len(needed), bool))
            needed = with_references(reaching_back, references)[: len(needed)]
        needed = with_references(needed, self._headers["references"])
        needed[1:] |= needed[:-1] & (self._headers["is_second_field"][1:] > 0)
        return needed

    def read(self, wanted: Mask) -> None:
        chunk = self._chunk
        reader = self._reader
        needed = self._packets_for(wanted)
        if self._was_fed.any():
            needed |= self._was_fed & self._leads_up_to(needed)
        if chunk.begins_inside_gop:
            needed[: max(reader.next_packet - chunk.first_number, 0)] = False
        self._was_fed |= needed

        indices = np.flatnonzero(needed)
        *earlier_runs, last_run = np.split(indices, self._restarts(indices))
        for run in earlier_runs:
            reader.feed(chunk, run.tolist(), self._repeats)
            self._flush()
        reader.feed(chunk, last_run.tolist(), self._repeats)
        if chunk.ends_inside_gop and wanted[-1]:  # Only more packets can push out the last frames.
            first_unfed = max(reader.next_packet - chunk.first_number, chunk.own.stop)
            reader.feed(chunk, range(first_unfed, len(chunk.packets)))
            self.agrees_with_survey &= not reader.decoder.has_failed
        else:
            self._flush()
        self._store(reader.take(chunk.first_number + chunk.own.stop), needed)

    def _flush(self) -> None:
        if not self._reader.decoder.is_fresh:
            self._reader.flush()
            self.agrees_with_survey &= not self._reader.decoder.has_failed

    def _leads_up_to(self, needed: Mask) -> Mask:
        """Going back, a GOP is decoded as it was before, so that its thumbnails fit together."""
        last_needed = np.full(self._gops[-1] + 1, -1)
        last_needed[self._gops[needed]] = np.flatnonzero(needed)
        return np.arange(len(needed)) < last_needed[self._gops]

    def _restarts(self, indices: np.ndarray) -> np.ndarray:
        """Where in `indices` an I-frame follows a jump that would upset the decoder's counts."""
        headers = self._headers
        is_key = headers["is_key"][indices] > 0
        anchors_so_far = headers["is_anchor"].cumsum()[indices]
        skips_anchor = np.diff(anchors_so_far, prepend=anchors_so_far[:1]) > 1
        # An IDR picture, whose order count is 0, starts those counts afresh by itself.
        return np.flatnonzero(is_key & skips_anchor & (headers["order"][indices] != 0))

    def _store(self, summaries: list[Summary], fed: Mask) -> None:
        chunk = self._chunk
        own = [each for each in summaries if each.packet >= chunk.first_number + chunk.own.start]
        expected = [each for each in own if each.packet - chunk.first_number in self._frame_of]
        frames = [self._frame_of[each.packet - chunk.first_number] for each in expected]
        if frames:
            self._segment.store(np.array(frames), *stacked([each.thumbnail for each in expected]))
            self.damage[frames] = [each.is_corrupt for each in expected]
            self.sharpness[frames] = [each.sharpness for each in expected]
        if self._repeats:
            self._segment.repeat((fed & self._is_repeat)[chunk.frames])
        is_missing = fed[chunk.frames] & ~self._segment.is_read
        self.damage[is_missing] = SOME_DAMAGE
        if is_missing.any() or len(expected) < len(own) or frames != sorted(set(frames)):
            self.agrees_with_survey = False
        self.can_go_back &= self.agrees_with_survey
