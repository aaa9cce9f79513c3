"""The compressed route: MPEG-1/2 packets go to our parser, a batch of frames to each job."""

import math
from collections import deque
from concurrent.futures import Future
from functools import partial

import numpy as np
from av import Packet
from av.video.stream import VideoStream

from scd_av.bitstream.mpeg2.layout import B_PICTURE, I_PICTURE, CodedBatch
from scd_av.bitstream.mpeg2.scanner import Scanner
from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import stream_info
from scd_av.media.input.bulk_reading import Payloads
from scd_av.media.input.frame_cache import MAX_PACKET_BYTES
from scd_av.media.input.frame_table import FRAME, PACKET
from scd_av.media.packets import padded_packet
from scd_av.pictures import Pictures
from scd_av.routes.mpeg2.batch_joiner import BatchJoiner
from scd_av.routes.mpeg2.parsing import Geometry, ParseJob, ReferenceFrames, Scratch
from scd_av.routes.mpeg2.sequence_info import SequenceInfo
from scd_av.routes.mpeg2.survey import scans_of, survey_of
from scd_av.routes.planning.prior import PriorEstimator
from scd_av.routes.protocol import CONTEXT_FRAMES, Piece, Request, Route, VideoInfo
from scd_av.routes.regions import region_of
from scd_av.workers import SteppedWorkers

_MAX_HELD_BATCHES = 32
_MAX_PIECE_BYTES = 1 << 19


class CompressedRoute(Route):
    def __init__(self, stream: VideoStream, request: Request) -> None:
        super().__init__(stream, request)
        extradata = stream.codec_context.extradata or b""
        self._scanner = Scanner(request.batch_frames, extradata, request.threads)
        self._has_only_decoding_times = stream_info.has_only_decoding_times(stream)
        self._container_states_rate = stream_info.container_states_rate(stream)
        self._is_reordered = stream.codec_context.reorder_depth > 0
        self._has_timestamps = stream_info.has_timestamps(stream)
        self._first_size: tuple[int, int] | None = None
        self._sequence = SequenceInfo()
        self._scratch = Scratch()
        self._discarded: set[int | None] = set()  # An edit list hides the frames of these times.
        # A live stream's batches are too small to share out, and must not wait for one another.
        self._workers = SteppedWorkers(1 if request.is_live else request.threads)
        # The cache must hold the packets of all the frames that wait to be joined.
        joined_bytes = math.inf if self.cache is None else MAX_PACKET_BYTES / 8
        self._joiner = BatchJoiner(1 if request.needs else request.batch_frames, joined_bytes)
        self._geometry: Geometry | None = None
        self._running: deque[ParseJob] = deque()
        self._latest_references: Future[ReferenceFrames] | None = None
        self._prior_estimator: PriorEstimator | None = None
        self._awaiting_prior: deque[ParseJob] = deque()
        # Until the start of the range has come, batches are numbered and held, but not parsed.
        self._started = request.start is None
        self._held: deque[ParseJob] = deque()

    @property
    def info(self) -> VideoInfo:
        assert self._first_size is not None
        return VideoInfo(self._first_size, self._sequence.timecode, self._sequence.aspect_changes)

    def feed(self, piece: Piece) -> list[Pictures]:
        if isinstance(piece, Packet) and piece.is_discard:
            self._discarded.add(piece.pts)
        if isinstance(piece, Payloads):
            self._scanner.feed_payloads(piece.piece, piece.table)
        elif piece.size > _MAX_PIECE_BYTES:
            return self._feed_in_parts(piece)
        else:
            self._scanner.feed(piece, piece.pts, piece.dts, piece.is_discard, piece.is_corrupt)
        return self._dispatch() if self._scanner.batches or self._running else []

    def _feed_in_parts(self, packet: Packet) -> list[Pictures]:
        """A packet may hold any number of pictures, whose batches must not pile up."""
        ready: list[Pictures] = []
        pts, dts = packet.pts, packet.dts
        for start in range(0, packet.size, _MAX_PIECE_BYTES):
            part = memoryview(packet)[start : start + _MAX_PIECE_BYTES]
            self._scanner.feed(part, pts, dts, packet.is_discard, packet.is_corrupt)
            ready += self._dispatch()
            pts = dts = None
        return ready

    def finish(self) -> list[Pictures]:
        self._scanner.finish()
        ready = self._dispatch()
        if self._prior_estimator is not None:
            self._prior_estimator.finish()
            ready += self._dispatch()
        self._workers.drain()
        return ready + self._take_parsed() + self._joiner.flush()

    def close(self) -> None:
        # After an interrupt, a running job may be waiting for a job that will never run.
        for job in self._running:
            job.references.cancel()
        self._workers.close()

    def _dispatch(self) -> list[Pictures]:
        self._workers.poll()
        while self._scanner.batches:
            self._awaiting_prior.append(self._number(self._scanner.batches.pop(0)))
        while self._awaiting_prior and self._add_prior(self._awaiting_prior[0]):
            self._held.append(self._awaiting_prior.popleft())
            if not self._started:
                self._approach_start()
            while self._started and self._held:
                job = self._held.popleft()
                job.previous, self._latest_references = self._latest_references, job.references
                self._running.append(job)
                self._workers.add(job.steps(self._scratch))
        return self._take_parsed()

    def _take_parsed(self) -> list[Pictures]:
        batches = []
        while self._running and (parsed := self._running[0].parsed) is not None:
            self._running.popleft()
            pictures = parsed.pictures
            self.table.add_findings(pictures.first, pictures.damage, parsed.sharpness)
            batches.append(pictures)
        return self._joiner.add(batches)

    def _number(self, batch: CodedBatch) -> ParseJob:
        """Give the batch's frames their numbers and times, which needs no parsing."""
        if batch.references_lost or self._geometry is None:
            size = (batch.sequence["width"], batch.sequence["height"])
            self._first_size = self._first_size or size
            self._geometry = Geometry(region_of(self.request.crop, self._first_size, size))
            self._joiner.break_at(len(self.table))
        order = batch.display_order()
        shown = batch.frames[order]
        first = len(self.table)
        stamps = np.full(len(order), NO_TIMESTAMP)
        if self._has_only_decoding_times:
            stamps = _display_times(batch, self._is_reordered)[order]
        elif self._has_timestamps:
            # A B picture is shown as soon as it is decoded, so its dts can stand for its pts.
            undated = (shown["pts"] == NO_TIMESTAMP) & (batch.types[order] == B_PICTURE)
            stamps = np.where(undated, shown["dts"], shown["pts"])
        rate = batch.frame_rate or self.table.frame_rate
        # A container may play the pictures at another rate than they were coded for. Repeated
        # fields, though, are always counted at the coded rate.
        if self._container_states_rate and (shown["fields"] == 2).all():
            rate = self.table.frame_rate
        field_ticks = round(self.table.timeline.ticks_per_second / (2 * rate))
        frames = np.zeros(len(order), FRAME)
        frames["packet"] = len(self.table.packets) + order
        frames["type"] = batch.types[order]
        frames["is_access_point"] = shown["entry"]
        survey = survey_of(batch, order)
        frames["size"] = survey["size"]
        frames["quantiser"] = survey["quantiser"]
        frames["scan"] = scans_of(batch, order)
        frames["repeated_fields"] = shown["fields"] - 2
        self._add_packets(batch)
        self.table.add_frames(frames, stamps.tolist(), (shown["fields"] * field_ticks).tolist())
        self._sequence.add(batch)
        intervals = self.table.timeline.intervals(first, first + len(order))
        if self.request.effort != "exhaustive":
            macroblocks = batch.sequence["mb_width"] * batch.sequence["mb_height"]
            self._prior_estimator = self._prior_estimator or PriorEstimator(macroblocks)
            self._prior_estimator.feed(survey)
        rate = self.table.frame_rate
        return ParseJob(
            batch, order, first, float(rate), intervals, self._geometry, self.request, survey
        )

    def _add_packets(self, batch: CodedBatch) -> None:
        """Each coded frame stands for the packet that holds its picture header."""
        coded = batch.frames
        rows = np.zeros(len(coded), PACKET)
        rows["offset"] = coded["offset"]
        rows["shows_frame"] = coded["hidden"] == 0
        rows["is_key"] = coded["entry"]
        rows["is_reference"] = batch.types != B_PICTURE
        rows["follows_break"] = coded["after_break"]
        first = len(self.table.packets)
        places = np.flatnonzero(coded["hidden"]).tolist()
        stamps = {first + place: int(coded["pts"][place]) for place in places}
        hidden = {packet: pts for packet, pts in stamps.items() if pts in self._discarded}
        self.table.add_packets(rows, hidden)
        if self.cache is not None:
            numbers = range(first, first + len(rows))
            self.cache.add_packets(numbers, partial(_packet_of, batch), len(batch.data))

    def _add_prior(self, job: ParseJob) -> bool:
        """Returns False if the job must wait until more frames have been surveyed."""
        if self._prior_estimator is None:
            return True
        if not self._prior_estimator.has(len(job.display_order)):
            return False
        job.prior = self._prior_estimator.take(len(job.display_order))
        return True

    def _approach_start(self) -> None:
        """Before the start, keep only what leads from an I picture to the frames of context."""
        start = self.request.start
        frames = len(self.table)
        assert start is not None
        if start.exceeded_by(frames, self.table.time(frames)):
            self._started = True
            return
        for place in range(len(self._held) - 2, 0, -1):
            early_enough = frames - self._held[place + 1].first_frame >= CONTEXT_FRAMES
            if early_enough and I_PICTURE in self._held[place].batch.types:
                for _ in range(place):
                    self._held.popleft()
                break
        self._started = len(self._held) > _MAX_HELD_BATCHES


def _packet_of(batch: CodedBatch, frame: int) -> Packet:
    return padded_packet(batch.bytes_of(frame).data)


def _display_times(batch: CodedBatch, is_reordered: bool) -> np.ndarray:
    """From the decoding times, in coded order: an anchor is shown when the next is decoded."""
    stamps = batch.frames["dts"].copy()
    anchors = np.flatnonzero(batch.types != B_PICTURE)
    if is_reordered and len(anchors):
        stamps[anchors] = np.append(stamps[anchors[1:]], NO_TIMESTAMP)
    return stamps
