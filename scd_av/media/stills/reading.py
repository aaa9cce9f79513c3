"""Decodes chosen frames, and no more than they need.

The index says which packets go to the decoder, and its bookmarks lead to them.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass

from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from scd_av.media.filters import Aperture
from scd_av.media.frames import picture_type
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import Decoder, configure
from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.input.geometry import aspect_reader, geometry_of
from scd_av.media.input.rereading import Rereading
from scd_av.media.input.tagging import TaggedFrame, Tagger
from scd_av.media.stills.images import Still
from scd_av.options import Video
from scd_av.sources.location import Location

_PROGRESSIVE = 1  # as an AVFieldOrder


@dataclass
class _Stretch:
    """Packets that are decoded in one go, from an entry point to the last frame wanted from it."""

    first_offset: int
    last_offset: int


def read_stills(
    video: Video | Location,
    stream: int | None,
    index: FrameIndex,
    frames: Iterable[int],
    threads: int,
) -> Generator[tuple[int, Still], None, None]:
    """Each of the frames that can be decoded, with its number, once and in no promised order."""
    missing = set(frames)
    for find_frames in (_by_index, _by_counting):
        if not missing:
            return
        with Input(video, stream) as source:
            context = configure(source.stream.codec_context, threads)
            make_still = still_maker(source.stream)
            for number, frame in find_frames(source, context, index, sorted(missing)):
                if number in missing:
                    missing.remove(number)
                    yield number, make_still(frame)


def still_maker(stream: VideoStream) -> Callable[[VideoFrame], Still]:
    aspect = aspect_reader(stream)
    aperture = Aperture(geometry_of(stream).margins)
    return lambda frame: Still(aperture.crop(frame), aspect())


def packets_are_frames(stream: VideoStream) -> bool:
    """H.264 may put a frame's second field in a packet of its own, which must not be skipped."""
    return facts.codec_name(stream) != "h264" or stream.codec_context.field_order == _PROGRESSIVE


def _by_index(
    source: Input, context: VideoCodecContext, index: FrameIndex, frames: list[int]
) -> Iterator[tuple[int, VideoFrame]]:
    """The quick way: decode only the packets that the index names. It may miss frames."""
    located = [number for number in frames if index.offsets[number] >= 0]
    are_frames = packets_are_frames(source.stream)
    with Rereading(source, index.bookmarks) as packets:
        for frame, number in _decode_stretches(packets, context, index, located, are_frames):
            # The index leads to a packet, and the picture type confirms that it is the right one.
            if number is not None and picture_type(frame) == index.type(number):
                yield number, frame


def _decode_stretches(
    packets: Rereading,
    context: VideoCodecContext,
    index: FrameIndex,
    frames: list[int],
    are_frames: bool,
) -> Iterator[TaggedFrame]:
    """Decode what the frames need. They come out tagged with their numbers, and others untagged."""
    context.thread_type = "SLICE"  # frame threads would act on a change of skip_frame too late
    tagger = Tagger(context)
    wanted = deque(sorted(frames, key=lambda number: index.offsets[number]))
    stretches = _stretches(index, frames)
    while stretches:
        if packets.offset < stretches[0].first_offset:
            packets.approach(stretches[0].first_offset)
        packet_start = packets.offset
        packet = next(packets, None)
        if packet is None:
            break
        packet_end = packets.offset
        if packet_end <= stretches[0].first_offset:
            continue
        number = None
        while wanted and index.offsets[wanted[0]] < packet_end:
            number = wanted.popleft()
        if are_frames:
            context.skip_frame = "NONREF" if number is None else "DEFAULT"
        decoded = tagger.decode(packet, number) or []
        # A frame's second field may still be to come.
        complete_until = packet_end if are_frames else packet_start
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
