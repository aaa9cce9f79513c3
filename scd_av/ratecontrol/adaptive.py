"""Scene-adaptive rate control with local variance: equations 20 to 23 of Lee et al. 1997."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels.activity import local_variance
from scd_av.ratecontrol.tm5 import Luma, Tm5

CHANGE = 200  # a macroblock has changed if its activity moved by more
RISE = 300  # an I picture is busier if its mean activity rose by more
# Those suit the paper's sharp studio sequences, whose mean activity is near 1500. Most video is
# tens of times smoother and would never reach them, so a change by these shares counts too.
CHANGE_SHARE, RISE_SHARE = 0.5, RISE / 1500


class Adaptive(Tm5):
    first_average_activity = 1500.0

    def __init__(self, bit_rate: float, frame_rate: float) -> None:
        super().__init__(bit_rate, frame_rate)
        self._last: dict[str, NDArray[Any]] = {}

    def activity(self, luma: Luma) -> NDArray[Any]:
        """Equations 20 and 21. The 1 is equation 15's, which keeps equation 18 from 0 / 0."""
        return 1 + local_variance(luma)

    def allot(self, kind: str, activity: NDArray[Any]) -> float:
        target, self.changed = super().allot(kind, activity), None
        if kind == "B":
            return target
        last = self._last.get(kind, self._last.get("I"))  # the first P has only an I before it
        self._last[kind] = activity
        if last is None:
            return target
        moved = np.abs(activity - last)
        limit = np.minimum(CHANGE, CHANGE_SHARE * (np.maximum(activity, last) - 1) + 0.01)
        self.changed = int(np.count_nonzero(moved > limit))
        is_cut = self.changed > activity.size / 2  # section 4.1
        is_busier = activity.mean() - last.mean() > min(RISE, RISE_SHARE * last.mean())
        if is_cut if kind == "P" else is_busier:
            return target + target / activity.size * self.changed  # equations 22 and 23
        return target
