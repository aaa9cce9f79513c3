"""Decides which B pictures are worth parsing, and stands in for the rest.

Nothing is predicted from a B picture. Where the anchors on either side look alike, and no less
alike than those before them, no shot can have changed in between.
"""

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels import thumbnails

Stacks = tuple[NDArray[np.uint8], NDArray[np.uint8]]  # thumbnails and their colours
MEMORY = 3  # anchors whose changes set the pace
_STANDARD_DEFINITION, _HIGH_DEFINITION = 480, 1000  # lines
_LONGEST_RUN = 4  # a whole shot could hide in a longer run of B pictures
# In levels of mean change. Stillness is quiet; so is motion that keeps its pace, up to a point.
_STILL, _BRISK, _WILD = 2.0, 12.0, 30.0
_SURPRISE, _BRISK_SURPRISE = 1.6, 1.3


def changes(stacks: Stacks, chain: NDArray[np.intp]) -> NDArray[np.float32]:
    """How much each anchor of a chain differs from the one before it, in levels."""
    return thumbnails.steps(stacks[0], chain) + thumbnails.steps(stacks[1], chain)


def is_quiet(change: NDArray[np.float32]) -> NDArray[np.bool_]:
    """For each change after the first MEMORY. A False leads, for B pictures that open a batch."""
    count = len(change) - MEMORY
    pace = np.min([change[back : back + count] for back in range(MEMORY)], axis=0)
    limit = np.minimum(_SURPRISE * pace + _STILL, (_BRISK_SURPRISE * pace).clip(_BRISK, _WILD))
    return np.concatenate([[False], change[MEMORY:] < limit])


def choose(
    is_b: NDArray[np.bool_], run: NDArray[np.intp], quiet: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The B pictures to leave unparsed: whole runs, short and quiet throughout."""
    lengths = np.bincount(run, is_b)
    return is_b & (lengths[run] <= _LONGEST_RUN) & (np.bincount(run, is_b & ~quiet)[run] == 0)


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
    weight = 256 * (chosen - future[chosen]) // np.bincount(run)[run[chosen]]
    recipes = np.column_stack([chosen, past[chosen], future[chosen], weight])
    for stack in stacks:
        thumbnails.mix(stack, recipes)


def row_steps(height: int) -> NDArray[np.intp]:
    """By picture_coding_type, one in how many macroblock rows is enough for a thumbnail."""
    return np.array(
        [1, 1, 1 + (height >= _HIGH_DEFINITION), 1 + (height >= _STANDARD_DEFINITION), 1], np.intp
    )
