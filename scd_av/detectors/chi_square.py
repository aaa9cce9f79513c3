"""Sethi and Patel's test, as Jang, Kwon and Lee 2001 apply it: equation 5 and section 4.4."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from scd_av.detectors.pairwise import Array, Pairwise, each, rebin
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
    paper: ClassVar[dict[str, Any]] = {"threshold": 120.0}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("threshold", self.threshold, 0, 2 * _PAPER_BLOCKS)
        check_range("bins", self.bins, 2, 256)

    @property
    def limit(self) -> float:
        return self.threshold

    def describe(self, pictures: Pictures) -> Array:
        return each(self._histogram, pictures.luma)

    def distance(self, before: Array, after: Array) -> float:
        return float(((before - after) ** 2 / np.maximum(before + after, 1e-9)).sum())

    def _histogram(self, image: Array) -> Array:
        return (
            rebin(level_histogram(image.astype(np.uint8)), self.bins) * _PAPER_BLOCKS / image.size
        )
