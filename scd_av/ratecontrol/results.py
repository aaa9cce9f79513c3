"""The result of `encode`: how each rate control fared."""

from dataclasses import dataclass
from statistics import fmean

from scd_av.ratecontrol.sequence import PictureStats
from scd_av.results import Document

FRAMES_AFTER_CUT = 6


@dataclass(frozen=True)
class Run:
    """How one rate control fared.

    Attributes:
        rate_control: "adaptive" or "tm5".
        bit_rate: The rate of the video that it made, in bits a second, stuffing included.
        psnr: The mean over all frames of the PSNR of luma, in dB.
        psnr_after_cuts: The same over the six frames from each cut on, or None with no cuts.
        pictures: The figures of each picture, in display order.
    """

    rate_control: str
    bit_rate: int
    psnr: float
    psnr_after_cuts: float | None
    pictures: tuple[PictureStats, ...]


@dataclass(frozen=True)
class Encoding:
    """The result of `encode`.

    Attributes:
        output: The path of the file that was written.
        frames: The number of frames in it.
        macroblocks: The number of macroblocks in each picture.
        cuts: The frames of the output at which a cut begins a new shot. Cuts are looked for only
            with `compare` or `html`; without those this is empty.
        runs: For each rate control that ran, its `rate_control`, `bit_rate`, `psnr`,
            `psnr_after_cuts` and `pictures`. The first is the one whose stream was written.
        warnings: One line for each thing that was amiss in the source or lost in the output.
    """

    output: str
    frames: int
    macroblocks: int
    cuts: tuple[int, ...]
    runs: tuple[Run, ...]
    warnings: tuple[str, ...]

    def rows(self) -> list[Document]:
        """A row of a table for each run, without the figures of its pictures."""
        return [
            {
                "rate_control": run.rate_control,
                "bit_rate": run.bit_rate,
                "psnr": run.psnr,
                "psnr_after_cuts": run.psnr_after_cuts,
            }
            for run in self.runs
        ]

    def to_dict(self) -> Document:
        """The JSON document, as plain dicts and lists. Its runs are those of `rows`."""
        return {
            "output": self.output,
            "frames": self.frames,
            "macroblocks": self.macroblocks,
            "cuts": list(self.cuts),
            "runs": self.rows(),
            "warnings": list(self.warnings),
        }


def summarise(
    rate_control: str, pictures: list[PictureStats], frame_rate: float, cuts: tuple[int, ...]
) -> Run:
    pictures = sorted(pictures, key=lambda picture: picture.frame)
    frames_after_cuts: set[int] = set()
    for cut in cuts:
        frames_after_cuts.update(range(cut, cut + FRAMES_AFTER_CUT))
    after_cuts = [picture.psnr for picture in pictures if picture.frame in frames_after_cuts]
    mean_bits = fmean(picture.bits + picture.stuffing_bits for picture in pictures)
    return Run(
        rate_control=rate_control,
        bit_rate=round(frame_rate * mean_bits),
        psnr=round(fmean(picture.psnr for picture in pictures), 3),
        psnr_after_cuts=round(fmean(after_cuts), 3) if after_cuts else None,
        pictures=tuple(pictures),
    )
