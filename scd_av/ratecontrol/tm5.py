"""MPEG-2 Test Model 5's rate control, as equations 1 to 19 of Lee et al. 1997 give it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels.activity import block_variance

Luma = NDArray[np.uint8]
K = {"I": 1.0, "P": 1.0, "B": 1.4}  # K_p and K_b


class Tm5:
    first_average_activity = 400.0

    def __init__(self, bit_rate: float, frame_rate: float) -> None:
        self._bits_a_frame = bit_rate / frame_rate
        self.remaining = 0.0  # R
        self._complexity = {  # X, equations 4 to 6
            "I": 160 * bit_rate / 115,
            "P": 60 * bit_rate / 115,
            "B": 42 * bit_rate / 115,
        }
        self._reaction = 2 * self._bits_a_frame  # r, equation 14
        self._fullness = {kind: K[kind] * 10 * self._reaction / 31 for kind in K}  # d_0
        self._average_activity = self.first_average_activity
        self._left = dict.fromkeys(K, 0)  # N_p and N_b
        self.changed: int | None = None  # macroblocks, where the adaptive method counts them

    def begin_group(self, kinds: list[str]) -> None:
        self.remaining += self._bits_a_frame * len(kinds)  # equation 1
        self._left = {kind: kinds.count(kind) for kind in K}

    def begin_picture(self, kind: str, luma: Luma) -> None:
        self._kind = kind
        activity = self.activity(luma)
        self.target = self.allot(kind, activity)
        average = self._average_activity
        normalised = (2 * activity + average) / (activity + 2 * average)  # equation 18
        self._normalised: list[float] = normalised.ravel().tolist()
        self._average_activity = float(activity.mean())

    def activity(self, luma: Luma) -> NDArray[Any]:
        """Equation 15: the least variance of a macroblock's four blocks."""
        variances = block_variance(luma)
        return 1 + variances.reshape(len(variances) // 2, 2, -1, 2).min(axis=(1, 3))

    def allot(self, kind: str, activity: NDArray[Any]) -> float:
        """Equations 7 to 9, which are one: pictures share R in proportion to X / K."""
        weight = {other: self._complexity[other] / K[other] for other in K}
        shares = sum(self._left[other] * weight[other] for other in K) / weight[kind]
        return max(self.remaining / shares, self._bits_a_frame / 8)

    def quantiser(self, macroblock: int, bits: int) -> float:
        """mquant for a macroblock, counted from 0, after so many bits of the picture."""
        due = self.target * macroblock / len(self._normalised)
        fullness = self._fullness[self._kind] + bits - due  # equations 10 to 12
        return fullness * 31 / self._reaction * self._normalised[macroblock]  # 13 and 19

    def end_picture(self, bits: int, mean_quantiser: float, stuffing: int) -> None:
        kind = self._kind
        self.remaining -= bits + stuffing  # equation 2
        self._complexity[kind] = bits * mean_quantiser  # equation 3
        self._left[kind] -= 1
        # The paper sets no bounds. Without them, a long easy or hard stretch winds the buffer up
        # far beyond any quantiser, and it takes as long again to come back.
        fullness = self._fullness[kind] + bits - self.target
        self._fullness[kind] = min(max(fullness, 0), 4 * self._reaction)
