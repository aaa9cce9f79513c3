"""Writes clips. Each is a list of segments, whose packets go to one muxer with the other tracks."""

import contextlib
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

from scd_av.bitstream.splicing.splicer import SeamError
from scd_av.errors import UnsupportedStreamError
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.output.clip_codecs import CODECS, Settings
from scd_av.media.output.contents import Contents, reading_contents
from scd_av.media.output.copying import Copier
from scd_av.media.output.encoding import ClipEncoder, TimedFrame
from scd_av.media.output.muxing import UnfitError
from scd_av.media.output.packet_plan import WITHOUT_COPY
from scd_av.media.output.seams import Encoded
from scd_av.media.output.segments import ClipVideo, Segment, smart_segments

PathFor = Callable[[str], str]  # It gives a clip's path for an extension.


class WrittenClip(NamedTuple):
    path: str
    size: tuple[int, int] | None  # Without one, it is the source's.
    copied_frames: int


class ClipWriter:
    """Clips must be written in order. `timecode` is that of the video's first frame."""

    def __init__(
        self,
        video: IndexedVideo,
        timecode: str | None,
        settings: Settings,
        on_frame: Callable[[TimedFrame], None],
    ) -> None:
        """`on_frame` is called with each frame of the clips that are encoded whole."""
        self._video = video
        self._timecode = timecode
        self._settings = settings
        self._closers = contextlib.ExitStack()
        self._encoder = ClipEncoder(video, settings, on_frame)
        self._closers.callback(self._encoder.close)
        self._for_copies: Contents | None = None
        self._for_encoded: Contents | None = None
        self.fallbacks: list[tuple[str, str]] = []  # Each clip that `smart` encoded has its cause.

    def close(self) -> None:
        self._closers.close()

    @cached_property
    def copier(self) -> Copier:
        source = self._closers.enter_context(self._video.open())
        copier = Copier(self._video, source, self._timecode, self._settings.threads)
        self._closers.callback(copier.close)
        return copier

    @property
    def losses(self) -> list[str]:
        """Each names something of the source that the clips written so far do not have."""
        lost = []
        if self._for_copies is not None:
            lost += [*self._for_copies.losses(), *self.copier.losses]
        if self._for_encoded is not None:
            lost += [*self._for_encoded.losses(), *self._encoder.losses]
        return lost

    def expect_encoding(self, ranges: Sequence[range]) -> None:
        """Say which clips will be encoded next, so that one run of the decoder serves them all."""
        self._encoder.expect(ranges)

    def write(self, segment: Segment, path_for: PathFor) -> WrittenClip:
        """A clip that is all copied, or all encoded in the codec of the settings."""
        if segment.is_copied:
            return self._in_source_codec([segment], None, path_for)
        return self._in_own_codec(segment.frames, path_for)

    def write_smart(self, frames: range, path_for: PathFor) -> WrittenClip:
        """A clip whose seams cannot be proven is encoded whole."""
        segments = smart_segments(self._video.table, frames)
        try:
            return self._in_source_codec(segments, self.copier.seams.encoded(segments), path_for)
        except (SeamError, UnfitError, UnsupportedStreamError) as error:
            cause = str(error).removesuffix(f"; {WITHOUT_COPY}")
        self.expect_encoding([frames])
        written = self._in_own_codec(frames, path_for)
        self.fallbacks.append((written.path, cause))
        return written

    def _in_own_codec(self, frames: range, path_for: PathFor) -> WrittenClip:
        codec = CODECS[self._settings.codec]
        if self._for_encoded is None:
            reading = reading_contents(
                self._video, codec.container, self._timecode, audio_codec=codec.sound
            )
            self._for_encoded = self._closers.enter_context(reading)
        video = self._encoder.clip_video(frames)
        path = self._mux(self._for_encoded, frames, video, path_for)
        return WrittenClip(path, video.size, 0)

    def _in_source_codec(
        self, segments: Sequence[Segment], encoded: Encoded | None, path_for: PathFor
    ) -> WrittenClip:
        """If the first clip turns out not to fit in a container, the next best is taken."""
        frames = range(segments[0].frames.start, segments[-1].frames.stop)
        copied = sum(len(segment.frames) for segment in segments if segment.is_copied)

        def write_with(contents: Contents) -> WrittenClip:
            video = self.copier.clip_video(segments, encoded, contents.container)
            return WrittenClip(self._mux(contents, frames, video, path_for), None, copied)

        if self._for_copies is not None:
            return write_with(self._for_copies)
        for container in self.copier.containers():
            add_video = partial(self.copier.add_stream, container=container)
            # A timecode in the codec's own headers is copied with them.
            timecode = self.copier.stated_timecode
            reading = reading_contents(self._video, container, timecode, add_video=add_video)
            with contextlib.suppress(UnfitError), contextlib.ExitStack() as trial:
                contents = trial.enter_context(reading)
                written = write_with(contents)
                self._closers.enter_context(trial.pop_all())
                self._for_copies = contents
                return written
        raise UnsupportedStreamError(
            f"no container can hold this {self.copier.codec} video as it is; {WITHOUT_COPY}"
        )

    def _mux(self, contents: Contents, frames: range, video: ClipVideo, path_for: PathFor) -> str:
        path = path_for(contents.container.extension)
        start, end = self._video.table.time(frames.start), self._video.table.time(frames.stop)
        with contents.clip(path, start, end, video) as (output, stream):
            for packet in video.packets(stream):
                contents.write(start + (packet.dts or 0) * Fraction(packet.time_base))
                packet.stream = stream
                output.mux(packet)
        return path
