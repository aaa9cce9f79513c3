"""The frame of every method that holds each frame against the one before, with a threshold."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scd_av.pictures import Pictures
from scd_av.results import Transition

Array = NDArray[Any]


def confidence(measure: float, threshold: float) -> float:
    """0.5 at the threshold, nearing 1 far above it. Not a probability."""
    return round(max(1 - float(threshold / (2 * measure)), 0.5), 3) if measure > 0 else 0.5


def fit(image: Array, shape: tuple[int, ...]) -> Array:
    """The image at another size, for the frame at which a video changes size."""
    for axis, size in enumerate(shape):
        if image.shape[axis] != size:
            image = image.take(np.arange(size) * image.shape[axis] // size, axis)
    return image


class Scored:
    """Keeps a detector's per-frame scores until they are taken."""

    def __post_init__(self) -> None:
        self._scores: list[Array] = []

    def take_scores(self) -> Array:
        scores, self._scores = np.concatenate([np.zeros(0), *self._scores]), []
        return scores


class Pairwise(Scored):
    """A cut wherever `distance` from the frame before is over `limit`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._last: Array | None = None

    @property
    def limit(self) -> float:
        raise NotImplementedError

    def describe(self, pictures: Pictures) -> Array:
        """What is compared, for each frame."""
        raise NotImplementedError

    def distance(self, before: Array, after: Array) -> float:
        raise NotImplementedError

    def feed(self, pictures: Pictures) -> list[Transition]:
        described = self.describe(pictures)
        first = described[0] if self._last is None else fit(self._last, described.shape[1:])
        distances = np.array(list(map(self.distance, [first, *described[:-1]], described)))
        self._last = described[-1].copy()
        self._scores.append(distances)
        cuts = []
        for place in np.flatnonzero(distances > self.limit).tolist():
            frame, sureness = pictures.first + place, confidence(distances[place], self.limit)
            cuts.append(Transition("cut", frame, frame, confidence=sureness))
        return cuts

    def finish(self) -> list[Transition]:
        return []


def each(measure: Callable[[Array], Array], images: Array | None) -> Array:
    return np.array([measure(image) for image in given(images)])


def given(images: Array | None) -> Array:
    assert images is not None, "the route gives whatever a detector needs"
    return images


def rebin(counts: Array, bins: int) -> Array:
    """A histogram of 256 levels, in fewer bins."""
    return np.add.reduceat(counts, np.arange(bins) * 256 // bins)


def share_moved(before: Array, after: Array) -> float:
    """The share of the pixels that changed bin, for histograms that each sum to 1."""
    return float(np.abs(after - before).sum() / 2)
