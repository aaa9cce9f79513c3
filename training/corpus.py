"""Writes the reels of one fold as video files, each through an encoder set up at random."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from scd_av.files.outputs import whole_file, write_file
from training import encoders, footage, reels, restyling
from training.drawn import drawn_clips
from training.footage import LabelledPath
from training.sampling import weighted_index


def write_reel(rng: Generator, reel: reels.Reel, path: Path) -> None:
    """Encode a reel, and then write its labels beside it."""
    with whole_file(path) as temporary:
        encoders.encode(reel.frames, encoders.random_encoder(rng, reel.interlaced), temporary)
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
        number = int(name.partition("-")[2])
        rng = np.random.default_rng([*seed, is_real, number])
        if is_real:
            clip = clips[weighted_index(rng, clip_weights)]
            reel = reels.excerpt(rng, clip)
        else:
            reel = editor.reel(rng)
        reel = restyling.retime(rng, reel)
        reel = restyling.dress(rng, reel)
        write_reel(rng, reel, folder / f"{name}.mkv")
