"""A file's audio tracks, read on demand up to a time on the video's clock.

Each track has a reader of its own, so however a file interleaves its streams nothing piles up.
"""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.audio.frame import AudioFrame
from av.audio.resampler import AudioResampler

from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import decode_quietly
from scd_av.media.input.timeline import Timeline

_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
_AAC_OPTIONS = {"aac_coder": "fast"}  # at these rates the default is slower, and can distort tones
_SLACK = Fraction(1, 50)  # a smaller gap or overlap is only a rounded timestamp


def track_indexes(source: Input) -> list[int]:
    """The audio that belongs with the video: decodable, and on its clock."""
    origin = facts.origin(source.stream) if facts.clock_may_jump(source.stream) else None

    def belongs(stream: Any) -> bool:
        if stream.codec_context is None or not stream.codec_context.sample_rate:
            return False
        if origin is None or stream.start_time is None:
            return True
        return abs(stream.start_time * facts.time_base(stream) - origin) <= facts.NEARBY_SECONDS

    return [stream.index for stream in source.container.streams.audio if belongs(stream)]


def _layout(channels: int, codec: str) -> str:
    return _LAYOUTS.get(channels, "stereo") if codec != "mp2" or channels == 1 else "stereo"


def downmix_warnings(source: Input, codec: str) -> list[str]:
    streams: list[Any] = [source.container.streams[index] for index in track_indexes(source)]
    return [
        f"audio stream {stream.index} has {channels} channels, and is mixed down to stereo"
        for stream in streams
        if (channels := stream.codec_context.layout.nb_channels) > 2
        and _layout(channels, codec) == "stereo"
    ]


class Track:
    def __init__(self, source: Input, index: int) -> None:
        """`source` must be for this track alone."""
        self.stream: Any = source.container.streams[index]
        self._time_base = facts.time_base(self.stream)
        self._packets = source.packets(self.stream)
        self._timeline = Timeline(
            self._time_base,
            facts.origin(source.stream),
            Fraction(50),
            facts.clock_may_jump(source.stream),
            from_zero=False,
        )

    def _date(self, stamp: int | None, duration: Fraction) -> Fraction:
        ticks = max(round(duration * self._timeline.unit), 1)
        self._timeline.add([NO_TIMESTAMP if stamp is None else stamp], [ticks])
        return self._timeline.time(len(self._timeline) - 1)


class CopiedTrack(Track):
    """Passes packets on as they are."""

    _next: tuple[Fraction, Any] | None = None

    def add_to(self, output: Any) -> Any:
        return output.add_stream_from_template(self.stream, opaque=True)

    def write(self, target: Any, start: Fraction, end: Fraction) -> None:
        """Mux what lies before `end`, for a clip that began at `start`."""
        while True:
            if self._next is None:
                if (packet := next(self._packets, None)) is None:
                    return
                self._next = (
                    self._date(packet.pts, (packet.duration or 0) * self._time_base),
                    packet,
                )
            time, packet = self._next
            if time >= end:
                return
            self._next = None
            if time >= start:
                packet.pts = packet.dts = round((time - start) / self._time_base)
                packet.stream = target
                target.container.mux(packet)

    def finish(self, target: Any) -> None:
        """Nothing is held back."""


class EncodedTrack(Track):
    """Decodes, cuts to the sample, and encodes again."""

    def __init__(self, source: Input, index: int, codec: str) -> None:
        super().__init__(source, index)
        context, self._codec = self.stream.codec_context, codec
        rates = av.Codec(codec, "w").audio_rates or ()
        self._rate = context.sample_rate if context.sample_rate in rates else 48000
        self._layout = _layout(context.layout.nb_channels, codec)
        self._chunks = self._decode()
        self._chunk: tuple[int, Any] | None = None  # its first sample, and planar samples
        self._written: int | None = None  # the sample that the open clip has reached

    def add_to(self, output: Any) -> Any:
        options = dict(_AAC_OPTIONS) if self._codec == "aac" else {}
        target = output.add_stream(self._codec, self._rate, options, layout=self._layout)
        target.bit_rate = (
            96_000 * av.AudioLayout(self._layout).nb_channels * min(self._rate, 48000) // 48000
        )
        if self._codec == "mp2":
            target.bit_rate = 192_000 if self._rate >= 32000 else 96_000
        target.metadata.update({k: v for k, v in self.stream.metadata.items() if k == "language"})
        self._written = None
        return target

    def write(self, target: Any, start: Fraction, end: Fraction) -> None:
        """Encode up to `end`, for a clip that began at `start`. Gaps become silence."""
        zero, limit = round(start * self._rate), round(end * self._rate)
        self._written = zero if self._written is None else self._written
        while self._written < limit:
            self._chunk = self._chunk or next(self._chunks, None)
            first, samples = self._chunk or (limit, np.empty((0, 0)))
            if first > self._written:
                count = min(first, limit, self._written + self._rate) - self._written
                piece = np.zeros((target.layout.nb_channels, count), np.float32)
            else:
                piece = samples[:, self._written - first : limit - first]
                if first + samples.shape[1] <= limit:
                    self._chunk = None
            if piece.size:
                frame = AudioFrame.from_ndarray(np.ascontiguousarray(piece), "fltp", self._layout)
                frame.sample_rate, frame.time_base = self._rate, Fraction(1, self._rate)
                frame.pts = self._written - zero
                target.container.mux(target.encode(frame))
                self._written += piece.shape[1]

    def finish(self, target: Any) -> None:
        target.container.mux(target.encode(None))

    def _decode(self) -> Iterator[tuple[int, Any]]:
        form, position = None, None
        for packet in self._packets:
            frames: list[Any] = decode_quietly(self.stream.codec_context, packet) or []
            for frame in frames:
                time = self._date(frame.pts, Fraction(frame.samples, frame.sample_rate))
                if position is None or abs(time - Fraction(position, self._rate)) > _SLACK:
                    position = round(time * self._rate)
                if form != (form := (frame.format.name, frame.layout.name, frame.sample_rate)):
                    resampler = AudioResampler("fltp", self._layout, self._rate)
                frame.pts = None
                with contextlib.suppress(av.FFmpegError):
                    for converted in resampler.resample(frame):
                        yield position, converted.to_ndarray()
                        position += converted.samples
