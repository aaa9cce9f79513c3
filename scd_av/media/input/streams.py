"""Picks the video stream of a container, and the other streams of its programme."""

from typing import TYPE_CHECKING

from av.stream import Disposition, Stream
from av.video.stream import VideoStream

from scd_av.bitstream.transport import Programme, read_programmes
from scd_av.media.input import stream_info
from scd_av.media.input.demuxer import Demuxer

if TYPE_CHECKING:
    from scd_av.bitstream.ifo import Tracks

# FFmpeg opens text files as video, and draws them as terminal art.
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")
_TABLE_BYTES = 1 << 21  # A broadcast repeats its programme maps within this many.


def is_cover_art(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def video_streams(demuxer: Demuxer) -> list[VideoStream]:
    """The video streams other than cover art. It is an error if there are none."""
    container = demuxer.container
    if container.format.name in _TEXT_FORMATS:
        raise demuxer.byte_source.error("this is text, not a video")
    videos = [stream for stream in container.streams.video if not is_cover_art(stream)]
    if videos:
        return videos
    demuxer.check_not_scrambled(None)
    if container.streams.audio:
        raise demuxer.byte_source.error("no video stream, only audio")
    raise demuxer.byte_source.error("no video stream")


def describe_as_the_disc_does(
    demuxer: Demuxer, video: VideoStream, tracks: "Tracks | None"
) -> None:
    """Give the streams the languages and colours that a DVD keeps only in its IFO files."""
    if tracks is None:
        return
    for stream in demuxer.container.streams:
        if language := (tracks.audio | tracks.subtitles).get(stream.id):
            stream.metadata["language"] = language
        if stream.type == "subtitle" and stream.codec_context is not None:
            size = f"{video.codec_context.width}x{video.codec_context.height}"
            header = f"size: {size}\npalette: {', '.join(tracks.palette)}\n"  # This is VobSub's.
            stream.codec_context.extradata = header.encode()


def choose_video(demuxer: Demuxer, index: int | None, warnings: list[str]) -> VideoStream:
    videos = video_streams(demuxer)
    if index is not None:
        chosen = next((stream for stream in videos if stream.index == index), None)
        if chosen is None:
            raise demuxer.byte_source.error(
                f"stream {index} is not a video stream; choose from {_listed(demuxer, videos)}"
            )
    else:
        best = demuxer.container.streams.best("video")
        chosen = next((stream for stream in videos if stream is best), videos[0])
        if len(videos) > 1:
            warnings.append(
                f"took stream {chosen.index} of the video streams {_listed(demuxer, videos)}; "
                "pick another with --stream"
            )
    demuxer.check_not_scrambled(chosen.id)
    if chosen.codec_context is None:
        raise demuxer.byte_source.error(f"no decoder for the codec of stream {chosen.index}")
    return chosen


def programmes_of(demuxer: Demuxer) -> list[Programme]:
    if demuxer.container.format.name != "mpegts":
        return []
    programmes = read_programmes(demuxer.head)
    listed = {pid for programme in programmes for pid in programme.pids}
    if demuxer.can_seek and any(stream.id not in listed for stream in demuxer.container.streams):
        return read_programmes(demuxer.byte_source.read_at(0, _TABLE_BYTES))
    return programmes


def programme_of(demuxer: Demuxer, video: VideoStream) -> Programme | None:
    return next((each for each in programmes_of(demuxer) if video.id in each.pids), None)


def companions(demuxer: Demuxer, video: VideoStream) -> list[Stream]:
    """The other streams of the video's programme. Only a transport stream has several of those."""
    others = [stream for stream in demuxer.container.streams if stream is not video]
    if demuxer.container.format.name != "mpegts" or len(others) < 2:
        return others
    programmes = programmes_of(demuxer)
    own = [programme for programme in programmes if video.id in programme.pids]
    if len(programmes) > 1 and own:
        return [stream for stream in others if any(stream.id in each.pids for each in own)]
    if own:
        return others
    # With no map to go by, a programme is what runs on one clock.
    return [stream for stream in others if stream_info.starts_near(stream, video)]


def _listed(demuxer: Demuxer, videos: list[VideoStream]) -> str:
    programmes = programmes_of(demuxer) if len(videos) > 1 else []
    if len(programmes) < 2:  # A single programme does not tell its streams apart.
        programmes = []

    def described(stream: VideoStream) -> str:
        for programme in programmes:
            if stream.id in programme.pids:
                name = f", {programme.name}" if programme.name else ""
                return f"{stream.index} (programme {programme.number}{name})"
        return str(stream.index)

    return ", ".join(map(described, videos))
