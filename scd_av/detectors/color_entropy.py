"""Song, Ahn, Ahn and Cho, equations 4 to 9."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scd_av.detectors.color_histogram import color_shares
from scd_av.detectors.pairwise import Pairwise, measure_each, share_moved
from scd_av.kernels.histograms import block_information
from scd_av.options import check_range
from scd_av.pictures import Pictures

_BLOCK_SIDE = 8
_BLOCK_PIXELS = _BLOCK_SIDE**2
_MAX_VARIANCE = 0.25  # Values between 0 and 1 can have no greater variance.


@dataclass
class ColorEntropy(Pairwise):
    """Colour histogram plus the variance of block entropy, on decoded pixels (Song et al.)."""

    threshold: float = 0.25
    weight: float = 1.0  # the paper's w: how much the entropy counts beside the histogram
    k: int = 1  # how many of a block's commonest levels are left out: 1 is PIM, more is PIM_k
    needs: ClassVar[set[str]] = {"rgb", "pixels"}
    paper: ClassVar[dict[str, float]] = {"threshold": 0.15}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("threshold", self.threshold, 0, 100)
        check_range("weight", self.weight, 0, 100)
        check_range("k", self.k, 1, _BLOCK_PIXELS)

    @property
    def max_distance(self) -> float:
        return self.threshold

    def describe(self, pictures: Pictures) -> np.ndarray:
        """Each frame's colour histogram, with the variance of its entropy as a last column."""
        variances = measure_each(self._entropy_variance, pictures.pixels)
        return np.column_stack([color_shares(pictures), variances])

    def distance(self, before: np.ndarray, after: np.ndarray) -> float:
        color_change = share_moved(before[:-1], after[:-1])
        entropy_change = abs(before[-1] - after[-1])
        return color_change + self.weight * entropy_change

    def _entropy_variance(self, image: np.ndarray) -> float:
        information = block_information(image, _BLOCK_SIDE, self.k)
        if information.size == 0:  # The picture is smaller than a block.
            return 0.0
        normalised = information / _BLOCK_PIXELS  # equations 5 and 7
        return float(normalised.var() / _MAX_VARIANCE)
