"""Times `scd-av batch --clips` on a folder beside its peers, and then on many tiny files.

All three tools encode with x264's preset veryfast at CRF 18. It prints Markdown.
"""

import argparse
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from measuring import Command, Cost, measure, median_cost, total_cost

from scd_av.scoring.finding import clips_in

ENCODER = "-map 0:v:0 -map 0:a? -c:v libx264 -preset veryfast -crf 18 -c:a aac"
TINY_CLIP = "testsrc2=size=64x48:rate=25:duration=0.4"
FILES_PER_FOLDER = 100


def batch(folder: Path, output: Path) -> Command:
    targets: Command = ["--clips", output / "clips", "--manifest", output / "clips.jsonl"]
    return ["scd-av", "batch", folder, "-o", output / "results", *targets, "--quiet"]


def ours(folder: Path, output: Path) -> list[Command]:
    return [batch(folder, output)]


def pyscenedetect(folder: Path, output: Path) -> list[Command]:
    steps = ["detect-adaptive", "split-video", "--args", f"-v fatal {ENCODER}"]
    return [["scenedetect", "-q", "-i", video, "-o", output, *steps] for video in clips_in(folder)]


def transcode(folder: Path, output: Path) -> list[Command]:
    return [
        ["ffmpeg", "-v", "fatal", "-i", video, *ENCODER.split(), output / f"{video.name}.mp4"]
        for video in clips_in(folder)
    ]


TOOLS: dict[str, Callable[[Path, Path], list[Command]]] = {
    "scd-av": ours,
    "PySceneDetect": pyscenedetect,
    "FFmpeg, one transcode of each file": transcode,
}


def run_tool(name: str, folder: Path) -> Cost:
    with tempfile.TemporaryDirectory() as output:
        return total_cost(map(measure, TOOLS[name](folder, Path(output))))


def print_row(name: str, cost: Cost) -> None:
    print(f"| {name} | {cost.wall:.1f} | {cost.cpu:.1f} | {cost.megabytes:.0f} |", flush=True)


def time_tiny_files(count: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        clip, folder, output = (Path(scratch, name) for name in ("tiny.mp4", "videos", "out"))
        measure(["ffmpeg", "-v", "fatal", "-f", "lavfi", "-i", TINY_CLIP, clip])
        for number in range(count):
            subfolder = folder / str(number // FILES_PER_FOLDER)
            subfolder.mkdir(parents=True, exist_ok=True)
            shutil.copy(clip, subfolder / f"{number}.mp4")
        print_row(f"{count:,} tiny files", measure(batch(folder, output)))
        print_row("The same, with nothing left to do", measure(batch(folder, output)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--tiny", type=int, nargs="*", default=[1000, 10000], metavar="COUNT")
    given = parser.parse_args()
    print("| Job | Wall s | CPU s | Largest process, MB |\n|---|--:|--:|--:|")
    if given.folder is not None:
        rounds = [{name: run_tool(name, given.folder) for name in TOOLS} for _ in range(given.runs)]
        for name in TOOLS:
            print_row(name, median_cost(costs[name] for costs in rounds))
    for count in given.tiny:
        time_tiny_files(count)


if __name__ == "__main__":
    main()
