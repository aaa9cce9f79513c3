"""The arrays that the scanner, the slice parser and the predictor hand to one another."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from scd_av.bitstream.mpeg2.codes import FRAME_RATES

# These values of picture_coding_type and picture_structure are those of syntax.pxd.
I_PICTURE = 1
P_PICTURE = 2
B_PICTURE = 3
D_PICTURE = 4
FRAME_PICTURE = 3

# The hours, minutes, seconds and pictures of a time_code, without its drop flag and marker bit.
_TIME_CODE_DIGITS = 0xFFEFFF

# The numpy twin of Macroblock in syntax.pxd, which explains the fields.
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
    """Whole frames of one size, in coded order.

    The first is an anchor (a frame that is not a B frame), unless the stream begins with B frames
    or has more of them in a row than a batch can hold.
    """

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
        base_rate = Fraction(*FRAME_RATES[self.sequence["frame_rate_code"]])
        numerator = self.sequence["frame_rate_extension_n"] + 1
        denominator = self.sequence["frame_rate_extension_d"] + 1
        return base_rate * Fraction(numerator, denominator)

    def display_order(self) -> NDArray[np.intp]:
        """The indices of the frames that a decoder puts out, in the order that it does so."""
        is_anchor = self.types != B_PICTURE
        # An anchor and the B frames coded after it form a run, of which the anchor is shown last.
        run = np.cumsum(is_anchor)
        order = np.lexsort((is_anchor, run))
        return order[self.frames["hidden"][order] == 0]

    def first_timecode(self, frame: int) -> str | None:
        """The time_code of the group that opens the batch (6.3.8), as text.

        It is None if there is none, if it is all zeros, or if `frame` is not the one that it dates.
        """
        code = int(self.frames["timecode"][0])
        if code < 0 or not code & _TIME_CODE_DIGITS:
            return None
        if self.pictures["temporal_reference"][frame, 0] != 0:
            return None
        drop_frame = code >> 24
        hours = (code >> 19) & 31
        minutes = (code >> 13) & 63
        seconds = (code >> 6) & 63
        pictures = code & 63
        separator = ";" if drop_frame else ":"
        return f"{hours:02d}:{minutes:02d}:{seconds:02d}{separator}{pictures:02d}"
