"""Shrinks decoded frames of one format and size, straight from their planes."""

import re
from typing import Any

import numpy as np
from av.video.frame import VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter
from numpy.typing import NDArray

from scd_av.kernels.shrink import Shrinker
from scd_av.media.frames import convert, plane_array
from scd_av.options import Crop
from scd_av.pictures import COLOR_SHAPE, THUMBNAIL_SHAPE
from scd_av.routes.regions import blocks, even_cells

_PLANAR = re.compile(r"(yuv[aj]?4\d\dp|gray)((9|10|12|14|16)le)?")
_ONLY = np.zeros(1, np.intp)


class PlaneReader:
    def __init__(self, frame: VideoFrame, region: Crop) -> None:
        self._region = region
        self._to_yuv, self._to_rgb = VideoReformatter(), VideoReformatter()
        self._direct = bool(_PLANAR.fullmatch(frame.format.name)) and (
            min(frame.width, frame.height) > 1 and frame.planes[0].line_size > 0
        )
        frame = self.planar(frame)
        self._depth = frame.format.components[0].bits
        self._dtype = np.uint8 if self._depth == 8 else np.uint16
        self._grey = len(frame.planes) < 3
        gain = 2.0 ** (8 - self._depth)
        full = frame.color_range == ColorRange.JPEG or frame.format.name.startswith(
            ("yuvj", "gray")
        )
        luma_gain, chroma_gain = (219 / 255, 224 / 255) if full else (1, 1)
        self._thumbnail = Shrinker(
            *even_cells(region, 1, 1, THUMBNAIL_SHAPE), gain * luma_gain, 16 * full
        )
        self._luma_dc = Shrinker(*self._block_edges(frame, 0, 8, 1, 1), 16 * gain)
        if not self._grey:
            scales = (
                1024 // frame.format.chroma_width(1024),
                1024 // frame.format.chroma_height(1024),
            )
            self._color = Shrinker(
                *even_cells(region, *scales, COLOR_SHAPE),
                gain * chroma_gain,
                128 * (1 - chroma_gain),
            )
            self._chroma_dc = Shrinker(*self._block_edges(frame, 1, 16, *scales), 16 * gain)

    def planar(self, frame: VideoFrame) -> VideoFrame:
        """The frame itself, or for RGB, packed and palette formats a planar copy."""
        if self._direct:
            return frame
        return convert(self._to_yuv, frame, max(frame.width, 2), max(frame.height, 2), "yuv444p")

    def thumbnail(
        self, frame: VideoFrame, luma: NDArray[np.uint8], color: NDArray[np.uint8]
    ) -> None:
        self._thumbnail(self._plane(frame, 0), _ONLY, luma[None, None])
        if self._grey:
            color[:] = 128
            return
        for component in (0, 1):
            self._color(self._plane(frame, 1 + component), _ONLY, color[None, None, component])

    def dc_images(self, frame: VideoFrame) -> tuple[NDArray[Any], NDArray[Any]]:
        rows, columns = blocks(self._region, 16)
        luma = np.empty((1, *self._luma_dc.shape), np.uint16)
        chroma = np.full(
            (2, 1, 1, rows.stop - rows.start, columns.stop - columns.start), 2048, "u2"
        )
        self._luma_dc(self._plane(frame, 0), _ONLY, luma)
        for component in () if self._grey else (0, 1):
            self._chroma_dc(self._plane(frame, 1 + component), _ONLY, chroma[component])
        return luma[0, 0] / np.float32(16), chroma[:, 0, 0] / np.float32(16)

    def pixels(self, frame: VideoFrame) -> NDArray[np.uint8]:
        luma = self._plane(frame, 0)[0][blocks(self._region, 1)]
        return luma if self._depth == 8 else (luma >> self._depth - 8).astype(np.uint8)

    def rgb(self, frame: VideoFrame) -> NDArray[Any]:
        converted = self._to_rgb.reformat(frame, format="rgb24", threads=1)
        return converted.to_ndarray()[blocks(self._region, 1)]

    def _plane(self, frame: VideoFrame, index: int) -> NDArray[Any]:
        return plane_array(frame, index, self._dtype)[None]

    def _block_edges(
        self, frame: VideoFrame, index: int, size: int, x_scale: int, y_scale: int
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        rows, columns = blocks(self._region, size)
        plane = frame.planes[index]
        return (
            np.minimum(np.arange(columns.start, columns.stop + 1) * size // x_scale, plane.width),
            np.minimum(np.arange(rows.start, rows.stop + 1) * size // y_scale, plane.height),
        )


def exported_vectors(frame: VideoFrame) -> NDArray[Any]:
    """FFmpeg's vectors as a macroblock map: the mean of those in each 16x16 block, or zero."""
    shape = (-(-frame.height // 16), -(-frame.width // 16), 2)
    sums, counts = np.zeros((*shape, 2), np.float32), np.zeros(shape, np.float32)
    exported: Any = frame.side_data.get("MOTION_VECTORS")
    if exported is not None:
        found = exported.to_ndarray()
        place = (
            np.clip(found["dst_y"] // 16, 0, shape[0] - 1),
            np.clip(found["dst_x"] // 16, 0, shape[1] - 1),
            (found["source"] > 0).astype(np.intp),
        )
        motion = np.stack([found["motion_x"], found["motion_y"]], axis=1)
        np.add.at(sums, place, motion / np.maximum(found["motion_scale"], 1)[:, None])
        np.add.at(counts, place, 1)
    return sums / np.maximum(counts, 1)[..., None]
