"""Scores and times each paper's method on a folder of labelled MPEG clips. Prints Markdown."""

import argparse
import time
from pathlib import Path

import scd_av
from scd_av.detectors import registry
from scd_av.scoring.matching import Score

# What each paper reported, as precision and recall, over its own few clips.
REPORTED = {
    "macroblock": ("0.76-0.94", "0.76-0.94"),
    "bidirectional": ("no figure", "no figure"),
    "mcifc": ("0.89-1.00", "0.91-1.00"),
    "ifc": ("0.81-0.91", "0.91-1.00"),
    "ifc pixels=true": ("0.79-0.80", "0.91-1.00"),
    "chi-square": ("0.81-1.00", "0.73-0.98"),
    "pixel": ("0.82-1.00", "0.61-0.94"),
    "histogram": ("0.37-0.88", "0.71-0.83"),
    "color-histogram": ("0.69-0.82", "0.76-1.00"),
    "color-entropy": ("0.71-0.82", "0.83-1.00"),
    "local-variance": ("4 of 4", "4 of 4"),
}
# Values of --set to try, besides each method's defaults and its paper's preset.
VARIANTS = {
    "bidirectional": ["p_intra=0.3", "distance=true"],
    "ifc": ["pixels=true"],
    "histogram": ["regions=4 threshold=0.4"],
    "color-entropy": ["k=4"],
}


def settings_to_try() -> list[tuple[str, str]]:
    """Each method's name, with each value of --set that it is run with."""
    settings = []
    for info in registry.catalogue().detectors:
        if info.name == "fusion":
            continue  # It learned from such clips, so it is scored in training/ instead.
        variants = [""]
        paper = info.paper or {}
        if any(info.parameters[name] != value for name, value in paper.items()):
            variants.append("preset=paper")
        variants += VARIANTS.get(info.name, [])
        settings += [(info.name, variant) for variant in variants]
    return settings


def measure(folder: Path, name: str, variant: str) -> tuple[Score, float]:
    """A method's score over the folder, and its speed in frames per second of CPU."""
    frames = 0

    def count_frames(done: int, _share: float | None) -> None:
        nonlocal frames
        frames = done

    parameters = dict(pair.split("=") for pair in variant.split())
    began = time.process_time()
    evaluation = scd_av.evaluate(
        folder, detector=name, parameters=parameters, threads=1, progress=count_frames
    )
    return evaluation.total, frames / (time.process_time() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print(
        "| Method | `--set` | Precision | Recall | F1 | Frames/s "
        "| Paper's precision | Paper's recall |"
    )
    print("|---|---|--:|--:|--:|--:|---|---|")
    for name, variant in settings_to_try():
        total, speed = measure(folder, name, variant)
        figures = [f"{figure or 0:.3f}" for figure in (total.precision, total.recall, total.f1)]
        reported = REPORTED.get(f"{name} {variant}".strip(), ("", ""))
        cells = [f"`{name}`", variant, *figures, f"{round(speed, -2):,.0f}", *reported]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
