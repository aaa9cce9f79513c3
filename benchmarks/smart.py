"""Checks each clip of `split --smart` against its source, or times the command. Prints Markdown.

A clip is exact if it decodes to as many frames as its shot has, if as many of them as it says were
copied equal the source's, and if no plane of another is under 45 dB. The `ffmpeg` program decodes
each clip too, and Chromium plays those that are H.264 in MP4.
"""

import argparse
import contextlib
import itertools
import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import av
import numpy as np
from av.video.frame import VideoFrame
from measuring import find_program, measure
from playwright.sync_api import Page, sync_playwright

import scd_av
from scd_av.media.frames import plane_array
from scd_av.media.input.container import Input
from scd_av.media.input.demuxer import LENIENT_METADATA
from scd_av.results import Clip
from scd_av.scoring.finding import clips_in

MIN_PSNR = 45
NO_NETWORK = "--host-resolver-rules=MAP * ~NOTFOUND"
COLUMNS = (
    *("Files", "Fell back", "Clips", "Frames", "Copied", "Not exact"),
    *("Refused by `ffmpeg`", "Played in Chromium", "Refused by Chromium"),
)
# Opened on a video file, Chromium makes a page that holds it. This counts the frames it decodes.
PLAY = """async () => {
  const video = document.createElement("video");
  document.querySelector("video").replaceWith(video);
  Object.assign(video, {muted: true, src: location.href});
  await new Promise((resolve) => {
    video.onended = video.onerror = resolve;
    video.play().catch(resolve);
  });
  return video.error ? 0 : video.getVideoPlaybackQuality().totalVideoFrames;
}"""


def frames_of(path: Path | str, stream_id: int | None = None) -> Iterator[VideoFrame]:
    with av.open(str(path), **LENIENT_METADATA) as file:
        video = next(each for each in file.streams.video if stream_id in (None, each.id))
        video.codec_context.thread_count = 1
        # PyAV raises IndexError after the last packet if streams have appeared in mid-file.
        packets: list[av.Packet] = []
        with contextlib.suppress(av.FFmpegError, IndexError):
            packets += (packet for packet in file.demux(video) if packet.size)
        for packet in [*packets, None]:
            with contextlib.suppress(av.FFmpegError):
                yield from video.codec_context.decode(packet)


def planes_of(frame: VideoFrame) -> Iterator[np.ndarray]:
    dtype = np.uint8 if frame.format.components[0].bits == 8 else np.uint16
    for index, plane in enumerate(frame.planes):
        yield plane_array(frame, index, dtype)[:, : plane.width]


def psnr(own: VideoFrame | None, original: VideoFrame | None) -> float:
    """That of the worst plane. It is 0 if a frame is missing or of another format."""
    if own is None or original is None:
        return 0
    if len({(each.width, each.height, each.format.name) for each in (own, original)}) > 1:
        return 0
    errors = [
        np.square(np.subtract(first, second, dtype=np.float32)).mean()
        for first, second in zip(planes_of(own), planes_of(original))
        if not np.array_equal(first, second)
    ]
    peak = 2 ** original.format.components[0].bits - 1
    return float(10 * np.log10(peak**2 / max(errors))) if errors else np.inf


def is_exact(clip: Clip, source: Iterator[VideoFrame]) -> bool:
    wanted = itertools.islice(source, clip.end - clip.start)
    ratios = list(itertools.starmap(psnr, itertools.zip_longest(frames_of(clip.path), wanted)))
    return min(ratios) >= MIN_PSNR and ratios.count(np.inf) >= (clip.copied_frames or 0)


def ffmpeg_checksums(path: Path | str, stream: str) -> tuple[list[str], set[str]]:
    """That of each frame as the `ffmpeg` program decodes it, and the errors that it reports."""
    output = ["-map", stream, "-vsync", "0", "-enc_time_base", "-1", "-f", "framecrc", "-"]
    command = ["ffmpeg", "-nostdin", "-v", "error", "-threads", "1", "-i", str(path), *output]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    lines = [line for line in done.stdout.splitlines() if not line.startswith("#")]
    errors = re.sub(r" @ 0x\w+|.*Last message repeated.*\n", "", done.stderr).splitlines()
    return [line.split(",")[5] for line in lines], set(errors)


def refused_by_ffmpeg(path: Path, stream: str, clips: Sequence[Clip]) -> int:
    """Each must give all its frames, the copied ones unchanged, and no error but the source's."""
    source, damage = ffmpeg_checksums(path, stream)
    known = set(source)
    refused = 0
    for clip in clips:
        own, errors = ffmpeg_checksums(clip.path, "0:v:0")
        has_copies = sum(each in known for each in own) >= (clip.copied_frames or 0)
        refused += bool(errors - damage) or len(own) != clip.end - clip.start or not has_copies
    return refused


def chromium_plays(page: Page, clip: Clip) -> bool:
    page.goto(Path(clip.path).as_uri())
    return bool(page.evaluate(PLAY) == clip.end - clip.start)


def counts_for(path: Path, page: Page, max_shot: str | None) -> Counter[str]:
    """A number for each of COLUMNS."""
    with Input(path) as chosen:
        source = frames_of(path, chosen.stream.id)
        # Versions of FFmpeg may put a broadcast's streams in another order.
        stream = f"0:i:{chosen.stream.id}" if path.suffix == ".ts" else "0:v:0"
    with tempfile.TemporaryDirectory() as folder:
        analysis = scd_av.analyze(path, threads=1, max_shot=max_shot)
        result = scd_av.split(path, folder, analysis=analysis, smart=True, threads=1)
        clips = result.clips
        is_h264 = analysis.source.codec == "h264"
        for_chromium = [clip for clip in clips if is_h264 and clip.path.endswith(".mp4")]
        counts = (
            1,
            int(any("re-encoded whole" in each for each in result.warnings)),
            len(clips),
            analysis.source.frames,
            sum(clip.copied_frames or 0 for clip in clips),
            sum(not is_exact(clip, source) for clip in clips),
            refused_by_ffmpeg(path, stream, clips),
            len(for_chromium),
            sum(not chromium_plays(page, clip) for clip in for_chromium),
        )
    return Counter(dict(zip(COLUMNS, counts, strict=True)))


def print_row(name: str, counts: Counter[str]) -> None:
    print(f"| {name} | {' | '.join(f'{counts[each]:,}' for each in COLUMNS)} |", flush=True)


def check(paths: list[Path], max_shot: str | None) -> None:
    print(f"| | {' | '.join(COLUMNS)} |\n|---|{'--:|' * len(COLUMNS)}")
    totals: Counter[str] = Counter()
    with sync_playwright() as playwright:
        program = find_program("chromium")
        browser = playwright.chromium.launch(executable_path=program, args=[NO_NETWORK])
        page = browser.new_page(offline=True)
        for path in paths:
            counts = counts_for(path, page, max_shot)
            print_row(path.name, counts)
            totals += counts
    print_row("All", totals)


def time_ways(path: Path) -> None:
    """Whole processes. `smartcut` is given our cuts, and joins its clips into one file."""
    print("| Command | CPU s | Wall s |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        analysis = scd_av.analyze(path)
        ours: list[str | Path] = ["scd-av", "split", path, "-q", "-o", folder]
        commands = {"`split`": ours, "`--copy`": [*ours, "--copy"], "`--smart`": [*ours, "--smart"]}
        if find_program("smartcut"):
            times = (time for shot in analysis.shots for time in (shot.start_time, shot.end_time))
            kept = ",".join(f"{time - analysis.source.start_time:.3f}" for time in times)
            commands["smartcut"] = ["smartcut", path, f"{folder}/joined.ts", "--keep", kept]
        for name, command in commands.items():
            cost = measure(command)
            print(f"| {name} | {cost.cpu:.1f} | {cost.wall:.1f} |", flush=True)
        clips = scd_av.split(path, folder, analysis=analysis, smart=True).clips
    copied = sum(clip.copied_frames or 0 for clip in clips) / analysis.source.frames
    print(f"\n`--smart` copies {copied:.1%} of the frames, in {len(clips)} clips.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", type=Path, nargs="*", default=[], help="files or folders")
    parser.add_argument("--max-shot", help="divide longer shots, to check more seams")
    parser.add_argument("--time", type=Path, help="a file to cut in each way")
    given = parser.parse_args()
    if given.check:
        found = [clips_in(path) if path.is_dir() else [path] for path in given.check]
        check(list(itertools.chain(*found)), given.max_shot)
    if given.time:
        time_ways(given.time)


if __name__ == "__main__":
    main()
