"""python -m training FOLDER: rebuild the weights of `fusion` from a folder of labelled clips."""

import argparse
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scd_av.detectors.fusion.network import WEIGHTS_FILE
from scd_av.files.outputs import write_file
from scd_av.options import usable_cores
from scd_av.scoring.labels import labelled_clips
from training import corpus, dataset, footage, montage, validation


@dataclass(frozen=True)
class Plan:
    folder: Path
    copies: list[Path]
    work: Path
    folds: int
    reels: int
    steps: int
    seed: int

    def clips(self, folder: Path, fold: int) -> list[tuple[Path, Path]]:
        """A copy belongs to the fold of the clip that it is named after."""
        folds = footage.assign_folds(self.folder, self.folds)
        return [pair for pair in labelled_clips(folder) if folds.get(pair[0].stem) == fold]

    def reels_of(self, fold: int, prefix: str) -> list[tuple[Path, Path]]:
        return [
            p for p in labelled_clips(self.work / f"fold-{fold}") if p[0].name.startswith(prefix)
        ]

    def prepare(self, fold: int) -> None:
        seed, clips = (self.seed, fold), self.clips(self.folder, fold)
        corpus.write_fold(clips, self.work / f"fold-{fold}", seed, self.reels, self.reels // 2)
        if (self.work / f"examples-{fold}").exists():
            return
        real = clips + [pair for copy in self.copies for pair in self.clips(copy, fold)]
        groups = (
            (real + self.reels_of(fold, "real"), False),
            (self.reels_of(fold, "synthetic"), True),
        )
        examples = [
            [
                example
                for i, pair in enumerate(pairs)
                for example in dataset.examples_of(*pair, (*seed, exact, i), exact=exact)
            ]
            for pairs, exact in groups
        ]
        examples[1] += montage.montages(clips, self.reels // 4, np.random.default_rng(seed))
        write_file(self.work / f"examples-{fold}", pickle.dumps(examples))

    def fit(self, without: int | None) -> Path:
        from training.fitting import fit  # PyTorch is large, and only this step needs it

        real: list[dataset.Example] = []
        synthetic: list[dataset.Example] = []
        for fold in set(range(self.folds)) - {without}:
            examples = pickle.loads((self.work / f"examples-{fold}").read_bytes())
            real, synthetic = real + examples[0], synthetic + examples[1]
        path = self.work / ("all.npy" if without is None else f"without-{without}.npy")
        np.save(path, fit(real, synthetic, self.steps, self.seed))
        return path


def cross_validate(plan: Plan, pool: ProcessPoolExecutor) -> None:
    folds = range(plan.folds)

    def judged(clips: list[list[tuple[Path, Path]]], **options: Any) -> validation.Judged:
        weights = [plan.work / f"without-{fold}.npy" for fold in folds]
        parts = pool.map(validation.judge, weights, clips, [options] * plan.folds)
        return [item for part in parts for item in part]

    print(
        "| Clips | F1 | Precision | Cut recall | Exact frame | Gradual recall | In single shots |"
    )
    print("|---|---|---|---|---|---|---|")
    for folder in (plan.folder, *plan.copies):
        clips = [plan.clips(folder, fold) for fold in folds]
        print(validation.real_row(folder.name, judged(clips)))
        print(validation.real_row(f"{folder.name}, `--exhaustive`", judged(clips, exhaustive=True)))
    print(validation.synthetic_line(judged([plan.reels_of(fold, "synthetic") for fold in folds])))


def main() -> None:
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
    given = parser.parse_args()
    if not given.folder.is_dir() or len(labelled_clips(given.folder)) < given.folds:
        parser.error(f"{given.folder} must hold at least {given.folds} labelled clips")
    plan = Plan(
        given.folder, given.copies, given.work, given.folds, given.reels, given.steps, given.seed
    )
    with ProcessPoolExecutor(min(usable_cores(), plan.folds)) as pool:
        list(pool.map(plan.prepare, range(plan.folds)))
        held_out = range(plan.folds) if given.cross_validate else ()
        weights, *_ = pool.map(plan.fit, [None, *held_out])
        write_file(given.output, weights.read_bytes())
        if given.cross_validate:
            cross_validate(plan, pool)


if __name__ == "__main__":
    main()
