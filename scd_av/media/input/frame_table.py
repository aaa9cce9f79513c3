"""The frame table: what frame `n` is, when it is shown, and what a decoder needs to give it.

A route fills it, and all else only reads it. Packets are numbered in the order in which they are
stored, and frames in the order in which they are shown.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scd_av.media.input.parameter_sets import ParameterSets
from scd_av.media.input.timeline import Timeline

NO_FRAME = -1
TYPE_NAMES = np.array(list("?IPBD"))

PACKET = np.dtype(
    [
        # This counts the bytes of the stream's packets laid end to end. Unlike a timestamp or a
        # position in the file, it is the same on every reading of any container.
        ("offset", "i8"),
        ("frame", "i4"),  # It is the first frame that the packet shows, or NO_FRAME.
        ("shows_frame", "?"),  # It should, as far as its headers tell.
        ("is_key", "?"),
        # It is no access point, yet needs no other. x264 puts such a picture at a cut that comes
        # soon after an I-frame.
        ("stands_alone", "?"),
        ("is_reference", "?"),  # Later packets may need it.
        ("is_second_field", "?"),  # It completes the frame of the packet before.
        ("follows_break", "?"),  # Data was lost near it, or else another recording was joined on.
        ("follows_loss", "?"),  # Its headers name a picture that the stream lacks.
    ]
)
FRAME = np.dtype(
    [
        ("packet", "i4"),
        ("type", "u1"),  # It is an index into TYPE_NAMES.
        ("is_access_point", "?"),  # A decoder can start at it.
        ("is_damaged", "?"),
        # The headers give these four. The quantiser is in the codec's own units, or NaN.
        ("size", "i4"),
        ("quantiser", "f4"),
        ("scan", "u1"),  # Only the compressed route knows this, an index into SCANS, and the next.
        ("repeated_fields", "u1"),
        ("sharpness", "f4"),  # It compares frames of one video, and is NaN if it is not known.
    ]
)
Rows = NDArray[np.void]

# A break and the frames that were lost with it lie this close, as frames are reordered.
_BREAK_REACH_FRAMES = 8
# Where two recordings are joined, their clocks may miss each other by this many frames.
_MAX_JOIN_SLACK_FRAMES = 3


class FrameTable:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self._packets = np.empty(0, PACKET)
        self._frames = np.empty(0, FRAME)
        self.packets = self._packets  # These two are the rows that are in use.
        self.frames = self._frames
        self.access_points: list[int] = []
        # An edit list hides the frames of these packets. Each has its timestamp.
        self.hidden_packets: dict[int, int] = {}
        self._changing_packets: list[int] = []
        self._parameter_sets: list[ParameterSets] = []

    def __len__(self) -> int:
        return len(self.frames)

    def time(self, frame: int) -> Fraction:
        """When the frame starts, in seconds. For the frame after the last, when the last ends."""
        return self.timeline.time(frame)

    @property
    def frame_rate(self) -> Fraction:
        return self.timeline.frame_rate

    def add_packets(
        self, rows: Rows, hidden: Mapping[int, int], references: np.ndarray | None = None
    ) -> None:
        """`references` has a row for each packet, of how far back those that it needs lie."""
        first = len(self.packets)
        self._packets = appended(self._packets, first, rows)
        self.packets = self._packets[: first + len(rows)]
        self.packets["frame"][first:] = NO_FRAME
        self.hidden_packets.update(hidden)
        if references is not None:
            places, columns = references.nonzero()
            self.packets["is_reference"][first + places - references[places, columns]] = True

    def add_frames(self, rows: Rows, stamps: Iterable[int], durations: Iterable[int]) -> None:
        """The timestamps and durations are as `Timeline.add` takes them."""
        first = len(self)
        self._frames = appended(self._frames, first, rows)
        self.frames = self._frames[: first + len(rows)]
        self.frames["sharpness"][first:] = np.nan
        numbers = np.arange(first, len(self))
        # Of several frames in one packet the first must be written last.
        is_new = self.packets["frame"][rows["packet"]] == NO_FRAME
        self.packets["frame"][rows["packet"][is_new][::-1]] = numbers[is_new][::-1]
        self.access_points += numbers[rows["is_access_point"]].tolist()
        self.timeline.add(stamps, durations)

    def mark_irregular(self, first: int, is_corrupt: NDArray[np.bool_]) -> None:
        """The headers of the packets from `first` on are not to be trusted."""
        packets = self.packets[first : first + len(is_corrupt)]
        packets["is_reference"] = True
        packets["stands_alone"] = False
        packets["shows_frame"] = ~packets["is_second_field"]
        packets["follows_break"] = is_corrupt

    def add_findings(self, first: int, damage: NDArray[np.float32], sharpness: ArrayLike) -> None:
        """Note what was found of the frames from `first` on, when they were read."""
        rows = self.frames[first : first + len(damage)]
        rows["is_damaged"] = damage > 0
        rows["sharpness"] = sharpness

    def add_parameter_sets(self, packet: int, sets: ParameterSets) -> None:
        self._changing_packets.append(packet)
        self._parameter_sets.append(sets)

    def parameter_sets(self, packet: int) -> ParameterSets | None:
        """Those in force at an I-frame's packet. None if they have never changed."""
        if len(self._parameter_sets) < 2:
            return None
        return self._parameter_sets[bisect_right(self._changing_packets, packet) - 1]

    def access_point(self, frame: int) -> int | None:
        """The latest frame up to this one from which a decoder gives it, if there is any.

        The search goes back in display order. So for the first B pictures of an open GOP it finds
        the GOP before, from which they are predicted. A damaged I-frame needs that GOP too.
        """
        place = bisect_right(self.access_points, frame) - 1
        while place >= 0 and self.frames["is_damaged"][self.access_points[place]]:
            place -= 1
        return self.access_points[place] if place >= 0 else None

    def packets_for(self, frame: int) -> range:
        """The packets among which are all those that a frame needs."""
        start = self.access_point(frame)
        packets = self.frames["packet"]
        end = int(packets[frame]) + 1
        if end < len(self.packets) and self.packets["is_second_field"][end]:
            end += 1
        return range(0 if start is None else min(int(packets[start]), end - 1), end)

    def runs_for(self, frames: Sequence[int]) -> Iterator[list[int]]:
        """The packets that these frames need, in runs that a decoder can each start on."""
        own = set(self.frames["packet"][frames].tolist())
        needs = sorted(map(self._least_for, frames), key=attrgetter("start"))
        for run in _joined(needs):
            rows = self.packets[run.start : run.stop]
            flags = zip(run, rows["is_reference"].tolist(), rows["is_second_field"].tolist())
            yield [
                n for n, is_reference, is_second in flags if is_reference or n - is_second in own
            ]

    def _least_for(self, frame: int) -> range:
        packet = int(self.frames["packet"][frame])
        if self.packets["stands_alone"][packet] and not self.frames["is_damaged"][frame]:
            return range(packet, packet + 1)
        return self.packets_for(frame)

    def decoding_costs(self, frames: NDArray[np.intp]) -> NDArray[np.intp]:
        """How many pictures must be decoded for each of some frames, which are in order."""
        first, last = (
            bisect_right(self.access_points, frame) for frame in frames[[0, -1]].tolist()
        )
        points = np.array(self.access_points[max(first - 1, 0) : last], np.intp)
        starts = np.append(0, self.frames["packet"][points])[points.searchsorted(frames, "right")]
        ends = np.maximum(self.frames["packet"][frames], starts)
        lowest = starts[0]
        references = np.append(0, self.packets["is_reference"][lowest : ends.max()].cumsum())
        on_the_way = references[ends - lowest] - references[np.maximum(starts - lowest, 0)]
        return np.where(self.packets["stands_alone"][ends], 0, on_the_way) + 1

    def bytes_of(self, packets: list[int]) -> int:
        offsets = self.packets["offset"]
        return int((offsets.take(np.add(packets, 1), mode="clip") - offsets[packets]).sum())

    def damaged_frames(self) -> list[int]:
        """Those that were found damaged, and those before which frames are missing."""
        found = set(np.flatnonzero(self.frames["is_damaged"]).tolist())
        missing = self._frames_after(self.packets["follows_loss"])
        for frame in self._frames_after(self.packets["follows_break"]):
            missing += self._time_lost_near(frame)
        for frame in sorted(missing):
            nearby = range(frame - _BREAK_REACH_FRAMES, frame + _BREAK_REACH_FRAMES + 1)
            if found.isdisjoint(nearby):
                found.add(frame)
        return sorted(found)

    def _frames_after(self, is_marked: NDArray[np.bool_]) -> list[int]:
        """For each marked packet after the first frame's, the next frame that is stored."""
        if not is_marked.any():
            return []
        shown = np.flatnonzero(self.packets["frame"] != NO_FRAME)
        places = np.unique(shown.searchsorted(np.flatnonzero(is_marked)))
        packets = shown[np.minimum(places[places > 0], len(shown) - 1)]
        return self.packets["frame"][packets].tolist()

    def _time_lost_near(self, frame: int) -> list[int]:
        """The frames near a break that come later than the pace of those around them explains."""
        start = max(frame - 4 * _BREAK_REACH_FRAMES, 1)
        end = min(frame + 4 * _BREAK_REACH_FRAMES, len(self))
        if end <= start:
            return []
        intervals = self.timeline.intervals(start, end)
        numbers = np.arange(start, end)
        is_near = np.abs(numbers - frame) <= _BREAK_REACH_FRAMES
        usual = max(np.median(intervals), intervals[~is_near].max(initial=0))
        slack = _MAX_JOIN_SLACK_FRAMES * self.frames["is_access_point"][start:end]
        # Pulldown makes some frames half as long again as others.
        return numbers[is_near & (intervals > (1.75 + slack) * usual)].tolist()


def _joined(needs: Iterable[range]) -> Iterator[range]:
    """Ranges of packets that overlap or touch, as one."""
    run: range | None = None
    for need in needs:
        if run is not None and run.start <= need.start <= run.stop:
            run = range(run.start, max(run.stop, need.stop))
            continue
        if run is not None:
            yield run
        run = need
    if run is not None:
        yield run


def appended(store: Rows, count: int, rows: Rows) -> Rows:
    """`store` with `rows` after its first `count`. It is replaced by a larger one if it is full."""
    end = count + len(rows)
    if end > len(store):
        larger = np.empty(end + end // 2, store.dtype)
        larger[:count] = store[:count]
        store = larger
    store[count:end] = rows
    return store
