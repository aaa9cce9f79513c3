"""Judges gaps: the unopened frames between two open ones.

The forecast says what the bits of a gap suggest. The thumbnails at its ends add whether the picture
has changed. A small network weighs the two.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels import thumbnails
from scd_av.kernels.network import CUT, GRADUAL, Floats, Network, Shape, sigmoid

WEIGHTS_FILE = Path(__file__).with_name("gaps.npy")
# These are the first columns of a gap's features. Three steps from one open frame to the next
# follow: the gap's own, the one before, and the one after, as a cut stands out from its neighbours.
LENGTH, IS_CLOSED, EXPECTED_CUTS, BEST_CUT, CUT_AT_END, BEST_GRADUAL, MEAN_GRADUAL = range(7)
# A step has whether it is known, its length, and the measures of `thumbnails.compare`.
_STEP_FEATURES = 2 + thumbnails.COMPARISON_MEASURES
OWN_STEP = range(7, 7 + _STEP_FEATURES)
SHAPE = Shape(OWN_STEP.start + 3 * _STEP_FEATURES, dilations=())
# These are 0 for a gap that has no open picture at its end.
NEED_THE_END = [IS_CLOSED, *OWN_STEP, *range(SHAPE.inputs - _STEP_FEATURES, SHAPE.inputs)]
_MAX_LOGIT = 12


class Gaps(NamedTuple):
    """Each gap covers the frames after its start, up to and including its end."""

    starts: NDArray[np.intp]
    ends: NDArray[np.intp]
    is_closed: NDArray[np.bool_]  # Both of those frames are open.

    @property
    def lengths(self) -> NDArray[np.intp]:
        return self.ends - self.starts

    def select(self, chosen: NDArray[np.bool_]) -> "Gaps":
        return Gaps(self.starts[chosen], self.ends[chosen], self.is_closed[chosen])

    def covered(self, frame_count: int) -> NDArray[np.bool_]:
        """A mask of the frames that the gaps cover."""
        steps = np.zeros(frame_count + 1, np.int8)
        steps[self.starts + 1] = 1
        steps[self.ends + 1] -= 1
        return steps[:-1].cumsum() > 0

    def reduce(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Apply an operation, such as `np.maximum`, over the values of each gap's frames."""
        edges = np.empty(2 * len(self.starts), np.intp)
        edges[::2] = self.starts + 1
        edges[1::2] = self.ends + 1
        return operation.reduceat(np.concatenate([values, values[-1:]]), edges)[::2]


def _bounds(is_open: NDArray[np.bool_]) -> NDArray[np.intp]:
    is_bound = is_open.copy()
    is_bound[0] = is_bound[-1] = True
    return np.flatnonzero(is_bound)


def find_gaps(is_open: NDArray[np.bool_]) -> Gaps:
    """The first and the last frame bound a gap even if they are not open."""
    bounds = _bounds(is_open)
    starts = bounds[:-1]
    ends = bounds[1:]
    gaps = Gaps(starts, ends, is_open[starts] & is_open[ends])
    return gaps.select((ends - starts > 1) | ~gaps.is_closed)


def features_of(
    gaps: Gaps,
    is_open: NDArray[np.bool_],
    is_landmark: NDArray[np.bool_],
    forecast: Floats,
    luma: NDArray[np.uint8],
    colors: NDArray[np.uint8],
) -> Floats:
    logits = np.minimum(np.maximum(forecast[:, : GRADUAL + 1], -_MAX_LOGIT), _MAX_LOGIT)
    best = gaps.reduce(np.maximum, logits)
    sums = gaps.reduce(np.add, sigmoid(logits))
    rows = np.empty((len(gaps.starts), SHAPE.inputs), np.float32)
    rows[:, LENGTH] = np.log2(gaps.lengths)
    rows[:, IS_CLOSED] = gaps.is_closed
    rows[:, EXPECTED_CUTS] = np.log(sums[:, CUT])
    rows[:, BEST_CUT] = best[:, CUT]
    rows[:, CUT_AT_END] = logits[gaps.ends, CUT]
    rows[:, BEST_GRADUAL] = best[:, GRADUAL]
    rows[:, MEAN_GRADUAL] = np.log(sums[:, GRADUAL] / gaps.lengths)

    # Step n leads to bound n. The steps to the first bound and from the last are all zeros.
    bounds = _bounds(is_open)
    own = bounds.searchsorted(gaps.ends)
    # What lies beyond a landmark may be in another stretch, so it is never looked at.
    neighbours = np.stack(
        [own, (own - 1) * ~is_landmark[gaps.starts], (own + 1) * ~is_landmark[gaps.ends]], axis=1
    )
    is_needed = np.zeros(len(bounds) + 1, bool)
    is_needed[neighbours] = True
    is_closed = is_open[bounds[:-1]] & is_open[bounds[1:]]
    known = np.flatnonzero(is_needed[1:-1] & is_closed) + 1
    steps = np.zeros((len(is_needed), _STEP_FEATURES), np.float32)
    steps[known, 0] = 1
    steps[known, 1] = np.log2(bounds[known] - bounds[known - 1])
    steps[known, 2:] = thumbnails.compare(luma, colors, bounds[known - 1], bounds[known])
    rows[:, OWN_STEP.start :] = steps[neighbours].reshape(len(own), 3 * _STEP_FEATURES)
    return rows


def judge(features: Floats) -> Floats:
    """For each gap, the logits that it holds a CUT, and that it holds part of a GRADUAL one."""
    return Network(WEIGHTS_FILE, SHAPE).feed(features)
