"""`split`: one clip for each shot."""

import glob
import os
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from scd_av.analysis import file_pass
from scd_av.analysis.shots import pure_ranges
from scd_av.commands.read_pictures import batches_of
from scd_av.errors import InputError, OptionError
from scd_av.files import outputs
from scd_av.formatting import counted
from scd_av.media.input import facts
from scd_av.media.input.container import Input, is_pipe
from scd_av.media.output.audio import downmix_warnings
from scd_av.media.output.clips import encode_clips
from scd_av.media.output.copying import Copier
from scd_av.options import CRF, FilePath, Progress, Settings, check_range, thread_count
from scd_av.results import Analysis, Source
from scd_av.routes.protocol import Request
from scd_av.routes.table import open_route


@dataclass(frozen=True)
class Clip:
    """Frames [start, end) of the source. With `copy` they may differ from those wanted."""

    path: str
    shot: int  # from 1
    start: int
    end: int
    wanted_start: int
    wanted_end: int


@dataclass(frozen=True)
class Split:
    clips: tuple[Clip, ...]
    warnings: tuple[str, ...]

    def rows(self) -> list[dict[str, Any]]:
        return [dict(vars(clip)) for clip in self.clips]

    def to_dict(self) -> dict[str, Any]:
        return {"clips": self.rows(), "warnings": list(self.warnings)}


def split(
    path: FilePath,
    output: FilePath,
    *,
    analysis: Analysis | None = None,
    copy: bool = False,
    trim_transitions: bool = False,
    skip_blank: bool = False,
    crf: int = CRF,
    stream: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Split:
    """Write each shot as a clip in the folder `output`.

    The shots are those of `analysis`, or are found with `options`, which are `analyze`'s.
    """
    settings, name = Settings(**options), os.fspath(path)
    threads = thread_count(settings.threads)
    check_range("crf", crf, 0, 51)
    if copy and crf != CRF:
        raise OptionError("--crf is for re-encoding, which --copy does not do")
    if is_pipe(path):
        raise OptionError("split needs a second reading, which a pipe does not allow")
    if analysis is not None and settings != Settings(threads=settings.threads):
        raise OptionError("the options that decide shots cannot change a saved analysis")
    outputs.check_folder(output)
    route, saved = None, analysis is not None
    if analysis is None:
        outcome = file_pass.run(path, stream, settings, traced=copy, progress=progress)
        analysis, route = outcome.analysis, outcome.route
    stream, total = analysis.source.stream if stream is None else stream, analysis.source.frames

    def on_frame(frame: int) -> None:
        if progress:
            progress(frame, frame / total)

    spans = [(shot.start, shot.end) for shot in analysis.shots]
    if trim_transitions:
        spans = pure_ranges(analysis.shots, analysis.transitions)
    wanted = {
        number: span
        for number, (shot, span) in enumerate(zip(analysis.shots, spans), 1)
        if span[0] < span[1] and not (skip_blank and shot.blank)
    }

    def clip_path(number: int, extension: str) -> str:
        target = Path(output, outputs.numbered_name(name, number, len(spans)) + extension)
        outputs.refuse_overwriting(target, [path])
        return str(target)

    with Input(path, stream) as source:
        if saved:
            _check_same_video(source, analysis.source)
        if not copy:
            clips = [Clip(clip_path(n, ".mp4"), n, *span, *span) for n, span in wanted.items()]
            encode_clips(source, [(c.start, c.end, c.path) for c in clips], crf, threads, on_frame)
            notes = downmix_warnings(source, "aac") + _leftovers(name, output, clips)
            return Split(tuple(clips), (*analysis.warnings, *notes))
        if route is None or settings.end is not None:
            request = Request(threads=threads, approximate=True, keep_index=True)
            route = open_route(source.stream, "auto", request, "split")
            for _ in batches_of(source, route):
                pass
        if len(route.timeline) < total:
            raise InputError(f"{name}: it ends before frame {total - 1}, which the shots include")
        assert route.index is not None
        copier = Copier(name, stream, route.index, route.timeline)
        clips, notes = _copy(copier, wanted, len(route.timeline), clip_path, on_frame)
    return Split(tuple(clips), (*analysis.warnings, *notes, *_leftovers(name, output, clips)))


def _check_same_video(source: Input, stated: Source) -> None:
    context, rate = source.stream.codec_context, facts.frame_rate(source.stream)
    size = (context.width or stated.width, context.height or stated.height)
    if size != (stated.width, stated.height) or abs(rate / Fraction(stated.frame_rate) - 1) > 0.005:
        raise InputError(
            f"{source.name}: the analysis is of another video "
            f"({stated.width}x{stated.height} at {stated.frame_rate})"
        )


def _leftovers(name: str, folder: FilePath, clips: list[Clip]) -> list[str]:
    """Clips of an earlier run are not ours to delete, but they look like part of this one."""
    if not clips:
        return []
    stem, extension = outputs.numbered_name(name, 0, 0)[:-4], Path(clips[0].path).suffix
    found = Path(folder).glob(f"{glob.escape(stem)}[0-9][0-9][0-9][0-9]*{extension}")
    old = sorted(set(map(str, found)) - {clip.path for clip in clips})
    return [f"{counted(len(old), 'older clip')} left in place, from {old[0]} on"] if old else []


def _copy(
    copier: Copier,
    wanted: dict[int, tuple[int, int]],
    frames: int,
    clip_path: Callable[[int, str], str],
    on_frame: Callable[[int], None],
) -> tuple[list[Clip], list[str]]:
    keys = [*copier.key_frames, frames]
    starts, ends = ({span[side] for span in wanted.values()} for side in (0, 1))

    def moved(frame: int) -> int:
        """Between two clips, the nearest key frame. At a loose end, the one that loses nothing."""
        after = keys[bisect_left(keys, frame)]
        before = after if after == frame else keys[bisect_left(keys, frame) - 1]
        if frame in starts and frame in ends:
            return before if frame - before <= after - frame or after == frames else after
        return before if frame in starts else after

    clips, ranges, notes, reached = [], [], [], 0
    for number, (start, end) in wanted.items():
        first, last = max(moved(start), reached), moved(end)
        if first >= last:
            notes.append(
                f"shot {number} has no key frame of its own; its frames are in a neighbour's clip"
            )
            continue
        ranges.append((first, last, clip_path(number, copier.extension)))
        clips.append(Clip(ranges[-1][2], number, first, copier.shown_end(first, last), start, end))
        reached = last
        if first != start:
            notes.append(f"shot {number} starts at key frame {first}, moved from frame {start}")
        if last != end and end not in starts:
            notes.append(f"shot {number} ends at key frame {last}, moved from frame {end}")
    if any(clip.end > last for clip, (_, last, _) in zip(clips, ranges)):
        notes.append("the GOPs are open, so a clip may end with the first frame of the next")
    if copier.loses_aspect:
        notes.append(
            "the clips lose the aspect ratio that the container states; re-encode to keep it"
        )
    copier.copy(ranges, on_frame)
    return clips, notes
