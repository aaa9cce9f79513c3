"""The survey: what the headers say of each frame, in a form that is the same for every codec."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray


class Family(IntEnum):
    """Encoders of one family spend their bits in like ways."""

    OTHER = 0
    MPEG = 1  # MPEG-1, MPEG-2 and MPEG-4 Part 2
    H26X = 2  # H.264 and HEVC
    VPX = 3  # VP8, VP9 and AV1


# There is a row for each frame, in display order. survey_features.py has its twin in C.
SURVEY = np.dtype(
    [
        ("size", "i4"),  # the bytes of its packet, with any hidden frames
        ("picture_bytes", "i4"),  # the bytes of the frame itself
        ("quantiser", "f4"),  # in the codec's own units, or NaN if it is not read
        ("log_step", "f4"),  # log2 of the quantiser's step, about alike for all codecs, or NaN
        ("type", "u1"),  # an index into frame_table.TYPE_NAMES
        ("family", "u1"),
        ("is_key", "?"),  # A decoder can start here.
        # Segment boundaries are I-frames, thinned out to a least distance. Every effort reads them,
        # and a stream is divided only at them, so that the result does not depend on the divisions.
        ("is_boundary", "?"),
        ("is_anchor", "?"),  # It is in the lowest layer, as MPEG's I and P pictures are.
        ("is_reference", "?"),  # Other pictures may be predicted from it.
        ("is_weighted", "?"),  # Its prediction is brightened or darkened, as in a fade.
        ("is_suspect", "?"),  # Its bytes show signs of damage.
    ]
)
Survey = NDArray[np.void]
