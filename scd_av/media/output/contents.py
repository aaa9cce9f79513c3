"""Decides what a clip holds besides its pictures, writes that, and keeps count of what is lost."""

import contextlib
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path

from av.container import OutputContainer
from av.stream import Stream

from scd_av.media.input import streams
from scd_av.media.input.container import Input
from scd_av.media.input.frame_table import FrameTable
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.output import read_back, tags
from scd_av.media.output.audio import EncodedTrack
from scd_av.media.output.containers import ISO_MUXERS, Container, can_hold
from scd_av.media.output.muxing import output_video
from scd_av.media.output.segments import ClipVideo
from scd_av.media.output.side_reader import SideReader, with_all_streams
from scd_av.media.output.subtitles import TEXT_CODECS, CueTrack, Mp4TextTrack
from scd_av.media.output.tracks import (
    Attachment,
    CopiedTrack,
    CoverArt,
    PcmTrack,
    Track,
    codec_of,
    described,
)
from scd_av.options import FilePath
from scd_av.timecodes import timecode_after

AddVideo = Callable[[OutputContainer], Stream]
_STEP_SECONDS = 0.25  # Other tracks are brought level with the video this often.


class Contents:
    """The tracks of one source, in one kind of container."""

    def __init__(
        self,
        source: Input,
        container: Container,
        *,
        audio_codec: str | None = None,
        add_video: AddVideo | None = None,
    ) -> None:
        """Try each stream in the container.

        Args:
            source: The video, whose streams are looked at and not read.
            container: What the clips are written as.
            audio_codec: What sound is encoded with. Without one it is copied.
            add_video: Adds the video to the trials, for a muxer that needs it there.
        """
        self._source = source
        self.container = container
        self._audio_codec = audio_codec
        self._add_video = add_video
        self.tracks: list[Track] = []
        self.left_out: list[Stream] = []
        self._found_missing: list[str] = []
        self._was_checked = False
        self._tags = tags.kept_tags(source.container.metadata)
        programme = streams.programme_of(source.demuxer, source.stream)
        if programme and programme.name and container.muxer == "mpegts":
            self._tags["service_name"] = programme.name
        for stream in source.companions:
            if not self._is_made_anew(stream):
                self._admit(stream)

    def _start_reading(self, table: FrameTable, timecode: str | None) -> None:
        read = [track.stream for track in self.tracks if track.reads_packets]
        self._reader = SideReader(self._source, read, table)
        self._table = table
        self._chapters = tags.stated_chapters(self._source, table.timeline)
        self._timecode = timecode

    @contextlib.contextmanager
    def clip(
        self,
        path: FilePath,
        start: Fraction,
        end: Fraction,
        video: ClipVideo,
    ) -> Iterator[tuple[OutputContainer, Stream]]:
        """A clip of these seconds of the source, with its header written, and its video stream.

        The first clip is read back, to learn what its container did not keep.
        """
        has_cover_art = any(isinstance(track, CoverArt) for track in self.tracks)
        options = tags.muxer_options(self.container.muxer, self._tags, has_cover_art)
        options.update(self.container.options)
        chapters = tags.chapters_within(self._chapters, start, end)
        expected = read_back.Expected(
            self._source.stream, self.tracks, self._tags, self._timecode_at(start), bool(chapters)
        )
        check = None if self._was_checked else partial(self._check, expected, video.check)
        self._reader.skip_to(float(start))
        for track in self.tracks:
            track.prepare(self._reader, float(start))
        with output_video(path, self.container.muxer, options, video.amend, check) as output:
            stream = self._add_streams(output, self.tracks, video.add_stream)
            assert stream is not None
            tags.copy_stream_tags(self._source.stream, stream, output)
            output.metadata.update(self._tags)
            if expected.timecode is not None:
                output.metadata["timecode"] = expected.timecode
            if chapters:
                output.set_chapters(chapters)
            output.start_encoding()
            self._begin(float(start), float(end))
            yield output, stream
            self.write(end)
            for track in self.tracks:
                track.finish()
                if isinstance(track, PcmTrack) and self._is_interleaved_by_frame:
                    track.add_silence(float(video.shown_end or end))

    def write(self, until: Fraction | float) -> None:
        """Bring the other tracks up to a time, in steps, so that a held picture costs no memory."""
        until = min(float(until), self._end)
        while until - self._written_until >= _STEP_SECONDS:
            self._written_until += _STEP_SECONDS
            for track in self.tracks:
                track.write(self._written_until)

    def losses(self) -> list[str]:
        """Each names something of the source that the clips written so far do not have."""
        lost = [described(stream) for stream in self.left_out]
        lost += [track.loss for track in self.tracks if track.loss]
        lost += [
            f"parts of stream {index}, which are stored too far from their pictures"
            for index in sorted(self._reader.late_streams)
        ]
        return [*lost, *self._source.reader.warnings, *self._found_missing]

    @property
    def _is_interleaved_by_frame(self) -> bool:
        """These muxers want the video first, and drop a last frame that has no sound."""
        return self.container.muxer in ("mxf", "gxf")

    def _begin(self, start: float, end: float) -> None:
        self._written_until = start
        self._end = end
        for track in self.tracks:
            track.begin(self._reader, start, end)

    def _timecode_at(self, time: Fraction) -> str | None:
        if self._timecode is None:
            return None
        rate = self._table.frame_rate
        return timecode_after(self._timecode, round((time - self._table.time(0)) * rate), rate)

    def _check(
        self, expected: read_back.Expected, check_video: Callable[[Input], None] | None, file: Path
    ) -> None:
        with read_back.opened(file, self.container) as clip:
            self._found_missing = read_back.missing_from(clip, expected)
            if check_video is not None:
                check_video(clip)
        self._was_checked = True

    def _is_made_anew(self, stream: Stream) -> bool:
        """Tracks of timecode, of chapters and of a DVD's navigation are not copied."""
        if stream.type != "data":
            return False
        is_chapters = codec_of(stream) == "bin_data" and bool(self._source.container.chapters())
        return "timecode" in stream.metadata or codec_of(stream) == "dvd_nav_packet" or is_chapters

    def _admit(self, stream: Stream) -> None:
        for track in self._ways_to_keep(stream):
            tracks = [*self.tracks, track]
            add_streams = partial(self._add_streams, tracks=tracks, add_video=self._add_video)
            if isinstance(track, EncodedTrack) or can_hold(self.container, add_streams):
                self.tracks = tracks
                return
        self.left_out.append(stream)

    def _ways_to_keep(self, stream: Stream) -> Iterator[Track]:
        is_own = self.container.is_own
        is_iso = self.container.muxer in ISO_MUXERS
        kind = CopiedTrack
        if stream.type == "audio":
            if self._audio_codec and EncodedTrack.can_decode(stream):
                yield EncodedTrack(stream, self._audio_codec)
            kind = PcmTrack if PcmTrack.can_cut(stream) else CopiedTrack
        elif stream.type == "subtitle":
            if is_iso and codec_of(stream) in TEXT_CODECS:
                yield Mp4TextTrack(stream)
            kind = CueTrack
        elif stream.type == "attachment":
            yield Attachment(stream)
            return
        elif stream.type == "video":
            if streams.is_cover_art(stream) and (is_iso or self.container.muxer == "matroska"):
                yield CoverArt(stream, self._cover_image(stream))
            return
        elif not is_own:  # What data means is known only in its own container.
            return
        if is_own:
            yield kind(stream, keep_tag=True)
        yield kind(stream)

    def _cover_image(self, stream: Stream) -> bytes:
        with Input(self._source.byte_source, self._source.stream.index) as other:
            return bytes(next(other.demuxer.packets([other.container.streams[stream.index]]), b""))

    def _add_streams(
        self, output: OutputContainer, tracks: list[Track], add_video: AddVideo | None
    ) -> Stream | None:
        """They keep the source's order, where the muxer allows that."""
        video_place = 0 if self._is_interleaved_by_frame else self._source.stream.index
        for track in tracks:
            if track.stream.index < video_place:
                track.add_to(output)
        video = None if add_video is None else add_video(output)
        for track in tracks:
            if track.stream.index >= video_place:
                track.add_to(output)
        return video


@contextlib.contextmanager
def reading_contents(
    video: IndexedVideo,
    container: Container,
    timecode: str | None,
    *,
    audio_codec: str | None = None,
    add_video: AddVideo | None = None,
) -> Iterator[Contents]:
    """Contents that can write clips, from a reading of their own.

    `timecode` is that of the first frame, if clips are to state theirs.
    """
    with video.open() as source, with_all_streams(source) as others:
        contents = Contents(others, container, audio_codec=audio_codec, add_video=add_video)
        contents._start_reading(video.table, timecode)
        yield contents


def loss_warnings(losses: list[str], what: str = "the clips do") -> list[str]:
    return [f"{what} not keep {'; '.join(dict.fromkeys(losses))}"] if losses else []
