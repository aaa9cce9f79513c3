"""Song, Ahn, Ahn and Cho, equation 1, as a share of the pixels."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scd_av.detectors.pairwise import Pairwise, measure_each, share_moved
from scd_av.kernels.histograms import color_histogram
from scd_av.options import check_range
from scd_av.pictures import Pictures


def color_shares(pictures: Pictures) -> np.ndarray:
    """For each frame, the share of its pixels that have each of 64 colours."""
    counts = measure_each(color_histogram, pictures.rgb)
    return counts / counts.sum(axis=1, keepdims=True)


@dataclass
class ColorHistogram(Pairwise):
    """Difference of 64-colour histograms of decoded pixels (Song et al.'s baseline)."""

    threshold: float = 0.15
    needs: ClassVar[set[str]] = {"rgb"}
    paper: ClassVar[dict[str, float]] = {}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("threshold", self.threshold, 0, 1)

    @property
    def max_distance(self) -> float:
        return self.threshold

    def describe(self, pictures: Pictures) -> np.ndarray:
        return color_shares(pictures)

    def distance(self, before: np.ndarray, after: np.ndarray) -> float:
        return share_moved(before, after)
