"""Lee, Kim, Park, Song, Nam and Ha 1997, section 4.1."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scd_av.detectors.pairwise import Pairwise, measure_each
from scd_av.kernels.activity import local_variance
from scd_av.options import check_range
from scd_av.pictures import Pictures


@dataclass
class LocalVariance(Pairwise):
    """The share of macroblocks whose local variance changed, on decoded pixels (Lee et al.)."""

    # A macroblock has changed if its local variance moved by more than `difference` plus
    # `relative` times the larger of its two values. A cut changes more than `share` of them.
    difference: float = 0.01
    relative: float = 0.5
    share: float = 0.55
    needs: ClassVar[set[str]] = {"pixels"}
    paper: ClassVar[dict[str, float]] = {"difference": 200.0, "relative": 0.0, "share": 0.5}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("difference", self.difference, 0, 255**2)
        check_range("relative", self.relative, 0, 1)
        check_range("share", self.share, 0, 1)

    @property
    def max_distance(self) -> float:
        return self.share

    def describe(self, pictures: Pictures) -> np.ndarray:
        return measure_each(local_variance, pictures.pixels)

    def distance(self, before: np.ndarray, after: np.ndarray) -> float:
        allowed = self.difference + self.relative * np.maximum(before, after)
        changed = np.abs(after - before) > allowed
        return float(changed.mean())
