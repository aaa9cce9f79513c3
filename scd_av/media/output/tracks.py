"""The tracks of a clip besides its video, as far as they are passed on unchanged.

A track is written to one clip after another: `begin` starts the next, and `write` continues it.
Times are seconds on the video's timeline.
"""

import contextlib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import cast

from av import CodecContext, FFmpegError
from av.audio.codeccontext import AudioCodecContext
from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer
from av.format import Flags
from av.packet import Packet
from av.stream import Stream

from scd_av.media.input import stream_info
from scd_av.media.input.streams import is_cover_art
from scd_av.media.output import tags
from scd_av.media.output.side_reader import SideReader, Timed
from scd_av.media.packets import padded_packet

_PLAIN_PCM = re.compile(r"pcm_[suf]\d+([lb]e)?")
_ALLOWS_TIES = cast(int, Flags.ts_nonstrict.value)  # This is a flag of a muxer.
_TOUCH_SECONDS = 1e-5  # What ends this soon after a clip's start is not in it.
_JITTER_SECONDS = 0.1  # Some muxers stamp sound a packet or two late, and then catch up.


def codec_of(stream: Stream) -> str:
    if stream.codec_context is not None:
        return stream_info.codec_name(stream)
    return getattr(stream, "name", None) or "unknown codec"


def described(stream: Stream) -> str:
    kind = "cover art" if is_cover_art(stream) else stream.type
    return f"{kind} stream {stream.index} ({codec_of(stream)})"


def add_copy(output: OutputContainer, template: Stream, *, keep_tag: bool) -> Stream:
    """A stream for the template's packets. Only writing the header shows if the muxer takes it."""
    try:
        stream = output.add_stream_from_template(template, opaque=True)
    except ValueError:
        # PyAV refuses codecs that FFmpeg would write, and those that it has no decoder for. So a
        # stream is made for any other, and a filter that does nothing gives it these parameters.
        stand_in = output.default_video_codec if template.type == "video" else None
        stream = output.add_mux_stream(stand_in or output.default_audio_codec)
        stream.time_base = stream_info.time_base(template)
        BitStreamFilterContext("null", template, stream)
        return stream
    if keep_tag and template.codec_context is not None:
        keep_codec_tag(template, stream)
    return stream


def new_decoder(stream: Stream, setup: bytes) -> AudioCodecContext:
    """One for the sound of a stream whose extradata has changed."""
    decoder = cast(AudioCodecContext, CodecContext.create(stream.codec_context.name, "r"))
    decoder.extradata = setup
    return decoder


def keep_codec_tag(template: Stream, stream: Stream) -> None:
    with contextlib.suppress(ValueError):  # PyAV cannot pass on a tag that is not text.
        stream.codec_context.codec_tag = template.codec_context.codec_tag


def new_packet(data: bytes) -> Packet:
    packet = padded_packet(data)
    packet.is_keyframe = True
    return packet


class Track(ABC):
    reads_packets = True
    loss = ""  # It names what the track does not keep of its stream, if anything.
    _output: OutputContainer
    _target: Stream
    _reader: SideReader

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.codec = codec_of(stream)  # It is the one that the clip gets.
        self.has_written = False

    def prepare(self, reader: SideReader, start: float) -> None:  # noqa: B027
        """Look at what the next clip begins with, before its header is written."""

    def add_to(self, output: OutputContainer) -> None:
        self._output = output
        self._target = self._add_stream(output)
        tags.copy_stream_tags(self.stream, self._target, output)

    def begin(self, reader: SideReader, start: float, end: float) -> None:
        self._reader = reader
        self._start = start
        self._end = end
        self._last_stamp = -1
        self.has_written = False

    @abstractmethod
    def _add_stream(self, output: OutputContainer) -> Stream: ...

    @abstractmethod
    def write(self, until: float) -> None:
        """Write what begins before this time."""

    def finish(self) -> None:
        self.write(self._end)

    def _mux(self, packet: Packet, time: float, duration: float | None = None) -> None:
        """A packet that would not come after the last is moved, as muxers demand."""
        time_base = stream_info.time_base(self.stream)
        # Matroska counts milliseconds, and TrueHD has more packets than that, so there two may tie.
        least_step = 0 if self._output.format.flags & _ALLOWS_TIES else 1
        stamp = round((time - self._start) / float(time_base))
        stamp = max(stamp, self._last_stamp + least_step, 0)
        self._last_stamp = stamp
        packet.stream = self._target
        packet.time_base = time_base
        packet.pts = packet.dts = stamp
        if duration is not None:
            packet.duration = round(duration / float(time_base))
        self._output.mux(packet)
        self.has_written = True


class CopiedTrack(Track):
    def __init__(self, stream: Stream, *, keep_tag: bool = False) -> None:
        super().__init__(stream)
        self._keep_tag = keep_tag
        self._running_on: list[Timed] = []  # They last beyond this clip.
        self._from_last_clip: list[Timed] = []
        self._written_until = 0.0
        self._clock = 0  # This is that of the last packet that was written.
        self._first: Timed | None = None

    def prepare(self, reader: SideReader, start: float) -> None:
        if self.stream.type == "audio":
            self._first = reader.first_from(self.stream, start)

    def begin(self, reader: SideReader, start: float, end: float) -> None:
        super().begin(reader, start, end)
        self._written_until = start
        self._from_last_clip, self._running_on = self._running_on, []

    def write(self, until: float) -> None:
        for timed in self._reader.take(self.stream, until):
            if timed.time >= self._start and not self._is_overlap(timed):
                self._written_until = max(self._written_until, timed.time + timed.duration)
                self._clock = timed.clock
                self._mux(timed.packet, timed.time)

    def _is_overlap(self, timed: Timed) -> bool:
        """Sound may overlap where two recordings were joined. Elsewhere its times only waver."""
        slack = _JITTER_SECONDS if timed.clock == self._clock else timed.duration / 2
        return self.stream.type == "audio" and timed.time + slack < self._written_until

    def _add_stream(self, output: OutputContainer) -> Stream:
        stream = add_copy(output, self.stream, keep_tag=self._keep_tag)
        if self.codec == "dvd_subtitle" and stream.codec_context is not None:
            # A disc's colours were given to the decoder, and a template passes on the demuxer's.
            stream.codec_context.extradata = self.stream.codec_context.extradata
        if self._first is not None and self._first.setup and stream.codec_context is not None:
            context = cast(AudioCodecContext, stream.codec_context)
            context.extradata = self._first.setup
            decoder = new_decoder(self.stream, self._first.setup)
            with contextlib.suppress(FFmpegError, IndexError):
                frame = decoder.decode(self._first.packet)[0]
                context.sample_rate, context.layout = frame.sample_rate, frame.layout
        return stream

    def _overlapping(self, until: float) -> Iterator[Timed]:
        """The packets of which any part lies in the clip. What runs on is kept for the next."""
        earlier, self._from_last_clip = self._from_last_clip, []
        for timed in (*earlier, *self._reader.take(self.stream, until)):
            end = timed.time + timed.duration
            if end > self._end:
                self._running_on.append(timed)
            if timed.time >= self._start or end > self._start + _TOUCH_SECONDS:
                yield timed


class PcmTrack(CopiedTrack):
    """Uncompressed sound, whose packets may be seconds long, and can be cut at any sample."""

    @staticmethod
    def can_cut(stream: Stream) -> bool:
        return _PLAIN_PCM.fullmatch(codec_of(stream)) is not None

    def __init__(self, stream: Stream, *, keep_tag: bool = False) -> None:
        super().__init__(stream, keep_tag=keep_tag)
        context = cast(AudioCodecContext, stream.codec_context)
        bits = int(re.sub(r"\D", "", self.codec))
        self._sample_bytes = context.channels * bits // 8
        self._rate = context.sample_rate

    def write(self, until: float) -> None:
        for timed in self._overlapping(until):
            first = max(round((self._start - timed.time) * self._rate), 0)
            end = max(round((self._end - timed.time) * self._rate), 0)
            data = bytes(timed.packet)[first * self._sample_bytes : end * self._sample_bytes]
            self._write_samples(data, timed.time + first / self._rate)

    def add_silence(self, until: float) -> None:
        """Go on from the last sample that was written. The samples must be signed ones."""
        samples = max(round((until - self._written_until) * self._rate), 0)
        self._write_samples(bytes(samples * self._sample_bytes), self._written_until)

    def _write_samples(self, data: bytes, time: float) -> None:
        if data:
            duration = len(data) // self._sample_bytes / self._rate
            self._mux(new_packet(data), time, duration)
            self._written_until = time + duration


class CoverArt(Track):
    """Matroska keeps it as an attachment, and other containers as a stream of one picture."""

    reads_packets = False

    def __init__(self, stream: Stream, image: bytes) -> None:
        super().__init__(stream)
        self._image = image

    def add_to(self, output: OutputContainer) -> None:
        if output.format.name != "matroska":
            super().add_to(output)
            return
        subtype = "jpeg" if self.codec == "mjpeg" else self.codec
        name = self.stream.metadata.get("filename", f"cover.{subtype}")
        output.add_attachment(name, f"image/{subtype}", self._image)
        self._output = output

    def write(self, until: float) -> None:
        if self._output.format.name != "matroska" and not self.has_written:
            self._mux(new_packet(self._image), self._start)
        self.has_written = True

    def _add_stream(self, output: OutputContainer) -> Stream:
        return add_copy(output, self.stream, keep_tag=False)


class Attachment(Track):
    """A file in the header, such as a font for the subtitles."""

    reads_packets = False

    def write(self, until: float) -> None:
        self.has_written = True

    def _add_stream(self, output: OutputContainer) -> Stream:
        if output.format.name != "matroska":
            raise ValueError("only Matroska has attachments")
        return output.add_stream_from_template(self.stream)
