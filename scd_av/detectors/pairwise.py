"""The base of every method that compares each frame with the one before."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scd_av.detectors.common import Scored, confidence_of, required, resize_nearest
from scd_av.pictures import Pictures
from scd_av.results import Transition

LUMA_LEVELS = 256


class Pairwise(Scored):
    """Reports a cut wherever a frame's `distance` from the one before is over `max_distance`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._last_description: np.ndarray | None = None

    @property
    def max_distance(self) -> float:
        """The greatest distance between two frames of one shot."""
        raise NotImplementedError

    def describe(self, pictures: Pictures) -> np.ndarray:
        """What is compared, such as a histogram, for each frame."""
        raise NotImplementedError

    def distance(self, before: np.ndarray, after: np.ndarray) -> float:
        """How much the descriptions of two frames differ."""
        raise NotImplementedError

    def feed(self, pictures: Pictures) -> list[Transition]:
        distances = self._distances(self.describe(pictures))
        self._scores.append(distances)
        cuts = []
        for index in np.flatnonzero(distances > self.max_distance).tolist():
            frame = pictures.first + index
            confidence = confidence_of(distances[index], self.max_distance)
            cuts.append(Transition("cut", frame, frame, confidence=confidence))
        return cuts

    def finish(self) -> list[Transition]:
        return []

    def _distances(self, descriptions: np.ndarray) -> NDArray[np.float64]:
        if self._last_description is None:  # The video's first frame is compared with itself.
            previous = descriptions[0]
        else:
            previous = resize_nearest(self._last_description, descriptions.shape[1:])
        distances = []
        for description in descriptions:
            distances.append(self.distance(previous, description))
            previous = description
        self._last_description = previous.copy()
        return np.array(distances)


def measure_each(
    measure: Callable[[np.ndarray], ArrayLike], images: np.ndarray | None
) -> np.ndarray:
    """Measure each image of an optional array of Pictures, and stack the results."""
    return np.array([measure(image) for image in required(images)])


def rebin(counts: np.ndarray, bins: int) -> np.ndarray:
    """A histogram of all luma levels, in fewer bins."""
    return np.add.reduceat(counts, np.arange(bins) * LUMA_LEVELS // bins)


def share_moved(before: np.ndarray, after: np.ndarray) -> float:
    """The share of the pixels that changed bin, for histograms that each sum to 1."""
    return float(np.abs(after - before).sum() / 2)
