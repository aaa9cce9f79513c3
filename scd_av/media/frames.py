"""What a decoded frame holds: its type, its planes, and its picture in another layout."""

from typing import Any

import numpy as np
from av.video.frame import VideoFrame
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter
from numpy.typing import NDArray

RGB_MATRIX = 6  # BT.601, as an AVColorSpace
# By AVPictureType: none, I, P, B, S, SI, SP, BI
_TYPE_NAMES = "?IPBPIPB"


def picture_type(frame: VideoFrame) -> str:
    name = _TYPE_NAMES[frame.pict_type]
    return name if name != "?" else "I" if frame.key_frame else "P"


def plane_array(frame: VideoFrame, index: int, dtype: Any = np.uint8) -> NDArray[Any]:
    """A view of a plane, line padding included."""
    plane = frame.planes[index]
    return np.frombuffer(plane, dtype).reshape(plane.height, -1)  # type: ignore[call-overload]


def is_rgb(frame: VideoFrame) -> bool:
    return frame.format.is_rgb or frame.format.has_palette


def convert(
    reformatter: VideoReformatter,
    frame: VideoFrame,
    width: int,
    height: int,
    layout: str,
    color_range: int = ColorRange.MPEG,
) -> VideoFrame:
    """To a YUV layout. RGB takes the matrix RGB_MATRIX; YUV keeps its own."""
    matrix = Colorspace.ITU601 if is_rgb(frame) else None
    return reformatter.reformat(
        frame, width, height, layout, dst_colorspace=matrix, dst_color_range=color_range, threads=1
    )
