"""Times `split --smart`, and checks each of its clips against the source. Prints Markdown.

A clip is exact if it decodes to as many frames as its shot has, if as many of them as it says were
copied equal the source's, and if no other is under 45 dB. The `ffmpeg` program is a second decoder.
"""

import argparse
import contextlib
import itertools
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from measuring import find_program, measure

import scd_av
from scd_av.media.input.container import Input
from scd_av.media.input.demuxer import LENIENT_METADATA
from scd_av.results import Clip
from scd_av.scoring.finding import clips_in

MIN_PSNR = 45


def lumas(path: Path | str, stream_id: int | None = None) -> Iterator[np.ndarray]:
    with av.open(str(path), **LENIENT_METADATA) as file:
        video = next(each for each in file.streams.video if stream_id in (None, each.id))
        video.codec_context.thread_count = 1
        # PyAV raises IndexError after the last packet if streams have appeared in mid-file.
        packets: list[av.Packet] = []
        with contextlib.suppress(av.FFmpegError, IndexError):
            packets += (packet for packet in file.demux(video) if packet.size)
        for packet in [*packets, None]:
            with contextlib.suppress(av.FFmpegError):
                for frame in video.codec_context.decode(packet):
                    bits = frame.format.components[0].bits
                    rows = np.frombuffer(frame.planes[0], "u1" if bits == 8 else "u2")
                    luma = rows.reshape(frame.height, -1)[:, : frame.width]
                    yield luma if bits == 8 else luma / np.float32(1 << bits - 8)


def is_exact(clip: Clip, source: Iterator[np.ndarray]) -> bool:
    equal = poor = 0
    wanted = itertools.islice(source, clip.end - clip.start)
    for own, original in itertools.zip_longest(lumas(clip.path), wanted):
        if own is None or original is None or own.shape != original.shape:
            poor += 1
        elif np.array_equal(own, original):
            equal += 1
        else:
            error = np.square(np.subtract(own, original, dtype=np.float32)).mean()
            poor += 10 * np.log10(255**2 / error) < MIN_PSNR
    return not poor and equal >= (clip.copied_frames or 0)


def ffmpeg_agrees(clip: Clip) -> bool:
    """Whether it gives every frame, and reports no error."""
    output = ["-map", "0:v:0", "-vsync", "0", "-enc_time_base", "-1", "-f", "framecrc", "-"]
    command = ["ffmpeg", "-nostdin", "-v", "error", "-threads", "1", "-i", clip.path, *output]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    frames = sum(not line.startswith("#") for line in done.stdout.splitlines())
    return frames == clip.end - clip.start and not done.stderr


def check(paths: list[Path]) -> None:
    print("| File | Clips | Frames copied | Fell back | Not exact | FFmpeg objects |")
    print("|---|--:|--:|--:|--:|--:|")
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            analysis = scd_av.analyze(path)
            result = scd_av.split(path, folder, analysis=analysis, smart=True)
            fell_back = [each for each in result.warnings if "re-encoded whole" in each]
            with Input(path) as chosen:
                source = lumas(path, chosen.stream.id)
            inexact = sum(not is_exact(clip, source) for clip in result.clips)
            objections = sum(not ffmpeg_agrees(clip) for clip in result.clips)
        copied = sum(clip.copied_frames or 0 for clip in result.clips) / analysis.source.frames
        cells = (len(result.clips), f"{copied:.0%}", *(fell_back or ["no"]), inexact, objections)
        print(f"| {path.name} | {' | '.join(map(str, cells))} |", flush=True)


def time_ways(path: Path) -> None:
    """Whole processes. `smartcut` is given our cuts, and joins its clips into one file."""
    print("| Command | CPU s | Wall s |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        ours: list[str | Path] = ["scd-av", "split", path, "-q", "-o", folder]
        commands = {"`split`": ours, "`--copy`": [*ours, "--copy"], "`--smart`": [*ours, "--smart"]}
        if find_program("smartcut"):
            analysis = scd_av.analyze(path)
            times = (time for shot in analysis.shots for time in (shot.start_time, shot.end_time))
            kept = ",".join(f"{time - analysis.source.start_time:.3f}" for time in times)
            commands["smartcut"] = ["smartcut", path, f"{folder}/joined.ts", "--keep", kept]
        for name, command in commands.items():
            cost = measure(command)
            print(f"| {name} | {cost.cpu:.1f} | {cost.wall:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", type=Path, nargs="*", default=[], help="files or folders")
    parser.add_argument("--time", type=Path, help="a file to cut in each way")
    given = parser.parse_args()
    if given.check:
        check(
            [each for path in given.check for each in (clips_in(path) if path.is_dir() else [path])]
        )
    if given.time:
        time_ways(given.time)


if __name__ == "__main__":
    main()
