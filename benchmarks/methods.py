"""Scores and times each paper's method on a folder of labelled MPEG clips. Prints Markdown."""

import argparse
import time
from pathlib import Path
from typing import Any

import scd_av
from scd_av.detectors import registry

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
VARIANTS = {
    "bidirectional": ["p_intra=0.3", "distance=true"],
    "ifc": ["pixels=true"],
    "histogram": ["regions=4 threshold=0.4"],
    "color-entropy": ["k=4"],
}


def settings_to_try() -> list[tuple[str, str]]:
    found = []
    for info in registry.catalogue().detectors:
        if info.name != "fusion":  # it learned from such clips; see training/
            calibrated = any(
                info.parameters[name] != value for name, value in (info.paper or {}).items()
            )
            variants = ["", *["preset=paper"] * calibrated, *VARIANTS.get(info.name, [])]
            found += [(info.name, variant) for variant in variants]
    return found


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
        parameters: dict[str, Any] = dict(pair.split("=") for pair in variant.split())
        frames: list[int] = []
        began = time.process_time()
        total = scd_av.evaluate(
            folder,
            detector=name,
            parameters=parameters,
            threads=1,
            progress=lambda n, _, seen=frames: seen.append(n),  # type: ignore[misc]
        ).total
        speed = frames[-1] / (time.process_time() - began)
        figures = " | ".join(
            f"{figure or 0:.3f}" for figure in (total.precision, total.recall, total.f1)
        )
        reported = " | ".join(REPORTED.get(f"{name} {variant}".strip(), ("", "")))
        print(
            f"| `{name}` | {variant} | {figures} | {round(speed, -2):,.0f} | {reported} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
