"""The PyAV side of `encode`: source frames on a steady grid, and the muxed output."""

import contextlib
import itertools
from collections.abc import Iterator
from fractions import Fraction

import av
import numpy as np
from av.container import OutputContainer
from av.stream import Stream
from av.video.frame import VideoFrame
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from scd_av.errors import NO_PICTURES, UnsupportedStreamError
from scd_av.media.frames import RGB_MATRIX, convert, is_rgb, plane_array
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import configure, timed_frames
from scd_av.media.output.audio import EncodedTrack, encoded_tracks
from scd_av.media.output.muxing import output_video
from scd_av.media.stills.images import UPRIGHT, Still, display_orientation
from scd_av.options import FilePath

MUXERS = {".m2v": "mpeg2video", ".mpg": "vob", ".mpeg": "vob", ".vob": "vob", ".ts": "mpegts"}
# The muxer must be told how early pictures are sent: as early as the VBV may hold them.
_MAX_DELAY_MICROSECONDS = 750_000
_MUX_BIT_RATE_PER_STREAM = 400_000  # room for a stream's headers, or for an audio track


class SteadyFrames:
    """The video as 4:2:0 planes of whole macroblocks, at the first frame's size."""

    def __init__(self, source: Input, threads: int) -> None:
        context = configure(source.stream.codec_context, threads)
        aspect = Still.aspect_reader(source.stream)
        frames = timed_frames(source.stream, context, source.packets())
        first = next(frames, None)
        if first is None:
            raise UnsupportedStreamError(NO_PICTURES)
        self._frames = itertools.chain([first], frames)
        frame = first.frame
        self.width = frame.width
        self.height = frame.height
        self.aspect = aspect()
        self.start = first.start
        matrix = RGB_MATRIX if is_rgb(frame) else int(frame.colorspace)
        self.colour = (int(frame.color_primaries), int(frame.color_trc), matrix)
        self.warnings = []
        if display_orientation(frame) != UPRIGHT:
            self.warnings.append("MPEG-2 cannot state the source's rotation")
        if frame.interlaced_frame:
            self.warnings.append(
                "the source is interlaced and is coded as progressive; deinterlace it first"
            )

    def at_rate(self, rate: Fraction) -> Iterator[tuple[NDArray[np.uint8], ...]]:
        """The Y, Cb and Cr planes of `rate` frames a second.

        Frames are repeated or left out only where the source's own rate is not steady.
        """
        reformatter = VideoReformatter()
        frames_given = 0
        for timed in self._frames:
            frames_due = max(round((timed.end - self.start) * rate), 1)
            if frames_due > frames_given:
                frame = convert(reformatter, timed.frame, self.width, self.height, "yuv420p")
                planes = tuple(_padded_plane(frame, index) for index in range(3))
                yield from itertools.repeat(planes, frames_due - frames_given)
                frames_given = frames_due


def _padded_plane(frame: VideoFrame, index: int) -> NDArray[np.uint8]:
    """A plane whose last row and column are repeated up to whole macroblocks."""
    plane = plane_array(frame, index)[:, : frame.planes[index].width]
    macroblock_side = 16 if index == 0 else 8
    padding = [(0, -side % macroblock_side) for side in plane.shape]
    return np.pad(plane, padding, "edge")


class Multiplex:
    """Interleaves coded pictures with the source's audio, which begins at `start` seconds."""

    def __init__(
        self,
        output: OutputContainer,
        video: Stream,
        tracks: list[EncodedTrack],
        start: Fraction,
        rate: Fraction,
    ) -> None:
        self._output = output
        self._video = video
        self._tracks = tracks
        self._start = start
        self._rate = rate
        self._pictures_written = 0
        for track in tracks:
            track.add_to(output)

    def add(self, data: bytes, frame: int, is_intra: bool) -> None:
        """Take the next picture in coded order. `frame` is its number in display order."""
        packet = av.Packet(data)
        packet.stream = self._video
        packet.time_base = 1 / self._rate
        packet.is_keyframe = is_intra
        packet.pts = frame
        packet.dts = self._pictures_written - 1  # B pictures make decoding run a frame ahead
        packet.duration = 1
        self._output.mux(packet)
        self._pictures_written += 1
        for track in self._tracks:
            track.write(self._start, self._start + self._pictures_written / self._rate)

    def finish(self) -> None:
        for track in self._tracks:
            track.finish()


@contextlib.contextmanager
def multiplex(
    path: FilePath, muxer: str, source: Input, frames: SteadyFrames, rate: Fraction, bit_rate: int
) -> Iterator[Multiplex]:
    """The output file, for video of `bit_rate` bits a second. Audio is coded as MPEG Layer II."""
    with contextlib.ExitStack() as stack:
        tracks: list[EncodedTrack] = []
        if muxer != "mpeg2video":  # a raw stream has no room for audio
            tracks = stack.enter_context(encoded_tracks(source, "mp2"))
        options = _muxer_options(muxer, bit_rate, len(tracks))
        output = stack.enter_context(output_video(path, muxer, **options))
        video = output.add_mux_stream("mpeg2video", rate, width=frames.width, height=frames.height)
        writer = Multiplex(output, video, tracks, frames.start, rate)
        yield writer
        writer.finish()


def _muxer_options(muxer: str, video_bit_rate: int, audio_tracks: int) -> dict[str, str]:
    options = {"max_delay": str(_MAX_DELAY_MICROSECONDS)}
    if muxer == "vob":
        streams = 1 + audio_tracks
        options["preload"] = str(_MAX_DELAY_MICROSECONDS)
        options["muxrate"] = str(2 * video_bit_rate + _MUX_BIT_RATE_PER_STREAM * streams)
    return options
