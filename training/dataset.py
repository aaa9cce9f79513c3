"""Reads labelled videos with the product's own code, and makes features and targets of them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from scd_av.detectors.fusion.feature_stream import FeatureStream, split_by_reading
from scd_av.detectors.fusion.network import SHAPE
from scd_av.kernels.network import GRADUAL_KINDS
from scd_av.media.input.container import Input
from scd_av.pictures import Pictures, arrays_of, join_frames, take_frames
from scd_av.routes import choice
from scd_av.routes.protocol import Request
from scd_av.scoring.labels import Label
from training.edits import BLACK_LEVEL, NEUTRAL_CHROMA, WHITE_LEVEL
from training.restyling import retime_labels

# The columns of Example.targets: each of the network's outputs, and its weight in the loss.
TARGET_COLUMNS = 6
CUT, CUT_WEIGHT, GRADUAL, GRADUAL_WEIGHT, KIND, KIND_WEIGHT = range(TARGET_COLUMNS)

# A label may be off by this many frames, and the ends of a real gradual transition by more.
_TOLERANCE_FRAMES = 2
_ROUGH_END_FRAMES = 5
_UNSURE_WEIGHT = 0.1


class StepImages(NamedTuple):
    thumbnails: NDArray[np.uint8]
    colors: NDArray[np.uint8]


@dataclass
class Example:
    """A row stands for a frame or a step, or else for a gap or a candidate."""

    features: NDArray[np.float16]  # a row for each frame, and the network's reach at either end
    targets: NDArray[np.float16]  # a row for each frame
    family: str = ""  # that of the reel, if it is from one
    images: StepImages | None = None  # Examples for the check are made from these.


def summarise(
    video: Path, route: str = "auto", *, effort: str, needs: frozenset[str] = frozenset()
) -> Pictures:
    """All of a video's pictures, as one batch."""
    with Input(video) as source:
        batches = list(choice.summarise(source, Request(effort=effort, needs=needs), route))
    # A chunk that the survey was not sure of has no prior. Such a video then goes without.
    if any(batch.forecast is None for batch in batches):
        batches = [replace(batch, forecast=None, surveyed_only=None) for batch in batches]
    return join_frames(batches)


def example_of(pictures: Pictures, targets: NDArray[np.float16]) -> Example:
    """A whole video and its frames' targets, as steps. Half precision saves memory."""
    stream = FeatureStream()
    steps, rows = stream.feed(pictures)
    features = np.concatenate([rows, stream.finish()]).astype(np.float16)
    is_own = np.diff(steps.frames, prepend=-1) > 0
    step_targets = targets[steps.frames]
    step_targets[~is_own, CUT] = 0
    step_targets[~is_own, CUT_WEIGHT] = 1
    # A step has a cut if any of the frames that it stands for has.
    own_frames = steps.frames[is_own]
    starts = np.append(0, own_frames[:-1] + 1)
    covered = targets[: own_frames[-1] + 1]
    cuts = np.maximum.reduceat(covered[:, CUT], starts)
    step_targets[is_own, CUT] = cuts
    weights = np.minimum.reduceat(covered[:, CUT_WEIGHT], starts)
    step_targets[is_own, CUT_WEIGHT] = np.maximum(weights, cuts)
    return Example(features, step_targets, images=StepImages(steps.thumbnails, steps.colors))


def select_frames(pictures: Pictures, frames: NDArray[np.int64], rate: float) -> Pictures:
    """Some frames of a video that was decoded in full, as a video of that rate."""
    arrays = {name: array[frames] for name, array in arrays_of(pictures).items()}
    return replace(pictures, frame_rate=rate, **arrays | {"intervals": None})  # type: ignore[arg-type]


def thinned_example(rng: Generator, pictures: Pictures, labels: list[Label]) -> Example:
    """The video at a few frames a second, which is also how the network sees held pictures."""
    stride = int(rng.choice([2, 3, 3, 4, 5, 5, 6, 6]))
    frames = np.arange(rng.integers(stride), len(pictures), stride)
    thinned = select_frames(pictures, frames, 27 / stride)
    targets = targets_of(retime_labels(labels, frames), len(frames), exact=False)
    return example_of(regrade(rng, thinned), targets)


def held_example(rng: Generator, pictures: Pictures, labels: list[Label]) -> Example:
    """The video with each picture shown several times, and a coder's noise on each showing."""
    frames = np.arange(rng.integers(6), len(pictures))
    frames -= (frames - frames[0]) % rng.choice([2, 3, 3, 3, 4, 5, 6, 6])
    held = regrade(rng, select_frames(pictures, frames, 25))
    noise = rng.normal(0, rng.uniform(0, 0.45), held.thumbnails.shape).round()
    held = replace(held, thumbnails=(held.thumbnails + noise).clip(0, 255).astype(np.uint8))
    return example_of(held, targets_of(retime_labels(labels, frames), len(frames), exact=False))


def regrade(rng: Generator, pictures: Pictures) -> Pictures:
    """The same video in another light. Changing only the thumbnails gives variety cheaply."""
    gamma = np.exp(rng.normal(0, 0.25))
    gain = np.exp(rng.normal(-0.1, 0.3))
    lift = rng.exponential(4)
    luma_range = WHITE_LEVEL - BLACK_LEVEL
    brightness = np.clip((np.arange(256) - BLACK_LEVEL) / luma_range, 0, None) ** gamma
    # Half a level is added here and to chroma, so that the conversion to bytes rounds.
    levels = BLACK_LEVEL + 0.5 + lift + luma_range * gain * brightness
    tone_curve = np.clip(levels, 0, 250).astype(np.uint8)

    hue_angle = rng.uniform(0, 2 * np.pi)
    saturation = gain * rng.choice([0, 0.5, 1, 1, 1, 1, 1.4])
    cb, cr = saturation * (pictures.colors.swapaxes(0, 1) - np.float32(NEUTRAL_CHROMA))
    turned_cb = cb * np.cos(hue_angle) - cr * np.sin(hue_angle)
    turned_cr = cb * np.sin(hue_angle) + cr * np.cos(hue_angle)
    chroma = np.stack([turned_cb, turned_cr], axis=1) + (NEUTRAL_CHROMA + 0.5)
    colors = np.clip(chroma, 16, 240).astype(np.uint8)
    return replace(pictures, thumbnails=tone_curve[pictures.thumbnails], colors=colors)


def targets_of(labels: list[Label], count: int, *, exact: bool) -> NDArray[np.float16]:
    """Only synthetic labels are exact. The ends and kinds of real ones count for little."""
    targets = np.zeros((count, TARGET_COLUMNS), np.float16)
    targets[:, [CUT_WEIGHT, GRADUAL_WEIGHT]] = 1
    cut_frames = []
    for label in labels:
        if label.kind == "unsure":
            targets[_around(label), [CUT_WEIGHT, GRADUAL_WEIGHT]] = 0
        elif label.start != label.end:
            _mark_gradual(targets, label, exact=exact)
        elif label.start < count:
            cut_frames.append(label.start)
    # Cuts are marked last, so that each keeps its full weight beside any other label.
    for frame in cut_frames:
        targets[frame, [CUT, CUT_WEIGHT]] = 1
    targets[:1, CUT_WEIGHT] = 0  # Nothing comes before the first frame.
    return targets


def _around(label: Label) -> slice:
    return slice(max(label.start - _TOLERANCE_FRAMES, 0), label.end + _TOLERANCE_FRAMES + 1)


def _mark_gradual(targets: NDArray[np.float16], label: Label, *, exact: bool) -> None:
    start, end = label.start, label.end
    length = end - start
    # A short transition has few frames, and matters as much as a long one.
    gradual_weight = np.clip((16 / length) ** 0.5, 0.6, 2)
    kind_weight = min(10 / length, 1)
    if exact:
        trusted = slice(start, end)
        if label.kind == "fade" or length < 3:  # One of its sides may be a cut.
            targets[start : end + 1, CUT_WEIGHT] = _UNSURE_WEIGHT
    else:
        # Only the middle half is trusted, so its frames count double.
        trusted = slice(start + length // 4, end - length // 4)
        gradual_weight *= 2
        kind_weight *= 0.2
        widened = slice(max(start - _ROUGH_END_FRAMES, 0), end + _ROUGH_END_FRAMES)
        targets[widened, GRADUAL_WEIGHT] = _UNSURE_WEIGHT
        targets[_around(label), CUT_WEIGHT] = 0
    targets[start:end, GRADUAL] = 1
    targets[trusted, GRADUAL_WEIGHT] = gradual_weight
    if label.kind in GRADUAL_KINDS:
        targets[trusted, KIND] = GRADUAL_KINDS.index(label.kind)
        targets[trusted, KIND_WEIGHT] = kind_weight


def examples_of(
    video: Path, in_full: Pictures, labels: list[Label], rng: Generator, *, exact: bool
) -> list[Example]:
    """Three examples of one video, as different efforts and routes read it. Two are regraded."""
    normal = summarise(video, effort="normal")
    third = normal
    if in_full.counts is not None:  # It is MPEG, which is read in more ways.
        route, effort = [("auto", "fast"), ("auto", "normal"), ("decoded", "normal")][
            rng.integers(3)
        ]
        if (route, effort) != ("auto", "normal"):
            third = summarise(video, route, effort=effort)
    readings = [in_full, normal, third]
    unchanged_index = rng.integers(len(readings))
    targets = targets_of(labels, len(in_full), exact=exact)
    examples = []
    for index, pictures in enumerate(readings):
        if index != unchanged_index:
            pictures = regrade(rng, pictures)
        examples += _runs(pictures, targets)
    return examples


def _runs(pictures: Pictures, targets: NDArray[np.float16]) -> list[Example]:
    """The frames that the network would be given, as one example, or none if there are none."""
    features = []
    kept_targets = []
    images = []
    between = np.zeros((2 * SHAPE.reach, TARGET_COLUMNS), np.float16)
    for part, is_surveyed_only in split_by_reading(pictures):
        if is_surveyed_only:
            continue
        # The detector starts a run with the frame that was read before it.
        start = max(part.first - 1, 0)
        end = part.first + len(part)
        run = example_of(take_frames(pictures, start, end), targets[start:end])
        run.targets[0, CUT_WEIGHT] = 0
        features.append(run.features)
        kept_targets += [run.targets, between]
        assert run.images is not None
        # Between two runs, as at a video's ends, the picture stands still.
        places = np.arange(-SHAPE.reach, len(run.targets) + SHAPE.reach)
        images.append([each.take(places, axis=0, mode="clip") for each in run.images])
    if not features:
        return []
    joined = StepImages(
        *(np.concatenate(each)[SHAPE.reach : -SHAPE.reach] for each in zip(*images))
    )
    return [Example(np.concatenate(features), np.concatenate(kept_targets[:-1]), images=joined)]
