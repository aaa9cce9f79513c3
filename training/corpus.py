"""Writes the reels of one fold as video files, each through an encoder set up at random."""

from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.random import Generator

from scd_av.files.outputs import whole_file, write_file
from training import footage, reels, restyling
from training.drawn import drawn_clips
from training.footage import LabelledPath
from training.sampling import weighted_index

_FRAME_RATE = 25
_SIZES = [(256, 144), (320, 192), (352, 240), (352, 288), (480, 272), (720, 480)]
_SIZE_CHANCES = [0.14, 0.24, 0.25, 0.22, 0.12, 0.03]
_INTERLACED_CODING = {"flags": "+ildct+ilme"}
# With this as its `sc_threshold`, FFmpeg's encoder never starts a GOP at a cut.
_NO_SCENE_DETECTION = "1000000000"


class _Encoder(NamedTuple):
    codec: str
    size: tuple[int, int]
    options: dict[str, str]


def _random_encoder(rng: Generator, interlaced: bool) -> _Encoder:
    size = _SIZES[rng.choice(len(_SIZES), p=_SIZE_CHANCES)]
    if rng.random() < 0.1:
        return _random_h264_encoder(rng)
    options = _random_mpeg_options(rng)
    if interlaced:  # The size is kept, as scaling would blend the fields.
        size = (footage.WIDTH, footage.HEIGHT)
    if interlaced or rng.random() < 0.15:
        return _Encoder("mpeg2video", size, options | _INTERLACED_CODING)
    codec = str(rng.choice(["mpeg1video", "mpeg2video"]))
    return _Encoder(codec, size, options)


def _random_h264_encoder(rng: Generator) -> _Encoder:
    crf = rng.integers(20, 36)
    small_size = _SIZES[rng.integers(2)]
    gop_frames = rng.choice([30, 250])
    options = {"preset": "superfast", "crf": str(crf), "g": str(gop_frames)}
    return _Encoder("libx264", small_size, options)


def _random_mpeg_options(rng: Generator) -> dict[str, str]:
    quantiser = rng.choice([2, 3, 4, 6, 9, 14, 20])
    gop_frames = rng.choice([1, 6, 12, 12, 15, 15, 15, 18, 30, 60, 60, 250])
    b_pictures = rng.choice([0, 0, 0, 1, 2, 2, 2, 2, 3])
    # Most reels have no I picture at their cuts, so that the model cannot lean on one.
    intra_at_cuts = rng.random() < 0.3
    options = {
        "g": str(gop_frames),
        "bf": "0" if gop_frames == 1 else str(b_pictures),
        "qmin": str(quantiser),
        "qmax": str(quantiser),
        "sc_threshold": "0" if intra_at_cuts else _NO_SCENE_DETECTION,
    }
    if rng.random() < 0.2:
        options["mbd"] = "bits"  # The encoder picks each macroblock's type by its coded size.
    if rng.random() < 0.07:
        options["motion_est"] = "zero"
    return options


def write_reel(rng: Generator, reel: reels.Reel, path: Path) -> None:
    """Encode a reel, and then write its labels beside it."""
    encoder = _random_encoder(rng, reel.interlaced)
    width, height = encoder.size
    reformatter = VideoReformatter()
    with whole_file(path) as temporary, av.open(str(temporary), "w", format="matroska") as output:
        stream = output.add_stream(encoder.codec, _FRAME_RATE, encoder.options)
        assert isinstance(stream, av.VideoStream)
        stream.width = width
        stream.height = height
        stream.pix_fmt = "yuv420p"
        stream.codec_context.thread_count = 1
        for number, frame in enumerate(reel.frames):
            picture = footage.to_picture(frame)
            picture = reformatter.reformat(picture, width, height, "yuv420p", threads=1)
            picture.pts = number
            picture.time_base = Fraction(1, _FRAME_RATE)
            output.mux(stream.encode(picture))
        output.mux(stream.encode())
    rows = [f"{label.start}\t{label.end}\t{label.kind}\n" for label in reel.labels]
    write_file(path.with_suffix(".labels.tsv"), "start\tend\tkind\n" + "".join(rows))


def write_fold(
    paths: list[LabelledPath],
    folder: Path,
    seed: tuple[int, ...],
    synthetic_count: int,
    real_count: int,
) -> None:
    """Reels that are there already are kept, so a run that was stopped can go on."""
    names = [f"synthetic-{number:03d}" for number in range(synthetic_count)]
    names += [f"real-{number:03d}" for number in range(real_count)]
    missing = [name for name in names if not (folder / f"{name}.labels.tsv").exists()]
    if not missing:
        return
    clips = [footage.load(video, labels) for video, labels in paths]
    editor = reels.Editor(clips + drawn_clips(np.random.default_rng(seed)))
    clip_weights = np.array([len(clip.frames) for clip in clips]) ** 0.5
    for name in missing:
        # Each reel has a generator of its own, so it does not matter which others are missing.
        is_real = name.startswith("real")
        number = int(name[-3:])
        rng = np.random.default_rng([*seed, is_real, number])
        if is_real:
            clip = clips[weighted_index(rng, clip_weights)]
            reel = reels.excerpt(rng, clip)
        else:
            reel = editor.reel(rng)
        reel = restyling.retime(rng, reel)
        reel = restyling.dress(rng, reel)
        write_reel(rng, reel, folder / f"{name}.mkv")
