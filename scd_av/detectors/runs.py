"""Groups frames as the macroblock methods see them: some B pictures, then the anchor they need."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scd_av.detectors.common import required
from scd_av.pictures import BACKWARD, BOTH, FORWARD, INTRA, Pictures


@dataclass(frozen=True)
class CodedPicture:
    """A picture's macroblock counts. Skipped ones count by the prediction that they imply."""

    frame: int
    type: str
    intra: int
    forward: int
    backward: int
    both: int
    luma: NDArray[np.float32] | None  # the DC image, if the detector needs "dc"

    @property
    def total(self) -> int:
        """The number of macroblocks. It is at least 1, so that it can be divided by."""
        return max(self.intra + self.forward + self.backward + self.both, 1)

    @property
    def intra_share(self) -> float:
        return self.intra / self.total


@dataclass(frozen=True)
class Run:
    """The B pictures between two anchors, of which there may be none, and the later anchor."""

    b_pictures: list[CodedPicture]
    anchor: CodedPicture

    @property
    def first_frame(self) -> int:
        return self.anchor.frame - len(self.b_pictures)

    def likeliest_cut(self) -> int:
        """How many of the B pictures lie before a cut, if the run has one.

        Those before a cut are predicted from the earlier anchor, and the rest from the later one.
        """
        leanings = [(b.forward - b.backward) / b.total for b in self.b_pictures]
        return max(range(len(leanings) + 1), key=lambda count: sum(leanings[:count]))

    def scores(self, cut_index: int, score: float) -> NDArray[np.float64]:
        """A score for each frame of the run: 0, except at the frame that follows the cut."""
        scores = np.zeros(len(self.b_pictures) + 1)
        scores[cut_index] = score
        return scores


class RunCollector:
    """Gathers pictures into runs, across batches."""

    def __init__(self) -> None:
        self._b_pictures: list[CodedPicture] = []

    def feed(self, pictures: Pictures) -> list[Run]:
        """The runs that these pictures complete."""
        runs = []
        types = pictures.types.tolist()
        for index, counts in enumerate(required(pictures.counts).tolist()):
            picture = CodedPicture(
                frame=pictures.first + index,
                type=types[index],
                intra=counts[INTRA],
                forward=counts[FORWARD],
                backward=counts[BACKWARD],
                both=counts[BOTH],
                luma=None if pictures.luma is None else pictures.luma[index],
            )
            if picture.type == "B":
                self._b_pictures.append(picture)
            else:
                runs.append(Run(self._b_pictures, picture))
                self._b_pictures = []
        return runs
