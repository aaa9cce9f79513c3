"""Sound that is decoded, cut to the sample, and encoded again."""

import contextlib
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, cast

import av
import numpy as np
from av.audio.codeccontext import AudioCodecContext
from av.audio.frame import AudioFrame
from av.audio.resampler import AudioResampler
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.stream import Stream

from scd_av.media.input import stream_info
from scd_av.media.output.side_reader import SideReader, Timed
from scd_av.media.output.tracks import Track, new_decoder

_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
_SAMPLE_FORMAT = "fltp"  # planar float32
_DEFAULT_SAMPLE_RATE = 48_000
_AAC_BIT_RATE_PER_CHANNEL = 96_000  # at the default sample rate and above; less in proportion below
# At our bit rates the default AAC coder is slower, and can distort tones.
_AAC_OPTIONS = {"aac_coder": "fast"}
_ROUNDING_SECONDS = 0.02  # a smaller gap or overlap is only a rounded timestamp
_DECODER_DELAY_SECONDS = 0.25  # Packets are decoded this far beyond what is written.


def _output_layout(channels: int, codec: str) -> str:
    if codec == "mp2" and channels != 1:  # FFmpeg's MP2 encoder takes two channels at most
        return "stereo"
    return _LAYOUTS.get(channels, "stereo")


class _Chunk(NamedTuple):
    """Decoded sound. Positions count samples, at the output's rate, from the start of the video."""

    position: int
    samples: np.ndarray  # channels x samples


class EncodedTrack(Track):
    """Gaps become silence, so the sound always lasts as long as the clip."""

    def __init__(self, stream: Stream, codec: str) -> None:
        super().__init__(stream)
        self._decoder = cast(AudioCodecContext, stream.codec_context)
        self._source_time_base = float(stream_info.time_base(stream))
        self._is_of_16_bits = bool(self._decoder.format and self._decoder.format.bits <= 16)
        self.codec = codec
        self._sample_rate = self._decoder.sample_rate
        if self._sample_rate not in (av.Codec(codec, "w").audio_rates or [self._sample_rate]):
            self._sample_rate = _DEFAULT_SAMPLE_RATE
        self._layout = _output_layout(self._decoder.channels, codec)
        self._channels = av.AudioLayout(self._layout).nb_channels
        if self._channels < self._decoder.channels:
            self.loss = (
                f"the {self._decoder.channels} channels of audio stream {stream.index}, "
                "which is mixed down to stereo"
            )
        self._chunks: deque[_Chunk] = deque()  # decoded, but not used up yet
        self._decoded_until: int | None = None
        self._setup: bytes | None = None
        self._resampler_input: tuple[object, ...] = ()
        self._position = 0  # up to which the output has been written

    @staticmethod
    def can_decode(stream: Stream) -> bool:
        context = cast(AudioCodecContext | None, stream.codec_context)
        if stream.type != "audio" or context is None:
            return False
        return bool(context.sample_rate and context.channels)

    def begin(self, reader: SideReader, start: float, end: float) -> None:
        super().begin(reader, start, end)
        self._position = round(start * self._sample_rate)

    def write(self, until: float) -> None:
        for timed in self._reader.take(self.stream, until + _DECODER_DELAY_SECONDS):
            self._chunks.extend(self._decode(timed))
        start_position = round(self._start * self._sample_rate)
        end_position = round(until * self._sample_rate)
        while self._position < end_position:
            samples = self._take_samples(self._position, end_position)
            if samples.size:
                self._encode(samples, self._position - start_position)
                self._position += samples.shape[1]

    def finish(self) -> None:
        super().finish()
        self.flush()

    def flush(self) -> None:
        """Write what the encoder still holds."""
        self._output.mux(cast(AudioStream, self._target).encode(None))

    def _add_stream(self, output: OutputContainer) -> Stream:
        options = dict(_AAC_OPTIONS) if self.codec == "aac" else {}
        stream = output.add_stream(self.codec, self._sample_rate, options)
        encoder = cast(AudioCodecContext, stream.codec_context)
        encoder.layout = self._layout
        if self.codec in ("aac", "mp2"):
            encoder.bit_rate = self._bit_rate()
        elif self.codec == "flac":  # It codes 24 bits of the 32.
            encoder.format = "s16" if self._is_of_16_bits else "s32"
        return stream

    def _bit_rate(self) -> int:
        if self.codec == "mp2":  # MPEG-2's lower sample rates do not allow 192 kbit/s
            return 192_000 if self._sample_rate >= 32_000 else 96_000
        share_of_full_rate = min(Fraction(self._sample_rate, _DEFAULT_SAMPLE_RATE), Fraction(1))
        return int(_AAC_BIT_RATE_PER_CHANNEL * self._channels * share_of_full_rate)

    def _take_samples(self, start: int, end: int) -> np.ndarray:
        """Some of the samples from `start` to `end`; none if the next chunk lies before `start`."""
        if not self._chunks:
            return self._silence(end - start)
        position, samples = self._chunks[0]
        if position > start:
            return self._silence(min(position, end) - start)
        if position + samples.shape[1] <= end:
            self._chunks.popleft()
        return samples[:, start - position : end - position]

    def _silence(self, count: int) -> np.ndarray:
        """That many silent samples, but at most a second's, so that a long gap costs no memory."""
        return np.zeros((self._channels, min(count, self._sample_rate)), np.float32)

    def _encode(self, samples: np.ndarray, pts: int) -> None:
        frame = AudioFrame.from_ndarray(np.ascontiguousarray(samples), _SAMPLE_FORMAT, self._layout)
        frame.sample_rate = self._sample_rate
        frame.time_base = Fraction(1, self._sample_rate)
        frame.pts = pts
        self._output.mux(cast(AudioStream, self._target).encode(frame))
        self.has_written = True

    def _decode(self, timed: Timed) -> Iterator[_Chunk]:
        if timed.setup != self._setup and timed.setup:
            self._setup = timed.setup
            self._decoder = new_decoder(self.stream, timed.setup)
        try:
            frames = self._decoder.decode(timed.packet)
        except av.FFmpegError:
            return
        for number, frame in enumerate(frames):
            position = self._decoded_until
            if position is None or number == 0:
                time = timed.time + self._delay_of(frame, timed)
                if position is None or abs(time - position / self._sample_rate) > _ROUNDING_SECONDS:
                    position = round(time * self._sample_rate)
            for samples in self._resampled(frame):
                yield _Chunk(position, samples)
                position += samples.shape[1]
            self._decoded_until = position

    def _delay_of(self, frame: AudioFrame, timed: Timed) -> float:
        """A decoder leaves out the samples that only prime it, and may hold a frame back."""
        if frame.pts is None or timed.packet.pts is None:
            return 0.0
        delay = (frame.pts - timed.packet.pts) * self._source_time_base
        return delay if abs(delay) < _DECODER_DELAY_SECONDS else 0.0

    def _resampled(self, frame: AudioFrame) -> Iterator[np.ndarray]:
        # A resampler takes one kind of input only, and broadcasts change theirs as they go.
        frame_format = (frame.format.name, frame.layout.name, frame.sample_rate)
        if frame_format != self._resampler_input:
            self._resampler = AudioResampler(_SAMPLE_FORMAT, self._layout, self._sample_rate)
            self._resampler_input = frame_format
        frame.pts = None
        with contextlib.suppress(av.FFmpegError):
            for resampled in self._resampler.resample(frame):
                yield resampled.to_ndarray()
