"""Writes the reels of one fold as video files, each through an encoder set up at random."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.random import Generator

from scd_av.files.outputs import whole_file, write_file
from training import footage, reels
from training.drawn import drawn_clips

_SIZES = [(256, 144), (320, 192), (352, 240), (352, 288), (480, 272), (720, 480)]


def _encoder(rng: Generator, interlaced: bool) -> tuple[str, tuple[int, int], dict[str, str]]:
    size = _SIZES[rng.choice(len(_SIZES), p=[0.14, 0.24, 0.25, 0.22, 0.12, 0.03])]
    if rng.random() < 0.1:
        options = {"preset": "superfast", "crf": str(rng.integers(20, 36))}
        return "libx264", _SIZES[rng.integers(2)], options | {"g": str(rng.choice([30, 250]))}
    quantiser = str(rng.choice([2, 3, 4, 6, 9, 14, 20]))
    options = {
        "g": str(rng.choice([1, 6, 12, 12, 15, 15, 15, 18, 30, 60, 60, 250])),
        "bf": str(rng.choice([0, 0, 0, 1, 2, 2, 2, 2, 3])),
        "qmin": quantiser,
        "qmax": quantiser,
        # Most reels have no I picture at their cuts, so that the model cannot lean on one.
        "sc_threshold": "0" if rng.random() < 0.3 else "1000000000",
    }
    if options["g"] == "1":
        options["bf"] = "0"
    if rng.random() < 0.2:
        options["mbd"] = "bits"
    if rng.random() < 0.07:
        options["motion_est"] = "zero"
    if interlaced:  # the height is kept, or scaling would blend the fields
        return "mpeg2video", (320, footage.HEIGHT), options | {"flags": "+ildct+ilme"}
    if rng.random() < 0.15:
        return "mpeg2video", size, options | {"flags": "+ildct+ilme"}
    return str(rng.choice(["mpeg1video", "mpeg2video"])), size, options


def write_reel(rng: Generator, reel: reels.Reel, path: Path) -> None:
    codec, size, options = _encoder(rng, reel.interlaced)
    reformatter = VideoReformatter()
    with whole_file(path) as temporary, av.open(str(temporary), "w", format="matroska") as file:
        stream: Any = file.add_stream(codec, 25, options)
        stream.width, stream.height = size
        stream.pix_fmt, stream.thread_count = "yuv420p", 1
        for number, planes in enumerate(reel.frames):
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(planes), "yuv444p")
            frame = reformatter.reformat(frame, *size, "yuv420p", threads=1)
            frame.pts, frame.time_base = number, Fraction(1, 25)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    rows = [f"{label.start}\t{label.end}\t{label.kind}\n" for label in reel.labels]
    write_file(path.with_suffix(".labels.tsv"), "start\tend\tkind\n" + "".join(rows))


def write_fold(
    clips: list[tuple[Path, Path]], folder: Path, seed: tuple[int, ...], synthetic: int, real: int
) -> None:
    """Reels that are there already are kept, so a run that was stopped can go on."""
    names = [f"synthetic-{i:03d}" for i in range(synthetic)] + [
        f"real-{i:03d}" for i in range(real)
    ]
    missing = [name for name in names if not (folder / f"{name}.labels.tsv").exists()]
    if not missing:
        return
    loaded = [footage.load(*pair) for pair in clips]
    editor = reels.Editor(loaded + drawn_clips(np.random.default_rng(seed)))
    chances = np.array([len(clip.frames) for clip in loaded]) ** 0.5
    for name in missing:
        is_real = name.startswith("real")
        rng = np.random.default_rng([*seed, is_real, int(name[-3:])])
        if is_real:
            reel = reels.excerpt(rng, loaded[rng.choice(len(loaded), p=chances / chances.sum())])
        else:
            reel = editor.reel(rng)
        write_reel(rng, reels.dress(rng, reels.retime(rng, reel)), folder / f"{name}.mkv")
