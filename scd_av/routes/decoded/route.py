"""The decoded route: FFmpeg decodes, and each frame is shrunk to the same summaries."""

from collections import defaultdict

import numpy as np
from av import Packet
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from scd_av.limits import check_picture_size
from scd_av.media.frames import picture_type
from scd_av.media.input import facts
from scd_av.media.input.decoder import Decoded, Decoder, configure, private_context
from scd_av.pictures import COLOR_SHAPE, SCANS, SOME_DAMAGE, THUMBNAIL_SHAPE, Pictures
from scd_av.routes.decoded.planes import PlaneReader, exported_vectors
from scd_av.routes.protocol import Piece, Request, Route

_MAX_BATCH_FRAMES = 256  # More would only delay the end of a range.
# A batch with whole frames, or with DC images, is cut at this many pixels of video.
_BATCH_PIXELS = 1 << 22
_BATCH_DC_PIXELS = 1 << 26
# A loss of data up to this many frames before a key frame is taken for a join.
_JOIN_FRAMES = 4
# These decoders can export motion vectors.
EXPORTS_VECTORS = ("h264", "mpeg4", "h263", "flv1", "msmpeg4v3", "wmv2", *facts.MPEG_CODECS)


class DecodedRoute(Route):
    def __init__(self, stream: VideoStream, request: Request) -> None:
        super().__init__(stream, request)
        options = {}
        if request.approximate:  # block edges vanish in a thumbnail
            options["skip_loop_filter"] = "all"
        self._with_vectors = (
            "vectors" in request.needs and facts.codec_name(stream) in EXPORTS_VECTORS
        )
        if self._with_vectors:
            options["flags2"] = "+export_mvs"
        threads = request.threads + request.spare_decoder_threads
        context = configure(private_context(stream.codec_context), threads, **options)
        self._decoder: Decoder | None = Decoder(stream, context)
        self._form: tuple[object, ...] = ()
        self._columns: defaultdict[str, list] = defaultdict(list)
        self._capacity = self._max_frames = min(request.batch_frames, _MAX_BATCH_FRAMES)
        self._thumbnails = np.empty((self._capacity + _JOIN_FRAMES, *THUMBNAIL_SHAPE), np.uint8)
        self._colors = np.empty((self._capacity + _JOIN_FRAMES, *COLOR_SHAPE), np.uint8)

    def feed(self, piece: Piece) -> list[Pictures]:
        assert self._decoder is not None and isinstance(piece, Packet)
        return self._take(self._decoder.decode(piece))

    def finish(self) -> list[Pictures]:
        assert self._decoder is not None
        ready = self._take(self._decoder.finish())
        if self._decoder.refused and self._columns:  # the end of the file is broken off
            self._columns["damage"][-1] = max(self._columns["damage"][-1], SOME_DAMAGE)
        return ready + self._flush()

    def close(self) -> None:
        self._decoder = None  # which ends its threads

    def _take(self, frames: list[Decoded]) -> list[Pictures]:
        ready: list[Pictures] = []
        for decoded in frames:
            frame = decoded.frame
            form = (frame.width, frame.height, frame.format.name, frame.color_range)
            if form != self._form or self._is_full():
                ready += self._flush()
            if form != self._form:
                self._adopt(frame)
                self._form = form
            self._summarise(decoded)
        return ready

    def _is_full(self) -> bool:
        """A batch runs over a little while a key frame might still show its damage to be a join."""
        damage = self._columns.get("damage", [])
        return len(damage) >= self._capacity + _JOIN_FRAMES * (
            SOME_DAMAGE in damage[-_JOIN_FRAMES:]
        )

    def _adopt(self, frame: VideoFrame) -> None:
        check_picture_size(frame.width, frame.height)
        if not self._form and self.timecode is None:
            self.timecode = _frame_timecode(frame)
        self._reader = PlaneReader(frame, self._region(frame.width, frame.height))
        self._capacity = self._max_frames
        if self.request.needs:
            room = _BATCH_PIXELS if self.request.needs & {"pixels", "rgb"} else _BATCH_DC_PIXELS
            self._capacity = max(min(self._capacity, room // (frame.width * frame.height)), 1)

    def _summarise(self, decoded: Decoded) -> None:
        frame, columns, needs = decoded.frame, self._columns, self.request.needs
        kind, place = picture_type(frame), len(columns["types"])
        # Packets that a decoder refuses before its first frame are only a start mid-GOP.
        after_loss = decoded.after_loss and len(self.timeline) > 0
        if frame.key_frame:
            # A break just before a key frame is how recordings are joined. If the decoder found
            # nothing wrong, there is nothing wrong.
            recent = columns["damage"][-_JOIN_FRAMES:]
            columns["damage"][-_JOIN_FRAMES:] = [
                share if share > SOME_DAMAGE else 0 for share in recent
            ]
        columns["types"].append(kind)
        columns["sizes"].append(decoded.size)
        columns["damage"].append(1.0 if frame.is_corrupt else SOME_DAMAGE if after_loss else 0)
        planar = self._reader.planar(frame)
        self._reader.thumbnail(planar, self._thumbnails[place], self._colors[place])
        if "dc" in needs:
            luma, chroma = self._reader.dc_images(planar)
            columns["luma"].append(luma)
            columns["chroma"].append(chroma)
        if "pixels" in needs:
            columns["pixels"].append(self._reader.pixels(planar))
        if "rgb" in needs:
            columns["rgb"].append(self._reader.rgb(frame))
        if "vectors" in needs:
            columns["scans"].append(
                SCANS.index("interlaced" if frame.interlaced_frame else "progressive")
            )
        if self._with_vectors:
            columns["vectors"].append(exported_vectors(frame))

        self.timeline.add_decoded(decoded.stamp, frame.duration)
        if self.index is not None:
            self.index.offsets.append(decoded.offset)
            self.index.entry_points.append(frame.key_frame and kind == "I" and decoded.offset >= 0)
            self.index.types.append(ord(kind))

    def _flush(self) -> list[Pictures]:
        arrays = {name: np.array(rows) for name, rows in self._columns.items()}
        self._columns.clear()
        if not arrays:
            return []
        count = len(arrays["types"])
        arrays["damage"] = arrays["damage"].astype(np.float32)
        return [
            Pictures(
                first=len(self.timeline) - count,
                frame_rate=float(self.frame_rate),
                thumbnails=self._thumbnails[:count].copy(),
                colors=self._colors[:count].copy(),
                estimated=np.zeros(count, bool),
                **arrays,
            )
        ]


def _frame_timecode(frame: VideoFrame) -> str | None:
    """From an MPEG group's header. All zeros is what encoders write when they have none."""
    timecode = getattr(frame, "metadata", {}).get("timecode")
    return timecode if timecode and timecode.strip("0:;") else None
