"""Rapid cutting between restless shots, spliced from thumbnails.

Such cuts are the ones most often missed, and splicing makes them at almost no cost.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from scd_av.pictures import Pictures
from scd_av.scoring.labels import Label, read_labels
from training.dataset import Example, features_of, regrade, summarise, targets_of
from training.footage import shots_between

_PIECES = 70


def montages(clips: list[tuple[Path, Path]], count: int, rng: Generator) -> list[Example]:
    videos = [summarise(video, "decoded") for video, _ in clips]
    shots = [
        (number, shot)
        for number, (pictures, (_, labels)) in enumerate(zip(videos, clips))
        for shot in shots_between(read_labels(labels), len(pictures))
        if len(shot) >= 4 and not pictures.blank[shot].any()
    ]
    motion = [
        np.abs(np.diff(videos[n].thumbnails[shot].astype(int), axis=0)).mean() for n, shot in shots
    ]
    chances = (np.array(motion) + 1) * np.sqrt([len(shot) for _, shot in shots])
    owners = np.array([number for number, _ in shots])
    examples = []
    for _ in range(count):
        pieces, pick = [], int(rng.integers(len(shots)))
        for _ in range(_PIECES):
            weights = (
                chances * np.where(owners == owners[pick], 20, 1) * (np.arange(len(shots)) != pick)
            )
            pick = int(rng.choice(len(shots), p=weights / weights.sum()))
            pieces.append((videos[shots[pick][0]], _frames(rng, shots[pick][1])))
        examples.append(_splice(rng, pieces))
    return examples


def _frames(rng: Generator, shot: range) -> np.ndarray:
    frames = np.array(shot)[:: rng.choice([1, 1, 1, 2, -1])]
    if rng.random() < 0.15:  # held drawings
        frames = frames[::2].repeat(2)
    length = round(np.exp(rng.uniform(np.log(3), np.log(60))))
    return frames[rng.integers(max(len(frames) - length, 0) + 1) :][:length]


def _splice(rng: Generator, pieces: list[tuple[Pictures, np.ndarray]]) -> Example:
    joined = {
        name: np.concatenate([getattr(video, name)[frames] for video, frames in pieces])
        for name in ("types", "thumbnails", "colors")
    }
    pictures = replace(pieces[0][0], **joined)  # type: ignore[arg-type]
    labels = []
    for at in np.cumsum([len(frames) for _, frames in pieces])[:-1].tolist():
        sides = pictures.thumbnails[at - 1 : at + 1].reshape(2, -1)
        alike = np.corrcoef(sides).min() > 0.85
        labels.append(Label(at, at, "unsure" if alike else "cut"))
    rows = features_of(regrade(rng, pictures)).astype(np.float16)
    return Example(rows, targets_of(labels, len(pictures), exact=True))
