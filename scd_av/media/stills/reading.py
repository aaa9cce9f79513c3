"""Decodes chosen frames, and no more than they need.

Seeking is unreliable in program, transport and raw streams. So the packets are read again from the
start, which is cheap, and the index says which of them go to the decoder.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from av.video.frame import VideoFrame

from scd_av.media.frames import picture_type
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import Decoder, decode_quietly, drain, limit
from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.stills.images import Still

_PROGRESSIVE = 1  # AVFieldOrder


def read_stills(
    path: str, stream: int | None, index: FrameIndex, frames: Iterable[int], threads: int
) -> Iterator[tuple[int, Still]]:
    """Each frame that can be decoded, once, in no promised order."""
    missing = set(frames)
    for method in (_by_index, _by_counting):
        if missing:
            with Input(path, stream) as source:
                context = limit(source.stream.codec_context, threads)
                aspect = Still.aspect_reader(source.stream)
                for number, frame in method(source, context, index, sorted(missing)):
                    # The index leads to a packet; the picture type shows it to be the right one.
                    verified = method is _by_counting or picture_type(frame) == index.type(number)
                    if verified and number in missing:
                        missing.remove(number)
                        yield number, Still(frame, aspect())


def _by_index(
    source: Input, context: Any, index: FrameIndex, frames: list[int]
) -> Iterator[tuple[int, VideoFrame]]:
    context.thread_type = "SLICE"  # frame threads would take skip_frame late
    wanted = deque(sorted((index.offsets[n], n) for n in frames if index.offsets[n] >= 0))
    # Each frame needs the packets from its entry to itself. Overlapping stretches are joined.
    stretches: deque[list[int]] = deque()
    for first, last in sorted((index.entry_offset(n), offset) for offset, n in wanted):
        if stretches and first <= stretches[-1][1]:
            stretches[-1][1] = max(stretches[-1][1], last)
        else:
            stretches.append([first, last])
    # H.264 may put a frame's second field in a packet of its own.
    whole_frames = source.is_mpeg or context.field_order == _PROGRESSIVE
    end = 0
    for packet in source.packets():
        if not stretches:
            return
        start, end = end, end + packet.size
        if end <= stretches[0][0]:
            continue
        packet.pts = None  # a frame inherits this, so it can carry the frame's number
        while wanted and wanted[0][0] < end:
            packet.pts = wanted.popleft()[1]
        if whole_frames:
            context.skip_frame = "NONREF" if packet.pts is None else "DEFAULT"
        decoded = decode_quietly(context, packet) or []
        if (end if whole_frames else start) > stretches[0][1]:
            stretches.popleft()
            if not stretches or stretches[0][0] >= end:
                decoded += drain(context)
                context.flush_buffers()
        yield from ((frame.pts, frame) for frame in decoded if frame.pts is not None)
    yield from ((frame.pts, frame) for frame in drain(context) if frame.pts is not None)


def _by_counting(
    source: Input, context: Any, index: FrameIndex, frames: list[int]
) -> Iterator[tuple[int, VideoFrame]]:
    """The slow way that cannot go wrong: decode from the start."""
    for number, decoded in enumerate(Decoder(source.stream, context).frames(source.packets())):
        yield number, decoded.frame
        if number >= frames[-1]:
            return
