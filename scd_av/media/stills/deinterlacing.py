"""Removes the combing from a single interlaced frame."""

from av.video.frame import VideoFrame

from scd_av.kernels.sharpness import combed_share
from scd_av.media.filters import filtered

_MIN_HEIGHT = 8
_LINES_TO_A_BAND = 3  # A band has five lines, so neighbouring bands overlap.
_MIN_TOOTH_DEPTH = 9  # in 8-bit levels
_MIN_COMBED_SHARE = 2e-4  # of the pixels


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
    luma = frame.planes[0]
    layout = (luma, luma.line_size, frame.width, frame.height)
    bands = frame.height // _LINES_TO_A_BAND
    return combed_share(*layout, bands, _MIN_TOOTH_DEPTH) >= _MIN_COMBED_SHARE


def _marked_progressive(frame: VideoFrame) -> VideoFrame:
    """The same picture without its interlaced flag, which PyAV cannot set."""
    return filtered(frame, ("setfield", "prog"))
