"""Random draws that several parts of the training share.

A seed fixes the reels only as long as the generator is drawn from in the same order. Moving or
skipping a draw anywhere in this package changes every reel, even if its value is not used.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray


def weighted_index(rng: Generator, weights: NDArray[np.floating]) -> int:
    """An index into the weights, with a probability in proportion to its weight."""
    return int(rng.choice(len(weights), p=weights / weights.sum()))


def random_length(rng: Generator, min_frames: int, max_frames: int) -> int:
    """A number of frames that is uniform on a log scale, so that short lengths are common."""
    return round(np.exp(rng.uniform(np.log(min_frames), np.log(max_frames))))
