"""The video of a clip that is encoded whole, in a codec of the user's choice."""

import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import av
from av.container import OutputContainer
from av.packet import Packet
from av.stream import Stream
from av.video.frame import PictureType, VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter
from av.video.stream import VideoStream

from scd_av.bitstream import hdr_boxes, matroska_aspect
from scd_av.formatting import counted
from scd_av.media.filters import filtered
from scd_av.media.frames import (
    RGB_MATRIX,
    bit_depth,
    convert,
    display_matrix,
    is_rgb,
    without_alpha,
)
from scd_av.media.input.frame_reader import ShownFrame
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.output import picture_data
from scd_av.media.output.clip_codecs import CODECS, Settings
from scd_av.media.output.segments import ClipVideo
from scd_av.media.stills.images import display_orientation

_TIME_BASE = Fraction(1, 240_000)  # exact for every broadcast rate
_SAMPLE_ENTRIES = {"h264": b"avc1", "hevc": b"hvc1"}


class TimedFrame(NamedTuple):
    number: int
    frame: VideoFrame
    pixel_aspect: Fraction
    start: Fraction  # These are in seconds.
    end: Fraction


class _Format(NamedTuple):
    width: int
    height: int
    pixel_format: str
    pixel_aspect: Fraction


class ClipEncoder:
    """`on_frame` is called with each frame that has been encoded."""

    def __init__(
        self, video: IndexedVideo, settings: Settings, on_frame: Callable[[TimedFrame], None]
    ) -> None:
        self._video = video
        self._table = video.table
        self._settings = settings
        self._codec = CODECS[settings.codec]
        self._on_frame = on_frame
        self._frames: Generator[TimedFrame, None, None] | None = None
        # A call or a broadcast may change its format soon after a cut. So the I-frame before the
        # middle of each clip is the model for that clip's format.
        self._models: Generator[ShownFrame, None, None] | None = None
        self._next_model: ShownFrame | None = None
        self._stand_ins = 0
        self._hdr = picture_data.StaticHdr()
        self._losses = list(video.display.losses)

    def close(self) -> None:
        for frames in filter(None, (self._frames, self._models)):
            frames.close()

    @property
    def losses(self) -> list[str]:
        lost = counted(self._stand_ins, "frame")
        stand_ins = f"{lost} that cannot be decoded, for which a neighbour stands in"
        return [*self._losses, stand_ins] if self._stand_ins else self._losses

    def expect(self, ranges: Sequence[range]) -> None:
        """These are the next clips, which are in order and do not overlap."""
        self.close()
        points = [self._table.access_point(each[len(each) // 2]) or 0 for each in ranges]
        later = [point for point, frames in zip(points, ranges) if point > frames.start]
        self._models = self._video.frames(later, 1)
        self._next_model = next(self._models, None) if later else None
        self._frames = self._timed_frames(ranges)

    def clip_video(self, frames: range) -> ClipVideo:
        """That of the next clip that is expected."""
        assert self._frames is not None
        shown = itertools.islice(self._frames, len(frames))
        first = next(shown)
        self._losses += picture_data.not_kept(first.frame)
        model = self._model_in(frames) or first
        form = self._format_for(model.frame, model.pixel_aspect)

        def packets(stream: Stream) -> Iterator[Packet]:
            encoding = _Encoding(cast(VideoStream, stream), first.start)
            for timed in itertools.chain([first], shown):
                yield from encoding.add(timed)
                self._on_frame(timed)
            yield from encoding.finish()

        add_stream = partial(self._add_stream, frame=model.frame, form=form)
        return ClipVideo(add_stream, packets, form[:2], amend=partial(self._amend, form=form))

    def _amend(self, path: Path, form: _Format) -> None:
        """Write into the file what PyAV cannot tell its muxer."""
        entry = _SAMPLE_ENTRIES.get(self._settings.codec)
        if boxes := self._hdr.mp4_boxes():
            if entry is None:
                self._losses.append("the HDR's mastering display and light levels")
            else:
                hdr_boxes.add_to_sample_entry(path, entry, boxes)
        if self._codec.container.muxer == "matroska":
            matroska_aspect.set_pixel_aspect(path, form.width, form.height, form.pixel_aspect)

    def _model_in(self, frames: range) -> ShownFrame | None:
        model = self._next_model
        if self._models is None or model is None or model.number not in frames:
            return None
        self._next_model = next(self._models, None)
        return model._replace(frame=self._for_the_codec(model.frame))

    def _timed_frames(self, ranges: Sequence[range]) -> Generator[TimedFrame, None, None]:
        if ranges[0].start > 0:  # Some streams state their HDR only once.
            for shown in self._video.frames([0], 1):
                self._hdr.note(shown.frame)
        time = self._table.time
        for number, shown in self._video.every_frame(ranges, self._settings.threads):
            self._stand_ins += shown.number != number
            if shown.frame.key_frame:
                self._hdr.note(shown.frame)
            frame = self._for_the_codec(shown.frame)
            yield TimedFrame(number, frame, shown.pixel_aspect, time(number), time(number + 1))

    def _for_the_codec(self, frame: VideoFrame) -> VideoFrame:
        fitted = frame if self._codec.keeps_alpha else without_alpha(frame)
        if fitted is not frame:
            self._note_loss("the transparency, which is shown over black")
        return fitted

    def _note_loss(self, loss: str) -> None:
        if loss not in self._losses:
            self._losses.append(loss)

    def _format_for(self, frame: VideoFrame, pixel_aspect: Fraction) -> _Format:
        pixel_format = self._codec.pixel_format(frame)
        width, height = _clip_size(frame, self._settings.max_height)
        takes_odd = (
            self._settings.codec == "ffv1" or "444" in pixel_format or "gray" in pixel_format
        )
        if (width | height) % 2 and not takes_odd:
            width, height = max(width // 2 * 2, 2), max(height // 2 * 2, 2)
            self._note_loss("the last row or column of an odd size, which 4:2:0 cannot have")
        bits = av.VideoFormat(pixel_format).components[0].bits
        if bit_depth(frame) > bits:
            self._note_loss(f"the depth of {bit_depth(frame)} bits, which becomes {bits}")
        if frame.interlaced_frame and not self._codec.keeps_interlacing:
            self._note_loss("the mark of interlaced frames, which HEVC does not have")
        stretch = Fraction(frame.width * height, frame.height * width)
        # Rounding the width to an even number is not worth pixels that are not square.
        is_only_rounded = abs(stretch - 1) * min(width, height) <= 1
        aspect = pixel_aspect * (1 if is_only_rounded else stretch)
        return _Format(width, height, pixel_format, aspect)

    def _add_stream(self, output: OutputContainer, frame: VideoFrame, form: _Format) -> Stream:
        codec = self._codec
        options = codec.options(self._settings, form.pixel_format, self._hdr)
        # Each 4:2:0 field needs an even height.
        is_interlaced = frame.interlaced_frame and codec.keeps_interlacing and form.height % 4 == 0
        if is_interlaced:
            options["flags"] = "+ildct+ilme"
        stream = cast(
            VideoStream, output.add_stream(codec.encoder, self._table.frame_rate, options)
        )
        stream.time_base = _TIME_BASE
        context = stream.codec_context
        context.time_base = _TIME_BASE
        context.width, context.height, context.pix_fmt, context.sample_aspect_ratio = form
        if is_interlaced and self._settings.codec != "h264":  # That has it in its own headers.
            context.field_order = self._video.parameters.field_order
        if codec.tag is not None:
            context.codec_tag = codec.tag
        context.thread_count = self._settings.threads
        context.thread_type = "SLICE" if codec.encoder == "ffv1" else "FRAME"
        picture_data.copy_colours(frame, context)
        if is_rgb(frame) and not av.VideoFormat(form.pixel_format).is_rgb:
            context.colorspace = RGB_MATRIX
            context.color_range = ColorRange.MPEG
        elif self._settings.codec == "prores":  # It has no full range.
            context.color_range = ColorRange.MPEG
        matrix = display_matrix(frame)
        if matrix is not None:
            stream.set_display_matrix(matrix)
        return stream


def _clip_size(frame: VideoFrame, max_height: int | None) -> tuple[int, int]:
    """The height that is limited is the one that a viewer sees, after any rotation."""
    width, height = frame.width, frame.height
    is_turned = display_orientation(frame).transposed
    shown_height = width if is_turned else height
    if max_height is None or shown_height <= max_height:
        return width, height
    limited = max_height // 2 * 2  # Subsampled chroma needs even sides.
    other = height if is_turned else width
    scaled = max(round(other * limited / shown_height / 2) * 2, 2)
    return (limited, scaled) if is_turned else (scaled, limited)


class _Encoding:
    """The video of a clip that is being written. It begins `start` seconds into the source."""

    def __init__(self, video: VideoStream, start: Fraction) -> None:
        self._video = video
        self._start = start
        self._reformatter = VideoReformatter()
        # The durations of the frames inside the encoder, by pts, to be put on their packets.
        self._durations: dict[int | None, int] = {}

    def add(self, timed: TimedFrame) -> list[Packet]:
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
        return self._with_durations(self._video.encode(frame))

    def finish(self) -> list[Packet]:
        return self._with_durations(self._video.encode(None))

    def _with_durations(self, packets: list[Packet]) -> list[Packet]:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts, 0)
        return packets
