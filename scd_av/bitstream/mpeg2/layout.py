"""The arrays that the scanner, the slice parser and the predictor hand to one another."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from scd_av.bitstream.mpeg2.codes import FRAME_RATES
from scd_av.timecodes import timecode_after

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

    def bytes_of(self, frame: int) -> NDArray[np.uint8]:
        """A frame as a decoder takes it, with the headers that lead up to it."""
        end = int(self.pictures["end"][frame].max())
        return self.data[max(end - int(self.frames["size"][frame]), 0) : end]

    def first_timecode(self, frame: int) -> str | None:
        """The timecode of a frame, from the time_code of its group (6.3.8).

        It is None if the batch lacks that group's header, or if the time_code is all zeros, which
        is what encoders write when they have none.
        """
        codes = self.frames["timecode"][: frame + 1]
        code = int(codes[codes >= 0][-1]) if codes.max() >= 0 else 0
        if not code & _TIME_CODE_DIGITS or self.frame_rate is None:
            return None
        drop_frame = code >> 24
        hours = (code >> 19) & 31
        minutes = (code >> 13) & 63
        seconds = (code >> 6) & 63
        pictures = code & 63
        separator = ";" if drop_frame else ":"
        of_group = f"{hours:02d}:{minutes:02d}:{seconds:02d}{separator}{pictures:02d}"
        # An open group's first B pictures may be missing, but the time_code counts from them.
        place_in_group = int(self.pictures["temporal_reference"][frame, 0])
        return timecode_after(of_group, place_in_group, self.frame_rate)
