"""Jang, Kwon and Lee 2001, equation 9."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scd_av.detectors.common import required
from scd_av.detectors.pairwise import Pairwise
from scd_av.kernels.correlation import correlate_levels, correlate_pixels
from scd_av.options import check_range
from scd_av.pictures import Pictures


@dataclass
class Ifc(Pairwise):
    """Inter-frame correlation of DC images, or of full pixels (Jang, Kwon and Lee)."""

    threshold: float = 0.5  # T_IFC; a cut is a correlation below it
    pixels: bool = False
    paper: ClassVar[dict[str, float]] = {}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("threshold", self.threshold, -1, 1)

    @property
    def needs(self) -> set[str]:
        return {"pixels" if self.pixels else "dc"}

    @property
    def max_distance(self) -> float:
        return 1 - self.threshold

    def describe(self, pictures: Pictures) -> np.ndarray:
        return required(pictures.pixels if self.pixels else pictures.luma)

    def distance(self, before: np.ndarray, after: np.ndarray) -> float:
        if self.pixels:
            return 1 - correlate_pixels(before, after)
        return 1 - correlate_levels(before, after)
