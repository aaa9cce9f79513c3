"""Re-encodes ranges of frames as MP4 clips."""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple, cast

import av
from av.container import OutputContainer
from av.packet import Packet
from av.video.frame import PictureType, VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter
from av.video.stream import VideoStream

from scd_av.bitstream import hdr_boxes
from scd_av.formatting import counted
from scd_av.media.filters import filtered
from scd_av.media.frames import (
    RGB_MATRIX,
    UNSPECIFIED,
    bit_depth,
    convert,
    display_matrix,
    has_alpha,
    is_rgb,
    without_alpha,
)
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.output import picture_data
from scd_av.media.output.containers import MP4
from scd_av.media.output.contents import reading_contents
from scd_av.media.stills.images import display_orientation

_TIME_BASE = Fraction(1, 240_000)  # exact for every broadcast rate
_MAX_BITS = 10  # x264 codes no more.
_RESERVED = 3  # as a matrix, a transfer or primaries


class Settings(NamedTuple):
    crf: int
    max_height: int | None
    threads: int


class TimedFrame(NamedTuple):
    number: int
    frame: VideoFrame
    pixel_aspect: Fraction
    start: Fraction  # These are in seconds.
    end: Fraction


class ClipEncoder:
    """`timecode` is that of the video's first frame."""

    def __init__(self, video: IndexedVideo, timecode: str | None, settings: Settings) -> None:
        self._video = video
        self._table = video.table
        self._timecode = timecode
        self._settings = settings
        self._stand_ins = 0
        self._hdr = picture_data.StaticHdr()
        self._has_lost_alpha = False
        self._deepest = 0
        self.losses: list[str] = []

    def encode(
        self, ranges: Sequence[tuple[int, int, str]], on_frame: Callable[[TimedFrame], None]
    ) -> Iterator[tuple[int, int]]:
        """Write frames [start, end) to each path, and yield its width and height once it is there.

        The ranges are in order and do not overlap. `on_frame` is called with each frame that has
        been encoded.
        """
        frames = self._frames([range(start, end) for start, end, _ in ranges])
        sizes = self._usual_sizes(ranges)
        self.losses += self._video.display.losses
        reading = reading_contents(self._video, MP4, self._timecode, audio_codec="aac")
        with contextlib.closing(frames), reading as contents:
            for (start, end, path), size in zip(ranges, sizes):
                shown = itertools.islice(frames, end - start)
                first = next(shown)  # It decides the clip's format.
                self.losses += picture_data.not_kept(first.frame)
                add_video = partial(self._add_video, first=first, size=size)
                end_time = self._table.time(end)
                boxes = self._hdr.mp4_boxes()
                amend = partial(hdr_boxes.add_to_sample_entry, boxes=boxes) if boxes else None
                writing = contents.clip(path, first.start, end_time, add_video, amend=amend)
                with writing as (output, video):
                    clip = _Clip(output, cast(VideoStream, video), first.start)
                    for timed in itertools.chain([first], shown):
                        contents.write(timed.start)
                        clip.add(timed)
                        on_frame(timed)
                    clip.finish()
                yield clip.size
            self.losses = contents.losses() + self.losses
        if self._stand_ins:
            lost = counted(self._stand_ins, "frame")
            self.losses.append(f"{lost} that cannot be decoded, for which a neighbour stands in")
        if self._has_lost_alpha:
            self.losses.append("the transparency, which is shown over black")
        if self._deepest > _MAX_BITS:
            self.losses.append(f"the depth of {self._deepest} bits, which becomes {_MAX_BITS}")

    def _usual_sizes(self, ranges: Sequence[tuple[int, int, str]]) -> list[tuple[int, int] | None]:
        """A call or a live stream may begin a shot in small pictures, so its middle decides."""
        points = [self._table.access_point((start + end) // 2) or 0 for start, end, _ in ranges]
        later = [point for point, (start, _, _) in zip(points, ranges) if point > start]
        shown = self._video.frames(later, 1) if later else ()
        sizes = {each.number: (each.frame.width, each.frame.height) for each in shown}
        return [
            sizes.get(point) if point > each[0] else None for point, each in zip(points, ranges)
        ]

    def _frames(self, ranges: Sequence[range]) -> Generator[TimedFrame, None, None]:
        if ranges[0].start > 0:  # Some streams state their HDR only once.
            for shown in self._video.frames([0], 1):
                self._hdr.note(shown.frame)
        time = self._table.time
        for number, shown in self._video.every_frame(ranges, self._settings.threads):
            self._stand_ins += shown.number != number
            frame = shown.frame
            if frame.key_frame:
                self._hdr.note(frame)
            self._deepest = max(self._deepest, bit_depth(frame))
            if has_alpha(frame) and (opaque := without_alpha(frame)) is not frame:
                self._has_lost_alpha = True
                frame = opaque
            yield TimedFrame(number, frame, shown.pixel_aspect, time(number), time(number + 1))

    def _add_video(
        self, output: OutputContainer, first: TimedFrame, size: tuple[int, int] | None
    ) -> VideoStream:
        """Add an H.264 stream for frames like this one, but of that size if there is one."""
        frame = first.frame
        own_width, own_height = size or (frame.width, frame.height)
        pixel_format = _pixel_format(frame)
        width, height = _clip_size(frame, own_width, own_height, self._settings.max_height)
        if "444" not in pixel_format and "gray" not in pixel_format and (width | height) % 2:
            width, height = max(width // 2 * 2, 2), max(height // 2 * 2, 2)
            self.losses.append("the last row or column of an odd size, which 4:2:0 cannot have")
        options = {"crf": str(self._settings.crf), "preset": "veryfast"}
        if frame.interlaced_frame and height % 4 == 0:  # each 4:2:0 field needs an even height
            options["flags"] = "+ildct+ilme"
        if hdr_parameters := self._hdr.x264_parameters():
            options["x264-params"] = hdr_parameters
        stream = output.add_stream("libx264", self._table.frame_rate, options)
        stream.time_base = _TIME_BASE
        context = stream.codec_context
        context.time_base = _TIME_BASE
        context.width = width
        context.height = height
        context.pix_fmt = pixel_format
        stretch = Fraction(own_width * height, own_height * width)
        # Rounding the width to an even number is not worth pixels that are not square.
        is_only_rounded = abs(stretch - 1) * min(width, height) <= 1
        context.sample_aspect_ratio = first.pixel_aspect * (1 if is_only_rounded else stretch)
        context.thread_count = self._settings.threads
        context.thread_type = "FRAME"
        context.color_primaries = _stated(frame.color_primaries)
        context.color_trc = _stated(frame.color_trc)
        context.colorspace = RGB_MATRIX if is_rgb(frame) else _stated(frame.colorspace)
        context.color_range = ColorRange.MPEG if is_rgb(frame) else frame.color_range
        matrix = display_matrix(frame)
        if matrix is not None:
            stream.set_display_matrix(matrix)
        return stream


def _stated(code: int) -> int:
    return UNSPECIFIED if code == _RESERVED else code


def _clip_size(
    frame: VideoFrame, width: int, height: int, max_height: int | None
) -> tuple[int, int]:
    """The height that is limited is the one that a viewer sees, after any rotation."""
    is_turned = display_orientation(frame).transposed
    shown_height = width if is_turned else height
    if max_height is None or shown_height <= max_height:
        return width, height
    limited = max_height // 2 * 2  # Subsampled chroma needs even sides.
    other = height if is_turned else width
    scaled = max(round(other * limited / shown_height / 2) * 2, 2)
    return (limited, scaled) if is_turned else (scaled, limited)


def _pixel_format(frame: VideoFrame) -> str:
    """The frame's own pixel format if x264 can take it, or else one that is near."""
    is_deep = bit_depth(frame) > 8
    supported = {known.name for known in av.Codec("libx264", "w").video_formats or ()}
    if frame.format.name in supported:
        return frame.format.name
    return "yuv422p10le" if is_deep else "yuv420p"


class _Clip:
    """The video of a clip that is being written. It begins `start` seconds into the source."""

    def __init__(self, output: OutputContainer, video: VideoStream, start: Fraction) -> None:
        self._output = output
        self._video = video
        self.size = (video.codec_context.width, video.codec_context.height)
        self._start = start
        self._reformatter = VideoReformatter()
        # The durations of the frames inside the encoder, by pts, to be put on their packets.
        self._durations: dict[int | None, int] = {}

    def add(self, timed: TimedFrame) -> None:
        context = self._video.codec_context
        assert context.pix_fmt is not None
        frame = timed.frame
        spare = (frame.width - context.width, frame.height - context.height)
        if spare in ((0, 1), (1, 0), (1, 1)):  # To scale by one pixel would blur all the others.
            frame = filtered(frame, ("crop", f"{context.width}:{context.height}:0:0"))
        frame = convert(
            self._reformatter,
            frame,
            context.width,
            context.height,
            context.pix_fmt,
            context.color_range,
        )
        frame.pts = round((timed.start - self._start) / _TIME_BASE)
        frame.time_base = _TIME_BASE
        frame.pict_type = PictureType.NONE  # or the encoder would copy the source's GOP
        self._durations[frame.pts] = round((timed.end - timed.start) / _TIME_BASE)
        self._mux(self._video.encode(frame))

    def finish(self) -> None:
        self._mux(self._video.encode(None))

    def _mux(self, packets: list[Packet]) -> None:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts, 0)
            self._output.mux(packet)
