"""A file's audio tracks, read on demand up to a time on the video's clock.

Each track has a reader of its own, so however a file interleaves its streams nothing piles up.
A track is written to one output after another: `add_to` begins the next, and `write` continues it.
All times are in seconds.
"""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, cast

import av
import numpy as np
from av.audio.frame import AudioFrame
from av.audio.resampler import AudioResampler
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.packet import Packet

from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.input.timeline import Timeline

_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
_SAMPLE_FORMAT = "fltp"  # planar float32
_DEFAULT_SAMPLE_RATE = 48_000
_AAC_BIT_RATE_PER_CHANNEL = 96_000  # at the default sample rate and above; less in proportion below
# At our bit rates the default AAC coder is slower, and can distort tones.
_AAC_OPTIONS = {"aac_coder": "fast"}
_NOMINAL_PACKET_RATE = Fraction(50)  # per second; it stands in for a timeline's frame rate
_ROUNDING_SECONDS = Fraction(1, 50)  # a smaller gap or overlap is only a rounded timestamp


def _audio_streams(source: Input) -> list[AudioStream]:
    """The audio streams that can be decoded, and that run on the video's clock."""
    origin = facts.origin(source.stream) if facts.clock_may_jump(source.stream) else None

    def belongs(stream: AudioStream) -> bool:
        if stream.codec_context is None or not stream.codec_context.sample_rate:
            return False
        if origin is None or stream.start_time is None:
            return True
        return abs(stream.start_time * facts.time_base(stream) - origin) <= facts.NEARBY_SECONDS

    return [stream for stream in source.container.streams.audio if belongs(stream)]


def _output_layout(channels: int, codec: str) -> str:
    if codec == "mp2" and channels != 1:  # FFmpeg's MP2 encoder takes two channels at most
        return "stereo"
    return _LAYOUTS.get(channels, "stereo")


def downmix_warnings(source: Input, codec: str) -> list[str]:
    """A warning for each track that loses channels when it is encoded with `codec`."""
    warnings = []
    for stream in _audio_streams(source):
        channels = stream.codec_context.layout.nb_channels
        if channels > 2 and _output_layout(channels, codec) == "stereo":
            warnings.append(
                f"audio stream {stream.index} has {channels} channels, and is mixed down to stereo"
            )
    return warnings


class Track:
    """The packets of one audio stream, and their times on the video's clock."""

    _output: OutputContainer
    _target: AudioStream  # this track's stream in the output

    def __init__(self, source: Input, index: int) -> None:
        """`source` must be for this track alone."""
        self._stream = cast(AudioStream, source.container.streams[index])
        self._time_base = facts.time_base(self._stream)
        self._packets = source.packets(self._stream)
        self._timeline = Timeline(
            self._time_base,
            facts.origin(source.stream),
            _NOMINAL_PACKET_RATE,
            facts.clock_may_jump(source.stream),
            from_zero=False,
        )

    def _next_time(self, stamp: int | None, duration: Fraction) -> Fraction:
        """Put the next packet or frame on the timeline, and return the time at which it starts."""
        ticks = max(round(duration * self._timeline.ticks_per_second), 1)
        self._timeline.add([NO_TIMESTAMP if stamp is None else stamp], [ticks])
        return self._timeline.time(len(self._timeline) - 1)


class CopiedTrack(Track):
    """Passes packets on as they are."""

    def __init__(self, source: Input, index: int) -> None:
        super().__init__(source, index)
        self._timed_packets = self._with_times()
        self._waiting: tuple[Fraction, Packet] | None = None  # read, but not due yet

    def add_to(self, output: OutputContainer) -> None:
        self._output = output
        self._target = output.add_stream_from_template(self._stream, opaque=True)

    def write(self, start: Fraction, end: Fraction) -> None:
        """Mux what lies before `end`, for a clip that began at `start`."""
        while True:
            if self._waiting is None:
                self._waiting = next(self._timed_packets, None)
            if self._waiting is None:
                return
            time, packet = self._waiting
            if time >= end:
                return
            self._waiting = None
            if time >= start:
                packet.pts = packet.dts = round((time - start) / self._time_base)
                packet.stream = self._target
                self._output.mux(packet)

    def _with_times(self) -> Iterator[tuple[Fraction, Packet]]:
        for packet in self._packets:
            duration = (packet.duration or 0) * self._time_base
            yield self._next_time(packet.pts, duration), packet


class _Chunk(NamedTuple):
    """Decoded sound. Positions count samples, at the output's rate, from the start of the video."""

    position: int
    samples: np.ndarray  # channels x samples


class EncodedTrack(Track):
    """Decodes, cuts to the sample, and encodes again."""

    def __init__(self, source: Input, index: int, codec: str) -> None:
        super().__init__(source, index)
        context = self._stream.codec_context
        self._codec = codec
        self._sample_rate = context.sample_rate
        if self._sample_rate not in (av.Codec(codec, "w").audio_rates or ()):
            self._sample_rate = _DEFAULT_SAMPLE_RATE
        self._layout = _output_layout(context.layout.nb_channels, codec)
        self._channels = av.AudioLayout(self._layout).nb_channels
        self._chunks = self._resampled_chunks()
        self._chunk: _Chunk | None = None  # decoded, but not used up yet
        self._position: int | None = None  # up to which the output has been written

    def add_to(self, output: OutputContainer) -> None:
        options = dict(_AAC_OPTIONS) if self._codec == "aac" else {}
        target = output.add_stream(self._codec, self._sample_rate, options, layout=self._layout)
        self._output = output
        self._target = cast(AudioStream, target)
        self._target.bit_rate = self._bit_rate()
        if "language" in self._stream.metadata:
            self._target.metadata["language"] = self._stream.metadata["language"]
        self._position = None

    def write(self, start: Fraction, end: Fraction) -> None:
        """Encode up to `end`, for a clip that began at `start`. Gaps become silence."""
        start_position = round(start * self._sample_rate)
        end_position = round(end * self._sample_rate)
        if self._position is None:
            self._position = start_position
        while self._position < end_position:
            samples = self._take_samples(self._position, end_position)
            if samples.size:
                self._encode(samples, self._position - start_position)
                self._position += samples.shape[1]

    def finish(self) -> None:
        """Write what the encoder still holds."""
        self._output.mux(self._target.encode(None))

    def _bit_rate(self) -> int:
        if self._codec == "mp2":  # MPEG-2's lower sample rates do not allow 192 kbit/s
            return 192_000 if self._sample_rate >= 32_000 else 96_000
        share_of_full_rate = min(Fraction(self._sample_rate, _DEFAULT_SAMPLE_RATE), Fraction(1))
        return int(_AAC_BIT_RATE_PER_CHANNEL * self._channels * share_of_full_rate)

    def _take_samples(self, start: int, end: int) -> np.ndarray:
        """Some of the samples from `start` to `end`; none if the next chunk lies before `start`."""
        if self._chunk is None:
            self._chunk = next(self._chunks, None)
        if self._chunk is None:
            return self._silence(end - start)
        position, samples = self._chunk
        if position > start:
            return self._silence(min(position, end) - start)
        if position + samples.shape[1] <= end:
            self._chunk = None
        return samples[:, start - position : end - position]

    def _silence(self, count: int) -> np.ndarray:
        """That many silent samples, but at most a second's, so that a long gap costs no memory."""
        return np.zeros((self._channels, min(count, self._sample_rate)), np.float32)

    def _encode(self, samples: np.ndarray, pts: int) -> None:
        frame = AudioFrame.from_ndarray(np.ascontiguousarray(samples), _SAMPLE_FORMAT, self._layout)
        frame.sample_rate = self._sample_rate
        frame.time_base = Fraction(1, self._sample_rate)
        frame.pts = pts
        self._output.mux(self._target.encode(frame))

    def _decoded_frames(self) -> Iterator[AudioFrame]:
        for packet in self._packets:
            try:
                frames = self._stream.codec_context.decode(packet)
            except av.FFmpegError:
                continue
            yield from frames

    def _resampled_chunks(self) -> Iterator[_Chunk]:
        resampler_input = None
        position = None
        for frame in self._decoded_frames():
            time = self._next_time(frame.pts, Fraction(frame.samples, frame.sample_rate))
            if position is None or not self._is_near(position, time):
                position = round(time * self._sample_rate)
            # A resampler takes one kind of input only, and broadcasts change theirs as they go.
            frame_format = (frame.format.name, frame.layout.name, frame.sample_rate)
            if frame_format != resampler_input:
                resampler = AudioResampler(_SAMPLE_FORMAT, self._layout, self._sample_rate)
                resampler_input = frame_format
            frame.pts = None
            with contextlib.suppress(av.FFmpegError):
                for resampled in resampler.resample(frame):
                    yield _Chunk(position, resampled.to_ndarray())
                    position += resampled.samples

    def _is_near(self, position: int, time: Fraction) -> bool:
        return abs(time - Fraction(position, self._sample_rate)) <= _ROUNDING_SECONDS


@contextlib.contextmanager
def encoded_tracks(source: Input, codec: str) -> Iterator[list[EncodedTrack]]:
    """The video's audio tracks, each on its own reading of the file, to be encoded with `codec`."""
    with contextlib.ExitStack() as stack:
        tracks = []
        for stream in _audio_streams(source):
            reader = stack.enter_context(Input(source.name, source.stream.index))
            tracks.append(EncodedTrack(reader, stream.index, codec))
        yield tracks


@contextlib.contextmanager
def copied_tracks(source: Input) -> Iterator[list[CopiedTrack]]:
    """The video's audio tracks, each on its own reading of the file, to be copied."""
    with contextlib.ExitStack() as stack:
        tracks = []
        for stream in _audio_streams(source):
            reader = stack.enter_context(Input(source.name, source.stream.index))
            tracks.append(CopiedTrack(reader, stream.index))
        yield tracks
