"""MPEG-2 Test Model 5's rate control, as equations 1 to 19 of Lee et al. 1997 give it.

A comment that is only a symbol, such as R, gives the paper's name for the value beside it.
"""

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels.activity import block_variance

Luma = NDArray[np.uint8]
Activity = np.ndarray  # a number for each macroblock, as rows x columns

PICTURE_TYPES = ("I", "P", "B")
COARSENESS = {"I": 1.0, "P": 1.0, "B": 1.4}  # K_p and K_b
FIRST_QUANTISER = 10
MAX_QUANTISER = 31
_MAX_FULLNESS = 4  # in units of the reaction parameter


class Tm5:
    """Sets a target in bits for each picture, and a quantiser for each of its macroblocks.

    Call `begin_group`, and then for each picture in coded order `begin_picture`, `quantiser` for
    every macroblock, and `end_picture`.
    """

    first_average_activity = 400.0

    def __init__(self, bit_rate: float, frame_rate: float) -> None:
        self._bits_per_frame = bit_rate / frame_rate
        self.remaining_bits = 0.0  # R
        self._complexity = {  # X, equations 4 to 6
            "I": 160 * bit_rate / 115,
            "P": 60 * bit_rate / 115,
            "B": 42 * bit_rate / 115,
        }
        self._reaction = 2 * self._bits_per_frame  # r, equation 14
        self._fullness = {  # d_0
            kind: COARSENESS[kind] * FIRST_QUANTISER * self._reaction / MAX_QUANTISER
            for kind in PICTURE_TYPES
        }
        self._average_activity = self.first_average_activity
        self._pictures_left = dict.fromkeys(PICTURE_TYPES, 0)  # N_p and N_b
        self.changed_macroblocks: int | None = None  # Only the adaptive method counts them.

    def begin_group(self, kinds: list[str]) -> None:
        self.remaining_bits += self._bits_per_frame * len(kinds)  # equation 1
        self._pictures_left = {kind: kinds.count(kind) for kind in PICTURE_TYPES}

    def begin_picture(self, kind: str, luma: Luma) -> None:
        self._kind = kind
        activity = self.activity(luma)
        self.target = self.allot(kind, activity)
        average = self._average_activity
        normalised = (2 * activity + average) / (activity + 2 * average)  # equation 18
        self._normalised_activity: list[float] = normalised.ravel().tolist()
        self._average_activity = float(activity.mean())

    def activity(self, luma: Luma) -> Activity:
        """Equation 15: one more than the smallest variance of a macroblock's four blocks."""
        variances = block_variance(luma)
        by_macroblock = variances.reshape(len(variances) // 2, 2, -1, 2)
        return 1 + by_macroblock.min(axis=(1, 3))

    def allot(self, kind: str, activity: Activity) -> float:
        """The picture's target in bits.

        Equations 7 to 9 all say one thing: the pictures left share R in proportion to X / K.
        """
        weights = {other: self._complexity[other] / COARSENESS[other] for other in PICTURE_TYPES}
        total_weight = sum(self._pictures_left[other] * weights[other] for other in PICTURE_TYPES)
        shares = total_weight / weights[kind]
        return max(self.remaining_bits / shares, self._bits_per_frame / 8)

    def quantiser(self, macroblock: int, bits: int) -> float:
        """mquant for a macroblock, counted from 0, when the picture has used `bits` so far."""
        bits_due = self.target * macroblock / len(self._normalised_activity)
        fullness = self._fullness[self._kind] + bits - bits_due  # equations 10 to 12
        reference = fullness * MAX_QUANTISER / self._reaction  # equation 13
        return reference * self._normalised_activity[macroblock]  # equation 19

    def end_picture(self, bits: int, mean_quantiser: float, stuffing_bits: int) -> None:
        kind = self._kind
        self.remaining_bits -= bits + stuffing_bits  # equation 2
        self._complexity[kind] = bits * mean_quantiser  # equation 3
        self._pictures_left[kind] -= 1
        # The paper sets no bounds. Without them, a long easy or hard stretch winds the buffer up
        # far beyond any quantiser, and it takes as long again to come back.
        fullness = self._fullness[kind] + bits - self.target
        self._fullness[kind] = min(max(fullness, 0), _MAX_FULLNESS * self._reaction)
