"""The analyser: packets in, transitions and shots out."""

from typing import Any, Self

from av.video.stream import VideoStream

from scd_av.analysis.stream_pass import LIVE_BATCH_FRAMES, StreamPass
from scd_av.options import Settings
from scd_av.results import Analysis, Transition


class Analyzer:
    """Finds transitions in the packets of a PyAV video stream, inside a loop of your own.

    `options` are those of `analyze` that decide the shots. Neither the packets nor the stream's
    decoder are changed, so they can still be muxed or decoded.
    """

    def __init__(self, stream: VideoStream, **options: Any) -> None:
        self._name, self._index = stream.container.name, stream.index
        self._run = StreamPass(stream, Settings(**options), batch_frames=LIVE_BATCH_FRAMES)
        self._finished = self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def feed(self, packet: Any) -> list[Transition]:
        """Returns the transitions that have become certain. Other streams' packets are ignored."""
        self._check_open()
        wanted = packet.size and packet.stream_index == self._index and not self._run.done
        return self._run.feed(packet) if wanted else []

    def finish(self) -> list[Transition]:
        """Say that the stream has ended. Returns the remaining transitions."""
        if self._finished:
            return []
        self._check_open()
        try:
            found = self._run.finish()
        finally:
            self.close()
        self._finished = True
        return found

    def result(self) -> Analysis:
        """The whole analysis. It finishes the stream, if you have not."""
        self.finish()
        return self._run.result(self._name, [])

    def close(self) -> None:
        """Stop the worker threads. `finish` does so too."""
        self._closed = True
        self._run.route.close()

    def _check_open(self) -> None:
        if self._closed:
            raise ValueError("the analyser is closed")
