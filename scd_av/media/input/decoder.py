"""FFmpeg's decoder, made to carry on through damage and to say which packet gave each frame."""

import contextlib
import io
import itertools
from collections import deque
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import av
from av.container import OutputContainer
from av.packet import Packet
from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from scd_av.limits import MAX_PIXELS, check_picture_size
from scd_av.media.frames import PACKED_FLOAT_CODECS, with_planar_floats
from scd_av.media.input import stream_info

HIDDEN = -1  # The frame of a packet that is given this number is not put out.
# Each thread holds a packet back, and so does each frame that waits for its turn to be shown.
MAX_THREADS = 16
_MAX_REORDERED_FRAMES = 16
_SHOW_ALL = 1 << 22  # AV_CODEC_FLAG2_SHOW_ALL
_MAX_HISTORY_BYTES = 3 << 24
_PADDING_PIXELS = 1 << 20  # FFmpeg holds the padded picture, not the visible one, to its limit.


class Decoded(NamedTuple):
    frame: VideoFrame
    packet: int  # This is the number of the packet that it came from.
    pushed_by: int | None  # That of the packet at which it came out, or None in a flush.
    follows_refusal: bool  # The decoder refused a packet just before.


class CodecParameters:
    """A copy of all that a container tells a decoder. It outlives the container."""

    def __init__(self, stream: VideoStream) -> None:
        self._holder = _null_muxer()
        self._stream = self._holder.add_stream_from_template(stream, opaque=True)
        self.width = stream.codec_context.width
        self.area = self.width * stream.codec_context.height
        self.field_order = stream.codec_context.field_order
        self.can_shrink = stream_info.is_mpeg(stream)  # Its decoder can make smaller pictures.
        self._tag = None
        with contextlib.suppress(ValueError):  # PyAV refuses a tag that is not text.
            self._tag = stream.codec_context.codec_tag

    def new_context(self, threads: int, **options: str) -> VideoCodecContext:
        """A decoder with our limit on picture size, and these options of FFmpeg's."""
        # Only in this way does PyAV pass on the side data, which has the rotation and the HDR.
        with _null_muxer() as muxer:
            context = muxer.add_stream_from_template(self._stream, opaque=True).codec_context
        with contextlib.suppress(ValueError, TypeError):
            context.codec_tag = self._tag  # type: ignore[assignment]
        context.thread_count = threads
        context.thread_type = "AUTO"
        context.options = {"max_pixels": str(MAX_PIXELS + _PADDING_PIXELS), **options}
        return context


def decode_and_discard(stream: VideoStream, packets: Iterable[Packet], threads: int) -> None:
    """A bare decode, against which our speed is measured."""
    context = CodecParameters(stream).new_context(threads)
    for packet in itertools.chain(packets, [None]):
        with contextlib.suppress(av.FFmpegError):
            context.decode(packet)


def library_versions() -> tuple[str, str]:
    """Those of PyAV, and of the FFmpeg in it."""
    return av.__version__, av.ffmpeg_version_info


def _null_muxer() -> OutputContainer:
    return av.open(io.BytesIO(), "w", format="null")


class Decoder:
    """It gives the same frames on any number of threads.

    On several, an error takes other frames along, and what is concealed depends on their number.
    So at the first sign of trouble, the latest GOPs are decoded again on one thread, which then
    carries on until the next flush.
    """

    def __init__(self, parameters: CodecParameters, threads: int, **options: str) -> None:
        self._parameters = parameters
        self._threads = min(threads, MAX_THREADS)
        self._options = options
        self._history = _History(self._threads + _MAX_REORDERED_FRAMES)
        self._open(self._threads)
        self._may_pack_floats = self._context.name in PACKED_FLOAT_CODECS
        self._last_packet = 0
        self._expects_damage = False
        self.is_fresh = True  # It has had no packet since the last flush.
        self.has_failed = False  # Since it was fresh, a packet was refused or a frame was corrupt.
        self.has_refused = False  # A packet was refused since the last frame.

    @property
    def pixel_aspect(self) -> Fraction | None:
        """That which the codec states for the frames now being decoded."""
        return stream_info.fraction(self._context.sample_aspect_ratio)

    def decode(
        self, packet: Packet, number: int, *, is_key: bool, shows_frame: bool
    ) -> list[Decoded]:
        if self.is_fresh:
            self.is_fresh = self.has_failed = self.has_refused = False
            self._last_packet = max(number, 0)
            if self._active_threads != self._threads:
                self._open(self._threads)
        expects_damage, self._expects_damage = self._expects_damage, False
        if self._active_threads == 1:
            return self._numbered(self._send(packet, number))
        self._history.add(packet, number, is_key, shows_frame)
        frames = self._send(packet, number)
        if self._history.packets and (expects_damage or _shows_trouble(frames)):
            return self._repeat_on_one_thread([])
        return self._history.tick_off(self._numbered(frames))

    def expect_damage(self) -> None:
        """The next packet follows a loss, which FFmpeg may conceal without a sign."""
        self._expects_damage = True

    def trust_first_picture(self) -> None:
        """FFmpeg would hold back all until an access point. This lasts until the next flush."""
        self._context.flags2 |= _SHOW_ALL

    def flush(self) -> list[Decoded]:
        """The frames that are held back. After this, the decoder can start at any access point."""
        if self.is_fresh:
            return []
        frames = self._send(None, HIDDEN)
        is_incomplete = self._history.lacks_frames(frames or [])
        if self._history.packets and (is_incomplete or _shows_trouble(frames)):
            decoded = self._repeat_on_one_thread([(None, HIDDEN)])
        else:
            decoded = self._numbered(frames)
        self._history.clear()
        self._context.flush_buffers()
        self._context.flags2 &= ~_SHOW_ALL
        self.is_fresh = True
        return decoded

    def reset(self) -> None:
        """Forget all that the packets so far have said, their parameter sets too."""
        self._open(self._threads)
        self._history.clear()
        self.is_fresh = True

    def _open(self, threads: int) -> None:
        self._context = self._parameters.new_context(threads, **self._options)
        self._active_threads = threads

    def _send(self, packet: Packet | None, number: int) -> list[VideoFrame] | None:
        """The frames that come out, or None if the packet is refused.

        The number travels through the decoder in place of the timestamps. The packet may belong to
        a caller, so it gets its own back at once.
        """
        if packet is not None:
            stamps = packet.pts, packet.dts
            packet.pts = packet.dts = number
        try:
            return self._context.decode(packet)
        except av.FFmpegError:
            check_picture_size(self._context.width, self._context.height)
            return None
        finally:
            if packet is not None:
                packet.pts, packet.dts = stamps

    def _numbered(self, frames: list[VideoFrame] | None) -> list[Decoded]:
        if frames is None:
            self.has_refused = self.has_failed = True
            return []
        decoded = []
        for frame in frames:
            number = frame.pts
            if number == HIDDEN:
                continue
            # A frame that a decoder makes up goes with the packet of the frame before.
            self._last_packet = self._last_packet if number is None else number
            self.has_failed |= frame.is_corrupt
            if self._may_pack_floats:
                frame = with_planar_floats(frame)
            decoded.append(Decoded(frame, self._last_packet, frame.dts, self.has_refused))
            self.has_refused = False
        return decoded

    def _repeat_on_one_thread(self, ending: list[tuple[None, int]]) -> list[Decoded]:
        self._open(1)
        self.has_refused = False
        decoded = []
        for packet, number in [*self._history.packets, *ending]:
            frames = self._numbered(self._send(packet, number))
            decoded += [each for each in frames if each.packet in self._history.awaited]
        self._history.clear()
        return decoded


def _shows_trouble(frames: list[VideoFrame] | None) -> bool:
    return frames is None or any(frame.is_corrupt for frame in frames)


class _History:
    """The latest packets with their numbers, from a place where a decoder can start.

    It reaches back over all that may be in flight, or is empty if that would take too much memory.
    """

    def __init__(self, max_in_flight: int) -> None:
        self._max_in_flight = max_in_flight
        self.clear()

    def clear(self) -> None:
        self.packets: deque[tuple[Packet, int]] = deque()
        self.awaited: dict[int, bool] = {}  # Whether each packet without a frame yet must give one.
        self._gop_lengths = deque([0])
        self._bytes = 0

    def add(self, packet: Packet, number: int, is_key: bool, shows_frame: bool) -> None:
        if is_key:
            while self.packets and len(self.packets) - self._gop_lengths[0] >= self._max_in_flight:
                self._drop_oldest_gop()
            self._gop_lengths.append(0)
        if not self._gop_lengths:
            return
        self.packets.append((packet, number))
        self.awaited[number] = shows_frame and number != HIDDEN
        self._gop_lengths[-1] += 1
        self._bytes += packet.size
        while self._bytes > _MAX_HISTORY_BYTES:
            self._drop_oldest_gop()

    def tick_off(self, decoded: list[Decoded]) -> list[Decoded]:
        for each in decoded:
            self.awaited.pop(each.packet, None)
        return decoded

    def lacks_frames(self, last_frames: list[VideoFrame]) -> bool:
        """Whether a packet that was in flight gave no frame. PyAV hides some errors in a flush."""
        numbers = {frame.pts for frame in last_frames}
        in_flight = list(self.packets)[-self._max_in_flight :]
        return any(self.awaited.get(number) and number not in numbers for _, number in in_flight)

    def _drop_oldest_gop(self) -> None:
        for _ in range(self._gop_lengths.popleft()):
            packet, number = self.packets.popleft()
            self.awaited.pop(number, None)
            self._bytes -= packet.size
