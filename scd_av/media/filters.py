"""Runs frames through FFmpeg's filters."""

import threading
from fractions import Fraction
from functools import lru_cache

import av.filter
from av.video.frame import VideoFrame

Filter = tuple[str, str]  # This is its name and its arguments.


def filtered(frame: VideoFrame, *filters: Filter) -> VideoFrame:
    """The last frame that comes out of a chain of filters when this one goes in."""
    graph = _graph(threading.get_ident(), frame.width, frame.height, frame.format.name, filters)
    graph.vpush(frame)
    result = graph.vpull()
    while True:
        try:
            result = graph.vpull()
        except av.BlockingIOError:
            return result


@lru_cache(maxsize=32)
def _graph(
    thread: int, width: int, height: int, pixel_format: str, filters: tuple[Filter, ...]
) -> av.filter.Graph:
    """Each thread has graphs of its own."""
    graph = av.filter.Graph()
    graph.threads = 1
    form = av.VideoFormat(pixel_format)
    source = graph.add_buffer(width=width, height=height, format=form, time_base=Fraction(1))
    nodes = [graph.add(name, arguments) for name, arguments in filters]
    graph.link_nodes(source, *nodes, graph.add("buffersink"))
    return graph
