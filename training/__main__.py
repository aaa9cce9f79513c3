"""python -m training FOLDER: rebuild all the weights from a folder of labelled clips."""

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

from scd_av.files.outputs import write_file
from scd_av.options import EFFORTS, usable_cores
from scd_av.scoring.finding import labelled_clips
from training import validation
from training.corpus import USUAL_REELS
from training.families import FAMILIES
from training.steps import NETWORKS, Run


def cross_validate(run: Run, pool: ProcessPoolExecutor) -> None:
    """Print how each fold's clips and reels score with the weights that were fitted without it."""
    folds = range(run.folds)

    def outcomes_of(
        by_fold: Sequence[Sequence[validation.MaybeLabelled]], effort: str
    ) -> list[validation.Outcome]:
        outcomes = []
        for part in pool.map(validation.outcomes_of, repeat(run), folds, by_fold, repeat(effort)):
            outcomes += part
        return outcomes

    print(validation.TABLE_HEADER)
    for folder in (run.folder, *run.copies):
        clips = [run.clips(folder, fold) for fold in folds]
        for effort in EFFORTS:
            print(
                validation.real_row(f"{folder.name}, {effort}", outcomes_of(clips, effort)),
                flush=True,
            )
    if run.scenes is not None:
        scenes = [[(scene, None) for scene in run.scenes_of(fold)] for fold in folds]
        print(validation.real_row(f"{run.scenes.name}, normal", outcomes_of(scenes, "normal")))
    synthetic = []
    for family in FAMILIES:
        outcomes = outcomes_of([run.reels_of(fold, family) for fold in folds], "normal")
        print(validation.real_row(f"{family}, normal", outcomes), flush=True)
        synthetic += outcomes
    print(validation.synthetic_line(synthetic))


def _parse_arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("folder", type=Path, help="clips, each with its labels beside it")
    parser.add_argument(
        "--copies", type=Path, nargs="*", default=[], help="folders of re-encoded copies"
    )
    parser.add_argument("--scenes", type=Path, help="a folder of videos that are one shot each")
    parser.add_argument(
        "--leave-out",
        nargs="*",
        default=[],
        choices=FAMILIES,
        metavar="FAMILY",
        help="fit `fusion` without these reels, to see how it does on what it has not met",
    )
    parser.add_argument(
        "--work", type=Path, default=Path("build/training"), help="reused by a later run"
    )
    parser.add_argument(
        "--output", type=Path, help="a folder for the weights, in place of the package"
    )
    parser.add_argument("--folds", type=int, default=4)
    parser.add_argument(
        "--reels", type=int, default=USUAL_REELS, help="synthetic reels for each fold"
    )
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cross-validate", action="store_true", help="also score unseen clips")
    arguments = parser.parse_args(words)
    if not arguments.folder.is_dir() or len(labelled_clips(arguments.folder)) < arguments.folds:
        parser.error(f"{arguments.folder} must hold at least {arguments.folds} labelled clips")
    return arguments


def main(words: Sequence[str] | None = None) -> None:
    arguments = _parse_arguments(words)
    run = Run(
        folder=arguments.folder,
        copies=arguments.copies,
        scenes=arguments.scenes,
        work=arguments.work,
        folds=arguments.folds,
        reels=arguments.reels,
        steps=arguments.steps,
        seed=arguments.seed,
        left_out=tuple(arguments.leave_out),
    )
    folds = range(run.folds)
    with ProcessPoolExecutor(min(usable_cores(), run.folds)) as pool:
        # Taking the results waits for the workers, and raises whatever they raised.
        list(pool.map(run.read_videos, folds))
        for name, module in NETWORKS.items():
            list(pool.map(run.make_examples, repeat(name), folds))
            held_out_folds: list[int | None] = [None]  # The weights that are shipped see them all.
            if name != "check" or arguments.cross_validate:
                held_out_folds += folds
            list(pool.map(run.fit, repeat(name), held_out_folds))
            target = module.WEIGHTS_FILE
            if arguments.output is not None:
                target = arguments.output / target.name
            write_file(target, run.weights_file(name, None).read_bytes())
        if arguments.cross_validate:
            cross_validate(run, pool)


if __name__ == "__main__":
    main()
