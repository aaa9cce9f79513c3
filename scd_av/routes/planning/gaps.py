"""Classifies gaps: the unread frames between two read ones.

The prior says what the bits of a gap suggest. The thumbnails at its ends add whether the picture
has changed. A small network weighs the two.
"""

from pathlib import Path

import numpy as np

from scd_av.kernels import thumbnails
from scd_av.kernels.network import CUT, GRADUAL, Floats, Network, Shape, sigmoid
from scd_av.routes.planning.segment import Gaps, Segment, values_at

WEIGHTS_FILE = Path(__file__).with_name("gaps.npy")
# These are the first columns of a gap's features. Three steps from one read frame to the next
# follow: the gap's own, the one before, and the one after, as a cut stands out from its neighbours.
LENGTH, IS_CLOSED, EXPECTED_CUTS, BEST_CUT, CUT_AT_END, BEST_GRADUAL, MEAN_GRADUAL = range(7)
# A step has whether it is known, its length, and the measures of `thumbnails.compare`.
_STEP_FEATURES = 2 + thumbnails.COMPARISON_MEASURES
OWN_STEP = range(7, 7 + _STEP_FEATURES)
LUMA_DIFFERENCE = OWN_STEP[2]
DECORRELATION = OWN_STEP[6]
SHAPE = Shape(OWN_STEP.start + 3 * _STEP_FEATURES, dilations=())
# These are 0 for a gap that has no read picture at its end.
NEED_THE_END = [IS_CLOSED, *OWN_STEP, *range(SHAPE.inputs - _STEP_FEATURES, SHAPE.inputs)]
_MAX_LOGIT = 12


def features_of(segment: Segment, gaps: Gaps) -> Floats:
    logits = np.minimum(np.maximum(segment.prior[:, : GRADUAL + 1], -_MAX_LOGIT), _MAX_LOGIT)
    best = gaps.reduce(np.maximum, logits)
    sums = gaps.reduce(np.add, sigmoid(logits))
    rows = np.empty((len(gaps.starts), SHAPE.inputs), np.float32)
    rows[:, LENGTH] = np.log2(gaps.lengths)
    rows[:, IS_CLOSED] = gaps.is_closed
    rows[:, EXPECTED_CUTS] = np.log(sums[:, CUT])
    rows[:, BEST_CUT] = best[:, CUT]
    rows[:, CUT_AT_END] = logits[gaps.last_frames, CUT]
    rows[:, BEST_GRADUAL] = best[:, GRADUAL]
    rows[:, MEAN_GRADUAL] = np.log(sums[:, GRADUAL] / gaps.lengths)
    rows[:, OWN_STEP.start :] = _step_features(segment, gaps)
    return rows


def _step_features(segment: Segment, gaps: Gaps) -> Floats:
    steps = segment.steps()
    unknown = len(steps.starts)  # This row of the features stays all zeros.
    own = steps.starts.searchsorted(gaps.starts)
    # What lies beyond a boundary may be in another segment, so it is never looked at.
    is_boundary = segment.survey["is_boundary"]
    before = np.where(values_at(is_boundary, gaps.frames_before, previous=True), unknown, own - 1)
    after = np.where(is_boundary[gaps.last_frames], unknown, own + 1)
    neighbours = np.stack([own, before, after], axis=1)

    is_needed = np.zeros(unknown + 1, bool)
    is_needed[neighbours] = True
    is_needed[unknown] = False
    is_needed[:unknown] &= steps.is_closed
    needed = steps.select(is_needed[:unknown])
    features = np.zeros((unknown + 1, _STEP_FEATURES), np.float32)
    features[is_needed, 0] = 1
    features[is_needed, 1] = np.log2(needed.lengths)
    features[is_needed, 2:] = segment.compare_ends(needed)
    return features[neighbours].reshape(len(own), 3 * _STEP_FEATURES)


def classify(features: Floats) -> Floats:
    """For each gap, the logits that it holds a CUT, and that it holds part of a GRADUAL one."""
    return Network(WEIGHTS_FILE, SHAPE).feed(features)
