"""Keeps of each decoded frame only what the detector needs, and joins that into arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from av.video.frame import VideoFrame

from scd_av.media.frames import picture_type
from scd_av.media.input.decoder import Decoded
from scd_av.pictures import SCANS
from scd_av.routes.decoded.planes import PlaneReader, PlaneReaders, Thumbnail
from scd_av.routes.decoded.side_data import exported_quantisers, exported_vectors
from scd_av.routes.protocol import Request
from scd_av.routes.regions import region_of


class Summary(NamedTuple):
    packet: int  # These three are those of `Decoded`.
    pushed_by: int | None
    follows_refusal: bool
    type: str
    is_key: bool
    is_corrupt: bool
    thumbnail: Thumbnail
    sharpness: float
    arrays: dict[str, object]  # These are its rows of the optional arrays of `Pictures`.
    form: PlaneReader  # Frames of one size and pixel format share it.


class FirstFrame(NamedTuple):
    """A video's size and timecode are those of its first frame."""

    size: tuple[int, int]
    timecode: str | None


class Summariser:
    def __init__(
        self, request: Request, needs: frozenset[str], first_frame: FirstFrame | None = None
    ) -> None:
        """If `first_frame` is not known yet, it is taken from the first that comes."""
        self._needs = needs
        self._crop = request.crop
        self._measures_sharpness = request.measures_sharpness
        self.first_frame = first_frame
        self._readers = PlaneReaders()

    def summarise(self, decoded: Decoded) -> Summary:
        frame = decoded.frame
        size = (frame.width, frame.height)
        if self.first_frame is None:
            self.first_frame = FirstFrame(size, _timecode(frame))
        reader = self._readers.reader_for(frame, region_of(self._crop, self.first_frame.size, size))
        planar = reader.planar(frame)
        return Summary(
            decoded.packet,
            decoded.pushed_by,
            decoded.follows_refusal,
            picture_type(frame),
            frame.key_frame,
            frame.is_corrupt,
            *reader.looks(planar, with_sharpness=self._measures_sharpness),
            self._arrays(reader, frame, planar) if self._needs else {},
            reader,
        )

    def _arrays(
        self, reader: PlaneReader, frame: VideoFrame, planar: VideoFrame
    ) -> dict[str, object]:
        arrays: dict[str, object] = {}
        if "dc" in self._needs:
            arrays["luma"], arrays["chroma"] = reader.dc_images(planar)
        if "pixels" in self._needs:
            arrays["pixels"] = reader.pixels(planar)
        if "rgb" in self._needs:
            arrays["rgb"] = reader.rgb(frame)
        if "vectors" in self._needs:
            arrays["scans"] = SCANS.index("interlaced" if frame.interlaced_frame else "progressive")
        if "exported vectors" in self._needs:
            arrays["vectors"] = exported_vectors(frame)
        if "exported quantisers" in self._needs:
            arrays["quantisers"] = exported_quantisers(frame)
        return arrays


def optional_arrays(summaries: Sequence[Summary]) -> dict[str, np.ndarray]:
    return {
        name: np.array([each.arrays[name] for each in summaries]) for name in summaries[0].arrays
    }


def _timecode(frame: VideoFrame) -> str | None:
    """From the codec's own headers. All zeros is what encoders write when they have none."""
    timecode = getattr(frame, "metadata", {}).get("timecode")
    return timecode if timecode and timecode.strip("0:;") else None
