"""Writes the reels of one fold as video files, each through an encoder set up at random."""

import math
import zlib
from pathlib import Path

import numpy as np
from numpy.random import Generator

from scd_av.files.outputs import whole_file, write_file
from training import encoders, footage, reels, restyling
from training.drawn import drawn_clips
from training.families import FAMILIES
from training.footage import Clip, LabelledPath
from training.sampling import weighted_index

REAL = "real"  # These reels are excerpts of the clips, with the clips' own labels.
_REAL_REELS = 54
USUAL_REELS = sum(family.reels for family in FAMILIES.values())


def family_of(reel: Path) -> str:
    return reel.stem.rpartition("-")[0]


def write_reel(reel: reels.Reel, path: Path, encoder: encoders.Encoder) -> None:
    """Encode a reel, and then write its labels beside it."""
    times = np.arange(len(reel.frames))
    if reel.has_variable_rate:
        changes = [not np.array_equal(*pair) for pair in zip(reel.frames, reel.frames[1:])]
        times = np.flatnonzero([True, *changes])
        reel = restyling.select(reel, times, reel.rate)
    with whole_file(path) as temporary:
        encoders.encode(zip(times.tolist(), reel.frames), encoder, reel.rate, temporary)
    rows = [f"{label.start}\t{label.end}\t{label.kind}\n" for label in reel.labels]
    write_file(path.with_suffix(".labels.tsv"), "start\tend\tkind\n" + "".join(rows))


def write_fold(
    paths: list[LabelledPath], scenes: list[Path], folder: Path, seed: tuple[int, ...], count: int
) -> None:
    """Write about `count` synthetic reels. Those that are there are kept, so a run can go on."""
    usual = {name: family.reels for name, family in FAMILIES.items()} | {REAL: _REAL_REELS}
    missing = [
        f"{family}-{number:03d}"
        for family, reel_count in usual.items()
        for number in range(math.ceil(reel_count * count / USUAL_REELS))
        if not (folder / f"{family}-{number:03d}.labels.tsv").exists()
    ]
    if not missing:
        return
    clips = [footage.load(video, labels) for video, labels in paths]
    shots = [footage.load(video, None) for video in scenes]
    editor = reels.Editor(clips + shots + drawn_clips(np.random.default_rng(seed)))
    for name in missing:
        # Each reel has a generator of its own, so it does not matter which others are missing.
        rng = np.random.default_rng([*seed, zlib.crc32(name.encode())])
        path = folder / f"{name}.mkv"
        family = family_of(path)
        if family == REAL:
            # Real edits in MPEG come from the copies of the clips.
            reel = _real_reel(rng, clips)
            write_reel(reel, path, encoders.random_encoder(rng, reel, mostly_newer=True))
        else:
            reel = FAMILIES[family].make(rng, editor)
            write_reel(reel, path, FAMILIES[family].encoder(rng, reel))


def _real_reel(rng: Generator, clips: list[Clip]) -> reels.Reel:
    """An excerpt, which may be held or thinned out as the synthetic reels of those families are."""
    weights = np.array([len(clip.frames) for clip in clips]) ** 0.5
    style = rng.random()
    if style < 0.15:
        excerpts = [reels.excerpt(rng, clips[weighted_index(rng, weights)]) for _ in range(4)]
        rate = int(rng.choice([5, 5, 6, 6, 8, 12]))
        return restyling.dress(rng, restyling.resample(reels.join(excerpts), 27 / rate, rate))
    reel = reels.excerpt(rng, clips[weighted_index(rng, weights)])
    if style < 0.28:
        return restyling.dress(rng, restyling.hold(rng, reel, int(rng.choice([2, 3, 3, 4, 6]))))
    return restyling.dress(rng, restyling.retime(rng, reel))
