"""x264's and x265's --qpfile: an IDR picture at each shot, at the encoder's own quantiser."""

from scd_av.export.timing import boundaries
from scd_av.results import Analysis


def render(analysis: Analysis) -> str:
    return "".join(f"{frame} I -1\n" for frame in boundaries(analysis))
