"""What a pass has in hand that images may need, so that they take no second reading.

It is only a cache. Whatever it has had to drop is read again from the source.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from av.packet import Packet
from av.video.frame import VideoFrame

from scd_av.media.packets import with_data

MAX_PACKET_BYTES = 48 << 20
_MAX_FRAME_BYTES = 56 << 20


@dataclass
class Kept:
    """What came of decoding some packets for the plan, by their numbers."""

    # These were decoded exactly, and may stand for a shot. Each has its pixel aspect ratio.
    frames: dict[int, tuple[VideoFrame, Fraction]] = field(default_factory=dict)
    previews: dict[int, bytes] = field(default_factory=dict)  # These are beside sudden changes.


class _Block(NamedTuple):
    numbers: range
    copy_of: Callable[[int], Packet]  # It takes an index into `numbers`.
    size: int


class FrameCache:
    def __init__(self) -> None:
        self._blocks: deque[_Block] = deque()
        self._older: dict[int, Packet] = {}  # These were kept when their blocks were released.
        self.packet_bytes = 0
        self.kept = Kept()
        # The choice of keyframes goes by this, so that it does not depend on what was dropped.
        self.offered: set[int] = set()

    def add_packets(self, numbers: range, copy_of: Callable[[int], Packet], size: int) -> None:
        self._blocks += [_Block(numbers, copy_of, size)] if numbers else []
        self.packet_bytes += size
        while self.packet_bytes > MAX_PACKET_BYTES and len(self._blocks) > 1:
            self.packet_bytes -= self._blocks.popleft().size

    def add_kept(self, kept: Kept) -> None:
        frames = self.kept.frames
        frames.update(kept.frames)
        self.kept.previews.update(kept.previews)
        self.offered.update(kept.frames)
        while self.frame_bytes > _MAX_FRAME_BYTES:
            del frames[min(frames)]

    @property
    def frame_bytes(self) -> int:
        frames = self.kept.frames.values()
        return sum(plane.buffer_size for frame, _ in frames for plane in frame.planes)

    @property
    def is_crowded(self) -> bool:
        return self.packet_bytes > MAX_PACKET_BYTES // 2 or self.frame_bytes > _MAX_FRAME_BYTES // 2

    def has_packets(self, numbers: Iterable[int]) -> bool:
        held = (
            range(self._blocks[0].numbers.start, self._blocks[-1].numbers.stop)
            if self._blocks
            else ()
        )
        return all(number in held or number in self._older for number in numbers)

    def packets(self, numbers: Iterable[int]) -> dict[int, Packet]:
        """Copies of those that are held, which another thread may take."""
        copies = {}
        starts = [block.numbers.start for block in self._blocks]
        for number in numbers:
            if number in self._older:
                copies[number] = with_data(self._older[number], memoryview(self._older[number]))
            elif (place := bisect_right(starts, number) - 1) >= 0:
                copies[number] = self._blocks[place].copy_of(number - starts[place])
        return copies

    def release(self, end: int, but_packets: Collection[int], but_frames: Collection[int]) -> None:
        """Let go of what belongs to the packets before `end`."""
        first_held = next(
            (each.numbers[0] for each in self._blocks if end <= each.numbers[-1]), end
        )
        older = {number: self._older[number] for number in but_packets if number in self._older}
        leaving = (each for each in but_packets if each < first_held and each not in older)
        self._older = older | self.packets(leaving)
        while self._blocks and self._blocks[0].numbers.stop <= end:
            self._blocks.popleft()
        self.packet_bytes = sum(block.size for block in self._blocks)
        frames = self.kept.frames
        for number in [each for each in frames if each < end and each not in but_frames]:
            del frames[number]
        self.kept.previews = {n: jpeg for n, jpeg in self.kept.previews.items() if n >= end}
