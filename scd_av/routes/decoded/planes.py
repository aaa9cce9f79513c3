"""Shrinks decoded frames of one format and size, straight from their planes."""

import math
import re
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from av.video.frame import VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter
from numpy.typing import NDArray

from scd_av.kernels.sharpness import combed_share, sharpness
from scd_av.kernels.shrink import Shrinker
from scd_av.limits import check_picture_size
from scd_av.media.frames import convert, plane_array, use_scaler_matrix
from scd_av.options import Crop
from scd_av.pictures import COLOR_SHAPE, THUMBNAIL_SHAPE
from scd_av.routes.regions import blocks, even_cells

_PLANAR = re.compile(r"(yuv[aj]?4\d\dp|gray)((9|10|12|14|16)le)?")
_FIRST_ROW = np.zeros(1, np.intp)  # A Shrinker works on stacks, and each frame is a stack of one.
_HALVING_COMBED_SHARE = 0.002
_BLACK = 16
_GREY = 128
_DC_STEPS = 16  # A Shrinker writes whole numbers, so DC levels are made in sixteenths.
_NO_COLOR = bytes([_GREY]) * math.prod(COLOR_SHAPE)

# A frame's luma and its colours. Bytes are much cheaper to make and to join than small arrays.
Thumbnail = tuple[bytes, bytes]


@lru_cache(maxsize=8)
def _thumbnail_shrinkers(
    region: Crop, subsampling: tuple[int, int], gain: float, full_range: bool
) -> tuple[Shrinker, Shrinker]:
    """For luma and for chroma. A collection's short clips are often of one size, and share them."""
    luma_gain = 219 / 255 if full_range else 1
    chroma_gain = 224 / 255 if full_range else 1
    luma = Shrinker(
        *even_cells(region, 1, 1, THUMBNAIL_SHAPE),
        gain=gain * luma_gain,
        offset=_BLACK if full_range else 0,
    )
    chroma = Shrinker(
        *even_cells(region, *subsampling, COLOR_SHAPE),
        gain=gain * chroma_gain,
        offset=_GREY * (1 - chroma_gain),
    )
    return luma, chroma


def stacked(thumbnails: Sequence[Thumbnail]) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """The `thumbnails` and the `colors` of some frames' `Pictures`."""
    luma, colors = (np.frombuffer(bytearray().join(part), np.uint8) for part in zip(*thumbnails))
    return luma.reshape(-1, *THUMBNAIL_SHAPE), colors.reshape(-1, *COLOR_SHAPE)


class PlaneReader:
    def __init__(self, frame: VideoFrame, region: Crop) -> None:
        self._region = region
        self.area = frame.width * frame.height
        self._to_yuv = VideoReformatter()
        self._to_rgb = VideoReformatter()
        self._is_planar = (
            _PLANAR.fullmatch(frame.format.name) is not None
            and min(frame.width, frame.height) > 1
            and frame.planes[0].line_size > 0
        )
        frame = self.planar(frame)
        form = frame.format
        self._plane_sizes = [(plane.width, plane.height) for plane in frame.planes]
        self._has_chroma = len(self._plane_sizes) >= 3
        self._subsampling = (1024 // form.chroma_width(1024), 1024 // form.chroma_height(1024))
        self._bits = form.components[0].bits
        self._dtype = np.uint8 if self._bits == 8 else np.uint16
        self._gain = 2.0 ** (8 - self._bits)

        # Thumbnails are in video range, whatever the frame's.
        full_range = frame.color_range == ColorRange.JPEG or form.name.startswith(("yuvj", "gray"))
        self._thumbnail, self._color = _thumbnail_shrinkers(
            region, self._subsampling, self._gain, full_range
        )

    def planar(self, frame: VideoFrame) -> VideoFrame:
        """The frame itself, or for RGB, packed and palette formats a planar copy."""
        if self._is_planar:
            return frame
        return convert(self._to_yuv, frame, max(frame.width, 2), max(frame.height, 2), "yuv444p")

    def looks(self, frame: VideoFrame, *, with_sharpness: bool) -> tuple[Thumbnail, float]:
        """A planar frame's thumbnail, and its sharpness or else NaN."""
        planes = frame.planes
        is_wide = self._bits > 8
        luma = self._thumbnail.shrink_plane(planes[0], planes[0].line_size, is_wide)
        colors = _NO_COLOR
        if self._has_chroma:
            cb = self._color.shrink_plane(planes[1], planes[1].line_size, is_wide)
            colors = cb + self._color.shrink_plane(planes[2], planes[2].line_size, is_wide)
        if not with_sharpness:
            return (luma, colors), math.nan
        layout = (planes[0], planes[0].line_size, *self._plane_sizes[0])
        # Combing counts against sharpness, unless an image would lose it.
        is_kept = not (is_wide or frame.interlaced_frame)
        combing = combed_share(*layout) / _HALVING_COMBED_SHARE if is_kept else 0
        return (luma, colors), sharpness(*layout, self._bits) / (1 + combing**2)

    def dc_images(self, frame: VideoFrame) -> tuple[np.ndarray, np.ndarray]:
        """The mean luma of each 8x8 block, and the mean Cb and Cr of each macroblock."""
        luma = np.empty((1, *self._luma_dc.shape), np.uint16)
        self._luma_dc(self._plane(frame, 0), _FIRST_ROW, luma)
        rows, columns = blocks(self._region, 16)
        chroma_shape = (2, 1, 1, rows.stop - rows.start, columns.stop - columns.start)
        chroma = np.full(chroma_shape, _DC_STEPS * _GREY, np.uint16)
        if self._has_chroma:
            for component in (0, 1):
                self._chroma_dc(self._plane(frame, 1 + component), _FIRST_ROW, chroma[component])
        steps = np.float32(_DC_STEPS)
        return luma[0, 0] / steps, chroma[:, 0, 0] / steps

    def pixels(self, frame: VideoFrame) -> NDArray[np.uint8]:
        luma = self._plane(frame, 0)[0][blocks(self._region, 1)]
        if self._bits == 8:
            return luma
        return (luma >> (self._bits - 8)).astype(np.uint8)

    def rgb(self, frame: VideoFrame) -> np.ndarray:
        use_scaler_matrix(frame)
        converted = self._to_rgb.reformat(frame, format="rgb24", threads=1)
        return converted.to_ndarray()[blocks(self._region, 1)]

    def _plane(self, frame: VideoFrame, index: int) -> np.ndarray:
        return plane_array(frame, index, self._dtype)[None]

    @cached_property
    def _luma_dc(self) -> Shrinker:
        return self._block_averager(plane=0, block_size=8, subsampling=(1, 1))

    @cached_property
    def _chroma_dc(self) -> Shrinker:
        return self._block_averager(plane=1, block_size=16, subsampling=self._subsampling)

    def _block_averager(
        self, plane: int, block_size: int, subsampling: tuple[int, int]
    ) -> Shrinker:
        rows, columns = blocks(self._region, block_size)
        width, height = self._plane_sizes[plane]
        column_edges = np.arange(columns.start, columns.stop + 1) * block_size // subsampling[0]
        row_edges = np.arange(rows.start, rows.stop + 1) * block_size // subsampling[1]
        return Shrinker(
            np.minimum(column_edges, width), np.minimum(row_edges, height), _DC_STEPS * self._gain
        )


class PlaneReaders:
    """One decoder's reader, which serves for as long as its frames keep their size and format."""

    def __init__(self) -> None:
        self._form: tuple[object, ...] = ()

    def reader_for(self, frame: VideoFrame, region: Crop) -> PlaneReader:
        """`region` is the part of the frame to look at."""
        form = (frame.width, frame.height, frame.format.name, frame.color_range)
        if form != self._form:
            check_picture_size(frame.width, frame.height)
            self._reader = PlaneReader(frame, region)
            self._form = form
        return self._reader
