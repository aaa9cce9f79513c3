"""Removes the combing from a single interlaced frame."""

import numpy as np
from av.video.frame import VideoFrame

from scd_av.media.filters import filtered

_MIN_WIDTH = 3
_MIN_HEIGHT = 8
# A missing line is made from the two next to it, and the two beyond those.
_NEAR_WEIGHT = 9 / 16
_FAR_WEIGHT = -1 / 16
_MIN_TOOTH_DEPTH = 10  # in 8-bit levels
_MIN_COMBED_SHARE = 1e-4  # of the pixels


def deinterlace(frame: VideoFrame) -> VideoFrame:
    """An interlaced frame in packed RGB as a progressive one.

    If the frame is combed, its first field is kept and the other lines are interpolated. That
    halves the vertical detail, so a frame whose fields agree keeps both.
    """
    image = frame.to_ndarray()
    if _is_combed(image):
        image = _from_one_field(image, first_line=0 if _is_top_field_first(frame) else 1)
    return VideoFrame.from_ndarray(image, frame.format.name)


def _is_combed(image: np.ndarray) -> bool:
    """Whether there are places where five lines in a row are darker and brighter by turns."""
    height, width, _ = image.shape
    if height < _MIN_HEIGHT or width < _MIN_WIDTH:
        return False
    # The top 8 bits of green, in every other column, stand in for the brightness.
    extra_bits = 8 * (image.itemsize - 1)
    green = (image[:, ::2, 1] >> extra_bits).astype(np.int16)
    steps = np.diff(green, axis=0)
    rising = steps > _MIN_TOOTH_DEPTH
    falling = steps < -_MIN_TOOTH_DEPTH
    teeth = rising[:-3] & falling[1:-2] & rising[2:-1] & falling[3:]
    return teeth.mean() >= _MIN_COMBED_SHARE


def _from_one_field(image: np.ndarray, first_line: int) -> np.ndarray:
    field = np.pad(image[first_line::2], ((2, 2), (0, 0), (0, 0)), "edge").astype(np.float32)
    between = _NEAR_WEIGHT * (field[1:-2] + field[2:-1]) + _FAR_WEIGHT * (field[:-3] + field[3:])
    result = image.copy()
    missing = result[1 - first_line :: 2]
    missing[:] = np.rint(between[1 - first_line :][: len(missing)]).clip(
        0, np.iinfo(image.dtype).max
    )
    return result


def _is_top_field_first(frame: VideoFrame) -> bool:
    """PyAV does not show this flag. But FFmpeg gives the first field as a view of its lines."""
    field = filtered(frame, ("crop", "iw:4:0:0:exact=1"), ("separatefields", ""))
    return field.planes[0].buffer_ptr == frame.planes[0].buffer_ptr


def marked_progressive(frame: VideoFrame) -> VideoFrame:
    """The same picture without its interlaced flag, which PyAV cannot set."""
    return filtered(frame, ("setfield", "prog"))
