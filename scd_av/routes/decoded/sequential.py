"""Decodes every packet in turn, and numbers the frames as they come out."""

from collections import OrderedDict, defaultdict
from typing import NamedTuple

import numpy as np
from av import Packet
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from scd_av.media.frames import picture_type
from scd_av.media.input import facts
from scd_av.media.input.decoder import Decoded, Decoder, configure, private_context
from scd_av.pictures import SCANS, SOME_DAMAGE, Pictures
from scd_av.routes.decoded.codecs import CHEAP_DECODING, Codec, codec_of
from scd_av.routes.decoded.damage import JOIN_FRAMES, add_damage
from scd_av.routes.decoded.planes import (
    PlaneReader,
    PlaneReaders,
    RegionOf,
    exported_vectors,
    stacked,
)
from scd_av.routes.planning.survey import SURVEY, Survey
from scd_av.routes.protocol import Route

# These decoders can export motion vectors.
EXPORTS_VECTORS = ("h264", "mpeg4", "h263", "flv1", "msmpeg4v3", "wmv2", *facts.MPEG_CODECS)

_MAX_BATCH_FRAMES = 256  # More would only delay the end of a range.
# A batch with whole frames, or with DC images, is cut at this many pixels of video.
_BATCH_PIXELS = 1 << 22
_BATCH_DC_PIXELS = 1 << 26
_MAX_PENDING_ROWS = 512


class Resumption(NamedTuple):
    """Where to go on from, in the middle of a stream."""

    landmark: list[Packet]  # These hold the last frame that has been numbered, a key frame.
    packets: list[Packet]  # These have been read from the input since.
    offset: int  # This is where the first of them lies in the stream's bytes.


class SequentialReader:
    """It numbers and times frames in the route's timeline and index."""

    def __init__(
        self,
        route: Route,
        stream: VideoStream,
        region_of: RegionOf,
        resumption: Resumption | None = None,
    ) -> None:
        self._route = route
        self._needs = route.request.needs
        self._reader_for = PlaneReaders(region_of).reader_for
        self._reader: PlaneReader | None = None
        options = {} if route.request.effort == "exhaustive" else dict(CHEAP_DECODING)
        self._with_vectors = (
            "vectors" in self._needs and facts.codec_name(stream) in EXPORTS_VECTORS
        )
        if self._with_vectors:
            options["flags2"] = "+export_mvs"
        threads = route.request.threads + route.request.spare_decoder_threads
        context = configure(private_context(stream.codec_context), threads, **options)
        self._decoder = Decoder(stream, context)
        if resumption is not None:
            self._decoder.resume(resumption.landmark, resumption.offset)
        codec = codec_of(stream) if "survey" in self._needs else None
        offset = 0 if resumption is None else resumption.offset
        self._surveyor = None if codec is None else _Surveyor(stream, codec, offset)
        self._columns: defaultdict[str, list] = defaultdict(list)
        self._max_frames = min(route.request.batch_frames, _MAX_BATCH_FRAMES)

    def feed(self, packet: Packet) -> list[Pictures]:
        if self._surveyor is not None:
            self._surveyor.add(packet)
        return self._take(self._decoder.decode(packet))

    def finish(self) -> list[Pictures]:
        ready = self._take(self._decoder.finish())
        if self._decoder.refused and self._columns:  # The end of the file is broken off.
            self._columns["damage"][-1] = max(self._columns["damage"][-1], SOME_DAMAGE)
        return ready + self._flush()

    def _take(self, frames: list[Decoded]) -> list[Pictures]:
        ready: list[Pictures] = []
        for decoded in frames:
            reader = self._reader_for(decoded.frame)
            if reader is not self._reader or self._is_full(decoded.frame):
                ready += self._flush()
            self._reader = reader
            self._summarise(decoded, reader)
            self._number(decoded)
        return ready

    def _is_full(self, frame: VideoFrame) -> bool:
        capacity = self._max_frames
        if self._needs:
            room = _BATCH_PIXELS if self._needs & {"pixels", "rgb"} else _BATCH_DC_PIXELS
            capacity = max(min(capacity, room // (frame.width * frame.height)), 1)
        damage = self._columns.get("damage", [])
        # A batch runs over a little while a key frame might still show its damage to be a join.
        if SOME_DAMAGE in damage[-JOIN_FRAMES:]:
            capacity += JOIN_FRAMES
        return len(damage) >= capacity

    def _summarise(self, decoded: Decoded, reader: PlaneReader) -> None:
        frame = decoded.frame
        columns = self._columns
        # Packets that a decoder refuses before its first frame are only a start mid-GOP.
        after_loss = decoded.after_loss and len(self._route.timeline) > 0
        add_damage(columns["damage"], frame.key_frame, frame.is_corrupt, after_loss)
        columns["types"].append(picture_type(frame))
        columns["sizes"].append(decoded.size)

        planar = reader.planar(frame)
        columns["thumbnails"].append(reader.thumbnail(planar))
        if "dc" in self._needs:
            luma, chroma = reader.dc_images(planar)
            columns["luma"].append(luma)
            columns["chroma"].append(chroma)
        if "pixels" in self._needs:
            columns["pixels"].append(reader.pixels(planar))
        if "rgb" in self._needs:
            columns["rgb"].append(reader.rgb(frame))
        if "vectors" in self._needs:
            scan = "interlaced" if frame.interlaced_frame else "progressive"
            columns["scans"].append(SCANS.index(scan))
        if self._with_vectors:
            columns["vectors"].append(exported_vectors(frame))
        if self._surveyor is not None:
            columns["survey"].append(self._surveyor.take(decoded.offset))

    def _number(self, decoded: Decoded) -> None:
        frame = decoded.frame
        self._route.timeline.add_decoded(decoded.stamp, frame.duration)
        if self._route.index is not None:
            self._route.index.add(decoded.offset, picture_type(frame), frame.key_frame)

    def _flush(self) -> list[Pictures]:
        if not self._columns:
            return []
        thumbnails, colors = stacked(self._columns.pop("thumbnails"))
        arrays = {name: np.array(rows) for name, rows in self._columns.items()}
        self._columns.clear()
        count = len(arrays["types"])
        arrays["damage"] = arrays["damage"].astype(np.float32)
        timeline = self._route.timeline
        first = len(timeline) - count
        pictures = Pictures(
            first=first,
            intervals=timeline.intervals(first, len(timeline)),
            frame_rate=float(self._route.frame_rate),
            thumbnails=thumbnails,
            colors=colors,
            estimated=np.zeros(count, bool),
            **arrays,
        )
        return [pictures]


class _Surveyor:
    """Keeps each packet's row of the survey until its frame comes out of the decoder."""

    def __init__(self, stream: VideoStream, codec: Codec, first_offset: int) -> None:
        self._codec = codec
        self._reader = codec.open_reader(stream)
        self._rows: OrderedDict[int, Survey] = OrderedDict()
        self._next_offset = first_offset
        self._hidden_bytes = 0
        self._unknown = np.zeros(1, SURVEY)
        self._unknown["quantiser"] = self._unknown["log_step"] = np.nan

    def add(self, packet: Packet) -> None:
        headers = self._reader.read([packet], [packet.is_keyframe])
        if headers["frames_shown"][0]:
            sizes = np.array([packet.size + self._hidden_bytes])
            self._rows[self._next_offset] = self._codec.survey(headers, sizes)
            self._hidden_bytes = 0
        elif not headers["is_second_field"][0]:
            self._hidden_bytes = packet.size
        self._next_offset += packet.size
        if len(self._rows) > _MAX_PENDING_ROWS:
            self._rows.popitem(last=False)

    def take(self, offset: int) -> np.void:
        return self._rows.pop(offset, self._unknown)[0]
