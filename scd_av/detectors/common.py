"""What detectors of all kinds share."""

import numpy as np
from numpy.typing import NDArray


class Scored:
    """The base of a dataclass detector that keeps its per-frame scores until they are taken."""

    def __post_init__(self) -> None:
        self._scores: list[NDArray[np.float64]] = []

    def take_scores(self) -> NDArray[np.float64]:
        """A score for each frame that has been scored since the last call."""
        scores = np.concatenate([np.zeros(0), *self._scores])
        self._scores = []
        return scores


def confidence_of(measure: float, threshold: float) -> float:
    """It is 0.5 at the threshold, and nears 1 far above it. It is not a probability."""
    if measure > 0:
        confidence = 1 - float(threshold / (2 * measure))
        return round(max(confidence, 0.5), 3)
    return 0.5


def resize_nearest(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The image at another size, so that frames can be compared where a video changes size."""
    for axis, size in enumerate(shape):
        if image.shape[axis] != size:
            image = image.take(np.arange(size) * image.shape[axis] // size, axis)
    return image


def required(array: np.ndarray | None) -> np.ndarray:
    """An optional array of Pictures, which is there because the detector's `needs` name it."""
    assert array is not None, "the route gives whatever a detector needs"
    return array
