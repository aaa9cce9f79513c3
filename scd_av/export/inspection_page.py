"""The page of `inspect`: one file that needs nothing else."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from scd_av.analysis.inspection import PictureRow, StreamSummary
from scd_av.analysis.stream_summary import quality_drops
from scd_av.export.chart import as_base64, axis_of, list_of
from scd_av.export.inspection_text import facts_of
from scd_av.export.pages import fill
from scd_av.media.input.frame_table import TYPE_NAMES, Rows
from scd_av.media.input.timeline import Timeline
from scd_av.results import Analysis

# inspection.js reads these two.
_ACCESS_POINT = 8  # It is a bit beside the picture type.
_NO_QUANTISER = 0xFFFF
# An encoder with a fixed pattern of B pictures puts its I-frame up to this many frames after a cut.
_LATE_FRAMES = 3


def render(
    summary: StreamSummary,
    frames: Rows,
    rows: Sequence[PictureRow],
    block_quantisers: Sequence[float | None],
    timeline: Timeline,
    analysis: Analysis,
) -> str:
    """`frames` are the table's rows of the range. `rows` are empty if only headers were read.

    `block_quantisers` has the mean over the macroblocks for each of `rows`. It is drawn where it is
    known, as adaptive quantisation makes the QP in a slice's header a poor guide to the picture.
    """
    first = summary.first_frame
    has_block_quantisers = any(each is not None for each in block_quantisers)
    if has_block_quantisers:
        frames = frames.copy()
        places = [row.frame - first for row in rows]
        frames["quantiser"][places] = np.array(block_quantisers, float)
    end = first + len(frames)
    cuts = [each.start for each in analysis.transitions if each.kind == "cut" and each.start < end]
    is_intra = TYPE_NAMES[frames["type"]] == "I"
    missed_cuts = [cut for cut in cuts if not is_intra[cut - first]]
    late_cuts = [cut for cut in missed_cuts if is_intra[cut - first :][: _LATE_FRAMES + 1].any()]
    types = frames["type"] | _ACCESS_POINT * frames["is_access_point"]
    quantisers = np.nan_to_num(100 * frames["quantiser"].clip(0), nan=_NO_QUANTISER).round()
    has_quantisers = not np.isnan(frames["quantiser"]).all()
    times = None
    if not analysis.source.steady_rate:
        seconds = np.cumsum(timeline.intervals(first + 1, end), dtype=float)
        times = np.round(1000 * (float(timeline.time(first)) + np.append(0, seconds)))
    chart = {
        "first": first,
        "end": end,
        "startTime": float(timeline.time(first)),
        "endTime": float(timeline.time(end)),
        "types": as_base64(types.astype("u1")),
        "sizes": as_base64(frames["size"].astype("<u4")),
        "quantisers": as_base64(quantisers.astype("<u2")) if has_quantisers else None,
        "milliseconds": None if times is None else as_base64(times.clip(0).astype("<u4")),
        "quantiserKind": "mean of the macroblocks" if has_block_quantisers else "from the headers",
        "mix": _macroblock_shares(rows),
    }
    return fill(
        "inspection.html",
        name=Path(summary.path).name,
        stated=facts_of(summary),
        analysis=analysis,
        cuts=cuts,
        missed_cuts=missed_cuts,
        late_cuts=late_cuts,
        late_frames=_LATE_FRAMES,
        drops=quality_drops(summary, frames) if has_quantisers else None,
        time_of=timeline.time,
        chart=axis_of(analysis) | list_of(analysis) | chart,
    )


def _macroblock_shares(rows: Sequence[PictureRow]) -> str | None:
    """A byte each for intra, forward, backward and two-way ones. The rest are skipped."""
    if not rows or rows[0].intra is None:
        return None
    counts = np.array(
        [(row.intra, row.forward, row.backward, row.both, row.skipped) for row in rows]
    )
    shares = 255 * counts[:, :4] // np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return as_base64(shares.astype("u1"))
