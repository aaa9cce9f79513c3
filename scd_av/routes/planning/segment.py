"""What a route hands to the plan: a segment of frames, and a way to read them."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels import structure, thumbnails
from scd_av.kernels.network import Floats
from scd_av.pictures import COLOR_SHAPE, THUMBNAIL_SHAPE, blank_among
from scd_av.routes.planning.prior import MARGIN
from scd_av.routes.planning.survey import Survey

Mask = NDArray[np.bool_]
Frames = NDArray[np.intp]
PREVIOUS = -1  # This is the number of the frame before a segment, whose own count from 0.
_SHIFTED_ERROR = list(structure.MEASURES).index("shifted_error")


@dataclass(frozen=True)
class Costs:
    """What reading pictures costs on a route, and so how readily the plan does it.

    The thresholds are logits. Above each, the pictures in question are read.
    """

    anchor: float  # Reading an anchor costs as much as decoding this many average frames.
    # A GOP that would be read beyond this share is read to its end, which spares going back.
    max_share_of_gop: float
    # To read a GOP again must promise this many cuts for each frame since its I-frame.
    going_back: float
    prior_cut: float
    prior_gradual: float
    cut_in_short_gap: float
    cut_in_long_gap: float
    gradual_in_long_gap: float
    context: int  # So many frames on either side of an uncertain one are read: at most MARGIN.
    # In a longer gap at `fast`, a likely cut may be left unread, so the prior must report it.
    max_blended_when_fast: int


class Gaps(NamedTuple):
    """Each is the frames [start, end): some that are unread, and the read one that follows."""

    starts: Frames
    ends: Frames
    is_closed: Mask  # Both its last frame and the frame before it were read.

    @property
    def lengths(self) -> Frames:
        return self.ends - self.starts

    @property
    def frames_before(self) -> Frames:
        return self.starts - 1

    @property
    def last_frames(self) -> Frames:
        return self.ends - 1

    def select(self, chosen: Mask) -> "Gaps":
        return Gaps(self.starts[chosen], self.ends[chosen], self.is_closed[chosen])

    def covered(self, frame_count: int) -> Mask:
        """A mask of the frames that the gaps cover."""
        steps = np.zeros(frame_count + 1, np.int8)
        steps[self.starts] = 1
        steps[self.ends] -= 1
        return steps[:-1].cumsum() > 0

    def reduce(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Apply an operation, such as `np.maximum`, over the values of each gap's frames."""
        edges = np.empty(2 * len(self.starts), np.intp)
        edges[::2] = self.starts
        edges[1::2] = self.ends
        return operation.reduceat(np.concatenate([values, values[-1:]]), edges)[::2]


class Segment:
    """Frames that are planned together, in display order. Each array has a row for each.

    The first gap begins at the last picture of the segment before. So the methods that compare
    pictures take PREVIOUS as a frame too.
    """

    def __init__(
        self, survey: Survey, prior: Floats, *, ends_inside_gop: bool, has_previous: bool
    ) -> None:
        """`prior` has MARGIN more rows at either end."""
        count = len(survey)
        self.survey = survey.copy()
        self.prior_with_margins = prior
        self.prior = prior[MARGIN:-MARGIN]
        self.ends_inside_gop = ends_inside_gop  # If so, the next segment needs its last anchors.
        self.has_previous = has_previous
        self._thumbnails = np.zeros((count - PREVIOUS, *THUMBNAIL_SHAPE), np.uint8)
        self._colors = np.zeros((count - PREVIOUS, *COLOR_SHAPE), np.uint8)
        self._is_read = np.zeros(count - PREVIOUS, bool)
        self._is_read[0] = has_previous
        self.thumbnails = self._thumbnails[-PREVIOUS:]
        self.colors = self._colors[-PREVIOUS:]
        self.is_read = self._is_read[-PREVIOUS:]

    def __len__(self) -> int:
        return len(self.survey)

    def store(self, frames: Frames, luma: NDArray[np.uint8], colors: NDArray[np.uint8]) -> None:
        """Take the thumbnails of frames that have been read."""
        self._thumbnails[frames - PREVIOUS] = luma
        self._colors[frames - PREVIOUS] = colors
        self._is_read[frames - PREVIOUS] = True

    def repeat(self, is_repeat: Mask) -> None:
        """These frames are known to look like the latest before them that is none."""
        frames = np.flatnonzero(is_repeat)
        originals = latest(~is_repeat)[frames] - PREVIOUS
        is_known = self._is_read[originals]
        originals = originals[is_known]
        self.store(frames[is_known], self._thumbnails[originals], self._colors[originals])

    def steps(self, also_read: Mask | None = None) -> Gaps:
        """The way from each read frame to the next, and to the segment's two ends."""
        is_read = self._is_read.copy()
        if also_read is not None:
            is_read[-PREVIOUS:] |= also_read
        is_edge = is_read.copy()
        is_edge[0] = is_edge[-1] = True
        edges = is_edge.nonzero()[0]
        return Gaps(edges[:-1], edges[1:], is_read[edges[:-1]] & is_read[edges[1:]])

    def gaps(self) -> Gaps:
        """The steps that pass over a frame, or lack a picture at one end."""
        steps = self.steps()
        return steps.select((steps.lengths > 1) | ~steps.is_closed)

    def thumbnails_of(self, frames: Frames) -> NDArray[np.uint8]:
        return self._thumbnails[frames - PREVIOUS]

    def compare_ends(self, gaps: Gaps) -> Floats:
        """The measures of `thumbnails.compare`, for the pictures at the two ends of each gap."""
        rows = (gaps.frames_before - PREVIOUS, gaps.last_frames - PREVIOUS)
        return thumbnails.compare(self._thumbnails, self._colors, *rows)

    def structure_errors(self, gaps: Gaps) -> Floats:
        """How badly the pictures at each gap's ends fit, at the best shift and under any light."""
        rows = (gaps.frames_before - PREVIOUS, gaps.last_frames - PREVIOUS)
        return structure.compare(self._thumbnails, *rows)[:, _SHIFTED_ERROR]

    def blank_ends(self, gaps: Gaps) -> tuple[Mask, Mask]:
        """Whether the picture before each gap, and its last, are known to be blank."""
        blank = blank_among(self._thumbnails, self._is_read)
        return blank[gaps.frames_before - PREVIOUS], blank[gaps.last_frames - PREVIOUS]

    def blend_unread(self) -> None:
        """Give each unread frame a thumbnail that lies between those of the read ones."""
        thumbnails.fill_gaps(self._thumbnails, self._is_read.view(np.uint8))
        thumbnails.fill_gaps(self._colors, self._is_read.view(np.uint8))


def values_at(values: np.ndarray, frames: Frames, previous: int = 0) -> np.ndarray:
    """Some frames' rows of a segment's array, with `previous` for the frame PREVIOUS."""
    return np.where(frames == PREVIOUS, values.dtype.type(previous), values[frames])


def latest(is_marked: Mask) -> Frames:
    """For each frame, the latest marked one up to it, or else PREVIOUS."""
    return np.maximum.accumulate(np.where(is_marked, np.arange(len(is_marked)), PREVIOUS))


class SegmentReader(Protocol):
    """What the plan needs of a route."""

    costs: Costs
    can_go_back: bool

    def with_references(self, wanted: Mask) -> Mask:
        """These frames, and those that must be read on the way to them."""
