"""The result of `encode`: how each rate control fared."""

from dataclasses import dataclass
from statistics import fmean
from typing import Any

from scd_av.ratecontrol.sequence import PictureStats

FRAMES_AFTER_CUT = 6


@dataclass(frozen=True)
class Run:
    """PSNR is the mean over frames, of luma, in dB."""

    rate_control: str
    bit_rate: int
    psnr: float
    psnr_after_cuts: float | None
    pictures: tuple[PictureStats, ...]  # in display order


@dataclass(frozen=True)
class Encoding:
    output: str
    frames: int
    macroblocks: int  # in a picture
    cuts: tuple[int, ...]  # looked for only to compare or to report
    runs: tuple[Run, ...]  # the first is the one written
    warnings: tuple[str, ...]

    def rows(self) -> list[dict[str, Any]]:
        return [{k: v for k, v in vars(run).items() if k != "pictures"} for run in self.runs]

    def to_dict(self) -> dict[str, Any]:
        lists = {"cuts": list(self.cuts), "runs": self.rows(), "warnings": list(self.warnings)}
        return vars(self) | lists


def summarise(name: str, pictures: list[PictureStats], rate: float, cuts: tuple[int, ...]) -> Run:
    pictures = sorted(pictures, key=lambda picture: picture.frame)
    after = {frame for cut in cuts for frame in range(cut, cut + FRAMES_AFTER_CUT)}
    near = [picture.psnr for picture in pictures if picture.frame in after]
    return Run(
        name,
        round(rate * fmean(picture.bits + picture.stuffing_bits for picture in pictures)),
        round(fmean(picture.psnr for picture in pictures), 3),
        round(fmean(near), 3) if near else None,
        tuple(pictures),
    )
