"""`sample_frames`: the frames that stand for a video, as one array."""

import contextlib
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from scd_av.analysis import file_pass
from scd_av.analysis.keyframes import KeyframeChooser
from scd_av.commands.transition_list import check_no_shot_options, source_of
from scd_av.errors import CallError
from scd_av.export.arrays import check_fits, frames_as_array, stated_size
from scd_av.formatting import counted
from scd_av.options import (
    FileOptions,
    Progress,
    SampleOptions,
    Video,
    check_count,
    complete,
    only,
    spell_out_options,
    thread_count,
)
from scd_av.results import Analysis


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """The result of `sample_frames`. Each array has an item for each frame, in order of time."""

    rgb: NDArray[np.uint8]  # frames x height x width x 3
    frames: NDArray[np.int64]
    times: NDArray[np.float64]  # in seconds
    shots: NDArray[np.int64]  # Each is an index into `analysis.shots`.
    analysis: Analysis

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        count, height, width, _ = self.rgb.shape
        shots = counted(len(np.unique(self.shots)), "shot")
        size = f"{counted(count, 'frame')} of {width}x{height}"
        return f"<Sample of {self.analysis.source.path!r}: {size}, from {shots}>"


@spell_out_options
def sample_frames(
    source: Video | Analysis | None = None,
    *,
    width: int | None = None,
    analysis: Analysis | None = None,
    progress: Progress | None = None,
    **options: Unpack[SampleOptions],
) -> Sample:
    """Choose frames of a video by its shots, and give them as an array. No file is written.

    Args:
        source: Any source that `analyze` takes, or an analysis, which names its own.
        width: Scale the frames to this many pixels across.
        analysis: The video's shots, if you have them. Nothing is then detected.
        progress: Called with the frames read, and the share of the file that they are.

    Returns:
        The frames as a viewer would see them, with their numbers, times and shots. Any warnings
        are among those of its `analysis`.

    Raises:
        OptionError: An option is wrong, or the frames would not fit in memory.
        InputError: The video cannot be read, or `analysis` is of another video.
    """
    options = complete(SampleOptions, options)
    if width is not None:
        check_count("width", width, 8, 8192)
    if isinstance(source, Analysis):
        if analysis is not None:
            raise CallError("got two analyses; give the video as the source, or one analysis alone")
        source, analysis = None, source
    if analysis is not None:
        if not isinstance(analysis, Analysis):
            raise CallError("analysis must be an Analysis; read_result gives that of a saved file")
        check_no_shot_options(options)
    threads = thread_count(options["threads"])
    with source_of(source, analysis, options) as byte_source:
        byte_source.expect_rereading()
        if analysis is None:
            least = options["total"] or options["per_shot"]
            outcome = file_pass.run(
                byte_source,
                only(FileOptions, options),
                log_frames=True,
                progress=progress,
                check=lambda stated: check_fits(least, stated_size(stated, width)),
            )
            assert outcome.frame_log is not None
            analysis, video = outcome.analysis, outcome.frame_log.video
            chooser = KeyframeChooser(video.table, outcome.frame_log.statistics)
        else:
            check_fits(_least_frames(analysis, options), stated_size(analysis.source, width))
            video = file_pass.index_again(byte_source, analysis, options["stream"], threads)
            chooser = KeyframeChooser(video.table)
        chosen = chooser.choose_for_video(analysis.shots, analysis.transitions, options)
        shot_of = {frame: shot for shot, frames in enumerate(chosen) for frame in frames}
        size = stated_size(analysis.source, width)
        with contextlib.closing(video.frames(shot_of, threads)) as shown:
            rgb, frames = frames_as_array(video.byte_source, shown, len(shot_of), size, width)

    warnings = []
    if options["distinct"] and (unknown := sum(not shot.fingerprint for shot in analysis.shots)):
        warnings.append(f"distinct cannot compare {counted(unknown, 'shot')} without a fingerprint")
    if video.display.losses:
        warnings.append(f"the frames do not have {'; '.join(video.display.losses)}")
    if len(frames) < len(shot_of):
        warnings.append(f"{counted(len(shot_of) - len(frames), 'frame')} could not be decoded")
    return Sample(
        rgb,
        np.array(frames, np.int64),
        np.array([video.table.time(frame) for frame in frames], float),
        np.array([shot_of[frame] for frame in frames], np.int64),
        replace(analysis, warnings=(*analysis.warnings, *warnings)) if warnings else analysis,
    )


def _least_frames(analysis: Analysis, options: SampleOptions) -> int:
    """About how many frames the options ask of these shots, before any is chosen."""
    shots = analysis.shots[:1] if options["distinct"] else analysis.shots
    lengths = [shot.end - shot.start for shot in shots]
    if options["total"] is not None:
        return min(options["total"], sum(lengths))
    return sum(min(options["per_shot"], length) for length in lengths)
