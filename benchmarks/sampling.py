"""Measures `sample_frames` and the fingerprints. Prints Markdown."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import av
import numpy as np
from measuring import timed

import scd_av
from scd_av.analysis import duplicates
from scd_av.scoring.finding import labelled_clips
from scd_av.scoring.labels import read_labels

TOTAL = 32
WIDTH = 336
ANALYSES: dict[Path, scd_av.Analysis] = {}


def analysis_of(clip: Path) -> scd_av.Analysis:
    if clip not in ANALYSES:
        ANALYSES[clip] = scd_av.analyze(clip, threads=1)
    return ANALYSES[clip]


def coverage(folder: Path) -> None:
    """The shots are those of the labels, and a frame inside a transition reaches none."""
    possible = ours = even = 0
    for clip, path in labelled_clips(folder):
        labels = [label for label in read_labels(path) if label.kind != "unsure"]
        edges = sorted(edge for label in labels for edge in (label.start, label.end))
        sample = scd_av.sample_frames(clip, total=TOTAL, width=8, threads=1)
        ANALYSES[clip] = sample.analysis
        frames = sample.analysis.source.frames
        spaced = (np.arange(TOTAL) + 0.5) * frames // TOTAL
        places = [np.searchsorted(edges, each, "right") for each in (sample.frames, spaced)]
        reached = [len(set(each[each % 2 == 0])) for each in places]
        possible += min(TOTAL, len(labels) + 1)
        ours, even = ours + reached[0], even + reached[1]
    print(f"Of the {possible:,} shots that {TOTAL} frames could reach:")
    print(
        f"`sample_frames` reaches {ours / possible:.1%}, and even sampling {even / possible:.1%}\n"
    )


def matches(folder: Path, copies: Path) -> str:
    """A match is right if it is to a shot of the same clip that has the copy's middle frame.

    Each folder's shots are those that are found in it, so a cut that only one has costs matches.
    """
    shots = [
        (clip, shot)
        for each in (folder, copies)
        for clip, _ in labelled_clips(each)
        for shot in analysis_of(clip).shots
        if not shot.blank
    ]
    first_copy = sum(
        not shot.blank for clip, _ in labelled_clips(folder) for shot in analysis_of(clip).shots
    )
    _, videos = np.unique([str(clip) for clip, _ in shots], return_inverse=True)
    fingerprints = duplicates.as_array(shot.fingerprint for _, shot in shots)
    originals = duplicates.originals(fingerprints, videos)
    matched = wrong = 0
    for place in range(first_copy, len(shots)):
        if originals[place] != place:
            (name, copy), (other, original) = shots[place], shots[originals[place]]
            matched += 1
            wrong += (
                name.stem != other.stem
                or not original.start <= (copy.start + copy.end) / 2 < original.end
            )
    count = len(shots) - first_copy
    return f"| {copies.name} | {count:,} | {matched / count:.1%} | {wrong / matched:.1%} |"


def search(count: int) -> None:
    """A tenth of some random fingerprints are copies, in which one bit in twelve differs."""
    rng = np.random.default_rng(0)
    fingerprints = rng.integers(0, 256, (count, 16), np.uint8)
    fingerprints[:, 13:] = 128
    copies = count // 10
    noise = np.packbits(rng.random((copies, duplicates.PATTERN_BITS)) < 1 / 12, axis=1)
    fingerprints[-copies:, :13] = fingerprints[:copies, :13] ^ noise
    began = time.process_time()
    originals = duplicates.originals(fingerprints, np.arange(count))
    seconds = time.process_time() - began
    share = np.mean(originals[-copies:] == np.arange(copies))
    print(
        f"\nAmong {count:,} fingerprints, {share:.1%} of the copies are found in {seconds:.0f} s\n"
    )


def evenly_by_seeking(path: Path, analysis: scd_av.Analysis) -> None:
    """What a plain loader does."""
    source = analysis.source
    with av.open(str(path)) as file:
        stream = file.streams.video[0]
        stream.codec_context.thread_count = 1
        assert stream.time_base is not None
        for number in range(TOTAL):
            seconds = (number + 0.5) * source.duration / TOTAL
            stamp = (stream.start_time or 0) + int(seconds / stream.time_base)
            file.seek(stamp, stream=stream)
            for frame in file.decode(stream):
                if (frame.pts or 0) >= stamp:
                    height = WIDTH * frame.height // frame.width
                    frame.to_ndarray(width=WIDTH, height=height, format="rgb24")
                    break


def costs(paths: list[Path]) -> list[float]:
    totals = np.zeros(4)
    for path in paths:
        analysis = analysis_of(path)
        sample = partial(scd_av.sample_frames, total=TOTAL, width=WIDTH, threads=1)
        with tempfile.TemporaryDirectory() as stills:
            jobs: list[Callable[[], object]] = [
                partial(sample, path),
                partial(scd_av.analyze, path, keyframes=stills, threads=1),
                partial(sample, analysis),
                partial(evenly_by_seeking, path, analysis),
            ]
            totals += [timed(job)[1] for job in jobs]
    return totals.tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=Path, help="a folder of labelled clips")
    parser.add_argument(
        "--copies", type=Path, nargs="*", default=[], help="their re-encoded copies"
    )
    parser.add_argument("--search", type=int, help="search so many fingerprints")
    parser.add_argument(
        "--time", type=Path, nargs="*", default=[], help="files, or labelled folders"
    )
    given = parser.parse_args()
    if given.clips:
        coverage(given.clips)
    if given.copies:
        print("| Copies | Shots | Matched | Of those, wrong |\n|---|--:|--:|--:|")
    for copies in given.copies:
        print(matches(given.clips, copies), flush=True)
    if given.search:
        search(given.search)
    if given.time:
        print("| CPU seconds | `sample_frames` | `--keyframes` | From an analysis | PyAV's seek |")
        print("|---|--:|--:|--:|--:|")
    for path in given.time:
        paths = [clip for clip, _ in labelled_clips(path)] if path.is_dir() else [path]
        print(f"| {path.name} | {' | '.join(f'{each:.2f}' for each in costs(paths))} |", flush=True)


if __name__ == "__main__":
    main()
