"""Reads labelled videos with the product's own code, and makes features and targets of them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from scd_av.commands.read_pictures import batches_of
from scd_av.detectors.fusion.feature_stream import ChainCounter, FeatureStream
from scd_av.detectors.fusion.network import GRADUAL_KINDS
from scd_av.media.input.container import Input
from scd_av.pictures import Pictures
from scd_av.routes.protocol import Request
from scd_av.routes.table import open_route
from scd_av.scoring.labels import Label, read_labels

_ARRAYS = ("types", "sizes", "thumbnails", "colors", "damage", "estimated", "counts")
# The columns of Example.targets
CUT, CUT_WEIGHT, GRADUAL, GRADUAL_WEIGHT, KIND, KIND_WEIGHT = range(6)


@dataclass
class Example:
    features: NDArray[np.float16]  # with the network's reach more at either end
    targets: NDArray[np.float16]


def summarise(video: Path, route: str = "auto", *, approximate: bool = True) -> Pictures:
    with Input(video) as source:
        reader = open_route(source.stream, route, Request(approximate=approximate), "training")
        batches = list(batches_of(source, reader))
    whole: dict[str, Any] = {
        name: np.concatenate([getattr(batch, name) for batch in batches])
        for name in _ARRAYS
        if getattr(batches[0], name) is not None
    }
    return replace(batches[0], **whole)


def features_of(pictures: Pictures) -> NDArray[np.float32]:
    stream = FeatureStream()
    chain_lengths = ChainCounter().feed(pictures)
    return np.concatenate([stream.feed(pictures, chain_lengths), stream.finish()])


def regrade(rng: Generator, pictures: Pictures) -> Pictures:
    """The same video in another light: cheap variety, applied to the thumbnails."""
    levels = np.clip((np.arange(256) - 16) / 219, 0, None) ** np.exp(rng.normal(0, 0.25))
    gain = np.exp(rng.normal(-0.1, 0.3))
    curve = np.clip(16.5 + rng.exponential(4) + 219 * gain * levels, 0, 250).astype(np.uint8)
    turn, strength = rng.uniform(0, 2 * np.pi), gain * rng.choice([0, 0.5, 1, 1, 1, 1, 1.4])
    cb, cr = strength * (pictures.colors.swapaxes(0, 1) - np.float32(128))
    turned = [cb * np.cos(turn) - cr * np.sin(turn), cb * np.sin(turn) + cr * np.cos(turn)]
    colors = np.clip(np.stack(turned, axis=1) + 128.5, 16, 240).astype(np.uint8)
    return replace(pictures, thumbnails=curve[pictures.thumbnails], colors=colors)


def targets_of(labels: list[Label], count: int, *, exact: bool) -> NDArray[np.float16]:
    """Only synthetic labels are exact. The ends and kinds of real ones count for little."""
    targets = np.zeros((count + 1, 6), np.float16)
    targets[:, [CUT_WEIGHT, GRADUAL_WEIGHT]] = 1
    for label in labels:
        start, end, length = label.start, label.end, label.end - label.start
        around = slice(max(start - 2, 0), end + 3)
        if label.kind == "unsure":
            targets[around, [CUT_WEIGHT, GRADUAL_WEIGHT]] = 0
        elif length:
            if not exact:
                targets[max(start - 5, 0) : end + 5, GRADUAL_WEIGHT] = 0.1
                targets[around, CUT_WEIGHT] = 0
            elif label.kind == "fade" or length < 3:  # one of its sides may be a cut
                targets[start : end + 1, CUT_WEIGHT] = 0.1
            core = slice(start, end) if exact else slice(start + length // 4, end - length // 4)
            targets[start:end, GRADUAL] = 1
            # A short transition has few frames, and matters as much as a long one.
            targets[core, GRADUAL_WEIGHT] = np.clip((16 / length) ** 0.5, 0.6, 2) * (
                1 if exact else 2
            )
            if label.kind in GRADUAL_KINDS:
                targets[core, KIND] = GRADUAL_KINDS.index(label.kind)
                targets[core, KIND_WEIGHT] = min(10 / length, 1) * (1 if exact else 0.2)
    for label in labels:
        if label.start == label.end and label.kind != "unsure" and label.start < count:
            targets[label.start, [CUT, CUT_WEIGHT]] = 1
    targets[0, CUT_WEIGHT] = 0
    return targets[:count]


def examples_of(video: Path, labels: Path, seed: tuple[int, ...], *, exact: bool) -> list[Example]:
    """The video as each route and mode reads it, in various lights."""
    rng = np.random.default_rng(seed)
    views = [summarise(video)]
    if views[0].counts is not None:
        views += [summarise(video, approximate=False), summarise(video, "decoded")]
    else:
        views += [views[0]] * 2
    plain = rng.integers(len(views))
    targets = targets_of(read_labels(labels), len(views[0]), exact=exact)
    return [
        Example(features_of(view if i == plain else regrade(rng, view)).astype(np.float16), targets)
        for i, view in enumerate(views)
    ]
