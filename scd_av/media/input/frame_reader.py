"""Gives any frames of a frame table, with the least decoding."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from av.packet import Packet
from av.video.frame import VideoFrame

from scd_av.errors import UnsupportedStreamError
from scd_av.media.frames import picture_type
from scd_av.media.input.decoder import HIDDEN, Decoded, Decoder
from scd_av.media.input.frame_table import NO_FRAME, FrameTable
from scd_av.media.input.geometry import AS_CODED, Display
from scd_av.media.input.parameter_sets import with_parameter_sets

# It gives the packet that has a number in the table, or None if that is not to be had.
PacketSource = Callable[[int], Packet | None]

_SECOND_TRY_GOPS = 2  # A second try begins this many access points earlier than the first.


class ShownFrame(NamedTuple):
    """A frame of the table, without the margins that its container hides."""

    number: int
    frame: VideoFrame
    pixel_aspect: Fraction


class FrameReader:
    """One thread at a time may use it."""

    def __init__(self, table: FrameTable, decoder: Decoder, display: Display = AS_CODED) -> None:
        self.display = display
        self._table = table
        self.decoder = decoder
        self._last_packet = -1
        self._has_false_access_points = False

    def decode(self, number: int, packet: Packet, *, hidden: bool = False) -> list[Decoded]:
        """Decode one packet of the table, whose references the decoder must have had.

        This is for the plan, which reads a chunk's frames before the table has them.
        """
        row = self._table.packets[number]
        is_key = bool(row["is_key"])
        tag = HIDDEN if hidden or packet.is_discard else number
        if (is_key or self.decoder.is_fresh) and (sets := self._table.parameter_sets(number)):
            packet = with_parameter_sets(packet, sets)
        self._last_packet = number
        if row["follows_loss"] or row["follows_break"]:
            self.decoder.expect_damage()
        return self.decoder.decode(packet, tag, is_key=is_key, shows_frame=bool(row["shows_frame"]))

    def read(self, frames: Iterable[int], packets: PacketSource) -> Iterator[ShownFrame]:
        """The frames in order, but for those that cannot be decoded."""
        waiting = deque(sorted(set(frames)))
        while waiting:
            for found in self.read_once(list(waiting), packets):
                if not waiting or found.number > waiting[0]:
                    break
                if found.number == waiting[0]:
                    waiting.popleft()
                    yield found
            if not waiting:
                return
            # The next frame has not come. Its GOP may lean on more than the headers admit.
            needed = self._table.packets_for(waiting[0])
            in_gop = list(itertools.takewhile(self._needs(needed.start), waiting))
            for _ in in_gop:
                waiting.popleft()
            yield from self._second_try(in_gop, packets)

    def read_with_stand_ins(
        self, ranges: Sequence[range], packets: PacketSource
    ) -> Iterator[tuple[int, ShownFrame]]:
        """Every frame of the ranges. For one that cannot be decoded a neighbour stands in."""
        decoded = self.read(itertools.chain(*ranges), packets)
        before, after = None, next(decoded, None)
        for frames in ranges:
            for number in frames:
                while after is not None and after.number <= number:
                    before, after = after, next(decoded, None)
                neighbours = [each for each in (before, after) if each is not None]
                if not neighbours:
                    raise UnsupportedStreamError(f"frame {number} cannot be decoded")
                yield number, min(neighbours, key=lambda each: each.number not in frames)

    def _needs(self, first_packet: int) -> Callable[[int], bool]:
        return lambda frame: self._table.packets_for(frame).start == first_packet

    def _second_try(self, frames: list[int], packets: PacketSource) -> Iterator[ShownFrame]:
        """Decode every packet, from well before some frames of one GOP to the last of them."""
        table = self._table
        start = 0 if self._has_false_access_points else frames[0]
        for _ in range(_SECOND_TRY_GOPS):
            start = max((table.access_point(start) or 0) - 1, 0)
        first = table.packets_for(start).start if start else 0
        end = max(table.packets_for(frame).stop for frame in frames)
        awaited = set(frames)
        latest = -1
        for found in self._decode_run(range(first, end), packets):
            if found.number in awaited and found.number > latest:
                latest = found.number
                yield found

    def read_once(self, frames: Iterable[int], packets: PacketSource) -> Iterator[ShownFrame]:
        """The frames that come of just the packets that the table names for them."""
        wanted = set(frames)
        for run in self._table.runs_for(sorted(wanted)):
            yield from (each for each in self._decode_run(run, packets) if each.number in wanted)

    def _decode_run(self, numbers: Sequence[int], packets: PacketSource) -> Iterator[ShownFrame]:
        """Decode packets from a place where a decoder can start, and give each frame its number."""
        if numbers[0] <= self._last_packet or not self.decoder.is_fresh:
            self.decoder.reset()
        table = self._table
        if table.packets["stands_alone"][numbers[0]]:
            self.decoder.trust_first_picture()
        previous = (NO_FRAME, NO_FRAME)
        for decoded in self._outputs(numbers, packets):
            number = int(table.packets["frame"][decoded.packet])
            if decoded.packet == previous[0]:  # A packet may show several frames.
                number = previous[1] + 1
            previous = (decoded.packet, number)
            # A container may call a frame an I-frame that is none, and the decoder then guesses.
            if decoded.packet == numbers[0] > 0 and picture_type(decoded.frame) != "I":
                self._has_false_access_points = True
                return
            if 0 <= number < len(table) and table.frames["packet"][number] == decoded.packet:
                aspect = self.display.pixel_aspect(self.decoder.pixel_aspect)
                yield ShownFrame(number, self.display.cropped(decoded.frame), aspect)

    def _outputs(self, numbers: Sequence[int], packets: PacketSource) -> Iterator[Decoded]:
        for number in numbers:
            packet = packets(number)
            if packet is not None:
                yield from self.decode(number, packet)
        yield from self.decoder.flush()
