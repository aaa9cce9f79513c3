"""The survey of a batch, from what the scanner read of its headers."""

import numpy as np
from numpy.typing import NDArray

from scd_av.bitstream.mpeg2.codes import NON_LINEAR_SCALE
from scd_av.bitstream.mpeg2.layout import B_PICTURE, FRAME_PICTURE, I_PICTURE, CodedBatch
from scd_av.pictures import SCANS
from scd_av.routes.planning.survey import SURVEY, Family, Survey

_SCALE_CODES = np.arange(len(NON_LINEAR_SCALE))


def survey_of(batch: CodedBatch, display_order: NDArray[np.intp]) -> Survey:
    frames = batch.frames
    types = batch.types
    # A macroblock may change the quantiser, but most keep that of their slice.
    mean_code = np.maximum(frames["quantiser_sum"] / np.maximum(frames["slices"], 1), 1)
    is_non_linear = batch.pictures["q_scale_type"][:, 0] > 0
    non_linear_scale = np.interp(mean_code, _SCALE_CODES, NON_LINEAR_SCALE)
    quantiser_scale = np.where(is_non_linear, non_linear_scale, 2 * mean_code)

    rows = np.zeros(len(frames), SURVEY)
    rows["size"] = rows["picture_bytes"] = frames["size"]
    rows["quantiser"] = quantiser_scale
    rows["log_step"] = np.log2(quantiser_scale)
    rows["type"] = types
    rows["family"] = Family.MPEG
    rows["is_key"] = types == I_PICTURE
    rows["is_boundary"] = frames["boundary"]
    rows["is_anchor"] = rows["is_reference"] = types != B_PICTURE
    rows["is_suspect"] = frames["suspect"] | frames["after_loss"]
    return rows[display_order]


def scans_of(batch: CodedBatch, display_order: NDArray[np.intp]) -> NDArray[np.uint8]:
    """Each frame's index into SCANS."""
    headers = batch.pictures[:, 0]
    scans = np.full(len(headers), SCANS.index("bottom field first"), np.uint8)
    scans[headers["top_field_first"] > 0] = SCANS.index("top field first")
    is_progressive = headers["progressive_frame"] | batch.sequence["progressive_sequence"]
    scans[is_progressive > 0] = SCANS.index("progressive")
    scans[headers["picture_structure"] != FRAME_PICTURE] = SCANS.index("field pictures")
    return scans[display_order]
