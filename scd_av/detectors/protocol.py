"""What a detector must have, and the hooks that it may have besides."""

from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from scd_av.results import Transition

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from scd_av.pictures import Pictures


class Detector(Protocol):
    """Sees a video's frames once, in order, and reports transitions in order.

    One is made for each video. The keyword arguments of its constructor are its parameters: each
    needs a default of type bool, int, float or str, and a bad value should raise ValueError. The
    first line of its docstring describes it.

    It may also have the member of `GivesScores`, `AcceptsEstimates` or `HasPaperPreset`.
    """

    @property
    def needs(self) -> Collection[str]:
        """Which arrays it reads besides thumbnails: "dc", "macroblocks", "pixels", "rgb"."""

    def feed(self, pictures: "Pictures") -> Iterable[Transition]:
        """Take the next frames. Returns the transitions that have become certain."""

    def finish(self) -> Iterable[Transition]:
        """The video has ended. Returns the rest."""


@runtime_checkable
class GivesScores(Protocol):
    """Without this hook, `--scores` and the report show 0 for every frame."""

    def take_scores(self) -> "ArrayLike":
        """A number for each frame that has been scored since the last call."""


@runtime_checkable
class AcceptsEstimates(Protocol):
    """Without this hook, every picture is read in full."""

    @property
    def accepts_estimates(self) -> bool:
        """Whether it can classify thumbnails that `Pictures.estimated` marks as not read."""


@runtime_checkable
class HasPaperPreset(Protocol):
    """A hook of the detector's class. Without it, there is no `--set preset=paper`."""

    @property
    def paper(self) -> Mapping[str, object]:
        """The parameters' values in the paper that the method comes from."""
