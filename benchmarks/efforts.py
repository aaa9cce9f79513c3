"""Measures speed and accuracy at each effort, for each codec, on any folder. Prints Markdown.

Speed is how many times less CPU an analysis takes than a bare decode, both on one thread and within
this process. It is the geometric mean over the clips. A clip without labels is scored against its
exhaustive analysis.
"""

import argparse
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import av
from measuring import timed

import scd_av
from scd_av.options import EFFORTS
from scd_av.scoring.finding import clips_in, labels_beside
from scd_av.scoring.labels import Label, read_labels
from scd_av.scoring.matching import Score, score

# A report of the exhaustive analysis that is less sure than this counts neither way.
MIN_SURE_CONFIDENCE = 0.75
ALL_CODECS = "all"


@dataclass
class Tally:
    """What one effort did on the clips of one codec."""

    speed_ups: list[float] = field(default_factory=list)
    total: Score = field(default_factory=Score)
    frames: int = 0
    pictures_read: int = 0

    def add(self, analysis: scd_av.Analysis, labels: list[Label], speed_up: float) -> None:
        self.speed_ups.append(speed_up)
        self.total += score(labels, analysis.transitions)
        self.frames += analysis.source.frames
        self.pictures_read += analysis.pictures_read or 0

    def cells(self) -> list[str]:
        return [
            str(len(self.speed_ups)),
            f"{geometric_mean(self.speed_ups):.1f}x",
            f"{self.pictures_read / self.frames:.0%}",
            "-" if self.total.f1 is None else f"{self.total.f1:.3f}",
        ]


def bare_decode(clip: Path) -> None:
    with av.open(str(clip)) as file:
        stream = file.streams.video[0]
        stream.codec_context.thread_count = 1
        for packet in file.demux(stream):
            with suppress(av.FFmpegError):
                packet.decode()


def labels_of(clip: Path) -> list[Label]:
    beside = labels_beside(clip)
    if beside is not None:
        return read_labels(beside)
    labels = []
    for found in scd_av.analyze(clip, effort="exhaustive").transitions:
        kind = found.kind if found.confidence >= MIN_SURE_CONFIDENCE else "unsure"
        labels.append(Label(found.start, found.end, kind))
    return labels


def measure(clips: list[Path], efforts: list[str]) -> dict[tuple[str, str], Tally]:
    """The tallies by codec and effort."""
    tallies: dict[tuple[str, str], Tally] = defaultdict(Tally)
    scd_av.analyze(clips[0], effort="fast")  # Imports are not timed.
    for clip in clips:
        labels = labels_of(clip)
        _, bare_seconds = timed(partial(bare_decode, clip))
        for effort in efforts:
            analysis, seconds = timed(partial(scd_av.analyze, clip, effort=effort, threads=1))
            for codec in (ALL_CODECS, analysis.source.codec):
                tallies[codec, effort].add(analysis, labels, bare_seconds / seconds)
    return tallies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--effort", action="append", choices=EFFORTS, help="By default, each.")
    given = parser.parse_args()
    try:
        tallies = measure(clips_in(given.folder), given.effort or list(EFFORTS))
    except scd_av.Error as error:
        parser.exit(1, f"{error}\n")
    print("| Codec | Effort | Clips | Less CPU | Read | F1 |\n|---|---|--:|--:|--:|--:|")
    for codec, effort in sorted(tallies, key=lambda key: key[0]):
        print(f"| {codec} | {effort} | {' | '.join(tallies[codec, effort].cells())} |")


if __name__ == "__main__":
    main()
