"""Scores PySceneDetect and FFmpeg's scdet, at their defaults, on a folder of labelled clips."""

import argparse
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from scd_av.results import Transition
from scd_av.scoring.finding import labelled_clips
from scd_av.scoring.labels import read_labels
from scd_av.scoring.matching import Score, score


def scdet(clip: Path) -> list[int]:
    options = ["-an", "-vf", "scdet,metadata=mode=print:file=-", "-f", "null", "-"]
    command = ["ffmpeg", "-nostdin", "-v", "fatal", "-i", f"file:{clip}", *options]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    # The log has an entry for each frame, which begins with its number.
    entries = re.split(r"^frame:", log, flags=re.MULTILINE)
    return [int(entry.split()[0]) for entry in entries if "scd.time" in entry]


def pyscenedetect(method: str, clip: Path) -> list[int]:
    with tempfile.TemporaryDirectory() as folder:
        steps = f"detect-{method} list-scenes -s -f scenes.csv".split()
        options = ["-q", "-i", str(clip), "-o", folder, *steps]
        subprocess.run(
            [sys.executable, "-m", "scenedetect", *options], capture_output=True, check=True
        )
        return [label.start for label in read_labels(Path(folder, "scenes.csv"))]


# Each of these gives the frames at which it finds a cut in a clip.
PEERS: dict[str, Callable[[Path], list[int]]] = {
    "PySceneDetect, adaptive": partial(pyscenedetect, "adaptive"),
    "PySceneDetect, content": partial(pyscenedetect, "content"),
    "FFmpeg scdet": scdet,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    clips = labelled_clips(parser.parse_args().folder)
    print("| Tool | F1 | Precision | Cut recall | Gradual recall |\n|---|--:|--:|--:|--:|")
    for name, find_cuts in PEERS.items():
        total = Score()
        for clip, labels in clips:
            cuts = [Transition("cut", frame, frame) for frame in find_cuts(clip)]
            total += score(read_labels(labels), cuts)
        figures = (total.f1, total.precision, total.cut_recall, total.gradual_recall)
        cells = [f"{figure or 0:.3f}" for figure in figures]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
