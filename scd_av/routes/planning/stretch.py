"""What a route hands to the plan: a stretch of frames, and a way to open them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels.network import Floats
from scd_av.pictures import COLOR_SHAPE, THUMBNAIL_SHAPE
from scd_av.routes.planning.forecast import MARGIN
from scd_av.routes.planning.survey import Survey

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Costs:
    """What opening pictures costs on a route, and so how readily the plan does it.

    The thresholds are logits. Above each, the pictures in question are opened.
    """

    anchor: float  # Opening an anchor costs as much as decoding this many average frames.
    # A GOP that would be read beyond this share is read to its end, which spares going back.
    max_share_of_gop: float
    # To read a GOP again must promise this many cuts for each frame since its key frame.
    going_back: float
    forecast_cut: float
    forecast_gradual: float
    cut_in_short_gap: float
    cut_in_long_gap: float
    gradual_in_long_gap: float
    context: int  # So many frames on either side of a doubt are read closely: at most MARGIN.
    # In a longer gap at `fast`, a likely cut may be left unopened, so the forecast must report it.
    max_bridged_when_fast: int


class Stretch:
    """Frames that are planned together, in display order.

    Row 0 of each array is the frame just before them, which the last stretch dealt with.
    """

    def __init__(self, survey: Survey, forecast: Floats, ends_inside_gop: bool) -> None:
        """`survey` has no row 0 yet, and `forecast` has MARGIN more rows at either end."""
        self.survey = np.zeros(len(survey) + 1, survey.dtype)
        self.survey[1:] = survey
        self.forecast_with_margins = forecast
        self.forecast = forecast[MARGIN - 1 : -MARGIN]
        self.ends_inside_gop = ends_inside_gop  # If so, the next stretch needs its last anchors.
        self.thumbnails = np.zeros((len(self), *THUMBNAIL_SHAPE), np.uint8)
        self.colors = np.zeros((len(self), *COLOR_SHAPE), np.uint8)
        self.is_open = np.zeros(len(self), bool)

    def __len__(self) -> int:
        return len(self.survey)


class Opener(Protocol):
    """What the plan needs of a route. Each mask has a row for each of the stretch's."""

    costs: Costs
    can_go_back: bool

    def with_references(self, wanted: Mask) -> Mask:
        """These frames, and those that must be opened on the way to them."""

    def open(self, wanted: Mask) -> None:
        """Fill in the thumbnails of these frames and their references, and mark them as open."""
