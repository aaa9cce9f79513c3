"""Decodes chosen frames, and no more than they need.

Seeking is unreliable in program, transport and raw streams. So the packets are read again from the
start, which is cheap, and the index says which of them go to the decoder.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame

from scd_av.media.frames import picture_type
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import Decoder, configure
from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.input.tagging import TaggedFrame, Tagger
from scd_av.media.stills.images import Still

_PROGRESSIVE = 1  # as an AVFieldOrder


@dataclass
class _Stretch:
    """Packets that are decoded in one go, from an entry point to the last frame wanted from it."""

    first_offset: int
    last_offset: int


def read_stills(
    path: str, stream: int | None, index: FrameIndex, frames: Iterable[int], threads: int
) -> Iterator[tuple[int, Still]]:
    """Each of the frames that can be decoded, with its number, once and in no promised order."""
    missing = set(frames)
    for find_frames in (_by_index, _by_counting):
        if not missing:
            return
        with Input(path, stream) as source:
            context = configure(source.stream.codec_context, threads)
            aspect = Still.aspect_reader(source.stream)
            for number, frame in find_frames(source, context, index, sorted(missing)):
                if number in missing:
                    missing.remove(number)
                    yield number, Still(frame, aspect())


def _by_index(
    source: Input, context: VideoCodecContext, index: FrameIndex, frames: list[int]
) -> Iterator[tuple[int, VideoFrame]]:
    """The quick way: decode only the packets that the index names. It may miss frames."""
    located = [number for number in frames if index.offsets[number] >= 0]
    for frame, number in _decode_stretches(source, context, index, located):
        # The index leads to a packet, and the picture type confirms that it is the right one.
        if number is not None and picture_type(frame) == index.type(number):
            yield number, frame


def _decode_stretches(
    source: Input, context: VideoCodecContext, index: FrameIndex, frames: list[int]
) -> Iterator[TaggedFrame]:
    """Decode what the frames need. They come out tagged with their numbers, and others untagged."""
    context.thread_type = "SLICE"  # frame threads would act on a change of skip_frame too late
    tagger = Tagger(context)
    wanted = deque(sorted(frames, key=lambda number: index.offsets[number]))
    stretches = _stretches(index, frames)
    # H.264 may put a frame's second field in a packet of its own. Then no packet can be skipped,
    # and a stretch needs the packet after its last one too.
    packets_are_frames = source.is_mpeg or context.field_order == _PROGRESSIVE
    packet_end = 0
    for packet in source.packets():
        if not stretches:
            return
        packet_start = packet_end
        packet_end += packet.size
        if packet_end <= stretches[0].first_offset:
            continue
        number = None
        while wanted and index.offsets[wanted[0]] < packet_end:
            number = wanted.popleft()
        if packets_are_frames:
            context.skip_frame = "NONREF" if number is None else "DEFAULT"
        decoded = tagger.decode(packet, number) or []
        complete_until = packet_end if packets_are_frames else packet_start
        if complete_until > stretches[0].last_offset:
            stretches.popleft()
            next_has_begun = stretches and stretches[0].first_offset < packet_end
            if not next_has_begun:
                decoded += tagger.drain()
                context.flush_buffers()
        yield from decoded
    yield from tagger.drain()


def _stretches(index: FrameIndex, frames: list[int]) -> deque[_Stretch]:
    """Each frame needs the packets from its entry point to itself. Overlapping needs are joined."""
    needs = sorted((index.entry_offset(number), index.offsets[number]) for number in frames)
    stretches: deque[_Stretch] = deque()
    for first_offset, last_offset in needs:
        if stretches and first_offset <= stretches[-1].last_offset:
            stretches[-1].last_offset = max(stretches[-1].last_offset, last_offset)
        else:
            stretches.append(_Stretch(first_offset, last_offset))
    return stretches


def _by_counting(
    source: Input, context: VideoCodecContext, index: FrameIndex, frames: list[int]
) -> Iterator[tuple[int, VideoFrame]]:
    """The slow way that cannot go wrong: decode from the start."""
    decoder = Decoder(source.stream, context)
    for number, decoded in enumerate(decoder.frames(source.packets())):
        yield number, decoded.frame
        if number >= frames[-1]:
            return
