"""From a decoded frame to an image as a viewer would see it, and from that to a file's bytes."""

import contextlib
import io
import threading
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, cast

import av
import numpy as np
from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray
from PIL import Image

from scd_av.errors import cause_of
from scd_av.kernels.tone_mapping import HDR_TRANSFERS, from_linear, tone_map
from scd_av.media.frames import display_matrix, has_alpha, over_black
from scd_av.media.stills.deinterlacing import deinterlaced
from scd_av.media.stills.matrices import for_the_scaler
from scd_av.sources.byte_source import ByteSource

Rgb = NDArray[np.uint8]  # rows x columns x 3, or 4 with alpha

_LINEAR = 8  # as an AVColorTransferCharacteristic
_DEEP_TRANSFERS = (*HDR_TRANSFERS, _LINEAR)
_PREVIEW_WIDTH = 192
# A picture that shrinks this much looks as good averaged, which takes half the time.
_MIN_AVERAGED_RATIO = 1.5
_MAX_IMAGE_SIDE = 16383  # WebP's limit, in pixels


class _Encoder(NamedTuple):
    codec: str
    pixel_format: str
    options: dict[str, str]


_ENCODERS = {
    "png": _Encoder("png", "rgb24", {"pred": "paeth", "compression_level": "3"}),
    "webp": _Encoder("libwebp", "bgra", {"quality": "85"}),
}
_QUALITY = 85  # These two are a JPEG's.
_SMALL_QUALITY = 65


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
        self._orientation = display_orientation(frame)

    @property
    def size(self) -> int:
        """The bytes of memory that it holds."""
        return sum(plane.buffer_size for plane in self._frame.planes)

    @property
    def width(self) -> int:
        """That of the whole image, as `rgb` gives it."""
        return self._upright_size()[0]

    @property
    def shape(self) -> float:
        """The image's width over its height."""
        width, height = self._upright_size()
        return width / height

    def _upright_size(self) -> tuple[int, int]:
        columns, rows = self._scaled_size(None)
        return (rows, columns) if self._orientation.transposed else (columns, rows)

    def rgb(self, width: int | None = None, *, keep_alpha: bool = False) -> Rgb:
        """The image with square pixels, upright, without combing, and in standard dynamic range.

        If `width` is given, the image is scaled to that many pixels across. What is transparent is
        shown over black, or with `keep_alpha` gets a fourth channel.
        """
        image = self._scaled(*self._scaled_size(width))
        if image.shape[2] == 4 and image[..., 3].min() == 255:
            image = image[..., :3]
        elif image.shape[2] == 4 and not keep_alpha:
            image = over_black(image)
        if self._orientation.transposed:
            image = image.swapaxes(0, 1)
        return np.ascontiguousarray(np.flip(image, self._orientation.flipped_axes))

    def encoded(self, image_format: str, width: int | None = None, *, small: bool = False) -> bytes:
        """The image of `rgb` as the bytes of a file. `small` is as for `encode_image`."""
        frame = self._frame
        is_plain = frame.format.name.startswith("yuv") and not has_alpha(frame)
        is_plain &= frame.color_trc not in _DEEP_TRANSFERS and self._orientation == UPRIGHT
        if image_format != "jpg" or not is_plain:
            image = self.rgb(width, keep_alpha=image_format != "jpg")
            return encode_image(image, image_format, small=small)
        size = self._scaled_size(width)
        frame = self._for_scaling(size[1])
        if frame.format.name == "yuv420p":  # FFmpeg scales and converts it quicker in two steps.
            frame = _convert(frame, "yuv420p", *size)
        # Pillow takes pixels of four bytes as they lie, where it would copy those of three.
        plane = _convert(frame, "rgb0", *size).planes[0]
        layout = ("RGBX", plane.line_size, 1)
        return _jpeg(Image.frombuffer("RGBX", size, plane, "raw", *layout), small)  # type: ignore[arg-type]

    def _for_scaling(self, rows: int) -> VideoFrame:
        frame = deinterlaced(self._frame, rows) if self._frame.interlaced_frame else self._frame
        return for_the_scaler(frame, self._frame.height)

    def _scaled(self, columns: int, rows: int) -> np.ndarray:
        """Eight bits of RGB, with alpha if the frame may have any."""
        transfer = int(self._frame.color_trc)
        is_deep = transfer in _DEEP_TRANSFERS
        frame = self._for_scaling(rows)
        if has_alpha(frame) or frame.format.has_palette:
            pixel_format = "rgba64le" if is_deep else "rgba"
        else:
            pixel_format = "rgb48le" if is_deep else "rgb24"
        image: np.ndarray = _convert(frame, pixel_format, columns, rows).to_ndarray()
        if not is_deep:
            return image
        colors = image[..., :3]
        shown = from_linear(colors) if transfer == _LINEAR else tone_map(colors, transfer)
        return np.dstack([shown, (image[..., 3:] >> 8).astype(np.uint8)])

    def _scaled_size(self, width: int | None) -> tuple[int, int]:
        """The columns and rows before the image is turned upright; `width` is that afterwards."""
        full_width = self._frame.width * self._aspect.numerator / self._aspect.denominator
        full_height = float(self._frame.height)
        upright_width = full_height if self._orientation.transposed else full_width
        scale = width / upright_width if width else 1
        return _whole_side(full_width * scale), _whole_side(full_height * scale)


def _whole_side(pixels: float) -> int:
    return min(max(round(pixels), 1), _MAX_IMAGE_SIDE)


def _convert(frame: VideoFrame, pixel_format: str, width: int, height: int) -> VideoFrame:
    scaler = _scaler(threading.get_ident(), frame.height, pixel_format, width)
    method = "AREA" if frame.width >= _MIN_AVERAGED_RATIO * width else "BICUBIC"
    return scaler.reformat(frame, width, height, pixel_format, interpolation=method, threads=1)


@lru_cache(maxsize=32)
def _scaler(*purpose: object) -> VideoReformatter:
    """It takes longer to set one up than to scale a small picture."""
    return VideoReformatter()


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


def preview(still: Still) -> bytes:
    return still.encoded("jpg", min(_PREVIEW_WIDTH, still.width), small=True)


def _jpeg(image: Image.Image, small: bool) -> bytes:
    """Pillow's libjpeg-turbo takes half the time of FFmpeg's encoder."""
    file = io.BytesIO()
    file.name = "image.jpg"  # Told by a name, Pillow loads no other format's code.
    image.save(file, quality=_SMALL_QUALITY if small else _QUALITY)
    return file.getvalue()


def encode_image(image: Rgb | Image.Image, image_format: str, *, small: bool = False) -> bytes:
    """The bytes of a "jpg", "png" or "webp" file.

    `small` makes a coarser JPEG, for previews, of which a report may hold thousands.
    """
    if image_format == "jpg":
        return _jpeg(image if isinstance(image, Image.Image) else Image.fromarray(image), small)
    image = np.asarray(image)
    encoder = _ENCODERS[image_format]
    layout = "rgba" if image.shape[2] == 4 else "rgb24"
    if image_format == "png":
        encoder = encoder._replace(pixel_format=layout)
    frame = VideoFrame.from_ndarray(image, layout).reformat(format=encoder.pixel_format, threads=1)
    context = cast(VideoCodecContext, av.CodecContext.create(encoder.codec, "w"))
    context.width = frame.width
    context.height = frame.height
    context.pix_fmt = encoder.pixel_format
    context.time_base = Fraction(1, 25)  # an encoder needs one, even for a single image
    context.thread_count = 1
    context.options = dict(encoder.options)
    packets = context.encode(frame) + context.encode(None)
    return b"".join(bytes(packet) for packet in packets)
