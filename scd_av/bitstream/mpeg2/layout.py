"""The arrays that the scanner, the slice parser and the predictor hand to one another."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from scd_av.bitstream.mpeg2.codes import FRAME_RATES

I_PICTURE, P_PICTURE, B_PICTURE, D_PICTURE = 1, 2, 3, 4
FRAME_PICTURE = 3

# syntax.pxd's Macroblock.
MACROBLOCK = np.dtype(
    [
        ("dc", "i2", 6),
        ("vector", "i2", (2, 2, 2)),
        ("flags", "u1"),
        ("quantiser_scale", "u1"),
        ("prediction", "u1"),
        ("field_select", "u1"),
    ]
)


@dataclass(frozen=True)
class CodedBatch:
    """Whole frames of one size, in coded order. Unless the stream is absurd, an anchor is first."""

    data: NDArray[np.uint8]
    sequence: dict[str, int]  # syntax.pxd's Sequence
    frames: NDArray[np.void]  # scanner.py's Frame
    pictures: NDArray[np.void]  # frames x 2 of syntax.pxd's Picture
    references_lost: bool  # nothing before this batch can be predicted from

    @property
    def types(self) -> NDArray[np.int64]:
        return self.pictures["picture_coding_type"][:, 0]

    @property
    def frame_rate(self) -> Fraction | None:
        if self.sequence["frame_rate_code"] not in FRAME_RATES:
            return None
        return Fraction(*FRAME_RATES[self.sequence["frame_rate_code"]]) * Fraction(
            self.sequence["frame_rate_extension_n"] + 1, self.sequence["frame_rate_extension_d"] + 1
        )

    def display_order(self) -> NDArray[np.intp]:
        """The frames that a decoder puts out: each anchor after the Bs coded next."""
        is_anchor = self.types != B_PICTURE
        order = np.argsort(2 * np.cumsum(is_anchor) + is_anchor, kind="stable")
        return order[self.frames["hidden"][order] == 0]

    def first_timecode(self, frame: int) -> str | None:
        """The time_code of the first group (6.3.8), if this frame is the one that it dates."""
        code = int(self.frames["timecode"][0])
        if code <= 0 or not code & 0xFFEFFF or self.pictures["temporal_reference"][frame, 0]:
            return None
        separator = ";" if code >> 24 else ":"
        hours, minutes, seconds = code >> 19 & 31, code >> 13 & 63, code >> 6 & 63
        return f"{hours:02d}:{minutes:02d}:{seconds:02d}{separator}{code & 63:02d}"
