"""Decides which B pictures are worth parsing, and stands in for the rest.

Nothing is predicted from a B picture. Where the anchors (I or P pictures) on either side look
alike, and no less alike than those before them, no shot can have changed in between.

The B pictures between two anchors are a run. A batch's runs are numbered by the anchors that come
before them in coded order, so run 0 holds the B pictures that open the batch, if any do.
"""

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels import thumbnails

Stacks = tuple[NDArray[np.uint8], NDArray[np.uint8]]  # These are thumbnails, and their colours.

# The smallest of this many earlier changes between anchors is taken for the usual change.
HISTORY_ANCHORS = 3
# A whole shot could hide in a longer run of B pictures.
_MAX_RUN_FRAMES = 4

# A change is quiet if it is near the usual one: within this ratio of it, plus this many levels.
_MAX_RATIO = 1.6
_NOISE_LEVELS = 2.0
# In fast motion a cut stands out less. Above the first of these, the ratio must be smaller, and
# above the second no change is quiet.
_FAST_MOTION_LEVELS = 12.0
_MAX_QUIET_LEVELS = 30.0
_MAX_RATIO_IN_FAST_MOTION = 1.3

# From these heights on, every other row of macroblocks is enough for a thumbnail.
_MIN_LINES_TO_HALVE_B = 480
_MIN_LINES_TO_HALVE_P = 1000


def changes(stacks: Stacks, chain: NDArray[np.intp]) -> NDArray[np.float32]:
    """How much each anchor of a chain differs from the one before it, in levels."""
    return thumbnails.mean_differences(stacks[0], chain) + thumbnails.mean_differences(
        stacks[1], chain
    )


def is_quiet(change: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Whether each run is quiet, from the changes that span them, after HISTORY_ANCHORS more.

    Run 0 has no change of its own in the batch, and so is never quiet.
    """
    count = len(change) - HISTORY_ANCHORS
    earlier = [change[first : first + count] for first in range(HISTORY_ANCHORS)]
    usual = np.min(earlier, axis=0)
    limit = _MAX_RATIO * usual + _NOISE_LEVELS
    limit_in_fast_motion = np.clip(
        _MAX_RATIO_IN_FAST_MOTION * usual, _FAST_MOTION_LEVELS, _MAX_QUIET_LEVELS
    )
    quiet = change[HISTORY_ANCHORS:] < np.minimum(limit, limit_in_fast_motion)
    return np.concatenate([[False], quiet])


def choose(
    is_b: NDArray[np.bool_], run: NDArray[np.intp], quiet: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The B pictures to leave unparsed: whole runs that are short, and quiet throughout."""
    run_lengths = np.bincount(run, is_b)
    unquiet_counts = np.bincount(run, is_b & ~quiet)
    return is_b & (run_lengths[run] <= _MAX_RUN_FRAMES) & (unquiet_counts[run] == 0)


def blend(
    stacks: Stacks,
    estimated: NDArray[np.bool_],
    run: NDArray[np.intp],
    past: NDArray[np.intp],
    future: NDArray[np.intp],
) -> None:
    """Fill each estimated frame with a mix of its anchors, by its place between them."""
    chosen = np.flatnonzero(estimated)
    if not len(chosen):
        return
    # In coded order a run follows its future anchor, so this is each picture's place in the run.
    place = chosen - future[chosen]
    anchor_distance = np.bincount(run)[run[chosen]]
    future_256ths = 256 * place // anchor_distance
    recipes = np.column_stack([chosen, past[chosen], future[chosen], future_256ths])
    for stack in stacks:
        thumbnails.mix(stack, recipes)


def row_steps(height: int) -> NDArray[np.intp]:
    """For each picture_coding_type, one in how many macroblock rows to parse."""
    p_step = 2 if height >= _MIN_LINES_TO_HALVE_P else 1
    b_step = 2 if height >= _MIN_LINES_TO_HALVE_B else 1
    return np.array([1, 1, p_step, b_step, 1], np.intp)
