"""What `encode` writes: its coded pictures, with the source's audio."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction

import av
from av.container import OutputContainer
from av.stream import Stream

from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.output.audio import EncodedTrack
from scd_av.media.output.muxing import output_video
from scd_av.media.output.side_reader import SideReader, with_all_streams
from scd_av.media.output.steady_frames import SteadyFrames
from scd_av.media.output.tracks import described
from scd_av.options import FilePath

MUXERS = {".m2v": "mpeg2video", ".mpg": "vob", ".mpeg": "vob", ".vob": "vob", ".ts": "mpegts"}
# The muxer must be told how early pictures are sent: as early as the VBV may hold them.
_MAX_DELAY_MICROSECONDS = 750_000
_MUX_BIT_RATE_PER_STREAM = 400_000  # room for a stream's headers, or for an audio track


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
        self.losses = [track.loss for track in tracks if track.loss]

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
            track.write(float(self._start + self._pictures_written / self._rate))

    def finish(self) -> None:
        for track in self._tracks:
            track.flush()


@contextlib.contextmanager
def multiplex(
    path: FilePath,
    muxer: str,
    source: IndexedVideo,
    frames: SteadyFrames,
    rate: Fraction,
    bit_rate: int,
) -> Iterator[Multiplex]:
    """The output file, for video of `bit_rate` bits a second. Audio is coded as MPEG Layer II."""
    with source.open() as reading, with_all_streams(reading) as others:
        has_room = muxer != "mpeg2video"  # A raw stream has none for audio.
        streams = [stream for stream in others.companions if stream.type in ("audio", "subtitle")]
        sounds = list(filter(EncodedTrack.can_decode, streams))
        tracks = [EncodedTrack(stream, "mp2") for stream in sounds if has_room]
        reader = SideReader(others, [track.stream for track in tracks], source.table)
        with output_video(path, muxer, _muxer_options(muxer, bit_rate, len(tracks))) as output:
            size = {"width": frames.width, "height": frames.height}
            video = output.add_mux_stream("mpeg2video", rate, **size)
            for track in tracks:
                track.add_to(output)
                track.begin(reader, float(frames.start), float("inf"))
            writer = Multiplex(output, video, tracks, frames.start, rate)
            if has_room:
                lost = [stream for stream in streams if stream not in sounds]
                writer.losses += map(described, lost)
            yield writer
            writer.finish()


def _muxer_options(muxer: str, video_bit_rate: int, audio_tracks: int) -> dict[str, str]:
    options = {"max_delay": str(_MAX_DELAY_MICROSECONDS)}
    if muxer == "vob":
        streams = 1 + audio_tracks
        options["preload"] = str(_MAX_DELAY_MICROSECONDS)
        options["muxrate"] = str(2 * video_bit_rate + _MUX_BIT_RATE_PER_STREAM * streams)
    return options
