"""`Analyzer`: the pass over a stream, for callers who demux it themselves."""

from typing import Self, Unpack

from av import Packet
from av.video.stream import VideoStream

from scd_av.analysis.stream_pass import StreamPass
from scd_av.media.input.sound import Sound
from scd_av.options import ShotOptions, complete, spell_out_options
from scd_av.results import Analysis, Transition
from scd_av.routes.protocol import Request


class Analyzer:
    """Finds transitions in the packets of a PyAV video stream, inside a loop of your own.

    Neither the packets nor the stream's decoder are changed, so they can still be muxed or decoded.
    """

    @spell_out_options
    def __init__(self, stream: VideoStream, **options: Unpack[ShotOptions]) -> None:
        """Prepare to analyse a stream.

        Args:
            stream: A video stream of an open input container.

        Raises:
            OptionError: An option is wrong.
            InputError: The detector or the route that was asked for cannot read this codec.
        """
        self._sound = Sound()
        self._stream_index = stream.index
        options = complete(ShotOptions, options)
        self._pass = StreamPass(stream, options, live=True, base=Request(sound=self._sound))
        self._finished = False
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def feed(self, packet: Packet) -> list[Transition]:
        """Take the next packet. Empty packets are ignored, and so are those of other streams.

        But packets of sound, if you pass them too, tell a held picture from a jump of the clock.

        Returns:
            The transitions that have become certain since the last call, often none.

        Raises:
            InputError: The pictures are too large, or the crop lies outside them.
            ValueError: The analyser is closed.
        """
        self._check_open()
        if any(track.stream == packet.stream_index for track in self._pass.source.audio):
            self._sound.add(packet)
        if not packet.size or packet.stream_index != self._stream_index or self._pass.done:
            return []
        return self._pass.feed(packet)

    def finish(self) -> list[Transition]:
        """Say that the stream has ended.

        Returns:
            The transitions that were still undecided.

        Raises:
            InputError: No picture could be read, or none lies between `start` and `end`.
            ValueError: The analyser was closed before the stream ended.
        """
        if self._finished:
            return []
        self._check_open()
        try:
            found = self._pass.finish()
        finally:
            self.close()
        self._finished = True
        return found

    def result(self) -> Analysis:
        """The whole analysis. It calls `finish` if you have not.

        Raises:
            InputError: As `finish` does, or for damage if `strict` was set.
        """
        self.finish()
        return self._pass.result([], [])

    def close(self) -> None:
        """Stop the worker threads. `finish` does so too."""
        self._closed = True
        self._pass.route.close()

    def _check_open(self) -> None:
        if self._closed:
            raise ValueError("the analyser is closed")
