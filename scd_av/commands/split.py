"""`split`: one clip for each shot."""

from dataclasses import dataclass, replace
from typing import Unpack

from scd_av.analysis import file_pass
from scd_av.commands.transition_list import TransitionList, check_no_shot_options, source_of
from scd_av.errors import OptionError
from scd_av.export.cutting import Cutter
from scd_av.files import names, outputs
from scd_av.files.config import configurable
from scd_av.options import (
    FileOptions,
    FilePath,
    Progress,
    SplitOptions,
    Video,
    complete,
    only,
    spell_out_options,
    thread_count,
)
from scd_av.results import Analysis, Clip, Document, lasting_warnings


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


@configurable
@spell_out_options
def split(
    path: Video | None,
    output: FilePath,
    *,
    analysis: Analysis | None = None,
    from_: FilePath | None = None,
    progress: Progress | None = None,
    **options: Unpack[SplitOptions],
) -> Split:
    """Write each shot of a video as a clip.

    Args:
        path: Any source that `analyze` takes, or None for the one that `analysis` was made from.
        output: The folder to write the clips in.
        analysis: The shots to cut. Without it, they are found with the options below.
        from_: A list or a saved result to take the transitions from. Nothing is then detected.
        progress: Called with the frames done and their share, for each reading of the file.

    Returns:
        Each clip with the frames that it holds, and warnings about what had to change.

    Raises:
        OptionError: An option is wrong, or would change the shots of `analysis`.
        InputError: The video cannot be read or copied, or `analysis` is of another video.
        OutputError: A clip cannot be written, or would overwrite the video.
    """
    options = complete(SplitOptions, options)
    names.check_template(options["name"])
    if analysis is not None and from_ is not None:
        raise OptionError("the shots cannot come from both an analysis and a list")
    given_list = None if from_ is None else TransitionList(from_)
    if given_list is not None and given_list.saved is not None:
        analysis = given_list.saved
    if analysis is not None:
        check_no_shot_options(options)
        analysis = replace(analysis, warnings=lasting_warnings(analysis))
    outputs.check_folder(output)
    opening = (
        given_list.located(path, options) if given_list else source_of(path, analysis, options)
    )
    with opening as byte_source:
        byte_source.expect_rereading()
        video = None
        if analysis is None:
            file_options = only(FileOptions, options)
            if given_list is None:
                outcome = file_pass.run(
                    byte_source, file_options, log_frames=True, progress=progress
                )
            else:
                outcome = given_list.run(byte_source, file_options, progress)
            analysis = outcome.analysis
            assert outcome.frame_log is not None
            # A pass that stopped at `end` may not have seen the I-frame after the last shot.
            if not (options["copy"] and options["end"] is not None):
                video = outcome.frame_log.video
        if video is None:
            threads = thread_count(options["threads"])
            video = file_pass.index_again(byte_source, analysis, options["stream"], threads)
            if given_list is not None and given_list.saved is not None:
                warnings = given_list.warnings_for_length(len(video.table))
                analysis = replace(analysis, warnings=(*analysis.warnings, *warnings))
        cutter = Cutter(video, analysis, output, options)
        clips = tuple(written.clip for written in cutter.write(progress))
    return Split(clips, (*analysis.warnings, *cutter.warnings))
