"""Knows for how long a video's sound runs without a break.

That tells a picture that is held, as in a slide show, from a clock that has jumped.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import av
from av.packet import Packet
from av.stream import Stream

from scd_av.media.input import stream_info

# Sound runs on across a gap of this length, and may be stored this far behind its pictures.
SLACK_SECONDS = 1.5


@dataclass
class _Run:
    """Times are seconds on the stream's clock, which had been set back `resets` times by then."""

    resets: int
    start: float
    end: float


class Sound:
    """It is given the packets of sound as they pass, or else reads them itself when it is asked."""

    def __init__(
        self,
        streams: Callable[[], Sequence[Stream]] = tuple,
        read: Callable[[], Iterator[Packet]] | None = None,
    ) -> None:
        self._streams = streams
        self._read = read
        self._packets: Iterator[Packet] | None = None
        self._runs: list[_Run] = []
        self._latest: dict[int, _Run] = {}  # by the stream's index

    def add(self, packet: Packet) -> None:
        if packet.pts is None:
            return
        start = float(packet.pts * packet.time_base)
        end = start + float((packet.duration or 0) * packet.time_base)
        run = self._latest.get(packet.stream_index)
        if run is not None and abs(start - run.end) <= SLACK_SECONDS:
            run.end = max(run.end, end)
            return
        resets = 0 if run is None else run.resets + (start < run.end)
        self._latest[packet.stream_index] = _Run(resets, start, end)
        self._runs.append(self._latest[packet.stream_index])

    def may_outlast(self, time: float) -> bool:
        """Whether the container leaves room for sound after this time. That costs no reading."""
        if self._read is None:
            return True
        return any(_stated_end(stream) > time for stream in self._streams())

    def lasts_until(self, resets: int, start: float, enough: float = float("inf")) -> float:
        """When the sound that is heard at `start` stops. It is not followed beyond `enough`."""

        def end_of(runs: Sequence[_Run]) -> float:
            heard = [run for run in runs if run.start - SLACK_SECONDS <= start]
            return max((run.end for run in heard if run.resets == resets), default=start)

        end = end_of(self._runs)
        if self._read is not None and self._packets is None and self._streams():
            self._packets = self._read()
        while end < enough and (packet := next(self._packets or iter(()), None)) is not None:
            self.add(packet)
            latest = list(self._latest.values())
            end = max(end, end_of(latest))
            if latest and all(run.resets > resets for run in latest):
                break
        return max(end, start)


def _stated_end(stream: Stream) -> float:
    if stream.duration is not None:
        return float(((stream.start_time or 0) + stream.duration) * stream_info.time_base(stream))
    container = stream.container
    if container.duration is None:  # type: ignore[attr-defined]
        return float("inf")  # So it is with a recording that was never finished.
    microseconds = (container.start_time or 0) + container.duration  # type: ignore[attr-defined]
    return microseconds / av.time_base
