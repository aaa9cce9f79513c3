"""The steps of a training run. Each keeps its result in the work folder, so a run can go on.

Four networks are fitted in turn: the prior, the gap classifier, and the two stages of `fusion`. A
later one must learn how far to trust the earlier ones on video that they have not seen. So its
examples from a fold are always made with their weights that were fitted without that fold.
"""

import math
import pickle
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from scd_av.detectors.fusion import check, network
from scd_av.files.outputs import whole_file
from scd_av.routes.planning import gaps, prior
from scd_av.scoring.finding import labelled_clips
from training import checking, corpus, dataset, footage, montage, planning, pushes, splicing, takes
from training.dataset import Example
from training.families import FAMILIES
from training.footage import LabelledPath
from training.planning import Video

# Each network's module, which has its SHAPE and its WEIGHTS_FILE, in the order of fitting.
NETWORKS = {"prior": prior, "gaps": gaps, "fusion": network, "check": check}


@dataclass(frozen=True)
class Run:
    """The settings of one run. Its methods are called in worker processes."""

    folder: Path
    copies: list[Path]
    scenes: Path | None
    work: Path
    folds: int
    reels: int
    steps: int
    seed: int
    left_out: tuple[str, ...] = ()  # `fusion` is fitted without the reels of these families.

    def clips(self, folder: Path, fold: int) -> list[LabelledPath]:
        """A folder's clips in one fold. A copy belongs to the fold of the clip of its name."""
        fold_of = footage.assign_folds(self.folder, self.folds)
        paths = labelled_clips(folder)
        return [(video, labels) for video, labels in paths if fold_of.get(video.stem) == fold]

    def scenes_of(self, fold: int) -> list[Path]:
        return footage.scenes_of_fold(self.scenes, fold, self.folds) if self.scenes else []

    def reels_of(self, fold: int, *families: str) -> list[LabelledPath]:
        paths = labelled_clips(self.work / f"fold-{fold}")
        return [(video, labels) for video, labels in paths if corpus.family_of(video) in families]

    def weights_file(self, name: str, held_out_fold: int | None) -> Path:
        if name in ("fusion", "check"):
            name = "-no-".join([name, *self.left_out])
        if held_out_fold is None:
            return self.work / f"{name}-all.npy"
        return self.work / f"{name}-without-{held_out_fold}.npy"

    def use_weights_without(self, fold: int) -> None:
        """Make the product read this fold's held-out weights, in this process."""
        for name, module in NETWORKS.items():
            module.WEIGHTS_FILE = self.weights_file(name, fold)  # type: ignore[attr-defined]

    def read_videos(self, fold: int) -> None:
        """Write a fold's reels, and read them and its clips in full."""
        clips = self.clips(self.folder, fold)
        reel_folder = self.work / f"fold-{fold}"
        corpus.write_fold(clips, self.scenes_of(fold), reel_folder, (self.seed, fold), self.reels)
        if self._videos_file(fold).exists():
            return
        real = clips + [pair for copy in self.copies for pair in self.clips(copy, fold)]
        real += self.reels_of(fold, corpus.REAL)
        videos = [Video.read(*pair, exact=False) for pair in real]
        videos += [Video.read(scene, None, exact=False) for scene in self.scenes_of(fold)]
        videos += [Video.read(*pair, exact=True) for pair in self.reels_of(fold, *FAMILIES)]
        _save(self._videos_file(fold), videos)

    def make_examples(self, name: str, fold: int) -> None:
        if self._examples_file(name, fold).exists():
            return
        self.use_weights_without(fold)
        rng = np.random.default_rng((self.seed, fold))
        if name == "check":
            parts = _load(self._examples_file("fusion", fold))
            examples = [checking.check_examples(part, network.WEIGHTS_FILE, rng) for part in parts]
        else:
            examples = self._examples_of_videos(name, fold, rng)
        _save(self._examples_file(name, fold), examples)

    def _examples_of_videos(self, name: str, fold: int, rng: Generator) -> list[list[Example]]:
        """The real ones, and the synthetic ones."""
        real: list[Example] = []
        synthetic: list[Example] = []
        videos: list[Video] = _load(self._videos_file(fold))
        for video in videos:
            examples = synthetic if video.exact else real
            if name == "prior":
                # The clips themselves come from encoders in real use, and so count for more.
                repeats = 4 if video.path.parent == self.folder else 1
                examples += repeats * planning.prior_examples(video, rng)
            elif name == "gaps":
                examples += planning.gap_examples(video, prior.WEIGHTS_FILE, rng)
            else:
                family = corpus.family_of(video.path) if video.exact else ""
                for example in dataset.examples_of(
                    video.path, video.pictures, video.labels, rng, exact=video.exact
                ):
                    examples.append(replace(example, family=family))
        if name == "fusion":
            originals = [each for each in videos if each.path.parent in (self.folder, self.scenes)]
            for video in originals:
                for _ in range(3 if video.labels else 1):
                    real.append(dataset.thinned_example(rng, video.pictures, video.labels))
                if video.labels:
                    real.append(dataset.held_example(rng, video.pictures, video.labels))
            synthetic += self._spliced(splicing.usable_shots(originals), fold)
        return [real, synthetic]

    def _spliced(self, shots: list[splicing.Shot], fold: int) -> list[Example]:
        rng = np.random.default_rng((self.seed, fold, 1))
        count = math.ceil(self.reels / 3)
        examples = montage.montages(shots, count, rng) + pushes.push_montages(shots, count, rng)
        jump_cuts = takes.take_examples(shots, takes.with_jump_cuts, 2 * count, rng)
        examples += [replace(example, family="jump_cuts") for example in jump_cuts]
        for make in (takes.with_poses, takes.in_changing_light, takes.in_a_storm):
            examples += takes.take_examples(shots, make, count // 2, rng)
        return examples

    def fit(self, name: str, held_out_fold: int | None) -> None:
        """Train a network on every fold but that one, and save its weights."""
        from training import fitting  # PyTorch is large, and only this step needs it.

        target = self.weights_file(name, held_out_fold)
        if target.exists():
            return
        real: list[Example] = []
        synthetic: list[Example] = []
        for fold in range(self.folds):
            if fold != held_out_fold:
                fold_real, fold_synthetic = (
                    [replace(each, images=None) for each in part]  # These are large.
                    for part in _load(self._examples_file(name, fold))
                )
                real += fold_real
                synthetic += [each for each in fold_synthetic if each.family not in self.left_out]
        weights = fitting.fit(fitting.RECIPES[name], real, synthetic, self.steps, self.seed)
        with whole_file(target) as temporary, temporary.open("wb") as file:
            np.save(file, weights)

    def _videos_file(self, fold: int) -> Path:
        return self.work / f"videos-{fold}"

    def _examples_file(self, name: str, fold: int) -> Path:
        if name == "check":
            name = "-no-".join([name, *self.left_out])
        return self.work / f"{name}-examples-{fold}"


def _save(path: Path, value: object) -> None:
    with whole_file(path) as temporary, temporary.open("wb") as file:
        pickle.dump(value, file)


def _load(path: Path) -> Any:
    with path.open("rb") as file:
        return pickle.load(file)
