"""Encodes the frames at a clip's ends that cannot be copied, and proves that the seams hold."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import av
from av.packet import Packet
from av.video.frame import PictureType
from av.video.stream import VideoStream

from scd_av.bitstream.splicing.splicer import SeamError
from scd_av.errors import cause_of
from scd_av.media.input import stream_info
from scd_av.media.input.frame_reader import ShownFrame
from scd_av.media.input.frame_table import NO_FRAME
from scd_av.media.input.geometry import AS_CODED
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.output import matched_encoder, picture_data
from scd_av.media.output.matched_encoder import QUANTISERS, Match
from scd_av.media.output.proof import Proof, strict_decoder
from scd_av.media.output.segments import Segment
from scd_av.media.output.source_packets import SourcePackets
from scd_av.media.packets import with_data

MIN_PSNR = 45  # in dB
# So many copied frames beside a seam are checked. Errors would show in the first that refer back.
_PROVEN_FRAMES = 4
_PROVEN_FRAMES_OF_LONG_REFERENCES = 24
_PROVEN_FRAMES_OF_NEW_HEADERS = 96


class EncodedPicture(NamedTuple):
    frame: int
    packet: Packet


Encoded = dict[Segment, list[EncodedPicture]]


class Seams:
    def __init__(
        self, video: IndexedVideo, stream: VideoStream, packets: SourcePackets, threads: int
    ) -> None:
        self._video = video
        self._table = video.table
        self._packets = packets
        self._is_mpeg = stream_info.is_mpeg(stream)
        # The container's margins and aspect stay the container's, as for the copied pictures.
        as_coded = replace(video, display=AS_CODED)
        self._frames = as_coded.frame_reader(1 if self._is_mpeg else threads)
        packet_of_frame = video.table.frames["packet"]
        self._match = Match(
            codec=stream_info.codec_name(stream),
            rate=video.table.frame_rate,
            is_reordered=bool((packet_of_frame[1:] < packet_of_frame[:-1]).any()),
            states_aspect=bool(stream.codec_context.sample_aspect_ratio),
            chroma_location=picture_data.chroma_location(stream),
            hdr=picture_data.StaticHdr(),
            threads=threads,
        )
        self.losses: list[str] = []

    def encoded(self, segments: Sequence[Segment]) -> Encoded:
        """The packets of each segment that is not copied. It raises SeamError if in any doubt."""
        codec = self._match.codec
        lengths = [len(segment.frames) for segment in segments if not segment.is_copied]
        if lengths and codec not in QUANTISERS:
            raise SeamError(f"new frames cannot be joined to {codec}")
        if max(lengths, default=0) > matched_encoder.MAX_FRAMES:
            raise SeamError("the I-frames are too far apart")
        encoded: Encoded = {}
        try:
            for window in self._windows(segments):
                encoded |= self._best_of(window)
        except av.FFmpegError as error:
            raise SeamError(f"its frames cannot be encoded to match ({cause_of(error)})") from None
        return encoded

    def _windows(self, segments: Sequence[Segment]) -> Iterator[list[Segment]]:
        """The segments on either side of each seam, with only as much of the copy as matters."""
        place = next((n for n, segment in enumerate(segments) if segment.is_copied), None)
        if place is None:
            yield list(segments)
            return
        head, copied, tail = segments[:place], segments[place].frames, segments[place + 1 :]
        if head or not self._table.frames["is_access_point"][copied.start : copied.stop].all():
            yield [*head, Segment(copied[: self._frames_to_prove(copied)], is_copied=True)]
        if tail:
            start = max(self._table.access_point(copied[-1]) or 0, copied.start)
            yield [Segment(range(start, copied.stop), is_copied=True), *tail]

    def _frames_to_prove(self, copied: range) -> int:
        if self._is_mpeg:
            return _PROVEN_FRAMES
        if self._packets.rewrites_slices(copied):
            return _PROVEN_FRAMES_OF_NEW_HEADERS
        return _PROVEN_FRAMES_OF_LONG_REFERENCES

    def _best_of(self, window: list[Segment]) -> Encoded:
        """The first attempt that is faithful enough, or else the best."""
        attempts = []
        for quantiser in QUANTISERS.get(self._match.codec, (0,)):
            attempts.append(self._attempt(window, quantiser))
            if attempts[-1][0] >= MIN_PSNR:
                break
        psnr, encoded = max(attempts, key=lambda attempt: attempt[0])
        if psnr < MIN_PSNR:
            raise SeamError(f"frames encoded as {self._match.codec} would not reach {MIN_PSNR} dB")
        return encoded

    def _attempt(self, window: list[Segment], quantiser: int) -> tuple[float, Encoded]:
        is_tail = window[0].is_copied
        wanted = [segment.frames for segment in window]
        if is_tail:
            wanted[0] = wanted[0][-_PROVEN_FRAMES:]
        source = self._source_frames(list(itertools.chain(*wanted)))
        proof = Proof(strict_decoder(self._video.parameters, is_mpeg=self._is_mpeg))
        encoded: Encoded = {}
        for segment, frames in zip(window, wanted):
            shown = itertools.islice(source, len(frames))
            if segment.is_copied:
                self._prove_copy(segment.frames, frames, shown, proof)
            else:
                encoded[segment] = self._encode(segment.frames, shown, proof, quantiser, is_tail)
        proof.finish()
        return proof.least_psnr, encoded

    def _source_frames(self, numbers: list[int]) -> Iterator[ShownFrame]:
        found = self._frames.read(numbers, self._packets.cursor)
        for number, shown in itertools.zip_longest(numbers, found):
            if shown is None or shown.number != number:
                raise SeamError("a frame of the source cannot be decoded")
            yield shown

    def _prove_copy(
        self, frames: range, checked: range, shown: Iterator[ShownFrame], proof: Proof
    ) -> None:
        for each in shown:
            proof.expect(each.number, each.frame, is_copied=True)
        rows = self._table.packets
        frame = frames.start
        for number, packet in zip(self._packets.numbers_of(frames), self._packets.spliced(frames)):
            if rows["frame"][number] != NO_FRAME:
                frame = int(rows["frame"][number])
            if frame in checked or rows["is_reference"][number] or frame == frames.start:
                proof.add(packet, frame)

    def _encode(
        self,
        frames: range,
        shown: Iterator[ShownFrame],
        proof: Proof,
        quantiser: int,
        is_tail: bool,
    ) -> list[EncodedPicture]:
        splicer = self._packets.splicer(frames.start)
        first = next(shown)
        self._match.hdr.note(first.frame)
        self.losses += [f"{name} of encoded frames" for name in picture_data.per_frame(first.frame)]
        stated = splicer.encoder_options()
        encoder = matched_encoder.open_encoder(self._match, first, stated, quantiser, is_tail)
        pictures = []
        for each in itertools.chain([first], shown, [None]):
            frame = None if each is None else each.frame
            if each is not None and frame is not None:
                if (frame.width, frame.height) != (encoder.width, encoder.height):
                    raise SeamError("the pictures change their size at a seam")
                proof.expect(each.number, frame, is_copied=False)
                frame.pts, frame.time_base = each.number - frames.start, encoder.time_base
                frame.pict_type = PictureType.NONE  # Or the encoder would copy the source's GOP.
            for packet in encoder.encode(frame):
                number = frames.start + (packet.pts or 0)
                original = self._packets.of_frame(number) if self._is_mpeg else b""
                fitted = with_data(packet, splicer.encoded(bytes(packet), original))
                proof.add(fitted, number)
                pictures.append(EncodedPicture(number, fitted))
        return pictures
