"""Sums up how a range of frames was coded, from their rows in the frame table."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scd_av.analysis.inspection import PictureTypeSummary, SoundSummary, StreamSummary
from scd_av.formatting import percent
from scd_av.media.input import signalling, stream_info
from scd_av.media.input.chapters import chapters_of
from scd_av.media.input.container import Input
from scd_av.media.input.frame_table import TYPE_NAMES, Rows
from scd_av.media.input.timeline import Timeline
from scd_av.pictures import SCANS
from scd_av.routes.decoded.codecs import CODECS

_MAX_PATTERN_FRAMES = 60
# Quality has dropped where the quantiser's step is this many octaves over the usual, for a second.
_DROP_OCTAVES = 0.5


class Drop(NamedTuple):
    """Frames [start, end) are coded more coarsely than is usual for their picture types."""

    start: int
    end: int
    step_ratio: float


def summary_of(
    source: Input, timeline: Timeline, first: int, frames: Rows, missing: tuple[str, ...]
) -> StreamSummary:
    """`frames` are those from `first` on."""
    context = source.stream.codec_context
    seconds = float(timeline.time(first + len(frames)) - timeline.time(first))
    rate = stream_info.stated_rate(source.stream) or timeline.frame_rate
    pattern = _commonest_gop("".join(TYPE_NAMES[frames["type"]].tolist()))
    # The last GOP may be cut short, so it counts only if there is no other.
    starts = np.flatnonzero(frames["is_access_point"])
    gops = np.diff(starts) if len(starts) > 1 else len(frames) - starts
    return StreamSummary(
        path=source.byte_source.name,
        codec=stream_info.codec_name(source.stream),
        profile=context.profile,
        width=context.width,
        height=context.height,
        pixel_format=context.pix_fmt,
        frame_rate=f"{rate.numerator}/{rate.denominator}",
        frames=len(frames),
        duration=round(seconds, 6),
        bit_rate=round(8 * int(frames["size"].sum(dtype=np.int64)) / seconds),
        gop_pattern=pattern[:_MAX_PATTERN_FRAMES] + "..." * (len(pattern) > _MAX_PATTERN_FRAMES),
        gop_length=len(pattern),
        interlacing=_interlacing(frames),
        pulldown=_pulldown(frames) if source.is_mpeg else "unknown",
        damaged_frames=int(frames["is_damaged"].sum()),
        missing=missing,
        level=signalling.level_of(source.stream),
        **signalling.color_of(source.stream),
        chapters=chapters_of(source, timeline),
        audio=tuple(_sound_tracks(source)),
        shortest_gop=int(gops.min()) if len(gops) else None,
        longest_gop=int(gops.max()) if len(gops) else None,
        mean_gop=round(float(gops.mean()), 2) if len(gops) else None,
        picture_types=tuple(_picture_types(frames)),
        first_frame=first,
    )


def quality_drops(summary: StreamSummary, frames: Rows) -> list[Drop]:
    """The worst come first."""
    codec = CODECS.get(summary.codec)
    quantisers = frames["quantiser"].astype(float)
    octaves = np.log2(quantisers.clip(1))
    if codec is not None and codec.log_step is not None:
        octaves = codec.log_step(quantisers)
    if np.isnan(octaves).all():
        return []
    for kind in np.unique(frames["type"][~np.isnan(octaves)]):
        octaves[frames["type"] == kind] -= np.nanmedian(octaves[frames["type"] == kind])
    window = min(max(round(summary.frames / summary.duration), 1), len(octaves))
    excess = np.convolve(np.nan_to_num(octaves), np.ones(window) / window, "same")
    is_coarse = np.concatenate([[False], excess > _DROP_OCTAVES, [False]])
    runs: list[list[int]] = []
    for start, end in np.flatnonzero(np.diff(is_coarse)).reshape(-1, 2).tolist():
        if runs and start - runs[-1][1] < window:  # So brief a recovery does not end a drop.
            runs[-1][1] = end
        else:
            runs.append([start, end])
    runs.sort(key=lambda run: -excess[run[0] : run[1]].sum())
    first = summary.first_frame
    return [Drop(first + a, first + b, 2 ** float(excess[a:b].max())) for a, b in runs]


def _commonest_gop(types: str) -> str:
    gops = ["I" + rest for rest in types.split("I")[1:]]
    return Counter(gops[:-1] or gops).most_common(1)[0][0] if gops else types


def _interlacing(frames: Rows) -> str:
    scans = Counter(frames["scan"].tolist()).most_common()
    if len(scans) == 1:
        return SCANS[scans[0][0]]
    return ", ".join(f"{SCANS[scan]} ({percent(count / len(frames))})" for scan, count in scans)


def _pulldown(frames: Rows) -> str:
    count = np.count_nonzero(frames["repeated_fields"])
    return f"{count:,} of {len(frames):,} frames repeat fields" if count else "none"


def _picture_types(frames: Rows) -> Iterator[PictureTypeSummary]:
    for kind in np.unique(frames["type"]):
        own = frames[frames["type"] == kind]
        known = own["quantiser"][~np.isnan(own["quantiser"])]
        quantiser = round(float(known.mean(dtype=float)), 2) if len(known) else None
        yield PictureTypeSummary(
            str(TYPE_NAMES[kind]), len(own), round(own["size"].mean()), quantiser
        )


def _sound_tracks(source: Input) -> Iterator[SoundSummary]:
    for stream in source.companions:
        if stream.type == "audio":
            context = stream.codec_context  # A codec that FFmpeg cannot decode has none.
            yield SoundSummary(
                stream.index,
                stream_info.codec_name(stream) if context else "unknown",
                getattr(context, "channels", 0),
                getattr(context, "sample_rate", 0),
                None if stream.language == "und" else stream.language,
            )
