"""`inspect`: what a stream's side data says, in sum and picture by picture."""

import contextlib
import os
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from scd_av.commands.read_pictures import pictures_of
from scd_av.errors import OptionError, UnsupportedStreamError
from scd_av.export.overlay import draw_overlay
from scd_av.export.side_data import SideDataFile
from scd_av.files import outputs
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.media.stills.images import encode_image
from scd_av.options import FilePath, Progress
from scd_av.pictures import MacroblockType, Picture
from scd_av.results import as_plain

_LONGEST_PATTERN = 60


@dataclass(frozen=True)
class PictureRow:
    """A skipped macroblock counts under `skipped` alone, so the counts add up to the picture."""

    frame: int
    time: float
    type: str
    bytes: int
    quantiser: float | None  # the mean quantiser_scale
    intra: int | None
    forward: int | None
    backward: int | None
    both: int | None
    skipped: int | None
    concealed: int | None
    motion: float | None  # the mean length of the vectors, in pixels


@dataclass(frozen=True)
class StreamSummary:
    path: str
    codec: str
    profile: str | None
    width: int
    height: int
    pixel_format: str | None
    frame_rate: str
    frames: int
    duration: float
    bit_rate: int
    gop_pattern: str  # the commonest, in display order
    gop_length: int
    interlacing: str
    pulldown: str
    damaged_frames: int
    missing: tuple[str, ...]  # the columns that this codec's side data cannot fill


@dataclass(frozen=True)
class Inspection:
    summary: StreamSummary
    pictures: tuple[PictureRow, ...]
    warnings: tuple[str, ...]

    def rows(self) -> list[dict[str, Any]]:
        return [dict(vars(row)) for row in self.pictures]

    def to_dict(self) -> dict[str, Any]:
        warnings = list(self.warnings)
        return {"summary": as_plain(self.summary), "pictures": self.rows(), "warnings": warnings}


def inspect(
    path: FilePath,
    *,
    stream: int | None = None,
    npz: FilePath | None = None,
    frame: int | None = None,
    image: FilePath | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Inspection:
    """Read every picture. `frame` keeps that one alone, and `image` draws its macroblocks."""
    if image is not None and frame is None:
        raise OptionError("--image needs --frame, to say which picture to draw")
    if frame is not None and frame < 0:
        raise OptionError(f"frame must be 0 or more, not {frame}")
    image_format = "" if image is None else outputs.image_format_of(image)
    outputs.check_files([npz, image], [path])
    rows, chosen, tally = [], None, _Tally()
    with Input(path, stream) as source, contextlib.ExitStack() as stack:
        arrays = None if npz is None else stack.enter_context(SideDataFile(npz))
        for picture in pictures_of(source, "auto", threads):
            tally.add(picture)
            if frame in (None, picture.frame):
                rows.append(_row(picture))
                chosen = picture
                if arrays:
                    arrays.add(picture)
            if progress and picture.frame % 64 == 0:
                progress(picture.frame, source.share_read())
        if chosen is None:
            raise UnsupportedStreamError(f"no frame {frame}; the last is {len(tally.types) - 1}")
        summary = tally.summary(os.fspath(path), source, rows[0])
    if image is not None:
        outputs.write_file(image, encode_image(draw_overlay(chosen), image_format))
    warnings = list(source.warnings)
    if summary.missing:
        warnings.append(
            f"FFmpeg's side data for {summary.codec} lacks: {', '.join(summary.missing)}"
        )
    return Inspection(summary, tuple(rows), tuple(warnings))


def _row(picture: Picture) -> PictureRow:
    counts: list[Any] = [None] * 6
    quantiser = motion = None
    if picture.macroblocks is not None and picture.quantisers is not None:
        tally = np.bincount(picture.macroblocks.ravel(), minlength=32).tolist()
        kind = MacroblockType
        counts = [tally[kind.INTRA], tally[kind.FORWARD], tally[kind.BACKWARD], tally[kind.BOTH]]
        counts += [sum(tally[kind.SKIPPED : kind.CONCEALED]), tally[kind.CONCEALED]]
        quantiser = round(int(picture.quantisers.sum()) / max(sum(counts[:5]), 1), 2)
    if picture.vectors is not None:
        lengths = np.hypot(picture.vectors[..., 0], picture.vectors[..., 1])
        used = np.count_nonzero(lengths)
        if picture.macroblocks is not None:
            used = counts[1] + counts[2] + 2 * counts[3] + counts[4]
            used += tally[MacroblockType.SKIPPED | MacroblockType.BOTH]
        motion = round(float(lengths.sum()) / max(int(used), 1), 2)
    time = round(float(picture.time), 6)
    return PictureRow(picture.frame, time, picture.type, picture.size, quantiser, *counts, motion)  # type: ignore[call-arg]


class _Tally:
    def __init__(self) -> None:
        self.types: list[str] = []
        self._scans: Counter[str] = Counter()
        self._bytes = self._damaged = self._repeats = 0
        self._duration = 0.0

    def add(self, picture: Picture) -> None:
        self.types.append(picture.type)
        self._scans[picture.scan] += 1
        self._bytes += picture.size
        self._damaged += picture.damage > 0
        self._repeats += picture.repeated_fields > 0
        self._duration += float(picture.duration)

    def summary(self, path: str, source: Input, sample: PictureRow) -> StreamSummary:
        context, rate, count = (
            source.stream.codec_context,
            facts.frame_rate(source.stream),
            len(self.types),
        )
        groups = ["I" + group for group in "".join(self.types).split("I")[1:]] or [
            "".join(self.types)
        ]
        pattern = Counter(groups[:-1] or groups).most_common(1)[0][0]  # the last may be cut short
        scans = [f"{scan} ({seen / count:.0%})" for scan, seen in self._scans.most_common()]
        pulldown = (
            f"{self._repeats:,} of {count:,} frames repeat fields" if self._repeats else "none"
        )
        absent = {
            "quantisers": sample.quantiser,
            "macroblock types": sample.intra,
            "vectors": sample.motion,
        }
        return StreamSummary(
            path=path,
            codec=facts.codec_name(source.stream),
            profile=context.profile,
            width=context.width,
            height=context.height,
            pixel_format=context.pix_fmt,
            frame_rate=f"{rate.numerator}/{rate.denominator}",
            frames=count,
            duration=round(self._duration, 6),
            bit_rate=round(8 * self._bytes / self._duration),
            gop_pattern=pattern[:_LONGEST_PATTERN] + "..." * (len(pattern) > _LONGEST_PATTERN),
            gop_length=len(pattern),
            interlacing=", ".join(scans) if len(scans) > 1 else next(iter(self._scans)),
            pulldown=pulldown if source.is_mpeg else "unknown",
            damaged_frames=self._damaged,
            missing=tuple(name for name, value in absent.items() if value is None),
        )
