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
from typing import cast

import av
import numpy as np
from av.video.frame import PictureType, VideoFrame
from av.video.stream import VideoStream
from numpy.typing import NDArray

import scd_av
from scd_av.media.frames import plane_array
from scd_av.media.input.demuxer import LENIENT_METADATA
from scd_av.ratecontrol.results import FRAMES_AFTER_CUT
from scd_av.scoring.finding import labelled_clips
from scd_av.scoring.labels import Label, read_labels

WIDTH, HEIGHT = 720, 480
RATE = 30
GOP = 12
B_FRAMES = 2
CUT_PLACES = [6, 1, 3, 8, 9, 7]  # These places in the GOP are P and B pictures by turns.

SHOT_FRAMES = 3 * GOP
MARGIN_FRAMES = 8  # A shot is taken from at least this far inside its labelled transitions.
# A smaller or flatter picture than this has too little detail to test an encoder.
MIN_SOURCE_HEIGHT = 288
MIN_CONTRAST = 20


def first_long_shot(labels: list[Label]) -> int:
    """The frame from which to take a shot. A clip's last shot is assumed to be long enough."""
    start = 0
    for label in labels:
        if label.start - start > SHOT_FRAMES + 2 * MARGIN_FRAMES:
            break
        start = label.end
    return start + MARGIN_FRAMES


def real_shots(folder: Path) -> Iterator[list[VideoFrame]]:
    """The first long shot of each clip that is large enough to have detail at this size."""
    for clip, labels in labelled_clips(folder):
        start = first_long_shot(read_labels(labels))
        with av.open(f"file:{clip}", **LENIENT_METADATA) as file:
            if file.streams.video[0].height < MIN_SOURCE_HEIGHT:
                continue
            frames = itertools.islice(file.decode(video=0), start, start + SHOT_FRAMES)
            shot = [
                frame.reformat(WIDTH, HEIGHT, "yuv420p", interpolation="LANCZOS")
                for frame in frames
            ]
            if len(shot) == SHOT_FRAMES and luma(shot[0]).std() > MIN_CONTRAST:
                yield shot


def join_shots(folder: Path) -> tuple[list[VideoFrame], list[int]]:
    """The test video and its cuts. Each shot is trimmed to end at the next of CUT_PLACES."""
    frames: list[VideoFrame] = []
    ends = []
    for shot, place in zip(real_shots(folder), itertools.cycle(CUT_PLACES)):
        length = 2 * GOP + (place - len(frames)) % GOP
        frames += shot[:length]
        ends.append(len(frames))
    ends.pop()  # The end of the video is not a cut.
    return frames, ends


def luma(frame: VideoFrame) -> NDArray[np.float32]:
    return plane_array(frame, 0)[:, :WIDTH].astype(np.float32)


def write(path: Path, frames: list[VideoFrame], codec: str, options: dict[str, str]) -> None:
    with av.open(str(path), "w") as file:
        stream = cast(VideoStream, file.add_stream(codec, RATE, options))
        stream.width, stream.height = WIDTH, HEIGHT
        stream.thread_count = 1
        for number, frame in enumerate(frames):
            frame.pts = number
            frame.time_base = Fraction(1, RATE)
            frame.pict_type = PictureType.NONE  # Otherwise the encoder copies the source's types.
            file.mux(stream.encode(frame))
        file.mux(stream.encode())


def psnr_by_frame(path: Path, originals: list[VideoFrame]) -> NDArray[np.float64]:
    errors = []
    with av.open(str(path)) as file:
        for original, decoded in zip(originals, file.decode(video=0), strict=True):
            errors.append(((luma(original) - luma(decoded)) ** 2).mean())
    return 10 * np.log10(255**2 / np.maximum(errors, 1e-3))


def mean_after(cuts: list[int], psnr: NDArray[np.float64]) -> float:
    return fmean(np.concatenate([psnr[cut : cut + FRAMES_AFTER_CUT] for cut in cuts]))


def row(name: str, path: Path, frames: list[VideoFrame], cuts: list[int], seconds: float) -> str:
    """Every stream is judged alike: by its size, and by FFmpeg's decoding of it."""
    psnr = psnr_by_frame(path, frames)
    cuts_on_p = [cut for cut in cuts if cut % (B_FRAMES + 1) == 0]
    cuts_on_b = [cut for cut in cuts if cut not in cuts_on_p]
    kilobits_per_second = path.stat().st_size * 8 * RATE / len(frames) / 1000
    cells = [
        name,
        f"{kilobits_per_second:,.0f}",
        f"{psnr.mean():.2f}",
        f"{mean_after(cuts_on_p, psnr):.2f}",
        f"{mean_after(cuts_on_b, psnr):.2f}",
        f"{len(frames) / seconds:.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--bitrates", type=int, nargs="+", default=[6_000_000, 1_500_000])
    arguments = parser.parse_args()
    frames, cuts = join_shots(arguments.folder)
    print(f"{len(frames)} frames, {len(cuts)} cuts\n")
    print("| Encoder | kbit/s | PSNR dB | After cuts on P | After cuts on B | Frames/s |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source.y4m")
        output = Path(scratch, "coded.m2v")
        write(source, frames, "rawvideo", {})
        for bitrate in arguments.bitrates:
            for name in ("tm5", "adaptive"):
                began = time.process_time()
                scd_av.encode(
                    source,
                    output,
                    bitrate=bitrate,
                    rate_control=name,
                    gop=GOP,
                    b_frames=B_FRAMES,
                    threads=1,
                )
                seconds = time.process_time() - began
                print(row(f"`{name}`", output, frames, cuts, seconds), flush=True)
            options = {"b": str(bitrate), "g": str(GOP), "bf": str(B_FRAMES)}
            began = time.process_time()
            write(output, frames, "mpeg2video", options)
            seconds = time.process_time() - began
            print(row("FFmpeg", output, frames, cuts, seconds), flush=True)


if __name__ == "__main__":
    main()
