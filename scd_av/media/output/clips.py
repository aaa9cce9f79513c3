"""Re-encodes ranges of frames as MP4 clips, decoding the video once."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple, cast

import av
from av.container import OutputContainer
from av.packet import Packet
from av.video.frame import PictureType, VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter
from av.video.stream import VideoStream

from scd_av.errors import UnsupportedStreamError
from scd_av.media.filters import Aperture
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
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import TimedFrame, configure, timed_frames
from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.input.geometry import aspect_reader, geometry_of
from scd_av.media.input.timeline import Timeline
from scd_av.media.output import hdr_boxes, picture_data
from scd_av.media.output.containers import MP4
from scd_av.media.output.contents import Contents
from scd_av.media.output.side_reader import with_all_streams
from scd_av.media.stills.images import display_orientation

_TIME_BASE = Fraction(1, 240_000)  # exact for every broadcast rate
_MAX_BITS = 10  # x264 codes no more.
_RESERVED = 3  # as a matrix, a transfer or primaries


class Settings(NamedTuple):
    crf: int
    max_height: int | None
    threads: int


class ClipEncoder:
    """Nothing must have been read from `source`. `timecode` is that of its first frame."""

    def __init__(
        self,
        source: Input,
        index: FrameIndex,
        timeline: Timeline,
        timecode: str | None,
        settings: Settings,
    ) -> None:
        self._source = source
        self._index = index
        self._timeline = timeline
        self._timecode = timecode
        self._settings = settings
        self._aspect = aspect_reader(source.stream)
        self._aperture = Aperture(geometry_of(source.stream).margins)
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
        frames = self._frames()
        with with_all_streams(self._source) as others:
            contents = Contents(others, MP4, audio_codec="aac")
            contents.start_reading(self._index, self._timeline, self._timecode)
            for start, end, path in ranges:
                shown = map(self._as_shown, _take(frames, start, end))
                first = next(shown)  # It decides the clip's size and format.
                self.losses += picture_data.not_kept(first.frame)
                add_video = partial(self._add_video, frame=first.frame)
                end_time = self._timeline.time(end)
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
        if self._has_lost_alpha:
            self.losses.append("the transparency, which is shown over black")
        if self._deepest > _MAX_BITS:
            self.losses.append(f"the depth of {self._deepest} bits, which becomes {_MAX_BITS}")

    def _frames(self) -> Iterator[TimedFrame]:
        stream = self._source.stream
        context = configure(stream.codec_context, self._settings.threads)
        for timed in timed_frames(stream, context, self._source.packets(), self._timeline):
            if timed.frame.key_frame:  # Some streams state these only once.
                self._hdr.note(timed.frame)
            yield timed

    def _as_shown(self, timed: TimedFrame) -> TimedFrame:
        frame = self._aperture.crop(timed.frame)
        self._deepest = max(self._deepest, bit_depth(frame))
        if has_alpha(frame) and (opaque := without_alpha(frame)) is not frame:
            self._has_lost_alpha = True
            frame = opaque
        return timed._replace(frame=frame)

    def _add_video(self, output: OutputContainer, frame: VideoFrame) -> VideoStream:
        """Add an H.264 stream for frames like this one."""
        width, height = _clip_size(frame, self._settings.max_height)
        options = {"crf": str(self._settings.crf), "preset": "veryfast"}
        if frame.interlaced_frame and height % 4 == 0:  # each 4:2:0 field needs an even height
            options["flags"] = "+ildct+ilme"
        if hdr_parameters := self._hdr.x264_parameters():
            options["x264-params"] = hdr_parameters
        stream = output.add_stream("libx264", facts.frame_rate(self._source.stream), options)
        stream.time_base = _TIME_BASE
        context = stream.codec_context
        context.time_base = _TIME_BASE
        context.width = width
        context.height = height
        context.pix_fmt = _pixel_format(frame, width, height)
        stretch = Fraction(frame.width * height, frame.height * width)
        # Rounding the width to an even number is not worth pixels that are not square.
        is_only_rounded = abs(stretch - 1) * min(width, height) <= 1
        context.sample_aspect_ratio = self._aspect() * (1 if is_only_rounded else stretch)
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


def _clip_size(frame: VideoFrame, max_height: int | None) -> tuple[int, int]:
    """The height that is limited is the one that a viewer sees, after any rotation."""
    is_turned = display_orientation(frame).transposed
    shown_height = frame.width if is_turned else frame.height
    if max_height is None or shown_height <= max_height:
        return frame.width, frame.height
    limited = max_height // 2 * 2  # Subsampled chroma needs even sides.
    other = frame.height if is_turned else frame.width
    scaled = max(round(other * limited / shown_height / 2) * 2, 2)
    return (limited, scaled) if is_turned else (scaled, limited)


def _take(frames: Iterator[TimedFrame], start: int, end: int) -> Iterator[TimedFrame]:
    """The frames [start, end). Those after them stay in the iterator."""
    for timed in frames:
        if timed.number >= start:
            yield timed
        if timed.number == end - 1:
            return
    raise UnsupportedStreamError(f"it ends before frame {end - 1}, which the shots include")


def _pixel_format(frame: VideoFrame, width: int, height: int) -> str:
    """The frame's own pixel format if x264 can take it, or else one that is near."""
    is_deep = bit_depth(frame) > 8
    if width % 2 or height % 2:  # subsampled chroma needs even sides
        return "yuv444p10le" if is_deep else "yuv444p"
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
        frame = convert(
            self._reformatter,
            timed.frame,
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
