"""Song, Ahn, Ahn and Cho, equations 4 to 9."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from scd_av.detectors.color_histogram import color_shares
from scd_av.detectors.pairwise import Array, Pairwise, each, share_moved
from scd_av.kernels.histograms import block_information
from scd_av.options import check_range
from scd_av.pictures import Pictures

_BLOCK = 8
_MOST_VARIANCE = 0.25  # of values between 0 and 1


@dataclass
class ColorEntropy(Pairwise):
    """Colour histogram plus the variance of block entropy, on decoded pixels (Song et al.)."""

    threshold: float = 0.25
    weight: float = 1.0  # w
    k: int = 1  # the commonest levels left out: 1 is PIM, more is PIM_k
    needs: ClassVar[set[str]] = {"rgb", "pixels"}
    paper: ClassVar[dict[str, Any]] = {"threshold": 0.15}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("threshold", self.threshold, 0, 100)
        check_range("weight", self.weight, 0, 100)
        check_range("k", self.k, 1, _BLOCK**2)

    @property
    def limit(self) -> float:
        return self.threshold

    def describe(self, pictures: Pictures) -> Array:
        return np.column_stack([color_shares(pictures), each(self._variance, pictures.pixels)])

    def distance(self, before: Array, after: Array) -> float:
        return share_moved(before[:-1], after[:-1]) + self.weight * abs(before[-1] - after[-1])

    def _variance(self, image: Array) -> Any:
        normalised = block_information(image, _BLOCK, self.k) / _BLOCK**2  # equations 5 and 7
        return normalised.var() / _MOST_VARIANCE if normalised.size else 0.0
