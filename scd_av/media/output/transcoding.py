"""The PyAV side of `encode`: source frames on a steady grid, and the muxed output."""

import contextlib
import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from scd_av.errors import NO_PICTURES, UnsupportedStreamError
from scd_av.media.frames import RGB_MATRIX, convert, is_rgb, plane_array
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import limit, timed_frames
from scd_av.media.output.audio import EncodedTrack, track_indexes
from scd_av.media.output.muxing import output_video
from scd_av.media.stills.images import Still, display_orientation
from scd_av.options import FilePath

MUXERS = {".m2v": "mpeg2video", ".mpg": "vob", ".mpeg": "vob", ".vob": "vob", ".ts": "mpegts"}


class SteadyFrames:
    """The video as 4:2:0 planes of whole macroblocks, at the first frame's size."""

    def __init__(self, source: Input, threads: int) -> None:
        context = limit(source.stream.codec_context, threads)
        aspect = Still.aspect_reader(source.stream)
        frames = timed_frames(source.stream, context, source.packets())
        if (first := next(frames, None)) is None:
            raise UnsupportedStreamError(NO_PICTURES)
        self._frames = itertools.chain([first], frames)
        frame = first.frame
        self.width, self.height, self.aspect, self.start = (
            frame.width,
            frame.height,
            aspect(),
            first.start,
        )
        self.warnings = []
        if display_orientation(frame) != (False, ()):
            self.warnings.append("MPEG-2 cannot state the source's rotation")
        if frame.interlaced_frame:
            self.warnings.append(
                "the source is interlaced and is coded as progressive; deinterlace it first"
            )
        matrix = RGB_MATRIX if is_rgb(frame) else int(frame.colorspace)
        self.colour = (int(frame.color_primaries), int(frame.color_trc), matrix)

    def at_rate(self, rate: Fraction) -> Iterator[tuple[NDArray[np.uint8], ...]]:
        """Frames are repeated or left out only where the source's own rate is not steady."""
        reformatter, given = VideoReformatter(), 0
        for timed in self._frames:
            due = max(round((timed.end - self.start) * rate), 1)
            if due > given:
                frame = convert(reformatter, timed.frame, self.width, self.height, "yuv420p")
                planes = tuple(_padded(frame, index) for index in range(3))
                yield from itertools.repeat(planes, due - given)
                given = due


def _padded(frame: Any, index: int) -> NDArray[np.uint8]:
    plane = plane_array(frame, index)[:, : frame.planes[index].width]
    return np.pad(plane, [(0, -side % (8 if index else 16)) for side in plane.shape], "edge")


class Multiplex:
    def __init__(
        self, output: Any, video: Any, tracks: list[EncodedTrack], start: Fraction, rate: Fraction
    ) -> None:
        self._output, self._video, self._start, self._rate = output, video, start, rate
        self._audio = [(track, track.add_to(output)) for track in tracks]
        self._count = 0

    def add(self, data: bytes, frame: int, is_intra: bool) -> None:
        """Take the next picture in coded order."""
        packet: Any = av.Packet(data)
        packet.stream, packet.time_base, packet.is_keyframe = self._video, 1 / self._rate, is_intra
        packet.pts, packet.dts, packet.duration = frame, self._count - 1, 1
        self._output.mux(packet)
        self._count += 1
        for track, target in self._audio:
            track.write(target, self._start, self._start + self._count / self._rate)

    def finish(self) -> None:
        for track, target in self._audio:
            track.finish(target)


@contextlib.contextmanager
def multiplex(
    path: FilePath, muxer: str, source: Input, frames: SteadyFrames, rate: Fraction, bit_rate: int
) -> Iterator[Multiplex]:
    """The audio is coded as MPEG Layer II. A raw stream has no room for it."""
    with contextlib.ExitStack() as stack:
        tracks = [
            EncodedTrack(stack.enter_context(Input(source.name, source.stream.index)), index, "mp2")
            for index in (track_indexes(source) if muxer != "mpeg2video" else ())
        ]
        # The muxer must be told how early pictures are sent: as early as the VBV may hold them.
        options = {"max_delay": "750000"}
        if muxer == "vob":
            options |= {
                "preload": "750000",
                "muxrate": str(2 * bit_rate + 400_000 * (1 + len(tracks))),
            }
        output = stack.enter_context(output_video(path, muxer, **options))
        video = output.add_mux_stream("mpeg2video", rate, width=frames.width, height=frames.height)
        writer = Multiplex(output, video, tracks, frames.start, rate)
        yield writer
        writer.finish()
