"""Scene-adaptive rate control with local variance: equations 20 to 23 of Lee et al. 1997."""

import numpy as np

from scd_av.kernels.activity import local_variance
from scd_av.ratecontrol.tm5 import Activity, Luma, Tm5

# In the paper, a macroblock has changed if its activity moved by more than the first of these, and
# an I picture is busier if its mean activity rose by more than the second.
CHANGE_THRESHOLD = 200
RISE_THRESHOLD = 300
# Those suit the paper's sharp studio sequences, which have about this mean activity.
PAPER_MEAN_ACTIVITY = 1500.0
# Most video is tens of times smoother and would never reach them, so a change by these shares of
# the activity counts too.
CHANGE_SHARE = 0.5
RISE_SHARE = RISE_THRESHOLD / PAPER_MEAN_ACTIVITY
_MIN_CHANGE = 0.01  # This keeps a flat macroblock from changing by next to nothing.


class Adaptive(Tm5):
    """TM5, with extra bits for a P picture after a cut and for an I picture that got busier."""

    first_average_activity = PAPER_MEAN_ACTIVITY

    def __init__(self, bit_rate: float, frame_rate: float) -> None:
        super().__init__(bit_rate, frame_rate)
        self._previous_activity: dict[str, Activity] = {}  # by picture type

    def activity(self, luma: Luma) -> Activity:
        """Equations 20 and 21. The 1 comes from equation 15, and keeps equation 18 from 0 / 0."""
        return 1 + local_variance(luma)

    def allot(self, kind: str, activity: Activity) -> float:
        target = super().allot(kind, activity)
        self.changed_macroblocks = None
        if kind == "B":
            return target
        previous = self._previous_activity.get(kind)
        if previous is None:
            # The first P picture has only an I picture to be compared with.
            previous = self._previous_activity.get("I")
        self._previous_activity[kind] = activity
        if previous is None:
            return target

        changed = _count_changed(previous, activity)
        self.changed_macroblocks = changed
        follows_cut = kind == "P" and changed > activity.size / 2  # section 4.1
        got_busier = kind == "I" and _is_busier(previous, activity)
        if follows_cut or got_busier:
            return target + target / activity.size * changed  # equations 22 and 23
        return target


def _count_changed(previous: Activity, current: Activity) -> int:
    larger_variance = np.maximum(current, previous) - 1
    threshold = np.minimum(CHANGE_THRESHOLD, CHANGE_SHARE * larger_variance + _MIN_CHANGE)
    return int(np.count_nonzero(np.abs(current - previous) > threshold))


def _is_busier(previous: Activity, current: Activity) -> bool:
    threshold = min(RISE_THRESHOLD, RISE_SHARE * previous.mean())
    return bool(current.mean() - previous.mean() > threshold)
