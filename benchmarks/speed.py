"""Times `scd-av analyze` on any files against its peers, as whole processes. Prints Markdown.

A peer that is not installed (ffmpeg, scenedetect) is left out.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import find_program, measure, median_cost

BARE_DECODE = """import av, sys
with av.open(sys.argv[1]) as file:
    file.streams.video[0].codec_context.thread_count = 1
    for frame in file.decode(video=0): pass"""


def commands(path: str, scratch: str) -> dict[str, list[str]]:
    ours = ["scd-av", "analyze", path, "--format", "json", "--quiet"]
    scdet = ["-an", "-vf", "scdet", "-f", "null", "-"]
    found = {
        "scd-av": ours,
        "`--threads 1`": [*ours, "--threads", "1"],
        "`--effort fast`": [*ours, "--effort", "fast"],
        "`--effort exhaustive`": [*ours, "--effort", "exhaustive"],
        "`--keyframes`": [*ours, "--keyframes", scratch],
        "bare decode": [sys.executable, "-c", BARE_DECODE, path],
        "FFmpeg scdet": ["ffmpeg", "-v", "fatal", "-i", path, *scdet],
        "PySceneDetect": ["scenedetect", "-q", "-i", path, "detect-adaptive"],
    }
    return {name: command for name, command in found.items() if find_program(command[0])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    print(
        "| File | Command | CPU s | Wall s | Peak MB | CPU against scd-av | Wall against scd-av |"
    )
    print("|---|---|--:|--:|--:|--:|--:|")
    for path in given.files:
        with tempfile.TemporaryDirectory() as scratch:
            plan = commands(path, scratch)
            measure(plan["scd-av"])  # warms the file cache
            rounds = [
                {name: measure(command) for name, command in plan.items()}
                for _ in range(given.runs)
            ]
        for place, name in enumerate(plan):
            cost = median_cost(costs[name] for costs in rounds)
            cpu, wall = (
                median(costs[name][i] / costs["scd-av"][i] for costs in rounds) for i in (0, 1)
            )
            label = "" if place else Path(path).name
            print(
                f"| {label} | {name} | {cost.cpu:.2f} | {cost.wall:.2f} "
                f"| {cost.megabytes:.0f} | {cpu:.1f}x | {wall:.1f}x |",
                flush=True,
            )


if __name__ == "__main__":
    main()
