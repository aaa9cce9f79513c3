"""Av1an's --scenes file. Its scenes must cover every frame."""

import itertools
import json

from scd_av.export.timing import boundaries
from scd_av.results import Analysis


def render(analysis: Analysis) -> str:
    frames = analysis.source.frames
    edges = [0, *boundaries(analysis), frames]
    scenes = [
        {"start_frame": start, "end_frame": end, "zone_overrides": None}
        for start, end in itertools.pairwise(edges)
    ]
    # Av1an's later versions encode the second list, and refuse a file without it.
    return json.dumps({"frames": frames, "scenes": scenes, "split_scenes": scenes}) + "\n"
