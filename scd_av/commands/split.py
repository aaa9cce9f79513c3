"""`split`: one clip for each shot."""

import glob
import os
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Unpack

from scd_av.analysis import file_pass
from scd_av.analysis.shots import pure_ranges
from scd_av.errors import InputError, OptionError
from scd_av.files import outputs
from scd_av.formatting import counted
from scd_av.media.input import facts
from scd_av.media.input.container import Input, is_pipe
from scd_av.media.input.frame_index import FrameIndex
from scd_av.media.input.timeline import Timeline
from scd_av.media.output.audio import downmix_warnings
from scd_av.media.output.clips import encode_clips
from scd_av.media.output.copying import Copier
from scd_av.options import (
    CRF,
    FileOptions,
    FilePath,
    Progress,
    check_range,
    complete,
    spell_out_options,
    thread_count,
)
from scd_av.results import Analysis, Document, Source
from scd_av.routes.protocol import Request
from scd_av.routes.table import choose_route, read_all

Span = tuple[int, int]  # Frames [start, end).
_RATE_TOLERANCE = 0.005


@dataclass(frozen=True)
class Clip:
    """Frames [start, end) of the source. With `copy` they may differ from those wanted."""

    path: str
    shot: int  # Shots count from 1.
    start: int
    end: int
    wanted_start: int
    wanted_end: int


@dataclass(frozen=True)
class Split:
    """The result of `split`: the clips that were written, in order."""

    clips: tuple[Clip, ...]
    warnings: tuple[str, ...]

    def rows(self) -> list[Document]:
        """The rows of the command's CSV."""
        return [dict(vars(clip)) for clip in self.clips]

    def to_dict(self) -> Document:
        """The command's JSON."""
        return {"clips": self.rows(), "warnings": list(self.warnings)}


@spell_out_options
def split(
    path: FilePath,
    output: FilePath,
    *,
    analysis: Analysis | None = None,
    copy: bool = False,
    trim_transitions: bool = False,
    skip_blank: bool = False,
    crf: int = CRF,
    progress: Progress | None = None,
    **options: Unpack[FileOptions],
) -> Split:
    """Write each shot of a video as a clip.

    Args:
        path: A video file. It is read more than once, so it cannot be a pipe.
        output: The folder to write the clips in.
        analysis: The shots to cut. Without it, they are found with the options below.
        copy: Cut at key frames, without re-encoding.
        trim_transitions: Leave out the frames of gradual transitions.
        skip_blank: Leave out blank shots.
        crf: x264's quality, from 0 to 51. Lower is better.
        progress: Called with the frames done and their share, for each reading of the file.

    Returns:
        Each clip with the frames that it holds, and warnings about what had to change.

    Raises:
        OptionError: An option is wrong, or would change the shots of `analysis`.
        InputError: The video cannot be read or copied, or `analysis` is of another video.
        OutputError: A clip cannot be written, or would overwrite the video.
    """
    options = complete(FileOptions, options)
    _check_request(path, options, analysis, copy, crf)
    outputs.check_folder(output)
    name = os.fspath(path)
    threads = thread_count(options["threads"])

    analysis_was_given = analysis is not None
    frame_log = None
    if analysis is None:
        outcome = file_pass.run(path, options, log_frames=copy, progress=progress)
        analysis = outcome.analysis
        frame_log = outcome.frame_log
    stream = analysis.source.stream if options["stream"] is None else options["stream"]
    frame_count = analysis.source.frames
    shot_count = len(analysis.shots)
    spans = _spans_by_shot(analysis, trim_transitions, skip_blank)

    def on_frame(frame: int) -> None:
        if progress:
            progress(frame, frame / frame_count)

    def clip_path(shot: int, extension: str) -> str:
        target = Path(output, outputs.numbered_name(name, shot, shot_count) + extension)
        outputs.refuse_overwriting(target, [path])
        return str(target)

    with Input(path, stream) as source:
        if analysis_was_given:
            _check_same_video(source, analysis.source)
        if copy:
            # A pass that stopped at `end` has not seen the key frame after the last shot.
            if frame_log is None or options["end"] is not None:
                index, timeline = _index_frames(source, threads)
            else:
                index, timeline = frame_log.index, frame_log.timeline
            if len(timeline) < frame_count:
                raise InputError(
                    f"{name}: it ends before frame {frame_count - 1}, which the shots include"
                )
            copier = Copier(name, stream, index, timeline)
            clips, warnings = _copy_clips(copier, spans, len(timeline), clip_path, on_frame)
        else:
            clips = [
                Clip(clip_path(shot, ".mp4"), shot, start, end, start, end)
                for shot, (start, end) in spans.items()
            ]
            ranges = [(clip.start, clip.end, clip.path) for clip in clips]
            encode_clips(source, ranges, crf, threads, on_frame)
            warnings = downmix_warnings(source, "aac")
    warnings += _leftover_warnings(name, output, clips)
    return Split(tuple(clips), (*analysis.warnings, *warnings))


def _check_request(
    path: FilePath, options: FileOptions, analysis: Analysis | None, copy: bool, crf: int
) -> None:
    check_range("crf", crf, 0, 51)
    if copy and crf != CRF:
        raise OptionError("--crf is for re-encoding, which --copy does not do")
    if is_pipe(path):
        raise OptionError("split needs a second reading, which a pipe does not allow")
    reading_options = {"stream": options["stream"], "threads": options["threads"]}
    if analysis is not None and options != complete(FileOptions, reading_options):
        raise OptionError("the options that decide shots cannot change a saved analysis")


def _spans_by_shot(analysis: Analysis, trim_transitions: bool, skip_blank: bool) -> dict[int, Span]:
    """The frames wanted of each shot that gets a clip."""
    if trim_transitions:
        spans = pure_ranges(analysis.shots, analysis.transitions)
    else:
        spans = [(shot.start, shot.end) for shot in analysis.shots]
    wanted = {}
    for number, (shot, (start, end)) in enumerate(zip(analysis.shots, spans), 1):
        if start < end and not (skip_blank and shot.blank):
            wanted[number] = (start, end)
    return wanted


def _check_same_video(source: Input, stated: Source) -> None:
    context = source.stream.codec_context
    size = (context.width or stated.width, context.height or stated.height)
    rate_ratio = facts.frame_rate(source.stream) / Fraction(stated.frame_rate)
    if size != (stated.width, stated.height) or abs(rate_ratio - 1) > _RATE_TOLERANCE:
        raise InputError(
            f"{source.name}: the analysis is of another video "
            f"({stated.width}x{stated.height} at {stated.frame_rate})"
        )


def _index_frames(source: Input, threads: int) -> tuple[FrameIndex, Timeline]:
    entry = choose_route(source.stream)
    route = entry.open(source.stream, Request(threads=threads, effort="fast", keep_index=True))
    for _ in read_all(source, entry, route):
        pass
    assert route.index is not None
    return route.index, route.timeline


def _leftover_warnings(name: str, folder: FilePath, clips: list[Clip]) -> list[str]:
    """Clips of an earlier run are not ours to delete, but they look like part of this one."""
    if not clips:
        return []
    prefix = outputs.numbered_name(name, 0, 0).removesuffix("0000")
    extension = Path(clips[0].path).suffix
    found = Path(folder).glob(f"{glob.escape(prefix)}[0-9][0-9][0-9][0-9]*{extension}")
    older = sorted(set(map(str, found)) - {clip.path for clip in clips})
    if not older:
        return []
    return [f"{counted(len(older), 'older clip')} left in place, from {older[0]} on"]


def _copy_clips(
    copier: Copier,
    spans: dict[int, Span],
    frame_count: int,
    clip_path: Callable[[int, str], str],
    on_frame: Callable[[int], None],
) -> tuple[list[Clip], list[str]]:
    """Move each boundary to a key frame, and copy. Returns the clips and the warnings."""
    key_frames = [*copier.key_frames, frame_count]
    starts = {start for start, _ in spans.values()}
    ends = {end for _, end in spans.values()}

    def key_frame_for(frame: int) -> int:
        """Between two clips it is the nearest. At a loose end it is the one that loses nothing."""
        place = bisect_left(key_frames, frame)
        after = key_frames[place]
        before = after if after == frame else key_frames[place - 1]
        if frame in starts and frame in ends:
            return before if frame - before <= after - frame or after == frame_count else after
        return before if frame in starts else after

    clips = []
    ranges = []
    warnings = []
    copied_up_to = 0
    overlaps = False
    for shot, (wanted_start, wanted_end) in spans.items():
        start = max(key_frame_for(wanted_start), copied_up_to)
        end = key_frame_for(wanted_end)
        if start >= end:
            warnings.append(
                f"shot {shot} has no key frame of its own; its frames are in a neighbour's clip"
            )
            continue
        path = clip_path(shot, copier.extension)
        shown_end = copier.shown_end(start, end)
        ranges.append((start, end, path))
        clips.append(Clip(path, shot, start, shown_end, wanted_start, wanted_end))
        copied_up_to = end
        overlaps = overlaps or shown_end > end
        if start != wanted_start:
            warnings.append(
                f"shot {shot} starts at key frame {start}, moved from frame {wanted_start}"
            )
        if end != wanted_end and wanted_end not in starts:
            warnings.append(f"shot {shot} ends at key frame {end}, moved from frame {wanted_end}")
    if overlaps:
        warnings.append("the GOPs are open, so a clip may end with the first frame of the next")
    if copier.loses_aspect:
        warnings.append(
            "the clips lose the aspect ratio that the container states; re-encode to keep it"
        )
    copier.copy(ranges, on_frame)
    return clips, warnings
