"""Runs frames through FFmpeg's filters."""

import gc
from collections.abc import Sequence
from fractions import Fraction

import av.filter
from av.video.frame import VideoFrame

from scd_av.media.input.geometry import Margins

Filter = tuple[str, str]  # its name and its arguments


def filtered(frames: Sequence[VideoFrame], filters: Sequence[Filter]) -> VideoFrame:
    """The first frame that comes out of a chain of filters."""
    graph = _graph(frames[0], filters)
    for frame in frames:
        graph.vpush(frame)
    result = graph.vpull()
    # A graph and its filters refer to each other, so only the garbage collector frees them and the
    # frames inside. Left to itself it would let dozens pile up. The young generations are enough.
    del graph
    gc.collect(1)
    return result


class Aperture:
    """Cuts off the margins that a container tells a player not to show."""

    def __init__(self, margins: Margins) -> None:
        self._margins = margins
        self._form: tuple[object, ...] = ()

    def crop(self, frame: VideoFrame) -> VideoFrame:
        top, bottom, left, right = self._margins
        width = frame.width - left - right
        height = frame.height - top - bottom
        if not any(self._margins) or min(width, height) < 1:
            return frame
        form = (frame.width, frame.height, frame.format.name)
        if form != self._form:
            self._graph = _graph(frame, [("crop", f"{width}:{height}:{left}:{top}:exact=1")])
            self._form = form
        self._graph.vpush(frame)
        return self._graph.vpull()


def _graph(model: VideoFrame, filters: Sequence[Filter]) -> av.filter.Graph:
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(
        width=model.width, height=model.height, format=model.format, time_base=Fraction(1)
    )
    nodes = [graph.add(name, arguments) for name, arguments in filters]
    graph.link_nodes(source, *nodes, graph.add("buffersink"))
    return graph
