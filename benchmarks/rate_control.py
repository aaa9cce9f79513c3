"""Repeats the experiment of Lee et al. 1997 on real shots from a folder of labelled clips.

The shots are joined at 720x480 with cuts on P and on B pictures, then coded with GOP 12 and M = 3
by both rate controls and by FFmpeg's mpeg2video. Prints Markdown.
"""

import argparse
import itertools
import tempfile
import time
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from statistics import fmean
from typing import Any

import av
import numpy as np

import scd_av
from scd_av.media.frames import plane_array
from scd_av.media.input.container import ANY_METADATA
from scd_av.ratecontrol.results import FRAMES_AFTER_CUT
from scd_av.scoring.labels import labelled_clips, read_labels

WIDTH, HEIGHT, RATE, GOP = 720, 480, 30, 12
PHASES = [6, 1, 3, 8, 9, 7]  # where in the GOP each cut falls: P, B, P, B, P, B
LONGEST_SHOT = 3 * GOP


def real_shots(folder: Path) -> Iterator[list[Any]]:
    """The first long shot of each clip that is large enough to have detail at this size."""
    for clip, labels_path in labelled_clips(folder):
        labels = read_labels(labels_path)
        gaps = zip(
            [0, *(label.end for label in labels)], [*(label.start for label in labels), 10**9]
        )
        start = next(start + 8 for start, end in gaps if end - start > LONGEST_SHOT + 16)
        with av.open(f"file:{clip}", **ANY_METADATA) as file:
            if file.streams.video[0].height >= 288:
                frames = itertools.islice(file.decode(video=0), start, start + LONGEST_SHOT)
                shot = [
                    frame.reformat(WIDTH, HEIGHT, "yuv420p", interpolation="LANCZOS")
                    for frame in frames
                ]
                if len(shot) == LONGEST_SHOT and luma(shot[0]).std() > 20:
                    yield shot


def luma(frame: Any) -> Any:
    return plane_array(frame, 0)[:, :WIDTH].astype(np.float32)


def write(path: Path, frames: list[Any], codec: str, options: dict[str, str]) -> None:
    with av.open(str(path), "w") as file:
        stream: Any = file.add_stream(codec, RATE, options)
        stream.width, stream.height, stream.thread_count = WIDTH, HEIGHT, 1
        for number, frame in enumerate(frames):
            frame.pts, frame.time_base, frame.pict_type = number, Fraction(1, RATE), 0
            file.mux(stream.encode(frame))
        file.mux(stream.encode())


def row(name: str, path: Path, frames: list[Any], cuts: list[int], seconds: float) -> str:
    """Every stream is judged alike: by its size, and by FFmpeg's decoding of it."""
    with av.open(str(path)) as file:
        errors = [
            ((luma(a) - luma(b)) ** 2).mean()
            for a, b in zip(frames, file.decode(video=0), strict=True)
        ]
    psnr = 10 * np.log10(255**2 / np.maximum(errors, 1e-3))
    after = [
        fmean(
            psnr[cut + i] for cut in cuts if (cut % 3 == 0) == on_p for i in range(FRAMES_AFTER_CUT)
        )
        for on_p in (True, False)
    ]
    rate = path.stat().st_size * 8 * RATE / len(frames) / 1000
    levels = " | ".join(f"{level:.2f}" for level in (psnr.mean(), *after))
    return f"| {name} | {rate:,.0f} | {levels} | {len(frames) / seconds:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--bitrates", type=int, nargs="+", default=[6_000_000, 1_500_000])
    given = parser.parse_args()
    frames: list[Any] = []
    cuts = []
    for shot, phase in zip(real_shots(given.folder), itertools.cycle(PHASES)):
        frames += shot[: 2 * GOP + (phase - len(frames)) % GOP]
        cuts.append(len(frames))
    cuts.pop()
    print(f"{len(frames)} frames, {len(cuts)} cuts\n")
    print(
        "| Encoder | kbit/s | PSNR dB | After cuts on P | After cuts on B | Frames/s |\n"
        "|---|--:|--:|--:|--:|--:|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        source, output = Path(scratch, "source.y4m"), Path(scratch, "coded.m2v")
        write(source, frames, "rawvideo", {})
        for bitrate in given.bitrates:
            for name in ("tm5", "adaptive"):
                began = time.process_time()
                scd_av.encode(
                    source,
                    output,
                    bitrate=bitrate,
                    rate_control=name,
                    gop=GOP,
                    b_frames=2,
                    threads=1,
                )
                print(
                    row(f"`{name}`", output, frames, cuts, time.process_time() - began), flush=True
                )
            began = time.process_time()
            write(output, frames, "mpeg2video", {"b": str(bitrate), "g": str(GOP), "bf": "2"})
            print(row("FFmpeg", output, frames, cuts, time.process_time() - began), flush=True)


if __name__ == "__main__":
    main()
