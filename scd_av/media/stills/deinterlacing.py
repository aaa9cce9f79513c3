"""Removes the combing from a single interlaced frame."""

import numpy as np
from av.video.frame import VideoFrame

from scd_av.media.filters import filtered
from scd_av.media.frames import plane_array

_MIN_HEIGHT = 8
_COLUMN_STEP = 4
_MIN_TOOTH_DEPTH = 9  # in 8-bit levels
_MIN_COMBED_SHARE = 1e-4  # of the pixels


def deinterlaced(frame: VideoFrame, rows: int) -> VideoFrame:
    """An interlaced frame as a progressive one, to be scaled to this many rows.

    If the frame is combed, only its first field is kept. That halves the vertical detail, so a
    frame whose fields agree keeps both, unless so few rows have no use for them.
    """
    if frame.height >= _MIN_HEIGHT and (2 * rows <= frame.height or _is_combed(frame)):
        whole_fields = ("crop", "iw:floor(ih/2)*2:0:0:exact=1")
        return filtered(frame, whole_fields, ("separatefields", ""))
    return _marked_progressive(frame)


def _is_combed(frame: VideoFrame) -> bool:
    """Whether there are places where five lines in a row are darker and brighter by turns."""
    if not (frame.format.name.startswith("yuv") and frame.format.name.endswith("p")):
        frame = _marked_progressive(frame).reformat(format="gray", threads=1)
    luma = plane_array(frame, 0)[:, : frame.width : _COLUMN_STEP].astype(np.int16)
    steps = luma[1:] - luma[:-1]
    rising = steps > _MIN_TOOTH_DEPTH
    falling = steps < -_MIN_TOOTH_DEPTH
    teeth = rising[:-3] & falling[1:-2] & rising[2:-1] & falling[3:]
    return bool(np.count_nonzero(teeth) >= _MIN_COMBED_SHARE * teeth.size)


def _marked_progressive(frame: VideoFrame) -> VideoFrame:
    """The same picture without its interlaced flag, which PyAV cannot set."""
    return filtered(frame, ("setfield", "prog"))
