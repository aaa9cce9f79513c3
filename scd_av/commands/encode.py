"""`encode`: a video as MPEG-2, and how each rate control fared."""

import contextlib
import math
import os
from fractions import Fraction
from pathlib import Path

from scd_av.analysis import file_pass
from scd_av.errors import OptionError
from scd_av.files import outputs
from scd_av.files.config import configurable
from scd_av.formatting import csv_table
from scd_av.media.input.container import Input
from scd_av.media.output.contents import loss_warnings
from scd_av.media.output.multiplex import MUXERS, multiplex
from scd_av.media.output.steady_frames import SteadyFrames
from scd_av.options import FileOptions, FilePath, Progress, Rate, Video, complete, thread_count
from scd_av.ratecontrol import headers
from scd_av.ratecontrol.options import RATE_CONTROLS, EncodeSettings
from scd_av.ratecontrol.results import Encoding, Run, summarise
from scd_av.ratecontrol.sequence import PictureStats, SequenceCoder, groups
from scd_av.sources.byte_source import ByteSource
from scd_av.sources.locating import located


@configurable
def encode(
    path: Video,
    output: FilePath,
    *,
    bitrate: str | int = EncodeSettings.bitrate,
    rate_control: str = EncodeSettings.rate_control,
    gop: int = EncodeSettings.gop,
    b_frames: int = EncodeSettings.b_frames,
    compare: bool = False,
    stream: int | None = None,
    threads: int | None = None,
    title: int | None = None,
    rate: Rate | None = None,
    stats: FilePath | None = None,
    html: FilePath | None = None,
    progress: Progress | None = None,
) -> Encoding:
    """Encode a video as MPEG-2 at a constant bit rate, and measure how the rate control fared.

    Args:
        path: Any source that `analyze` takes.
        output: The file to write. Its extension chooses the container: .m2v for video alone, and
            .mpg (or .mpeg or .vob) or .ts for video with the audio as MPEG Layer II.
        bitrate: The video's bits a second, from 10k to 80M, as a number or as text such as "6M"
            or "800k". It is rounded to a multiple of 400.
        rate_control: "adaptive", which gives extra bits to pictures after a change of scene, or
            "tm5", which is MPEG-2's Test Model 5.
        gop: The frames from one I picture to the next, from 1 to 300.
        b_frames: The B pictures between two I or P pictures, from 0 to 7.
        compare: Also run the other rate control, whose stream is measured but not written.
        stream: The index of the video stream in the file, if not the one chosen by default.
        threads: How many threads read the video. By default there is one for each core, up to 8.
        title: A DVD's title. By default it is the longest.
        rate: The frames a second of numbered images.
        stats: A CSV file to write, with a row for each picture under each rate control.
        html: An HTML report to write, with the PSNR of each frame.
        progress: Called after each group of pictures with the frames done, and with the share of
            the work that they are, or None if that is unknown.

    Returns:
        The bit rate and PSNR that each rate control reached, overall and picture by picture.

    Raises:
        OptionError: An option has a wrong value, or `output` has another extension.
        InputError: The video cannot be read, or MPEG-2 cannot carry it: its size or frame rate is
            not allowed, or `bitrate` is too low for it.
        OutputError: A file cannot be written, or would overwrite the input.
    """
    settings = EncodeSettings(
        bitrate=bitrate, rate_control=rate_control, gop=gop, b_frames=b_frames
    )
    muxer = MUXERS.get(Path(output).suffix.lower())
    if muxer is None:
        raise OptionError(f"{os.fspath(output)}: the name must end in .m2v, .mpg or .ts")
    rate_controls = [rate_control]
    if compare:
        rate_controls += [name for name in RATE_CONTROLS if name != rate_control]

    with contextlib.ExitStack() as stack:
        byte_source = stack.enter_context(located(path, title, rate))
        outputs.check_files([output, stats, html], byte_source.files)
        byte_source.expect_rereading()
        with Input(byte_source, stream) as source:
            warnings = source.warnings
        video = file_pass.index_video(byte_source, stream, thread_count(threads))
        rate_code = headers.nearest_frame_rate(video.table.frame_rate)
        frames = SteadyFrames(video, thread_count(threads))
        stack.callback(frames.close)
        sequence = headers.Sequence(
            width=frames.width,
            height=frames.height,
            frame_rate_code=rate_code,
            bit_rate=settings.bits_per_second,
            pixel_aspect=frames.aspect,
            colour=frames.colour,
        )
        frame_rate = sequence.frame_rate
        coders = {name: SequenceCoder(sequence, name) for name in rate_controls}
        pictures: dict[str, list[PictureStats]] = {name: [] for name in rate_controls}
        with multiplex(output, muxer, video, frames, frame_rate, sequence.bit_rate) as writer:
            for group in groups(frames.at_rate(frame_rate), gop, b_frames):
                for name, coder in coders.items():
                    for coded in coder.code(group):
                        pictures[name].append(coded.stats)
                        if name == rate_control:
                            writer.add(coded.data, coded.stats.frame, coded.stats.type == "I")
                if progress:
                    progress(len(pictures[rate_control]), frames.share_read)
        warnings += frames.warnings + loss_warnings(writer.losses, "it does")
        cuts: tuple[int, ...] = ()
        if compare or html is not None:
            cuts = _find_cuts(byte_source, stream, threads, frames.start, frame_rate)

    result = Encoding(
        output=os.fspath(output),
        frames=len(pictures[rate_control]),
        macroblocks=math.ceil(frames.width / 16) * math.ceil(frames.height / 16),
        cuts=cuts,
        runs=tuple(
            summarise(name, pictures[name], float(frame_rate), cuts) for name in rate_controls
        ),
        warnings=tuple(warnings),
    )
    if stats is not None:
        outputs.write_file(stats, _stats_table(result.runs))
    if html is not None:
        from scd_av.ratecontrol.report import render_report  # Only a report needs Jinja.

        outputs.write_file(html, render_report(result, byte_source.file_name))
    return result


def _find_cuts(
    byte_source: ByteSource,
    stream: int | None,
    threads: int | None,
    start_time: Fraction,
    rate: Fraction,
) -> tuple[int, ...]:
    """The source's cuts as frames of the output, which may have repeated or dropped some."""
    options = complete(FileOptions, {"stream": stream, "threads": threads})
    transitions = file_pass.run(byte_source, options).analysis.transitions
    times = [transition.time for transition in transitions if transition.kind == "cut"]
    return tuple(round((time - start_time) * rate) for time in times)


def _stats_table(runs: tuple[Run, ...]) -> str:
    rows = []
    for run in runs:
        for picture in run.pictures:
            rows.append(vars(picture) | {"rate_control": run.rate_control})
    return csv_table(rows)
