"""What stands in for the frames that the plan left unread."""

from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels.network import CUT, CUT_AND_GRADUAL, Floats, sigmoid
from scd_av.routes.planning.segment import Gaps, Mask, Segment

# Around an uncertain frame, read pictures lie no further apart. A shot could hide in more.
MAX_SHORT_GAP = 5
# Across a longer gap than this, blended thumbnails tell the detector nothing.
MAX_BLENDED_GAP = 24
# The prior spreads a transition's probability thinly over its neighbourhood, where it is lost.
# These logits more, for a cut and for a gradual transition, make up for that.
_PRIOR_UNDERSTATEMENT = np.array([0.3, 0.7], np.float32)
_MAX_REVISION_FACTOR = 2
_LEAST_CHANCE = 1e-6


class FilledThumbnails(TypedDict):
    """The fields of `Pictures` that the plan gives."""

    thumbnails: NDArray[np.uint8]
    colors: NDArray[np.uint8]
    estimated: Mask
    surveyed_only: Mask
    forecast: Floats


def fill_gaps(segment: Segment, gaps: Gaps, logits: Floats, max_blended: int) -> FilledThumbnails:
    """Blend a thumbnail for each unread frame, and hand longer gaps to the prior."""
    segment.blend_unread()
    is_long = (gaps.lengths > max_blended) | (~gaps.is_closed & (gaps.lengths > MAX_SHORT_GAP))
    long_gaps = gaps.select(is_long)
    surveyed_only = long_gaps.covered(len(segment))
    prior = segment.prior.copy()
    if surveyed_only.any():
        prior[surveyed_only, CUT_AND_GRADUAL] = _revise(prior, long_gaps, logits[is_long])

    # The first frame of a video has no gap before it, and goes with the one after it.
    if len(segment) > 1 and not segment.has_previous and segment.is_read[0]:
        surveyed_only[0] = surveyed_only[1]
    return FilledThumbnails(
        thumbnails=segment.thumbnails,
        colors=segment.colors,
        estimated=~segment.is_read,
        surveyed_only=surveyed_only,
        forecast=prior,
    )


def _revise(prior: Floats, gaps: Gaps, gap_logits: Floats) -> Floats:
    """The logits of the gaps' frames, now that the pictures at their ends have been seen.

    By Bayes' rule, each frame's chance of a cut changes as that of any cut in its gap has.
    """
    logits = prior[:, CUT_AND_GRADUAL] + _PRIOR_UNDERSTATEMENT
    chances = sigmoid(logits[:, CUT])
    chances_of_any = 1 - gaps.reduce(np.multiply, 1 - chances)
    factors = sigmoid(gap_logits[:, CUT]) / np.maximum(chances_of_any, _LEAST_CHANCE)
    factors = np.repeat(np.minimum(factors, _MAX_REVISION_FACTOR), gaps.lengths)
    covered = gaps.covered(len(prior))
    revised = np.clip(chances[covered] * factors, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
    logits = logits[covered]
    logits[:, CUT] = np.log(revised / (1 - revised))
    return logits
