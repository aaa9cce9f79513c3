"""Re-encodes ranges of frames as MP4 clips, decoding the video once."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import av
from av.container import OutputContainer
from av.packet import Packet
from av.video.frame import PictureType, VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter
from av.video.stream import VideoStream

from scd_av.errors import UnsupportedStreamError
from scd_av.media.frames import RGB_MATRIX, convert, display_matrix, is_rgb
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import TimedFrame, configure, timed_frames
from scd_av.media.output.audio import EncodedTrack, encoded_tracks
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
    """Write frames [start, end) to each path. The ranges are in order and do not overlap.

    `on_frame` is called with the number of each frame that has been encoded.
    """
    context = configure(source.stream.codec_context, threads)
    aspect = Still.aspect_reader(source.stream)
    frames = timed_frames(source.stream, context, source.packets())
    with encoded_tracks(source, "aac") as tracks:
        for start, end, path in ranges:
            with output_video(path, "mp4") as output:
                clip = None
                for timed in _take(frames, start, end):
                    if clip is None:  # its first frame decides a clip's size and format
                        video = _add_video(output, timed.frame, source, aspect(), crf, threads)
                        clip = _Clip(output, video, tracks, timed.start)
                    clip.add(timed)
                    on_frame(timed.number)
                assert clip is not None
                clip.finish()


def _take(frames: Iterator[TimedFrame], start: int, end: int) -> Iterator[TimedFrame]:
    """The frames [start, end). Those after them stay in the iterator."""
    for timed in frames:
        if timed.number >= start:
            yield timed
        if timed.number == end - 1:
            return
    raise UnsupportedStreamError(f"it ends before frame {end - 1}, which the shots include")


def _add_video(
    output: OutputContainer,
    frame: VideoFrame,
    source: Input,
    aspect: Fraction,
    crf: int,
    threads: int,
) -> VideoStream:
    """Add an H.264 stream for frames like this one."""
    options = {"crf": str(crf), "preset": "veryfast"}
    if frame.interlaced_frame and frame.height % 4 == 0:  # each 4:2:0 field needs an even height
        options["flags"] = "+ildct+ilme"
    stream = output.add_stream("libx264", facts.frame_rate(source.stream), options)
    stream.time_base = _TIME_BASE
    context = stream.codec_context
    context.time_base = _TIME_BASE
    context.width = frame.width
    context.height = frame.height
    context.pix_fmt = _pixel_format(frame)
    context.sample_aspect_ratio = aspect
    context.thread_count = threads
    context.thread_type = "FRAME"
    context.color_primaries = frame.color_primaries
    context.color_trc = frame.color_trc
    context.colorspace = RGB_MATRIX if is_rgb(frame) else frame.colorspace
    context.color_range = ColorRange.MPEG if is_rgb(frame) else frame.color_range
    matrix = display_matrix(frame)
    if matrix is not None:
        stream.set_display_matrix(matrix)
    return stream


def _pixel_format(frame: VideoFrame) -> str:
    """The frame's own pixel format if x264 can take it, or else one that is near."""
    is_deep = frame.format.components[0].bits > 8
    if frame.width % 2 or frame.height % 2:  # subsampled chroma needs even sides
        return "yuv444p10le" if is_deep else "yuv444p"
    supported = {known.name for known in av.Codec("libx264", "w").video_formats or ()}
    if frame.format.name in supported:
        return frame.format.name
    return "yuv422p10le" if is_deep else "yuv420p"


class _Clip:
    """A clip that is being written. It begins `start` seconds into the source."""

    def __init__(
        self,
        output: OutputContainer,
        video: VideoStream,
        tracks: list[EncodedTrack],
        start: Fraction,
    ) -> None:
        self._output = output
        self._video = video
        self._tracks = tracks
        self._start = start
        self._reformatter = VideoReformatter()
        # The durations of the frames inside the encoder, by pts, to be put on their packets.
        self._durations: dict[int | None, int] = {}
        for track in tracks:
            track.add_to(output)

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
        for track in self._tracks:
            track.write(self._start, timed.end)

    def finish(self) -> None:
        self._mux(self._video.encode(None))
        for track in self._tracks:
            track.finish()

    def _mux(self, packets: list[Packet]) -> None:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts, 0)
            self._output.mux(packet)
