"""Groups frames as the macroblock methods see them: some B pictures, then the anchor they need."""

from dataclasses import dataclass
from typing import Any

from scd_av.detectors.pairwise import given
from scd_av.pictures import Pictures


@dataclass(frozen=True)
class Coded:
    """A frame's macroblock counts. Skipped ones count by the prediction that they imply."""

    frame: int
    type: str
    intra: int
    forward: int
    backward: int
    both: int
    luma: Any

    @property
    def total(self) -> int:
        return max(self.intra + self.forward + self.backward + self.both, 1)


class Runs:
    def __init__(self) -> None:
        self._waiting: list[Coded] = []

    def feed(self, pictures: Pictures) -> list[tuple[list[Coded], Coded]]:
        """Each run that is complete: its B pictures, perhaps none, and its anchor."""
        runs = []
        rows = zip(pictures.types.tolist(), given(pictures.counts).tolist())
        for place, (kind, (intra, forward, backward, both, *_)) in enumerate(rows):
            luma = None if pictures.luma is None else pictures.luma[place]
            coded = Coded(pictures.first + place, kind, intra, forward, backward, both, luma)
            if kind == "B":
                self._waiting.append(coded)
            else:
                runs.append((self._waiting, coded))
                self._waiting = []
        return runs


def likeliest_cut(between: list[Coded]) -> int:
    """How many B pictures lie before a cut: those before it look back, and the rest ahead."""
    leanings = [(b.forward - b.backward) / b.total for b in between]
    return max(range(len(between) + 1), key=lambda count: sum(leanings[:count]))
