"""What a detector is."""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Protocol

from scd_av.results import Transition

if TYPE_CHECKING:
    from scd_av.pictures import Pictures


class Detector(Protocol):
    """Sees a video's frames once, in order, and reports transitions in order.

    One is made for each video. The keyword arguments of its constructor are its parameters: each
    needs a default of type bool, int, float or str, and a bad value should raise ValueError. The
    first line of its docstring describes it. It may also have `take_scores()`, which returns a
    number for each frame that it has judged since the last call.
    """

    @property
    def needs(self) -> Collection[str]:
        """Which arrays it reads besides thumbnails: "dc", "macroblocks", "pixels", "rgb"."""

    def feed(self, pictures: "Pictures") -> Iterable[Transition]:
        """Take the next frames. Returns the transitions that have become certain."""

    def finish(self) -> Iterable[Transition]:
        """The video has ended. Returns the rest."""
