"""python -m training FOLDER: rebuild the weights of `fusion` from a folder of labelled clips."""

import argparse
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path

import numpy as np

from scd_av.detectors.fusion.network import WEIGHTS_FILE
from scd_av.files.outputs import write_file
from scd_av.options import usable_cores
from scd_av.scoring.labels import labelled_clips
from training import corpus, dataset, footage, montage, validation
from training.dataset import Example
from training.footage import LabelledPath


@dataclass(frozen=True)
class Plan:
    """The settings of one run, and the steps that its worker processes take."""

    folder: Path
    copies: list[Path]
    work: Path
    folds: int
    reels: int
    steps: int
    seed: int

    def clips(self, folder: Path, fold: int) -> list[LabelledPath]:
        """A folder's clips in one fold. A copy belongs to the fold of the clip of its name."""
        fold_of = footage.assign_folds(self.folder, self.folds)
        paths = labelled_clips(folder)
        return [(video, labels) for video, labels in paths if fold_of.get(video.stem) == fold]

    def reels_of(self, fold: int, prefix: str) -> list[LabelledPath]:
        """A fold's "real" or "synthetic" reels."""
        paths = labelled_clips(self._reel_folder(fold))
        return [(video, labels) for video, labels in paths if video.name.startswith(prefix)]

    def weights_file(self, held_out_fold: int | None) -> Path:
        if held_out_fold is None:
            return self.work / "all.npy"
        return self.work / f"without-{held_out_fold}.npy"

    def prepare(self, fold: int) -> None:
        """Write a fold's reels and then its examples, unless an earlier run has done so."""
        seed = (self.seed, fold)
        clips = self.clips(self.folder, fold)
        corpus.write_fold(
            clips,
            self._reel_folder(fold),
            seed,
            synthetic_count=self.reels,
            real_count=self.reels // 2,
        )
        if self._examples_file(fold).exists():
            return
        real_paths = list(clips)
        for copy in self.copies:
            real_paths += self.clips(copy, fold)
        real_paths += self.reels_of(fold, "real")
        real = _examples(real_paths, seed, exact=False)
        synthetic = _examples(self.reels_of(fold, "synthetic"), seed, exact=True)
        synthetic += montage.montages(clips, self.reels // 4, np.random.default_rng(seed))
        write_file(self._examples_file(fold), pickle.dumps([real, synthetic]))

    def fit(self, held_out_fold: int | None) -> None:
        """Train on every fold but that one, and save the weights."""
        from training.fitting import fit  # PyTorch is large, and only this step needs it.

        real: list[Example] = []
        synthetic: list[Example] = []
        for fold in range(self.folds):
            if fold != held_out_fold:
                fold_real, fold_synthetic = pickle.loads(self._examples_file(fold).read_bytes())
                real += fold_real
                synthetic += fold_synthetic
        np.save(self.weights_file(held_out_fold), fit(real, synthetic, self.steps, self.seed))

    def _reel_folder(self, fold: int) -> Path:
        return self.work / f"fold-{fold}"

    def _examples_file(self, fold: int) -> Path:
        return self.work / f"examples-{fold}"


def _examples(paths: list[LabelledPath], seed: tuple[int, ...], *, exact: bool) -> list[Example]:
    examples = []
    for number, (video, labels) in enumerate(paths):
        examples += dataset.examples_of(video, labels, (*seed, exact, number), exact=exact)
    return examples


def cross_validate(plan: Plan, pool: ProcessPoolExecutor) -> None:
    """Print how each fold's clips and reels score with the weights that were fitted without it."""
    folds = range(plan.folds)
    weights = [plan.weights_file(fold) for fold in folds]

    def judge(by_fold: list[list[LabelledPath]], *, exhaustive: bool) -> list[validation.Outcome]:
        outcomes = []
        for fold_outcomes in pool.map(validation.judge, weights, by_fold, repeat(exhaustive)):
            outcomes += fold_outcomes
        return outcomes

    print(validation.TABLE_HEADER)
    for folder in (plan.folder, *plan.copies):
        clips = [plan.clips(folder, fold) for fold in folds]
        print(validation.real_row(folder.name, judge(clips, exhaustive=False)))
        print(validation.real_row(f"{folder.name}, `--exhaustive`", judge(clips, exhaustive=True)))
    reels = [plan.reels_of(fold, "synthetic") for fold in folds]
    print(validation.synthetic_line(judge(reels, exhaustive=False)))


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("folder", type=Path, help="clips, each with its labels beside it")
    parser.add_argument(
        "--copies", type=Path, nargs="*", default=[], help="folders of re-encoded copies"
    )
    parser.add_argument(
        "--work", type=Path, default=Path("build/training"), help="reused by a later run"
    )
    parser.add_argument("--output", type=Path, default=WEIGHTS_FILE)
    parser.add_argument("--folds", type=int, default=4)
    parser.add_argument("--reels", type=int, default=100, help="synthetic reels for each fold")
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cross-validate", action="store_true", help="also score unseen clips")
    arguments = parser.parse_args()
    if not arguments.folder.is_dir() or len(labelled_clips(arguments.folder)) < arguments.folds:
        parser.error(f"{arguments.folder} must hold at least {arguments.folds} labelled clips")
    return arguments


def main() -> None:
    arguments = _parse_arguments()
    plan = Plan(
        folder=arguments.folder,
        copies=arguments.copies,
        work=arguments.work,
        folds=arguments.folds,
        reels=arguments.reels,
        steps=arguments.steps,
        seed=arguments.seed,
    )
    held_out_folds: list[int | None] = [None]  # The weights that are shipped see every fold.
    if arguments.cross_validate:
        held_out_folds += range(plan.folds)
    with ProcessPoolExecutor(min(usable_cores(), plan.folds)) as pool:
        # Taking the results waits for the workers, and raises whatever they raised.
        list(pool.map(plan.prepare, range(plan.folds)))
        list(pool.map(plan.fit, held_out_folds))
        write_file(arguments.output, plan.weights_file(None).read_bytes())
        if arguments.cross_validate:
            cross_validate(plan, pool)


if __name__ == "__main__":
    main()
