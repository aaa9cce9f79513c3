"""Sethi and Patel's test, as Jang, Kwon and Lee 2001 apply it: equation 5 and section 4.4."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scd_av.detectors.pairwise import LUMA_LEVELS, Pairwise, measure_each, rebin
from scd_av.kernels.histograms import level_histogram
from scd_av.options import check_range
from scd_av.pictures import Pictures

# The statistic grows with the picture, so counts are scaled to those of the paper's 352x240.
_PAPER_BLOCKS = 44 * 30


@dataclass
class ChiSquare(Pairwise):
    """Chi-square test on the histograms of DC images (Sethi and Patel)."""

    threshold: float = 120.0
    bins: int = 32
    needs: ClassVar[set[str]] = {"dc"}
    paper: ClassVar[dict[str, float]] = {"threshold": 120.0}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("threshold", self.threshold, 0, 2 * _PAPER_BLOCKS)
        check_range("bins", self.bins, 2, LUMA_LEVELS)

    @property
    def max_distance(self) -> float:
        return self.threshold

    def describe(self, pictures: Pictures) -> np.ndarray:
        return measure_each(self._histogram, pictures.luma)

    def distance(self, before: np.ndarray, after: np.ndarray) -> float:
        totals = np.maximum(before + after, 1e-9)  # A bin that is empty in both adds nothing.
        return float(((before - after) ** 2 / totals).sum())

    def _histogram(self, image: np.ndarray) -> np.ndarray:
        counts = rebin(level_histogram(image.astype(np.uint8)), self.bins)
        return counts * _PAPER_BLOCKS / image.size
