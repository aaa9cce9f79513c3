"""Re-encodes ranges of frames as MP4 clips, decoding the video once."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.video.frame import PictureType, VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter

from scd_av.errors import UnsupportedStreamError
from scd_av.media.frames import RGB_MATRIX, convert, is_rgb
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import TimedFrame, limit, timed_frames
from scd_av.media.output.audio import EncodedTrack, track_indexes
from scd_av.media.output.muxing import output_video
from scd_av.media.stills.images import Still

_TIME_BASE = Fraction(1, 240_000)  # exact for every broadcast rate


def encode_clips(
    source: Input,
    ranges: Sequence[tuple[int, int, str]],
    crf: int,
    threads: int,
    on_frame: Callable[[int], None],
) -> None:
    """Write frames [start, end) to each path. The ranges are in order and do not overlap."""
    context = limit(source.stream.codec_context, threads)
    aspect = Still.aspect_reader(source.stream)
    frames = timed_frames(source.stream, context, source.packets())
    with contextlib.ExitStack() as stack:
        tracks = [
            EncodedTrack(stack.enter_context(Input(source.name, source.stream.index)), index, "aac")
            for index in track_indexes(source)
        ]
        for start, end, path in ranges:
            with output_video(path, "mp4") as output:
                clip = None
                for timed in _take(frames, start, end):
                    if clip is None:
                        stream = _add_video(output, timed.frame, source, aspect(), crf, threads)
                        clip = _Clip(stream, tracks, timed.start)
                    clip.add(timed)
                    on_frame(timed.number)
                assert clip is not None
                clip.finish()


def _take(frames: Iterator[TimedFrame], start: int, end: int) -> Iterator[TimedFrame]:
    for timed in frames:
        if timed.number >= start:
            yield timed
        if timed.number == end - 1:
            return
    raise UnsupportedStreamError(f"it ends before frame {end - 1}, which the shots include")


def _add_video(
    output: Any, frame: VideoFrame, source: Input, aspect: Fraction, crf: int, threads: int
) -> Any:
    options = {"crf": str(crf), "preset": "veryfast"}
    if frame.interlaced_frame and frame.height % 4 == 0:
        options["flags"] = "+ildct+ilme"
    stream = output.add_stream("libx264", facts.frame_rate(source.stream), options)
    context, layout = stream.codec_context, frame.format.name
    if layout not in {known.name for known in av.Codec("libx264", "w").video_formats or ()}:
        layout = "yuv422p10le" if frame.format.components[0].bits > 8 else "yuv420p"
    if frame.width % 2 or frame.height % 2:  # subsampled chroma needs even sides
        layout = "yuv444p10le" if frame.format.components[0].bits > 8 else "yuv444p"
    context.width, context.height, context.pix_fmt = frame.width, frame.height, layout
    context.time_base = stream.time_base = _TIME_BASE
    context.sample_aspect_ratio = aspect
    context.thread_count, context.thread_type = threads, "FRAME"
    context.color_primaries, context.color_trc = frame.color_primaries, frame.color_trc
    context.colorspace = RGB_MATRIX if is_rgb(frame) else frame.colorspace
    context.color_range = ColorRange.MPEG if is_rgb(frame) else frame.color_range
    matrix: Any = frame.side_data.get("DISPLAYMATRIX")
    if matrix is not None:
        stream.set_display_matrix(np.frombuffer(bytes(matrix), np.int32).tolist())
    return stream


class _Clip:
    def __init__(self, stream: Any, tracks: list[EncodedTrack], start: Fraction) -> None:
        self._stream, self._start = stream, start
        self._audio = [(track, track.add_to(stream.container)) for track in tracks]
        self._reformatter = VideoReformatter()
        self._durations: dict[int, int] = {}

    def add(self, timed: TimedFrame) -> None:
        context = self._stream.codec_context
        form = (context.width, context.height, context.pix_fmt, context.color_range)
        frame = convert(self._reformatter, timed.frame, *form)
        frame.pts, frame.time_base = round((timed.start - self._start) / _TIME_BASE), _TIME_BASE
        frame.pict_type = PictureType.NONE  # or the encoder would copy the source's GOP
        self._durations[frame.pts] = round((timed.end - timed.start) / _TIME_BASE)
        self._mux(self._stream.encode(frame))
        for track, target in self._audio:
            track.write(target, self._start, timed.end)

    def finish(self) -> None:
        self._mux(self._stream.encode(None))
        for track, target in self._audio:
            track.finish(target)

    def _mux(self, packets: list[Any]) -> None:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts, 0)
            self._stream.container.mux(packet)
