"""What stands in for the frames that the plan left unopened."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels import thumbnails
from scd_av.kernels.network import CUT, CUT_AND_GRADUAL, Floats, sigmoid
from scd_av.routes.planning.gaps import Gaps
from scd_av.routes.planning.stretch import Mask, Stretch

# In doubtful places, open pictures lie no further apart than this. A shot could hide in more.
MAX_SHORT_GAP = 5
# Across a longer gap than this, blended thumbnails tell the detector nothing.
MAX_BRIDGED_GAP = 24
# The forecast spreads a transition's probability thinly over its neighbourhood, where it is lost.
# These logits more, for a cut and for a gradual transition, make up for that.
_FORECAST_UNDERSTATEMENT = np.array([0.3, 0.7], np.float32)
_MAX_REVISION_FACTOR = 2
_LEAST_CHANCE = 1e-6


@dataclass(frozen=True)
class Reading:
    """The fields of `Pictures` that the plan gives. They have no row 0."""

    thumbnails: NDArray[np.uint8]
    colors: NDArray[np.uint8]
    estimated: Mask
    surveyed_only: Mask
    forecast: Floats


def fill_gaps(stretch: Stretch, gaps: Gaps, verdicts: Floats, max_bridged: int) -> Reading:
    """Blend a thumbnail for each unopened frame, and hand longer gaps to the forecast."""
    thumbnails.fill_gaps(stretch.thumbnails, stretch.is_open.view(np.uint8))
    thumbnails.fill_gaps(stretch.colors, stretch.is_open.view(np.uint8))

    is_long = (gaps.lengths > max_bridged) | (~gaps.is_closed & (gaps.lengths > MAX_SHORT_GAP))
    long_gaps = gaps.select(is_long)
    surveyed_only = long_gaps.covered(len(stretch))
    forecast = stretch.forecast.copy()
    if surveyed_only.any():
        forecast[surveyed_only, CUT_AND_GRADUAL] = _revise(forecast, long_gaps, verdicts[is_long])

    # The first frame of a video has no gap before it, and goes with the one after it.
    if len(stretch) > 2 and not stretch.is_open[0] and stretch.is_open[1]:
        surveyed_only[1] = surveyed_only[2]
    return Reading(
        thumbnails=stretch.thumbnails[1:],
        colors=stretch.colors[1:],
        estimated=~stretch.is_open[1:],
        surveyed_only=surveyed_only[1:],
        forecast=forecast[1:],
    )


def _revise(forecast: Floats, gaps: Gaps, verdicts: Floats) -> Floats:
    """The logits of the gaps' frames, now that the pictures at their ends have been seen.

    By Bayes' rule, each frame's chance of a cut changes as that of any cut in its gap has.
    """
    logits = forecast[:, CUT_AND_GRADUAL] + _FORECAST_UNDERSTATEMENT
    chances = sigmoid(logits[:, CUT])
    chances_of_any = 1 - gaps.reduce(np.multiply, 1 - chances)
    factors = sigmoid(verdicts[:, CUT]) / np.maximum(chances_of_any, _LEAST_CHANCE)
    factors = np.repeat(np.minimum(factors, _MAX_REVISION_FACTOR), gaps.lengths)
    covered = gaps.covered(len(forecast))
    revised = np.clip(chances[covered] * factors, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
    logits = logits[covered]
    logits[:, CUT] = np.log(revised / (1 - revised))
    return logits
