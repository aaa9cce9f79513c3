"""Labelled clips, held in memory at one small size, and the stretches of them that are one shot."""

from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from scd_av.media.input.container import ANY_METADATA
from scd_av.scoring.labels import Label, labelled_clips, read_labels

HEIGHT, WIDTH = 180, 320
Frame = NDArray[np.uint8]  # Y, Cb and Cr planes, each HEIGHT x WIDTH
_MARGIN = 6  # the ends of gradual labels are rough


@dataclass
class Clip:
    name: str
    frames: list[Frame]
    labels: list[Label]

    def shots(self, shortest: int = 12) -> list[range]:
        return [
            shot
            for shot in shots_between(self.labels, len(self.frames))
            if len(shot) >= shortest
            and min(self.frames[i][0, ::8, ::8].std() for i in (shot[0], shot[-1])) > 3
        ]


def shots_between(labels: list[Label], frames: int) -> list[range]:
    shots, start = [], 1
    for label in [*labels, Label(frames, frames, "cut")]:
        margin = 1 if label.kind == "cut" else _MARGIN
        shots.append(range(start, label.start - margin))
        start = max(start, label.end + margin)
    return shots


def load(video: Path, labels: Path) -> Clip:
    reformatter = VideoReformatter()
    with av.open(f"file:{video}", **ANY_METADATA) as file:
        frames = [
            reformatter.reformat(frame, WIDTH, HEIGHT, "yuv444p", threads=1).to_ndarray()
            for frame in file.decode(video=0)
        ]
    return Clip(video.stem, frames, read_labels(labels))  # type: ignore[arg-type]


def assign_folds(folder: Path, folds: int) -> dict[str, int]:
    """By name, in turn, so that each fold gets its share of every kind of clip."""
    return {video.stem: i % folds for i, (video, _) in enumerate(labelled_clips(folder))}
