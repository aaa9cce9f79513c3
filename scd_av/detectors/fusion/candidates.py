"""The places where the first network suspects a transition, and what the check is told of each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scd_av.detectors.fusion import feature_table
from scd_av.kernels import structure, thumbnails
from scd_av.kernels.network import CUT, GRADUAL, Floats

Indices = NDArray[np.intp]

REACH = 8  # The check sees this many steps on either side of a candidate.
MAX_RUN = 256  # A longer run of suspect steps is no candidate, and keeps its logits.
# These are logits.
CUT_THRESHOLD = -6
_SURE_CUT = 2.2  # A cut that is this likely may stand beside a likelier one.
_RUN_THRESHOLD = -1.1
_GRADUAL_THRESHOLD = -0.4
_RANGE_BELOW_PEAK = 0.7

# A step is counted back from a candidate's start, or on from its end. At a cut, 1 and 1 are its two
# sides. The pairs that are compared lie across the candidate, or on one side of it.
_ACROSS = np.array([(1, 1), (2, 2), (1, 3), (3, 1), (4, 4), (REACH, REACH)])
_BESIDE = np.array([(2, 1), (REACH, 2)])
_PAIRS = len(_ACROSS) + 2 * len(_BESIDE) + 3
_PAIR_MEASURES = len(structure.MEASURES) + thumbnails.COMPARISON_MEASURES
# These of the first network's features go to the check as well.
SHARED_COLUMNS = [
    feature_table.COLUMNS[name]
    for group in ("frame", "local", "alive", "coding")
    for name in feature_table.names_in(group)
]
_LENGTH_FEATURES = 2
FEATURE_COUNT = _LENGTH_FEATURES + len(SHARED_COLUMNS) + (_PAIRS + 2) * _PAIR_MEASURES

_SHIFTED_ERROR = list(structure.MEASURES).index("shifted_error")
_LUMA_DIFFERENCE = len(structure.MEASURES)
_DECORRELATION = _LUMA_DIFFERENCE + 4
# Two pictures are unrelated if they pass the first three. All of these are logarithms.
_MIN_UNRELATED_DIFFERENCE = np.log(20)
_MIN_UNRELATED_DECORRELATION = np.log(0.7)
_MIN_UNRELATED_ERROR = np.log2(0.6) / 2
_MAX_STILL_DIFFERENCE = np.log(2)


class Candidates(NamedTuple):
    """Each is the steps [start, end). A cut has none, and comes before the step `start`."""

    starts: Indices
    ends: Indices

    def select(self, chosen: NDArray[np.bool_]) -> "Candidates":
        return Candidates(self.starts[chosen], self.ends[chosen])

    @property
    def middles(self) -> Indices:
        return (self.starts + self.ends) // 2


def suspect_runs(logits: Floats) -> Indices:
    """A row with the start and the end of each run of steps that may be in a transition."""
    padded = np.concatenate([[False], logits[:, GRADUAL] > _RUN_THRESHOLD, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def find(logits: Floats) -> Candidates:
    cut = np.concatenate([[-np.inf], logits[:, CUT], [-np.inf]])
    before, own, after = cut[:-2], cut[1:-1], cut[2:]
    is_peak = (own > before) & (own >= after) & (own > CUT_THRESHOLD)
    starts = np.flatnonzero(is_peak | (own > _SURE_CUT)).tolist()
    ends = list(starts)
    for start, end in suspect_runs(logits).tolist():
        run = logits[start:end, GRADUAL]
        if len(run) <= MAX_RUN and (peak := run.max()) > _GRADUAL_THRESHOLD:
            inside = start + np.flatnonzero(run > min(peak - _RANGE_BELOW_PEAK, 0))
            if len(inside) > 1:
                starts.append(inside[0])
                ends.append(inside[-1] + 1)
    return Candidates(np.array(starts, np.intp), np.array(ends, np.intp))


def features_of(
    candidates: Candidates, shared: Floats, luma: NDArray[np.uint8], colors: NDArray[np.uint8]
) -> Floats:
    """A row for each candidate. The other arrays have one for each step.

    The first network's logits are left out, or the check would learn to repeat them.
    """
    count = len(shared)
    firsts, seconds = (np.clip(side, 0, count - 1).ravel() for side in _pairs(candidates))
    # Some pairs come twice, above all those of a cut, which has no middle of its own.
    codes, places = np.unique(firsts * count + seconds, return_inverse=True)
    pairs = np.divmod(codes, count)
    measures = np.hstack(
        [structure.compare(luma, *pairs), thumbnails.compare(luma, colors, *pairs)]
    )
    measures = measures[places].reshape(-1, _PAIRS, _PAIR_MEASURES)
    # Where the light flickers, any one pair may fail to match, so the best of them counts.
    across = measures[:, : len(_ACROSS)]
    lengths = (candidates.ends - candidates.starts)[:, None]
    parts = [
        lengths > 0,
        np.log2(1 + lengths),
        shared[candidates.middles],
        measures.reshape(len(measures), -1),
        across.min(axis=1),
        across.max(axis=1),
    ]
    return np.hstack(parts, dtype=np.float32)


def join_unrelated_stills(features: Floats) -> NDArray[np.bool_]:
    """Which candidates lie between two pictures that stand still, and have nothing in common."""
    measures = features[:, -(_PAIRS + 2) * _PAIR_MEASURES :].reshape(-1, _PAIRS + 2, _PAIR_MEASURES)
    across = measures[:, : len(_ACROSS)].min(axis=1)
    beside = measures[:, len(_ACROSS) : len(_ACROSS) + 2 * len(_BESIDE)].max(axis=1)
    found = beside[:, _LUMA_DIFFERENCE] < _MAX_STILL_DIFFERENCE
    found &= across[:, _LUMA_DIFFERENCE] > _MIN_UNRELATED_DIFFERENCE
    found &= across[:, _DECORRELATION] > _MIN_UNRELATED_DECORRELATION
    return found & (across[:, _SHIFTED_ERROR] > _MIN_UNRELATED_ERROR)


def _pairs(candidates: Candidates) -> tuple[Indices, Indices]:
    """The earlier and the later step of each pair, with a row for each candidate."""
    start = candidates.starts[:, None]
    last = candidates.ends[:, None] - 1
    middle = candidates.middles[:, None]
    pairs = [
        (start - _ACROSS[:, 0], last + _ACROSS[:, 1]),
        (start - _BESIDE[:, 0], start - _BESIDE[:, 1]),
        (last + _BESIDE[:, 1], last + _BESIDE[:, 0]),
        (start - 1, middle),
        (np.minimum(middle, last), last + 1),
        (middle - 1, np.minimum(middle + 1, last + 1)),
    ]
    firsts, seconds = zip(*pairs)
    return np.hstack(firsts), np.hstack(seconds)
