"""From YUV to RGB for the matrices that FFmpeg's scaler lacks (ITU-T H.273, 8.3)."""

import numpy as np
from av.video.frame import VideoFrame
from av.video.reformatter import ColorRange

from scd_av.kernels.tone_mapping import HDR_TRANSFERS
from scd_av.media.frames import UNSPECIFIED, is_rgb, plane_array, use_scaler_matrix

# Values of AVColorSpace
_BT709 = 1
_YCGCO = 8
_BT2020 = 9
_ICTCP = 14

_MIN_HD_WIDTH = 1280
_MAX_SD_HEIGHT = 608  # 576 lines, with the blanking lines that IMX records

_FROM_YCGCO = np.array([[1, -1, 1], [1, 1, 0], [1, -1, -1]])
# BT.2100, Table 7. The second step belongs in linear light, and is a close guess outside it.
_RGB_TO_LMS = np.array([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]]) / 4096
_LMS_TO_ICTCP = np.array([[2048, 2048, 0], [6610, -13613, 7003], [17933, -17390, -543]]) / 4096
_FROM_ICTCP = np.linalg.inv(_LMS_TO_ICTCP @ _RGB_TO_LMS)


def for_the_scaler(frame: VideoFrame, height: int | None = None) -> VideoFrame:
    """The frame with a matrix that the scaler knows, or else the same picture in RGB.

    One that is untagged gets the matrix that players assume. A field goes by its frame's `height`.
    """
    is_hdr = frame.color_trc in HDR_TRANSFERS
    if frame.colorspace == _YCGCO and not is_rgb(frame):
        return _as_rgb(frame, _FROM_YCGCO)
    if frame.colorspace == _ICTCP and is_hdr and not is_rgb(frame):
        return _as_rgb(frame, _FROM_ICTCP)
    use_scaler_matrix(frame)
    if frame.colorspace == UNSPECIFIED and is_hdr:
        frame.colorspace = _BT2020
    elif frame.colorspace == UNSPECIFIED and not _is_standard_definition(
        frame, height or frame.height
    ):
        frame.colorspace = _BT709
    return frame


def _is_standard_definition(frame: VideoFrame, height: int) -> bool:
    is_jpeg = frame.format.name.startswith("yuvj")  # JPEG is BT.601 at any size.
    return is_jpeg or (frame.width < _MIN_HD_WIDTH and height <= _MAX_SD_HEIGHT)


def _as_rgb(frame: VideoFrame, matrix: np.ndarray) -> VideoFrame:
    own_matrix = frame.colorspace
    frame.colorspace = UNSPECIFIED
    full = frame.reformat(format="yuv444p16le", dst_color_range=ColorRange.JPEG, threads=1)
    frame.colorspace = own_matrix
    planes = [plane_array(full, index, np.uint16)[:, : frame.width] for index in range(3)]
    centred = np.stack(planes, axis=-1) - np.array([0, 1 << 15, 1 << 15], np.float32)
    image = np.einsum("yxj,ij->yxi", centred, matrix.astype(np.float32))
    return VideoFrame.from_ndarray(image.clip(0, 65535).astype(np.uint16), "rgb48le")
