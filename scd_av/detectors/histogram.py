"""Equations 3 and 4 of Jang, Kwon and Lee 2001, as a share of the pixels."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scd_av.detectors.pairwise import Array, Pairwise, each, rebin, share_moved
from scd_av.kernels.histograms import level_histogram
from scd_av.options import check_range
from scd_av.pictures import Pictures


@dataclass
class Histogram(Pairwise):
    """Difference of decoded luma histograms, over the whole picture or by region."""

    threshold: float = 0.2
    bins: int = 64
    regions: int = 1  # each way: 1 is equation 3, more is equation 4
    needs: ClassVar[set[str]] = {"pixels"}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("threshold", self.threshold, 0, 1)
        check_range("bins", self.bins, 2, 256)
        check_range("regions", self.regions, 1, 16)

    @property
    def limit(self) -> float:
        return self.threshold

    def describe(self, pictures: Pictures) -> Array:
        return each(self._histograms, pictures.pixels)

    def distance(self, before: Array, after: Array) -> float:
        return share_moved(before, after)

    def _histograms(self, image: Array) -> Array:
        counts = [
            rebin(level_histogram(region), self.bins)
            for band in np.array_split(image, self.regions)
            for region in np.array_split(band, self.regions, axis=1)
        ]
        return np.concatenate(counts) / image.size
