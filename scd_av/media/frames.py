"""What a decoded frame holds: its type, its planes, and its picture in another pixel format."""

import numpy as np
from av.sidedata.sidedata import Type as SideDataType
from av.video.format import VideoFormat
from av.video.frame import VideoFrame
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter
from numpy.typing import DTypeLike

RGB_MATRIX = 6  # BT.601, as an AVColorSpace
UNSPECIFIED = 2  # as a matrix, a transfer or primaries
# FFmpeg's scaler refuses all but these AVColorSpace values.
_SCALER_MATRICES = (0, 1, UNSPECIFIED, 4, 5, 6, 7, 9)
_BT2020 = 9
_BT2020_CONSTANT_LUMINANCE = 10
# The nearest of I, P and B to each AVPictureType: none, I, P, B, S, SI, SP and BI.
_TYPE_NAMES = "?IPBPIPB"
# FFmpeg's scaler refuses these floats, aborts on them, or loses their darkest levels. Each has the
# places of red, green, blue and any alpha.
_PACKED_FLOATS = {
    "grayf16le": [0, 0, 0],
    "grayf32le": [0, 0, 0],
    "yaf16le": [0, 0, 0, 1],
    "yaf32le": [0, 0, 0, 1],
    "rgbaf32le": [0, 1, 2, 3],
}
PACKED_FLOAT_CODECS = ("exr", "tiff")
_DEEP_WHITE = 65535
_MIN_OPAQUE = 0.996  # The scaler may widen 255 to 65280.


def picture_type(frame: VideoFrame) -> str:
    """The letter I, P or B. If the decoder states no type, I-frames are I and the others P."""
    name = _TYPE_NAMES[frame.pict_type]
    if name != "?":
        return name
    return "I" if frame.key_frame else "P"


def plane_array(frame: VideoFrame, index: int, dtype: DTypeLike = np.uint8) -> np.ndarray:
    """A view of a plane, line padding included."""
    plane = frame.planes[index]
    return np.frombuffer(plane, dtype).reshape(plane.height, -1)  # type: ignore[call-overload]


def with_planar_floats(frame: VideoFrame) -> VideoFrame:
    """The frame itself, or if the scaler cannot take its packed floats, a copy in planes."""
    places = _PACKED_FLOATS.get(frame.format.name)
    if places is None:
        return frame
    components = frame.format.components
    dtype = np.float16 if components[0].bits == 16 else np.float32
    rows = plane_array(frame, 0, dtype)[:, : frame.width * len(components)]
    image = rows.reshape(frame.height, frame.width, -1)[..., places].astype(np.float32)
    planar = VideoFrame.from_ndarray(image, "gbrapf32le" if has_alpha(frame) else "gbrpf32le")
    for name in ("pts", "dts", "key_frame", "pict_type", "color_trc", "color_primaries"):
        setattr(planar, name, getattr(frame, name))
    return planar


def is_rgb(frame: VideoFrame) -> bool:
    return frame.format.is_rgb or frame.format.has_palette


def bit_depth(frame: VideoFrame) -> int:
    return frame.format.components[0].bits


def has_alpha(frame: VideoFrame) -> bool:
    return any(component.is_alpha for component in frame.format.components)


def use_scaler_matrix(frame: VideoFrame) -> None:
    """Tag the frame with the nearest matrix that FFmpeg's scaler knows."""
    if frame.colorspace not in _SCALER_MATRICES:
        is_bt2020 = frame.colorspace == _BT2020_CONSTANT_LUMINANCE
        frame.colorspace = _BT2020 if is_bt2020 else UNSPECIFIED


def over_black(image: np.ndarray) -> np.ndarray:
    """An RGBA image as RGB, the way it looks in front of black."""
    opacity = image[..., 3:] / np.float32(np.iinfo(image.dtype).max)
    return np.rint(image[..., :3] * opacity).astype(image.dtype)


def without_alpha(frame: VideoFrame) -> VideoFrame:
    """The frame itself, or if some of it is transparent, a frame with the same tags over black."""
    if not has_alpha(frame):
        return frame
    use_scaler_matrix(frame)
    is_yuv = frame.format.name.startswith("yuva")
    deep = frame.reformat(format="yuva444p16le" if is_yuv else "gbrap16le", threads=1)
    opacity = plane_array(deep, 3, np.uint16)[:, : frame.width] / np.float32(_DEEP_WHITE)
    if opacity.min() >= _MIN_OPAQUE:
        return frame
    blacks = (0, 0, 0)
    if is_yuv:
        blacks = (0 if deep.color_range == ColorRange.JPEG else 16 << 8, 128 << 8, 128 << 8)
    deep.make_writable()  # It may be the decoder's own.
    for index, black in enumerate(blacks):
        plane = plane_array(deep, index, np.uint16)[:, : frame.width]
        plane[:] = np.rint(black + (plane - np.float32(black)) * opacity)
    if is_yuv:
        return deep.reformat(format=frame.format.name.replace("yuva", "yuv"), threads=1)
    return deep.reformat(format="gbrp16le" if bit_depth(frame) > 8 else "gbrp", threads=1)


def display_matrix(frame: VideoFrame) -> list[int] | None:
    """The nine entries, row by row, of the matrix that rotates or mirrors the frame for display."""
    side_data = frame.side_data.get(SideDataType.DISPLAYMATRIX)
    if side_data is None:
        return None
    return np.frombuffer(bytes(side_data), np.int32).tolist()


def convert(
    reformatter: VideoReformatter,
    frame: VideoFrame,
    width: int,
    height: int,
    layout: str,
    color_range: int = ColorRange.MPEG,
) -> VideoFrame:
    """The frame at the given size, in the pixel format that `layout` names.

    An RGB frame becomes YUV by RGB_MATRIX. A YUV frame keeps its own matrix.
    """
    use_scaler_matrix(frame)
    if VideoFormat(layout).is_rgb:
        return reformatter.reformat(frame, width, height, layout, threads=1)
    matrix = Colorspace.ITU601 if is_rgb(frame) else None
    return reformatter.reformat(
        frame, width, height, layout, dst_colorspace=matrix, dst_color_range=color_range, threads=1
    )
