"""Decides which B pictures are worth parsing, and stands in for the rest.

Nothing is predicted from a B picture. Where the anchors on either side look alike, and no less
alike than those before them, no shot can have changed in between.
"""

import numpy as np
from numpy.typing import NDArray

MEMORY = 3  # anchors whose changes set the pace
_LONGEST_RUN = 4  # a whole shot could hide in a longer run of B pictures
_STILL = 0.5
_BRISK = 12.0
_SURPRISE = 1.6


def changes(thumbnails: NDArray[np.uint8], colors: NDArray[np.uint8]) -> NDArray[np.float32]:
    """How much each anchor differs from the one before it, in levels."""

    def mean_step(images: NDArray[np.uint8]) -> NDArray[np.float32]:
        flat = images.reshape(len(images), -1).astype(np.int16)
        return np.abs(flat[1:] - flat[:-1]).sum(axis=1, dtype=np.int32) / np.float32(flat.shape[1])

    return (mean_step(thumbnails) + mean_step(colors)).astype(np.float32)


def is_quiet(change: NDArray[np.float32]) -> NDArray[np.bool_]:
    """For each change after the first MEMORY. A False leads, for B pictures that open a batch."""
    count = len(change) - MEMORY
    pace = np.sort([change[back : back + count] for back in range(MEMORY)], axis=0)[MEMORY // 2]
    now = change[MEMORY:]
    return np.concatenate([[False], now < np.minimum(_SURPRISE * pace + _STILL, _BRISK)])


def choose(
    is_b: NDArray[np.bool_], run: NDArray[np.intp], quiet: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The B pictures to leave unparsed: whole runs, short and quiet throughout."""
    lengths = np.bincount(run, is_b)
    return is_b & (lengths[run] <= _LONGEST_RUN) & (np.bincount(run, is_b & ~quiet)[run] == 0)


def blend(
    stacks: tuple[NDArray[np.uint8], ...],
    estimated: NDArray[np.bool_],
    run: NDArray[np.intp],
    past: NDArray[np.intp],
    future: NDArray[np.intp],
) -> None:
    """Fill each estimated frame with a mix of its anchors, by its place between them."""
    chosen = np.flatnonzero(estimated)
    if not len(chosen):
        return
    place = chosen - future[chosen]
    weight = (256 * place // np.bincount(run)[run[chosen]]).astype(np.uint16)[:, None]
    for stack in stacks:
        flat = stack.reshape(len(stack), -1)
        flat[chosen] = (
            flat[past[chosen]] * (256 - weight) + flat[future[chosen]] * weight + 128
        ) >> 8
