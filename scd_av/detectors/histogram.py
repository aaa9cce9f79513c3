"""Equations 3 and 4 of Jang, Kwon and Lee 2001, as a share of the pixels."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scd_av.detectors.pairwise import LUMA_LEVELS, Pairwise, measure_each, rebin, share_moved
from scd_av.kernels.histograms import level_histogram
from scd_av.options import check_range
from scd_av.pictures import Pictures


@dataclass
class Histogram(Pairwise):
    """Difference of decoded luma histograms, over the whole picture or by region."""

    threshold: float = 0.2
    bins: int = 64
    regions: int = 1  # across and down: 1 is equation 3, more is equation 4
    needs: ClassVar[set[str]] = {"pixels"}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("threshold", self.threshold, 0, 1)
        check_range("bins", self.bins, 2, LUMA_LEVELS)
        check_range("regions", self.regions, 1, 16)

    @property
    def max_distance(self) -> float:
        return self.threshold

    def describe(self, pictures: Pictures) -> np.ndarray:
        return measure_each(self._histograms, pictures.pixels)

    def distance(self, before: np.ndarray, after: np.ndarray) -> float:
        return share_moved(before, after)

    def _histograms(self, image: np.ndarray) -> np.ndarray:
        counts = []
        for band in np.array_split(image, self.regions):
            for region in np.array_split(band, self.regions, axis=1):
                counts.append(rebin(level_histogram(region), self.bins))
        return np.concatenate(counts) / image.size
