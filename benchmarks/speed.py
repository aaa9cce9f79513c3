"""Times `scd-av analyze` on any files against its peers, as whole processes. Prints Markdown.

A peer that is not installed (ffmpeg, scenedetect) is left out.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import Cost, find_program, measure, median_cost

MAIN_JOB = "scd-av `--keyframes`"
SHOTS_ALONE = "scd-av, shots alone"
BARE_DECODE = """import av, sys
with av.open(sys.argv[1]) as file:
    file.streams.video[0].codec_context.thread_count = 1
    for frame in file.decode(video=0): pass"""


def commands(path: str, scratch: str) -> dict[str, list[str]]:
    ours = ["scd-av", "analyze", path, "--format", "json", "--quiet"]
    scdet = ["-an", "-vf", "scdet", "-f", "null", "-"]
    with_images = [*ours, "--keyframes", scratch]
    report = ["--html", f"{scratch}/report.html", "--contact-sheet", f"{scratch}/sheet.jpg"]
    peer = ["scenedetect", "-q", "-i", path, "detect-adaptive"]
    found = {
        MAIN_JOB: with_images,
        "with a report and a sheet": [*with_images, *report],
        SHOTS_ALONE: ours,
        "`--threads 1`": [*ours, "--threads", "1"],
        "`--effort fast`": [*ours, "--effort", "fast"],
        "`--effort exhaustive`": [*ours, "--effort", "exhaustive"],
        "bare decode": [sys.executable, "-c", BARE_DECODE, path],
        "FFmpeg scdet": ["ffmpeg", "-v", "fatal", "-i", path, *scdet],
        "PySceneDetect": peer,
        "PySceneDetect `save-images`": [*peer, "save-images", "-n", "1", "-o", scratch],
    }
    return {name: command for name, command in found.items() if find_program(command[0])}


def measure_round(path: str) -> dict[str, Cost]:
    """Each command gets an empty folder, as writing over images is not the same work."""
    costs = {}
    for name in commands(path, ""):
        with tempfile.TemporaryDirectory() as scratch:
            costs[name] = measure(commands(path, scratch)[name])
    return costs


def ratios(rounds: list[dict[str, Cost]], name: str, field: str) -> str:
    medians = [
        median(getattr(costs[name], field) / getattr(costs[ours], field) for costs in rounds)
        for ours in (MAIN_JOB, SHOTS_ALONE)
    ]
    return ", ".join(f"{ratio:.1f}x" for ratio in medians)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    print("Each ratio is against the job with keyframes, and then against the shots alone.\n")
    print("| File | Command | CPU s | Wall s | Peak MB | CPU ratios | Wall ratios |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for path in given.files:
        measure(commands(path, "")[SHOTS_ALONE])  # This warms the file cache.
        rounds = [measure_round(path) for _ in range(given.runs)]
        for place, name in enumerate(rounds[0]):
            cost = median_cost(costs[name] for costs in rounds)
            label = "" if place else Path(path).name
            print(
                f"| {label} | {name} | {cost.cpu:.2f} | {cost.wall:.2f} | {cost.megabytes:.0f} "
                f"| {ratios(rounds, name, 'cpu')} | {ratios(rounds, name, 'wall')} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
