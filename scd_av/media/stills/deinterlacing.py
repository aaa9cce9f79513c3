"""Removes the combing from a single interlaced frame."""

import numpy as np
from av.video.frame import VideoFrame

from scd_av.media.filters import filtered

# The filter takes planar pixel formats only. These hold the same values as the packed ones.
_PLANAR_FORMATS = {"rgb24": "gbrp", "rgb48le": "gbrp16le", "rgba": "gbrap", "rgba64le": "gbrap16le"}
_MIN_WIDTH = 3  # bwdif refuses narrower frames
_MIN_HEIGHT = 8
_MIN_TOOTH_DEPTH = 10  # in 8-bit levels
_MIN_COMBED_SHARE = 1e-4  # of the pixels


def deinterlace(frame: VideoFrame) -> VideoFrame:
    """An interlaced frame in packed RGB as a progressive one, in some RGB format.

    If the frame is combed, its first field is kept and the other lines are interpolated. That
    halves the vertical detail, so a frame whose fields agree keeps both.
    """
    image = frame.to_ndarray()
    if _is_combed(image):
        return _from_first_field(frame)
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


def _from_first_field(frame: VideoFrame) -> VideoFrame:
    """Run FFmpeg's bwdif, which takes the order of the fields from the frame's own flags."""
    planar = ("format", _PLANAR_FORMATS[frame.format.name])
    bwdif = ("bwdif", "mode=send_frame:parity=auto")
    # bwdif makes the first frame of a sequence from its first field alone, which is what a still
    # needs. It waits for a second frame before it does so. If the sequence ended instead, it would
    # compare the frame with itself, find no motion, and leave the combing in.
    return filtered([frame, frame], [planar, bwdif])


def marked_progressive(frame: VideoFrame) -> VideoFrame:
    """The same picture without its interlaced flag, which PyAV cannot set."""
    return filtered([frame], [("setfield", "prog")])
