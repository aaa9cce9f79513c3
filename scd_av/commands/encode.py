"""`encode`: a video as MPEG-2, and how each rate control fared."""

import os
from pathlib import Path

from scd_av.commands.analyze import analyze
from scd_av.errors import OptionError
from scd_av.files import outputs
from scd_av.formatting import csv_table
from scd_av.media.input import facts
from scd_av.media.input.container import Input, is_pipe
from scd_av.media.output.audio import downmix_warnings
from scd_av.media.output.transcoding import MUXERS, SteadyFrames, multiplex
from scd_av.options import FilePath, Progress, thread_count
from scd_av.ratecontrol import headers
from scd_av.ratecontrol.options import RATE_CONTROLS, EncodeSettings
from scd_av.ratecontrol.results import Encoding, summarise
from scd_av.ratecontrol.sequence import PictureStats, SequenceCoder, groups


def encode(
    path: FilePath,
    output: FilePath,
    *,
    bitrate: str | int = EncodeSettings.bitrate,
    rate_control: str = EncodeSettings.rate_control,
    gop: int = EncodeSettings.gop,
    b_frames: int = EncodeSettings.b_frames,
    compare: bool = False,
    stream: int | None = None,
    threads: int | None = None,
    stats: FilePath | None = None,
    html: FilePath | None = None,
    progress: Progress | None = None,
) -> Encoding:
    """Write `output` (.m2v, .mpg or .ts). `compare` measures the other rate control too."""
    settings = EncodeSettings(
        bitrate=bitrate, rate_control=rate_control, gop=gop, b_frames=b_frames
    )
    muxer = MUXERS.get(Path(output).suffix.lower())
    if muxer is None:
        raise OptionError(f"{os.fspath(output)}: the name must end in .m2v, .mpg or .ts")
    if is_pipe(path):
        raise OptionError("encode reads audio and video apart, which a pipe does not allow")
    outputs.check_files([output, stats, html], [path])
    names = [rate_control, *(name for name in RATE_CONTROLS if compare and name != rate_control)]
    pictures: dict[str, list[PictureStats]] = {name: [] for name in names}

    with Input(path, stream) as source:
        rate_code = headers.nearest_frame_rate(facts.frame_rate(source.stream))
        frames = SteadyFrames(source, thread_count(threads))
        sequence = headers.Sequence(
            frames.width,
            frames.height,
            rate_code,
            settings.bits_a_second,
            frames.aspect,
            frames.colour,
        )
        rate = sequence.frame_rate
        coders = {name: SequenceCoder(sequence, name) for name in names}
        with multiplex(output, muxer, source, frames, rate, sequence.bit_rate) as writer:
            for group in groups(frames.at_rate(rate), gop, b_frames):
                for name, coder in coders.items():
                    for data, picture, _ in coder.code(group):
                        pictures[name].append(picture)
                        if name == rate_control:
                            writer.add(data, picture.frame, picture.type == "I")
                if progress:
                    progress(len(pictures[rate_control]), source.share_read())
        warnings = source.warnings + frames.warnings
        warnings += downmix_warnings(source, "mp2") if muxer != MUXERS[".m2v"] else []

    cuts: tuple[int, ...] = ()
    if compare or html is not None:
        found = analyze(path, stream=stream, threads=threads).transitions
        cuts = tuple(round((t.time - frames.start) * rate) for t in found if t.kind == "cut")
    runs = tuple(summarise(name, pictures[name], float(rate), cuts) for name in names)
    macroblocks = -(-frames.width // 16) * -(-frames.height // 16)
    result = Encoding(
        os.fspath(output), len(runs[0].pictures), macroblocks, cuts, runs, tuple(warnings)
    )
    if stats is not None:
        rows = [vars(p) | {"rate_control": run.rate_control} for run in runs for p in run.pictures]
        outputs.write_file(stats, csv_table(rows))
    if html is not None:
        from scd_av.ratecontrol.report import render_report

        outputs.write_file(html, render_report(result, Path(path).name))
    return result
