"""From a decoded frame to an image as a viewer would see it, and from that to a file's bytes."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.video.frame import VideoFrame
from av.video.stream import VideoStream
from numpy.typing import NDArray

from scd_av.media.input import facts
from scd_av.media.stills.tone_mapping import HDR_TRANSFERS, tone_map

Rgb = NDArray[Any]  # rows x columns x 3
_UNSPECIFIED, _BT709, _BT2020 = 2, 1, 9  # AVColorSpace
_ENCODERS = {
    "jpg": ("mjpeg", "yuvj420p", {"qmin": "3", "qmax": "3"}),
    "png": ("png", "rgb24", {"pred": "paeth", "compression_level": "3"}),
    "webp": ("libwebp", "bgra", {"quality": "85"}),
}


class Still:
    def __init__(self, frame: VideoFrame, aspect: Fraction) -> None:
        self._frame, self._aspect = frame, aspect

    @staticmethod
    def aspect_reader(stream: VideoStream) -> Callable[[], Fraction]:
        """The shape of a pixel in the frames now being decoded. Broadcasts change it as they go."""
        context = stream.codec_context
        stated = facts.fraction(stream.sample_aspect_ratio)
        overridden = stated != facts.fraction(context.sample_aspect_ratio)

        def aspect() -> Fraction:
            coded = None if overridden else facts.fraction(context.sample_aspect_ratio)
            ratio = coded or stated or Fraction(1)
            return ratio if Fraction(1, 8) <= ratio <= 8 else Fraction(1)

        return aspect

    def rgb(self, width: int | None = None) -> Rgb:
        """With square pixels, upright, without combing, in standard dynamic range."""
        frame = self._frame
        transposed, flips = display_orientation(frame)
        size = [float(frame.width * self._aspect), float(frame.height)]
        scale = width / size[transposed] if width else 1
        columns, rows = (min(max(round(side * scale), 1), 16383) for side in size)
        transfer = int(frame.color_trc)
        layout = "rgb48le" if transfer in HDR_TRANSFERS else "rgb24"
        if frame.colorspace == _UNSPECIFIED and transfer in HDR_TRANSFERS:
            frame.colorspace = _BT2020
        elif frame.colorspace == _UNSPECIFIED and (frame.width >= 1280 or frame.height > 608):
            frame.colorspace = _BT709  # as players assume of high definition
        if frame.interlaced_frame:  # the scaler would keep the fields apart
            frame = VideoFrame.from_ndarray(_without_combing(_convert(frame, layout)), layout)
        image = _convert(frame, layout, columns, rows)
        if transfer in HDR_TRANSFERS:
            image = tone_map(image, transfer)
        return np.ascontiguousarray(np.flip(image.swapaxes(0, 1) if transposed else image, flips))


def display_orientation(frame: VideoFrame) -> tuple[bool, tuple[int, ...]]:
    """Whether to swap the axes, and which to flip afterwards."""
    matrix: Any = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return False, ()
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
    transposed = abs(b) > abs(a)
    signs = (b, c) if transposed else (d, a)
    return transposed, tuple(axis for axis, sign in enumerate(signs) if sign < 0)


def _convert(
    frame: VideoFrame, layout: str, width: int | None = None, height: int | None = None
) -> Rgb:
    converted = frame.reformat(width, height, layout, interpolation="BICUBIC", threads=1)
    return converted.to_ndarray()


def _without_combing(image: Rgb) -> Rgb:
    """If the fields disagree anywhere, the second gives way to lines made from the first."""
    green = (image[:, ::2, 1] >> 8 * (image.itemsize - 1)).astype(np.int16)
    step = np.diff(green, axis=0)
    rising, falling = step > 10, step < -10
    teeth = rising[:-3] & falling[1:-2] & rising[2:-1] & falling[3:]
    if len(image) < 8 or teeth.mean() < 1e-4:
        return image
    kept, whole = image[::2], image.copy()
    whole[-1] = kept[-1]
    whole[1:-1:2] = (kept[:-1] >> 1) + (kept[1:] >> 1) + (kept[1:] & 1)
    return whole


def encode_image(image: Rgb, image_format: str, *, small: bool = False) -> bytes:
    codec, layout, options = _ENCODERS[image_format]
    if small:  # for previews, of which a report may hold thousands
        options = {"qmin": "7", "qmax": "7"}
    frame = VideoFrame.from_ndarray(image, "rgb24")
    if layout.startswith("yuv"):  # JPEG is BT.601 at full range, whatever the video was
        frame = frame.reformat(format=layout, dst_colorspace="ITU601", dst_color_range=2, threads=1)
    context: Any = av.CodecContext.create(codec, "w")
    context.width, context.height, context.pix_fmt = frame.width, frame.height, layout
    context.time_base, context.thread_count, context.options = Fraction(1, 25), 1, dict(options)
    frame = frame.reformat(format=layout, threads=1)
    return b"".join(bytes(packet) for packet in [*context.encode(frame), *context.encode(None)])
