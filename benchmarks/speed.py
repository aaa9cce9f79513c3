"""Times `scd-av analyze` on any files against its peers, as whole processes. Prints Markdown.

A peer that is not installed (ffmpeg, scenedetect) is left out.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

BARE_DECODE = """import av, sys
with av.open(sys.argv[1]) as file:
    file.streams.video[0].codec_context.thread_count = 1
    for frame in file.decode(video=0): pass"""


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float


def measure(command: list[str]) -> Cost:
    began = time.perf_counter()
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    peak = usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, peak)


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
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    programs = {name: shutil.which(command[0], path=search) for name, command in found.items()}
    return {name: [program, *found[name][1:]] for name, program in programs.items() if program}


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
            cost = Cost(*map(median, zip(*(costs[name] for costs in rounds))))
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
