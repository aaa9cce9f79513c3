"""Equation 1 of Jang, Kwon and Lee 2001, as a mean so that it suits any size."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scd_av.detectors.common import required
from scd_av.detectors.pairwise import Pairwise
from scd_av.kernels.correlation import absolute_difference
from scd_av.options import check_range
from scd_av.pictures import Pictures


@dataclass
class Pixel(Pairwise):
    """Mean absolute difference of decoded luma."""

    threshold: float = 25.0  # in luma levels
    needs: ClassVar[set[str]] = {"pixels"}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("threshold", self.threshold, 0, 255)

    @property
    def max_distance(self) -> float:
        return self.threshold

    def describe(self, pictures: Pictures) -> np.ndarray:
        return required(pictures.pixels)

    def distance(self, before: np.ndarray, after: np.ndarray) -> float:
        return absolute_difference(before, after) / after.size
