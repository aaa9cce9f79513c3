"""The source's packets for a copied segment, with the headers that they need in a clip."""

import contextlib
from collections.abc import Iterable, Iterator

import av
from av.bitstream import BitStreamFilterContext
from av.packet import Packet
from av.video.stream import VideoStream

from scd_av.bitstream.splicing.h264 import H264Splicer
from scd_av.bitstream.splicing.hevc import HevcSplicer
from scd_av.bitstream.splicing.mpeg2 import Mpeg2Splicer
from scd_av.bitstream.splicing.splicer import Splicer
from scd_av.errors import UnsupportedStreamError
from scd_av.media.input import parameter_sets, stream_info
from scd_av.media.input.indexed_video import IndexedVideo, PacketCursor
from scd_av.media.output.packet_plan import PacketPlanner
from scd_av.media.packets import with_data, with_prefix
from scd_av.timecodes import timecode_after

# DivX packs a B picture into the packet before its own, which only a first clip's decoder would be
# told about.
UNPACK_B_PICTURES = "mpeg4_unpack_bframes"
_SPLICERS: dict[str, type[Splicer]] = {
    "mpeg1video": Mpeg2Splicer,
    "mpeg2video": Mpeg2Splicer,
    "h264": H264Splicer,
    "hevc": HevcSplicer,
}


class SourcePackets:
    """It has a reading of its own. `timecode` is that of the video's first frame."""

    def __init__(
        self, video: IndexedVideo, stream: VideoStream, planner: PacketPlanner, timecode: str | None
    ) -> None:
        self.cursor = PacketCursor(video)
        self._table = video.table
        self._stream = stream
        self._planner = planner
        self._timecode = timecode
        self._codec = stream_info.codec_name(stream)
        self._first_headers = parameter_sets.in_band_headers(stream)

    def close(self) -> None:
        self.cursor.close()

    def copied(self, numbers: Iterable[int]) -> Iterator[Packet]:
        """Those packets. Where the parameter sets have changed, the new ones come with them."""
        sets = None
        for number, packet in self._unpacked(list(numbers)):
            if (in_force := self._table.parameter_sets(number)) != sets:
                sets = in_force
                assert sets is not None
                packet = parameter_sets.with_parameter_sets(packet, sets)
            yield packet

    def spliced(self, frames: range, *, with_sets: bool = True) -> Iterator[Packet]:
        """The packets of frames that begin at an I-frame, fit to follow any others.

        `with_sets` says that the clip has encoded frames, which bring other parameter sets.
        """
        splicer = self.splicer(frames.start)
        numbers = self.numbers_of(frames)
        for number, packet in zip(numbers, self.copied(numbers)):
            data = splicer.copied(bytes(packet))
            if with_sets and self._table.packets["is_key"][number]:
                data = splicer.with_headers(data, self._sets_at(number))
            yield with_data(packet, data)

    def numbers_of(self, frames: range) -> list[int]:
        return list(self._planner.showings(frames, exact=True))

    def rewrites_slices(self, frames: range) -> bool:
        splicer = self.splicer(frames.start)
        splicer.copied(self.of_frame(frames.start))
        return splicer.rewrites_slices

    def splicer(self, frame: int) -> Splicer:
        """One for a segment that begins at this frame."""
        table = self._table
        elapsed = round((table.time(frame) - table.time(0)) * table.frame_rate)
        timecode = timecode_after(self._timecode or "00:00:00:00", elapsed, table.frame_rate)
        extradata = self._stream.codec_context.extradata or b""
        return _SPLICERS.get(self._codec, Splicer)(extradata, self._headers_at(frame), timecode)

    def _headers_at(self, frame: int) -> bytes:
        """The parameter sets of a frame's GOP, in the form that they have in a packet."""
        start = self._table.access_point(frame) or 0
        number = int(self._table.frames["packet"][start])
        is_mpeg = self._codec in stream_info.MPEG_CODECS
        own = parameter_sets.leading(self._packet(number), self._codec) if is_mpeg else b""
        return own or self._sets_at(number)

    def _sets_at(self, number: int) -> bytes:
        sets = self._table.parameter_sets(number)
        return self._first_headers if sets is None else sets.in_band

    def of_frame(self, frame: int) -> bytes:
        return bytes(self._packet(int(self._table.frames["packet"][frame])))

    def _packet(self, number: int) -> Packet:
        packet = self.cursor(number)
        if packet is None:
            raise UnsupportedStreamError("it became shorter while it was being read")
        return packet

    def _unpacked(self, numbers: list[int]) -> Iterator[tuple[int, Packet]]:
        """The filter is given the packets between those too, as it holds data back."""
        packet_filter = None
        if self._codec == "mpeg4":
            packet_filter = BitStreamFilterContext(UNPACK_B_PICTURES, self._stream)
        wanted = set(numbers)
        for number in range(numbers[0], numbers[-1] + 1):
            packet = self._packet(number)
            if packet_filter:
                with contextlib.suppress(av.FFmpegError, ValueError):
                    (packet,) = packet_filter.filter(with_prefix(packet, b""))  # It empties this.
            if number in wanted:
                yield number, packet
