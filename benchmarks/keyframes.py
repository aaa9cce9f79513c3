"""Measures how sharp the keyframes are, beside the other frames of their shots. Prints Markdown.

A keyframe's rank is the share of its shot's frames that are softer. Chance would give 0.5.
"""

import argparse
import tempfile
from pathlib import Path

import av
import numpy as np

import scd_av
from scd_av.scoring.finding import clips_in

WIDTH = 320
# A rank says little in a shot that is shorter, or whose frames differ less in sharpness.
MIN_SHOT_FRAMES = 12
MIN_SPREAD = 1.5  # This is the 90th percentile over the 10th.


def sharpness(frame: av.VideoFrame) -> float:
    """The variance of the Laplacian."""
    height = max(WIDTH * frame.height // frame.width, 3)
    luma = frame.to_ndarray(width=WIDTH, height=height, format="gray").astype(np.float32)
    across = np.diff(luma[1:-1], 2, axis=1)
    down = np.diff(luma[:, 1:-1], 2, axis=0)
    return float(np.var(across + down))


def keyframe_ranks(clip: Path) -> list[float]:
    with tempfile.TemporaryDirectory() as stills:
        analysis = scd_av.analyze(clip, keyframes=stills, image_width=WIDTH)
    with av.open(str(clip)) as file:
        of_clip = np.array([sharpness(frame) for frame in file.decode(video=0)])
    ranks = []
    for shot in analysis.shots:
        of_shot = of_clip[shot.start : shot.end]
        if shot.blank or len(of_shot) < MIN_SHOT_FRAMES:
            continue
        soft, sharp = np.percentile(of_shot, [10, 90])
        if sharp > MIN_SPREAD * soft:
            ranks.append(float(np.mean(of_shot < of_clip[shot.keyframe])))
    return ranks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    print("| Folder | Shots | Median rank | In the softest quarter |\n|---|--:|--:|--:|")
    for folder in parser.parse_args().folders:
        ranks = np.array([rank for clip in clips_in(folder) for rank in keyframe_ranks(clip)])
        figures = f"{np.median(ranks):.2f} | {np.mean(ranks < 0.25):.1%}" if len(ranks) else "- | -"
        print(f"| {folder.name} | {len(ranks)} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
