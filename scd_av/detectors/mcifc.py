"""Jang, Kwon and Lee 2001, equations 10 to 13."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scd_av.detectors.common import required
from scd_av.detectors.pairwise import Pairwise
from scd_av.kernels.correlation import compensate, correlate_levels
from scd_av.options import check_range
from scd_av.pictures import Pictures


@dataclass
class Mcifc(Pairwise):
    """Motion-compensated inter-frame correlation of DC images (Jang, Kwon and Lee)."""

    threshold: float = 0.8  # T_MCIFC; a cut is a correlation below it
    match: float = 16.0  # T_ME: the mean difference, in levels, at which the search stops
    needs: ClassVar[set[str]] = {"dc"}
    paper: ClassVar[dict[str, float]] = {"threshold": 0.6}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("threshold", self.threshold, -1, 1)
        check_range("match", self.match, 0, 255)

    @property
    def max_distance(self) -> float:
        return 1 - self.threshold

    def describe(self, pictures: Pictures) -> np.ndarray:
        return np.ascontiguousarray(required(pictures.luma))

    def distance(self, before: np.ndarray, after: np.ndarray) -> float:
        predicted = compensate(before, after, self.match)
        return 1 - correlate_levels(predicted, after)
