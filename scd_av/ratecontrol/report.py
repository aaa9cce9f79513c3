"""The HTML report of an encoding: the curves of figures 4 to 6 of Lee et al. 1997."""

import math

from scd_av.export.pages import fill
from scd_av.ratecontrol.results import Encoding

_GRID_STEP_DB = 5
_MAX_RANGE_DB = 30  # Black frames are nearly lossless, and would flatten the rest of the curve.


def render_report(encoding: Encoding, name: str) -> str:
    """The text of the page. `name` is its title."""
    pictures = [picture for run in encoding.runs for picture in run.pictures]
    low = _grid_line_below(min(picture.psnr for picture in pictures))
    high = _grid_line_below(max(picture.psnr for picture in pictures)) + _GRID_STEP_DB
    counted = [
        picture
        for picture in pictures
        if picture.type == "P" and picture.changed_macroblocks is not None
    ]
    return fill(
        "encoding.html",
        name=name,
        encoding=encoding,
        low=low,
        high=min(high, low + _MAX_RANGE_DB),
        counted=counted,
    )


def _grid_line_below(psnr: float) -> int:
    return _GRID_STEP_DB * math.floor(psnr / _GRID_STEP_DB)
