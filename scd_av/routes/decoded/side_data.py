"""What FFmpeg's decoders export of a frame's blocks, as maps with a cell for each macroblock."""

import math
from typing import cast

import numpy as np
from av.sidedata.encparams import VideoEncParams, VideoEncParamsType
from av.sidedata.motionvectors import MotionVectors
from av.video.frame import VideoFrame
from numpy.typing import NDArray

_QP_FOR_A_BIT = 6  # This is QpBdOffset (H.264, 7.4.2.1.1), which FFmpeg leaves in.


def exported_vectors(frame: VideoFrame) -> np.ndarray:
    """FFmpeg's vectors as a macroblock map: the mean of those in each 16x16 block, or zero."""
    rows = math.ceil(frame.height / 16)
    columns = math.ceil(frame.width / 16)
    sums = np.zeros((rows, columns, 2, 2), np.float32)
    counts = np.zeros((rows, columns, 2), np.float32)
    exported = frame.side_data.get("MOTION_VECTORS")
    if exported is not None:
        vectors = cast(MotionVectors, exported).to_ndarray()
        row = np.clip(vectors["dst_y"] // 16, 0, rows - 1)
        column = np.clip(vectors["dst_x"] // 16, 0, columns - 1)
        direction = (vectors["source"] > 0).astype(np.intp)
        motion = np.stack([vectors["motion_x"], vectors["motion_y"]], axis=1)
        pixels = motion / np.maximum(vectors["motion_scale"], 1)[:, None]
        np.add.at(sums, (row, column, direction), pixels)
        np.add.at(counts, (row, column, direction), 1)
    return sums / np.maximum(counts, 1)[..., None]


def exported_quantisers(frame: VideoFrame) -> NDArray[np.uint8]:
    """Each is that of the block at the macroblock's top left, or 0 if FFmpeg exported none."""
    shape = (math.ceil(frame.height / 16), math.ceil(frame.width / 16))
    exported = frame.side_data.get("VIDEO_ENC_PARAMS")
    if exported is None:
        return np.zeros(shape, np.uint8)
    parameters = cast(VideoEncParams, exported)
    base = parameters.qp
    if parameters.codec_type == VideoEncParamsType.H264:
        base -= _QP_FOR_A_BIT * (frame.format.components[0].bits - 8)
    quantisers = np.full(shape, base)
    # An AVVideoBlockParams begins with five integers.
    layout = ((5, parameters.nb_blocks), np.intc, exported, parameters.blocks_offset)
    x, y, width, height, deltas = np.ndarray(*layout, (4, parameters.block_size))
    for down in range(0, height.max(initial=0), 16):
        for across in range(0, width.max(initial=0), 16):
            rows, columns = (y + down) // 16, (x + across) // 16
            covers = (down < height) & (across < width) & ((x | y) % 16 == 0)
            covers &= (rows < shape[0]) & (columns < shape[1])
            quantisers[rows[covers], columns[covers]] = base + deltas[covers]
    return quantisers.clip(0, 255).astype(np.uint8)
