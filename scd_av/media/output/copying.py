"""Cuts a video at key frames without decoding it."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from scd_av.errors import UnsupportedStreamError
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.input.timeline import Timeline
from scd_av.media.output.audio import CopiedTrack, track_indexes
from scd_av.media.output.muxing import output_video

_TIME_BASE = Fraction(1, 720_000)  # a multiple of MPEG's 90 kHz, and exact at NTSC rates
_NO_FRAME = -1


def container_for(source: Input) -> tuple[str, str]:
    """The muxer and extension: the source's own kind where that suits, else Matroska."""
    name, suffix = source.container.format.name, Path(source.name).suffix.lower()
    if name.startswith("mov"):
        is_mp4 = suffix != ".mov" and facts.codec_name(source.stream) in (
            "h264",
            "hevc",
            "av1",
            "mpeg4",
            "vp9",
        )
        return ("mp4", ".mp4") if is_mp4 else ("mov", ".mov")
    if name == "mpeg":
        return ("mpeg" if facts.codec_name(source.stream) == "mpeg1video" else "vob"), ".mpg"
    if name == "mpegts":
        return "mpegts", ".ts"
    return ("webm", ".webm") if suffix == ".webm" and "webm" in name else ("matroska", ".mkv")


class Copier:
    """Timestamps are made afresh from the timeline, so raw streams and joins come out clean."""

    def __init__(
        self, path: str, stream: int | None, index: FrameIndex, timeline: Timeline
    ) -> None:
        self._path, self._stream, self._timeline = path, stream, timeline
        self.key_frames = sorted({0, *np.flatnonzero(np.frombuffer(index.entries, "u1")).tolist()})
        with Input(path, stream) as source:
            self.muxer, self.extension = container_for(source)
            holders = (source.stream, source.stream.codec_context)
            aspects = {facts.fraction(holder.sample_aspect_ratio) or 1 for holder in holders}
            # PyAV has no way to tell the Matroska muxer an aspect.
            self.loses_aspect = self.extension in (".mkv", ".webm") and len(aspects) > 1
            self._fields_apart = facts.codec_name(source.stream) == "h264"
            origin, time_base = facts.origin(source.stream) or 0, facts.time_base(source.stream)
            seen = [
                (p.size, p.is_discard and p.pts is not None, p.pts or 0) for p in source.packets()
            ]
        ends = np.cumsum([size for size, _, _ in seen])
        offsets = np.array(index.offsets)
        if offsets.min() < 0:
            raise UnsupportedStreamError(
                "its frames cannot be traced to packets; split without --copy"
            )
        self._packet_of = ends.searchsorted(offsets, "right")
        self._frame_of = np.full(len(seen), _NO_FRAME)
        self._frame_of[self._packet_of] = np.arange(len(offsets))
        # What an edit list hides at the start is still needed, to predict from.
        self._pre_roll = {
            place: time
            for place, (_, hidden, stamp) in enumerate(seen)
            if hidden and (time := stamp * time_base - origin) < timeline.time(0)
        }

    def shown_end(self, start: int, end: int) -> int:
        """Where a clip really ends: an open GOP's first B pictures need the next I picture."""
        first, last = self._packet_of[start], self._packet_of[start:end].max()
        return max(int(self._frame_of[first : last + 1].max()) + 1, end)

    def copy(self, ranges: Sequence[tuple[int, int, str]], on_frame: Callable[[int], None]) -> None:
        with Input(self._path, self._stream) as source, contextlib.ExitStack() as stack:
            tracks = [
                CopiedTrack(stack.enter_context(Input(self._path, self._stream)), index)
                for index in track_indexes(source)
            ]
            plans = [self._plan(start, end) for start, end, _ in ranges]
            packets = _Rereader(source.packets(), plans)
            for (start, end, path), plan in zip(ranges, plans):
                with output_video(path, self.muxer) as output:
                    try:
                        video = output.add_stream_from_template(source.stream, opaque=True)
                        if aspect := facts.fraction(source.stream.sample_aspect_ratio):
                            video.codec_context.sample_aspect_ratio = aspect  # the container's
                        audio = [(track, track.add_to(output)) for track in tracks]
                        output.start_encoding()
                    except ValueError:
                        raise UnsupportedStreamError(
                            f"{self.extension} files cannot hold this "
                            f"{facts.codec_name(source.stream)} video or its audio; "
                            "split without --copy"
                        ) from None
                    zero, limit = self._timeline.time(start), self._timeline.time(end)
                    for place, (pts, dts, duration) in plan.items():
                        packet = packets.take(place)
                        packet.stream, packet.time_base = video, _TIME_BASE
                        packet.pts, packet.dts, packet.duration = pts, dts, duration
                        output.mux(packet)
                        for track, target in audio:
                            track.write(target, zero, min(zero + dts * _TIME_BASE, limit))
                    for track, target in audio:
                        track.write(target, zero, limit)
                on_frame(end)

    def _plan(self, start: int, end: int) -> dict[int, tuple[int, int, int]]:
        """The packets of a clip, in order, each with its pts, dts and duration."""
        when, zero = self._timeline.time, self._timeline.time(start)
        first = (
            min(self._pre_roll, default=self._packet_of[0])
            if start == 0
            else self._packet_of[start]
        )
        last = int(self._packet_of[start:end].max())
        usual = when(start + 1) - zero
        spans = {}
        for place in range(first, min(last + 2, len(self._frame_of))):
            frame = int(self._frame_of[place])
            if frame >= start and place <= last:
                spans[place] = (when(frame) - zero, when(frame + 1) - when(frame))
            elif place in self._pre_roll:
                spans[place] = (self._pre_roll[place] - zero, usual)
            elif (
                frame == _NO_FRAME
                and self._fields_apart
                and place - 1 in spans
                and place > first + (start == 0)
            ):
                spans[place] = (spans[place - 1][0] + usual / 2, usual / 2)  # a second field
        shown = [round(time / _TIME_BASE) for time, _ in spans.values()]
        delay = max(a - b for a, b in zip(sorted(shown), shown))
        return {
            place: (pts, dts - delay, round(spans[place][1] / _TIME_BASE))
            for place, pts, dts in zip(spans, shown, sorted(shown))
        }


class _Rereader:
    """Packets by their place in the stream. One that two clips share is kept for the second."""

    def __init__(self, packets: Iterator[Any], plans: Sequence[dict[int, Any]]) -> None:
        self._packets = enumerate(packets)
        self._shared = {
            place for a, b in itertools.pairwise(plans) for place in a.keys() & b.keys()
        }
        self._kept: dict[int, Any] = {}

    def take(self, place: int) -> Any:
        if place in self._kept:
            return self._kept.pop(place)
        packet = next(packet for number, packet in self._packets if number == place)
        if place in self._shared:
            self._kept[place] = packet
        return packet
