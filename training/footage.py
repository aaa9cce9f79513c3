"""Labelled clips, held in memory at one small size, and the parts of them that are one shot."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from scd_av.media.input.demuxer import LENIENT_METADATA
from scd_av.scoring.finding import clips_in, labelled_clips
from scd_av.scoring.labels import Label, read_labels

WIDTH = 320
HEIGHT = 180
Frame = NDArray[np.uint8]  # Y, Cb and Cr planes, each HEIGHT x WIDTH
LabelledPath = tuple[Path, Path]  # a video and its labels

# A shot keeps this far from a transition. The ends of gradual labels are rough.
_CUT_MARGIN_FRAMES = 1
_GRADUAL_MARGIN_FRAMES = 6
_MIN_SHOT_FRAMES = 12
_MAX_FLAT_DEVIATION = 3  # in luma levels


@dataclass
class Clip:
    frames: list[Frame]
    labels: list[Label]

    def shots(self) -> list[range]:
        """The shots that are fit to edit with: not very short, and not flat at either end."""
        shots = []
        for shot in shots_between(self.labels, len(self.frames)):
            if len(shot) < _MIN_SHOT_FRAMES:
                continue
            if _is_flat(self.frames[shot[0]]) or _is_flat(self.frames[shot[-1]]):
                continue
            shots.append(shot)
        return shots


def _is_flat(frame: Frame) -> bool:
    return bool(frame[0, ::8, ::8].std() <= _MAX_FLAT_DEVIATION)


def shots_between(labels: list[Label], frame_count: int) -> list[range]:
    """The frames from each transition to the next, less a margin. A range may be empty."""
    shots = []
    start = _CUT_MARGIN_FRAMES
    end_of_clip = Label(frame_count, frame_count, "cut")
    for label in [*labels, end_of_clip]:
        margin = _CUT_MARGIN_FRAMES if label.kind == "cut" else _GRADUAL_MARGIN_FRAMES
        shots.append(range(start, label.start - margin))
        start = max(start, label.end + margin)
    return shots


def to_planes(picture: av.VideoFrame) -> Frame:
    """The planes of a yuv444p picture."""
    return np.asarray(picture.to_ndarray(), np.uint8)


def to_picture(frame: Frame) -> av.VideoFrame:
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), "yuv444p")


def read_frames(video: Path) -> Iterator[Frame]:
    reformatter = VideoReformatter()
    with av.open(f"file:{video}", **LENIENT_METADATA) as container:
        for picture in container.decode(video=0):
            small = reformatter.reformat(picture, WIDTH, HEIGHT, "yuv444p", threads=1)
            yield to_planes(small)


def load(video: Path, labels: Path | None) -> Clip:
    """A video without labels is a single shot."""
    return Clip(list(read_frames(video)), [] if labels is None else read_labels(labels))


def assign_folds(folder: Path, folds: int) -> dict[str, int]:
    """Deal the clips out in order of name, so that each fold gets its share of every kind."""
    videos = [video for video, _ in labelled_clips(folder)]
    return {video.stem: index % folds for index, video in enumerate(videos)}


def scenes_of_fold(folder: Path, fold: int, folds: int) -> list[Path]:
    """Scenes of one subject, named as `falls-a` and `falls-b` are, stay in one fold."""
    subject_of = {video: re.sub(r"-[a-z]$", "", video.stem) for video in clips_in(folder)}
    subjects = sorted(set(subject_of.values()))[fold::folds]
    return [video for video, subject in subject_of.items() if subject in subjects]
