"""The decoded route: FFmpeg decodes the pictures that are wanted, and each is shrunk.

It goes chunk by chunk. A regular chunk is read by the plan, or only numbered if it lies before the
range. Of any other, and at `exhaustive`, every packet is decoded.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from av import Packet
from av.video.stream import VideoStream
from numpy.typing import ArrayLike

from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.kernels.network import Floats
from scd_av.media.input import stream_info
from scd_av.media.input.decoder import CodecParameters, Decoder
from scd_av.media.input.frame_reader import FrameReader
from scd_av.media.input.frame_table import TYPE_NAMES
from scd_av.media.packets import with_data
from scd_av.pictures import SOME_DAMAGE, Pictures
from scd_av.routes.decoded.chunk_reader import ChunkReader, PlannedChunk
from scd_av.routes.decoded.chunks import Chunk, Chunker
from scd_av.routes.decoded.codecs import (
    EXPORTS_QUANTISERS,
    EXPORTS_VECTORS,
    WITHOUT_GRAIN,
    WITHOUT_LOOP_FILTER,
    codec_of,
)
from scd_av.routes.decoded.decoder_pool import DecoderPool, suits_the_pool
from scd_av.routes.decoded.keeper import Keeper
from scd_av.routes.decoded.numbering import NumberedFrames, Numbering
from scd_av.routes.decoded.packet_survey import PacketSurvey
from scd_av.routes.decoded.planes import Thumbnail
from scd_av.routes.decoded.summaries import FirstFrame, Summariser, Summary
from scd_av.routes.planning.prior import PriorEstimator, with_stills
from scd_av.routes.protocol import CONTEXT_FRAMES, Piece, Request, Route, VideoInfo

if TYPE_CHECKING:
    from scd_av.routes.mpeg2.sequence_info import PacketSequenceInfo

# A chunk is longer than a batch, as it has a fixed cost and decodes one I-frame twice.
_BATCHES_TO_A_CHUNK = 2
_MAX_CHUNK_PACKETS = 1024
_MAX_KEEPING_PACKETS = 384  # Whole frames are kept of a chunk, until its shots are known.
_MAX_BATCH_FRAMES = 256  # More would only delay the end of a range.
# A batch with whole frames, or with DC images, is cut at this many pixels of video.
_BATCH_PIXELS = 1 << 22
_BATCH_DC_PIXELS = 1 << 26


class DecodedRoute(Route):
    def __init__(self, stream: VideoStream, request: Request) -> None:
        super().__init__(stream, request)
        context = stream.codec_context
        self._codec = codec = codec_of(stream)
        self._is_planned = codec.is_surveyed and request.effort != "exhaustive"
        self._is_in_range = request.start is None
        self._is_exact = request.effort == "exhaustive" or (
            request.effort == "normal" and not codec.skips_filter
        )
        keeps_gops = self._is_planned or (codec.is_surveyed and not self._is_in_range)
        self._batch_frames = min(request.batch_frames, _MAX_BATCH_FRAMES)
        packets = _BATCHES_TO_A_CHUNK * request.batch_frames if keeps_gops else self._batch_frames
        keeps_frames = self.cache is not None and self._is_exact
        packets = min(packets, _MAX_KEEPING_PACKETS if keeps_frames else _MAX_CHUNK_PACKETS)
        self._survey = PacketSurvey(stream, codec, packets)
        self._chunker = Chunker(codec, packets, splits_gops=not keeps_gops)
        self._macroblocks = context.width * context.height // 256
        self._priors = PriorEstimator(self._macroblocks)
        self._numbering = Numbering(stream)
        self._time_base = float(stream_info.time_base(stream))
        self._sequence: PacketSequenceInfo | None = None
        if stream_info.is_mpeg(stream):
            from scd_av.routes.mpeg2 import sequence_info  # Other codecs need none of the parser.

            self._sequence = sequence_info.PacketSequenceInfo(stream)

        self._parameters = CodecParameters(stream)
        self._needs = request.needs - {"survey"}
        self._options = {} if request.effort == "exhaustive" else dict(WITHOUT_GRAIN)
        self._options |= {} if self._is_exact else WITHOUT_LOOP_FILTER
        if "vectors" in self._needs and stream_info.codec_name(stream) in EXPORTS_VECTORS:
            self._needs |= {"exported vectors"}
            self._options["flags2"] = "+export_mvs"
        if "vectors" in self._needs and stream_info.codec_name(stream) in EXPORTS_QUANTISERS:
            self._needs |= {"exported quantisers"}
            self._options["export_side_data"] = "venc_params"
        self._switch_off_filter = codec.open_filter_switch(stream) if self._is_planned else None
        self._reader = self._new_reader(request.threads + request.spare_decoder_threads, None)
        self._pool: DecoderPool | None = None

        self._batch: list[Summary] = []  # These have been decoded, and wait to be numbered.
        self._last_decoded: Summary | None = None
        self._run_end: int | None = None  # While every packet is decoded, this one is the next.
        self._previous: Thumbnail | None = None  # This is that of the last frame, if it was read.
        self._has_met_trouble = False
        self._has_left_gop = False  # The decoder has not kept up with the long GOP that is open.

    @property
    def info(self) -> VideoInfo:
        first = self._reader.summariser.first_frame
        assert first is not None
        if self._sequence is not None:
            return VideoInfo(first.size, self._sequence.timecode, self._sequence.aspect_changes)
        return VideoInfo(first.size, first.timecode, [])

    def feed(self, piece: Piece) -> Iterable[Pictures]:
        assert isinstance(piece, Packet)
        if self._sequence is not None:
            self._sequence.feed(piece)
        if not self._survey.add(piece):
            return ()
        self._add_packets(is_last=False)
        return self._read_chunks()

    def finish(self) -> Iterator[Pictures]:
        if self._sequence is not None:
            self._sequence.feed(None)
        self._add_packets(is_last=True)
        if self._is_planned:
            self._priors.finish()
        yield from self._read_chunks()
        yield from self._drain_pool()
        yield from self._end_run()

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None
        self._reader.decoder.reset()  # This ends its threads.

    def _new_reader(self, threads: int, first_frame: FirstFrame | None) -> ChunkReader:
        frames = FrameReader(self.table, Decoder(self._parameters, threads, **self._options))
        summariser = Summariser(self.request, self._needs, first_frame)
        keeper = None
        if self.request.display is not None and (self._is_exact or self.request.keeps_previews):
            keeper = Keeper(self.request.display, keeps_previews=self.request.keeps_previews)
        return ChunkReader(
            frames,
            summariser,
            self._switch_off_filter,
            keeper,
            is_exact=self._is_exact,
            repeats_missing=self._codec.repeats_missing,
            macroblocks=self._macroblocks,
        )

    def _add_packets(self, *, is_last: bool) -> None:
        surveyed = self._survey.take()
        self.table.add_packets(surveyed.rows, surveyed.hidden, surveyed.headers["references"])
        for packet, sets in surveyed.parameter_sets.items():
            self.table.add_parameter_sets(packet, sets)
        if self.cache is not None:
            numbers = range(len(self.table.packets))[-len(surveyed.rows) :][: len(surveyed.rows)]
            size = int(surveyed.stated["size"].sum())
            self.cache.add_packets(numbers, partial(_copy_of, surveyed.packets), size)
        frames = self._chunker.add(surveyed, is_last=is_last)
        if self._is_planned:
            self._priors.feed(frames)

    def _read_chunks(self) -> Iterator[Pictures]:
        while (count := self._chunker.next_frame_count()) is not None:
            if self._is_planned and not self._priors.has(count):
                return
            chunk = self._chunker.take()
            prior = self._prior_of(chunk, count) if self._is_planned else None
            if prior is not None and self._may_overlap(chunk):
                for planned in self._pool_for(chunk).add(chunk, prior):
                    yield from self._accept(planned)
                continue
            yield from self._drain_pool()
            self._is_in_range = self._is_in_range or self._nears_start(chunk)
            yield from self._read(chunk, prior)

    def _prior_of(self, chunk: Chunk, count: int) -> Floats:
        stamps = chunk.stated["pts"][chunk.frames]
        is_stated = stamps != NO_TIMESTAMP
        seconds = np.diff(stamps * self._time_base) * (is_stated[1:] & is_stated[:-1])
        return with_stills(self._priors.take(count), seconds)

    def _read(self, chunk: Chunk, prior: Floats | None) -> Iterator[Pictures]:
        self._has_left_gop &= chunk.begins_inside_gop
        is_needed = self._is_in_range or chunk.ends_inside_gop
        is_irregular = not chunk.is_regular and not self._has_left_gop
        continues_run = chunk.begins_inside_gop and self._run_end is not None
        if (
            is_irregular
            or continues_run
            or (is_needed and (prior is None or not len(chunk.frames)))
        ):
            yield from self._decode_all(chunk)
            return
        yield from self._end_run()
        if is_needed:
            assert prior is not None
            effort = self.request.effort
            planned = self._reader.read_planned(chunk, prior, effort, self._previous)
            self._has_left_gop = chunk.ends_inside_gop and effort == "fast"
            yield from self._accept(planned)
            return
        self._reader.read_alone(chunk, ())  # This drops whatever a long GOP has left behind.
        self._see_first_frame(chunk)
        self._number(self._numbering.surveyed(chunk))
        self._previous = None

    def _nears_start(self, chunk: Chunk) -> bool:
        """Whether the start of the range lies within the chunk, or the context after it."""
        start = self.request.start
        assert start is not None
        timeline = self.table.timeline
        frames = self._numbering.surveyed(chunk)
        durations = timeline.ticks_of(frames.stated["duration"])
        end = timeline.end_after(frames.stamps.tolist(), durations.tolist())
        context = len(self._batch) + CONTEXT_FRAMES
        count = len(timeline) + len(chunk.frames) + context
        return start.exceeded_by(count, end + context / timeline.frame_rate)

    def _see_first_frame(self, chunk: Chunk) -> None:
        """It says how large the video is, even if it lies before the range."""
        if self._reader.summariser.first_frame is None and len(chunk.frames):
            self._reader.read_alone(chunk, range(chunk.frames[0] + 2)[: chunk.own.stop])

    def _may_overlap(self, chunk: Chunk) -> bool:
        request = self.request
        is_unhurried = request.effort == "normal" and not request.is_live and request.threads > 1
        is_only_chunk = chunk.first_number + chunk.own.start == 0 and self._chunker.is_exhausted
        is_worthwhile = self._codec.suits_pool and is_unhurried and not is_only_chunk
        return (
            is_worthwhile and self._is_in_range and self._run_end is None and suits_the_pool(chunk)
        )

    def _pool_for(self, chunk: Chunk) -> DecoderPool:
        if self._pool is None:
            self._see_first_frame(chunk)
            first_frame = self._reader.summariser.first_frame
            self._pool = DecoderPool(
                lambda threads: self._new_reader(threads, first_frame), self.request.threads
            )
        return self._pool

    def _drain_pool(self) -> Iterator[Pictures]:
        for planned in [] if self._pool is None else self._pool.drain():
            yield from self._accept(planned)

    def _accept(self, planned: PlannedChunk) -> Iterator[Pictures]:
        """Number the frames of a chunk that was read by the plan."""
        chunk = planned.chunk
        if not planned.agrees_with_survey and chunk.is_whole_gops:
            yield from self._decode_all(chunk)
            yield from self._end_run()
            return
        self._previous = planned.last
        if not chunk.is_regular:  # Its numbers could not be checked, and that must not pass unsaid.
            planned.damage[0] = SOME_DAMAGE
        if self.cache is not None:
            self.cache.add_kept(planned.kept)
        frames = self._numbering.surveyed(chunk)
        yield from self._pictures(
            frames, {"damage": planned.damage, **planned.filled}, planned.sharpness
        )

    def _decode_all(self, chunk: Chunk) -> Iterator[Pictures]:
        own = slice(chunk.own.start, chunk.own.stop)
        if not chunk.is_regular:
            self.table.mark_irregular(
                chunk.first_number + own.start, chunk.stated["is_corrupt"][own]
            )
        self._numbering.remember(chunk)
        yield from self._gather(self._reader.read_all(chunk))
        self._run_end = chunk.first_number + own.stop
        # A decoder that has met trouble gets its threads back at a clean place.
        self._has_met_trouble |= self._reader.decoder.has_failed or not chunk.is_regular
        if self._has_met_trouble and chunk.is_regular and not chunk.ends_inside_gop:
            yield from self._end_run()

    def _end_run(self) -> Iterator[Pictures]:
        """Number the last frames of the packets that were all decoded."""
        end, self._run_end = self._run_end, None
        if end is None:
            return
        self._has_met_trouble = False
        self._reader.flush()
        yield from self._gather(self._reader.take())
        if self._last_decoded is not None:
            self._add_stand_ins(self._last_decoded, end)
        if self._batch and self._reader.decoder.has_refused:  # The end is broken off.
            self._batch[-1] = self._batch[-1]._replace(follows_refusal=True)
        yield from self._end_batch()
        self._last_decoded = None

    def _gather(self, summaries: Iterable[Summary]) -> Iterator[Pictures]:
        for summary in summaries:
            if self._batch and (summary.form is not self._batch[0].form or self._is_batch_full()):
                yield from self._end_batch()
            self._add_stand_ins(self._last_decoded or summary, summary.packet)
            # Packets that a decoder refuses before its first frame are only a start in mid-GOP.
            is_first = not (self._batch or len(self.table))
            self._batch.append(summary._replace(follows_refusal=False) if is_first else summary)
            self._last_decoded = summary

    def _add_stand_ins(self, neighbour: Summary, end: int) -> None:
        """An image that cannot be decoded keeps its number, and looks like its neighbour."""
        if self.request.has_frame_per_packet:
            for packet in range(len(self.table) + len(self._batch), end):
                self._batch.append(neighbour._replace(packet=packet, is_corrupt=True))

    def _is_batch_full(self) -> bool:
        capacity = self._batch_frames
        if self._needs:
            room = _BATCH_PIXELS if self._needs & {"pixels", "rgb"} else _BATCH_DC_PIXELS
            capacity = min(capacity, room // self._batch[0].form.area)
        return len(self._batch) >= capacity

    def _end_batch(self) -> Iterator[Pictures]:
        batch, self._batch = self._batch, []
        if self.cache is not None:
            self.cache.add_kept(self._reader.take_kept())
        if batch:
            self._previous = batch[-1].thumbnail
            frames, arrays = self._numbering.decoded(batch)
            if not (self._codec.is_surveyed and "survey" in self.request.needs):
                arrays["survey"] = None
            yield from self._pictures(frames, arrays, [each.sharpness for each in batch])

    def _number(self, frames: NumberedFrames) -> None:
        durations = self.table.timeline.ticks_of(frames.stated["duration"])
        self.table.add_frames(frames.rows, frames.stamps.tolist(), durations.tolist())

    def _pictures(
        self, frames: NumberedFrames, arrays: dict[str, Any], sharpness: ArrayLike
    ) -> Iterator[Pictures]:
        table = self.table
        first = len(table)
        self._number(frames)
        table.add_findings(first, arrays["damage"], sharpness)
        if self._is_in_range:
            yield Pictures(
                first=first,
                frame_rate=float(table.frame_rate),
                types=TYPE_NAMES[frames.rows["type"]],
                sizes=np.ascontiguousarray(frames.stated["size"]),
                intervals=table.timeline.intervals(first, len(table)),
                **arrays,
            )


def _copy_of(packets: list[Packet], index: int) -> Packet:
    return with_data(packets[index], memoryview(packets[index]))
