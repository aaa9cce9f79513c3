"""The HTML report of an encoding: the curves of figures 4 to 6 of Lee et al. 1997."""

import math

from scd_av.export.pages import fill
from scd_av.ratecontrol.results import Encoding

_WIDEST_RANGE = 30  # dB; black frames are nearly lossless, and would flatten all else


def render_report(encoding: Encoding, name: str) -> str:
    levels = [picture.psnr for run in encoding.runs for picture in run.pictures]
    low = 5 * math.floor(min(levels) / 5)
    high = min(5 * math.floor(max(levels) / 5) + 5, low + _WIDEST_RANGE)
    counted = [
        p
        for run in encoding.runs
        for p in run.pictures
        if p.type == "P" and p.changed_macroblocks is not None
    ]
    return fill("encoding.html", name=name, encoding=encoding, low=low, high=high, counted=counted)
