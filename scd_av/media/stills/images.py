"""From a decoded frame to an image as a viewer would see it, and from that to a file's bytes."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, cast

import av
import numpy as np
from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame
from av.video.reformatter import ColorRange
from numpy.typing import NDArray

from scd_av.errors import cause_of
from scd_av.kernels.tone_mapping import HDR_TRANSFERS, from_linear, tone_map
from scd_av.media.frames import display_matrix, has_alpha, over_black
from scd_av.media.stills.deinterlacing import deinterlace, marked_progressive
from scd_av.media.stills.matrices import for_the_scaler
from scd_av.sources.byte_source import ByteSource

Rgb = NDArray[np.uint8]  # rows x columns x 3, or 4 with alpha

_LINEAR = 8  # as an AVColorTransferCharacteristic
_SHARPNESS_WIDTH = 320
_MAX_IMAGE_SIDE = 16383  # WebP's limit, in pixels


class _Encoder(NamedTuple):
    codec: str
    pixel_format: str
    options: dict[str, str]


_ENCODERS = {
    "jpg": _Encoder("mjpeg", "yuvj420p", {"qmin": "3", "qmax": "3", "huffman": "default"}),
    "png": _Encoder("png", "rgb24", {"pred": "paeth", "compression_level": "3"}),
    "webp": _Encoder("libwebp", "bgra", {"quality": "85"}),
}
_SMALL_JPEG_OPTIONS = {"qmin": "7", "qmax": "7"}


class Orientation(NamedTuple):
    """How to turn an image upright: swap its axes if `transposed`, and then flip some."""

    transposed: bool
    flipped_axes: tuple[int, ...]


UPRIGHT = Orientation(transposed=False, flipped_axes=())


class Still:
    """A decoded frame, and the aspect ratio of its pixels."""

    def __init__(self, frame: VideoFrame, aspect: Fraction) -> None:
        self._frame = frame
        self._aspect = aspect

    @property
    def size(self) -> int:
        """The bytes of memory that it holds."""
        return sum(plane.buffer_size for plane in self._frame.planes)

    @property
    def width(self) -> int:
        """That of the whole image, as `rgb` gives it."""
        orientation = display_orientation(self._frame)
        columns, rows = self._scaled_size(None, orientation)
        return rows if orientation.transposed else columns

    def rgb(self, width: int | None = None, *, keep_alpha: bool = False) -> Rgb:
        """The image with square pixels, upright, without combing, and in standard dynamic range.

        If `width` is given, the image is scaled to that many pixels across. What is transparent is
        shown over black, or with `keep_alpha` gets a fourth channel.
        """
        orientation = display_orientation(self._frame)
        image = self._scaled(*self._scaled_size(width, orientation))
        if image.shape[2] == 4 and image[..., 3].min() == 255:
            image = image[..., :3]
        elif image.shape[2] == 4 and not keep_alpha:
            image = over_black(image)
        if orientation.transposed:
            image = image.swapaxes(0, 1)
        return np.ascontiguousarray(np.flip(image, orientation.flipped_axes))

    def sharpness(self) -> float:
        """The variance of the Laplacian, at a size at which grain and combing do not count."""
        frame = for_the_scaler(self._frame)
        height = max(_SHARPNESS_WIDTH * frame.height // frame.width, 4) // 2 * 2
        if frame.height < height or frame.height == 1:
            return _laplacian_variance(_convert(marked_progressive(frame), "gray").to_ndarray())
        small = frame.reformat(_SHARPNESS_WIDTH, height, "gray", threads=1)
        return _laplacian_variance(small.to_ndarray())

    def _scaled(self, columns: int, rows: int) -> np.ndarray:
        """Eight bits of RGB, with alpha if the frame may have any."""
        transfer = int(self._frame.color_trc)
        is_deep = transfer in (*HDR_TRANSFERS, _LINEAR)
        frame = for_the_scaler(self._frame)
        if has_alpha(frame) or frame.format.has_palette:
            pixel_format = "rgba64le" if is_deep else "rgba"
        else:
            pixel_format = "rgb48le" if is_deep else "rgb24"
        # The scaler refuses a field that has no line of chroma.
        if frame.interlaced_frame and frame.height < 4:
            frame = marked_progressive(frame)
        elif frame.interlaced_frame:  # the scaler would keep its fields apart
            frame = deinterlace(_convert(frame, pixel_format))
        image: np.ndarray = _convert(frame, pixel_format, columns, rows).to_ndarray()
        if not is_deep:
            return image
        colors = image[..., :3]
        shown = from_linear(colors) if transfer == _LINEAR else tone_map(colors, transfer)
        return np.dstack([shown, (image[..., 3:] >> 8).astype(np.uint8)])

    def _scaled_size(self, width: int | None, orientation: Orientation) -> tuple[int, int]:
        """The columns and rows before the image is turned upright; `width` is that afterwards."""
        full_width = float(self._frame.width * self._aspect)
        full_height = float(self._frame.height)
        upright_width = full_height if orientation.transposed else full_width
        scale = width / upright_width if width else 1
        return _whole_side(full_width * scale), _whole_side(full_height * scale)


def _laplacian_variance(gray: np.ndarray) -> float:
    levels = np.pad(gray, 1, "edge").astype(np.int16)
    neighbours = levels[:-2, 1:-1] + levels[2:, 1:-1] + levels[1:-1, :-2] + levels[1:-1, 2:]
    return float((4 * levels[1:-1, 1:-1] - neighbours).var(dtype=np.float32))


def _whole_side(pixels: float) -> int:
    return min(max(round(pixels), 1), _MAX_IMAGE_SIDE)


def _convert(
    frame: VideoFrame, pixel_format: str, width: int | None = None, height: int | None = None
) -> VideoFrame:
    return frame.reformat(width, height, pixel_format, interpolation="BICUBIC", threads=1)


def display_orientation(frame: VideoFrame) -> Orientation:
    """The quarter turn or mirroring that is nearest to the frame's display matrix."""
    matrix = display_matrix(frame)
    if matrix is None:
        return UPRIGHT
    # The matrix shows the pixel (x, y) at (a x + c y, b x + d y); see libavutil/display.h.
    a, b, _, c, d = matrix[:5]
    transposed = abs(b) > abs(a)
    factor_by_axis = (b, c) if transposed else (d, a)
    flipped_axes = tuple(axis for axis, factor in enumerate(factor_by_axis) if factor < 0)
    return Orientation(transposed, flipped_axes)


@contextlib.contextmanager
def conversion_errors(byte_source: ByteSource) -> Iterator[None]:
    """Blame the source for what FFmpeg cannot scale or encode."""
    try:
        yield
    except av.FFmpegError as error:
        raise byte_source.error(f"its pictures cannot be made images ({cause_of(error)})") from None


def encode_image(image: Rgb, image_format: str, *, small: bool = False) -> bytes:
    """The bytes of a "jpg", "png" or "webp" file.

    `small` makes a coarser JPEG, for previews, of which a report may hold thousands.
    """
    encoder = _ENCODERS[image_format]
    layout = "rgba" if image.shape[2] == 4 else "rgb24"
    if image_format == "png":
        encoder = encoder._replace(pixel_format=layout)
    frame = VideoFrame.from_ndarray(image, layout)
    if image_format == "jpg":  # JPEG is BT.601 at full range, whatever the video was
        frame = frame.reformat(
            format=encoder.pixel_format,
            dst_colorspace="ITU601",
            dst_color_range=ColorRange.JPEG,
            threads=1,
        )
    else:
        frame = frame.reformat(format=encoder.pixel_format, threads=1)
    context = cast(VideoCodecContext, av.CodecContext.create(encoder.codec, "w"))
    context.width = frame.width
    context.height = frame.height
    context.pix_fmt = encoder.pixel_format
    context.time_base = Fraction(1, 25)  # an encoder needs one, even for a single image
    context.thread_count = 1
    context.options = dict(_SMALL_JPEG_OPTIONS if small else encoder.options)
    packets = context.encode(frame) + context.encode(None)
    return b"".join(bytes(packet) for packet in packets)
