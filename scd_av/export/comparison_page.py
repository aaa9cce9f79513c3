"""The page of `compare`: one file that needs nothing else."""

import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from scd_av.analysis.file_pass import FrameLog
from scd_av.export import comparison_text as text
from scd_av.export.chart import as_base64, axis_of, list_of
from scd_av.export.pages import fill
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.stills.images import Still, conversion_errors, preview
from scd_av.results import Analysis, Transition
from scd_av.scoring.comparison import LEFT_OUT, Comparison, Method
from scd_av.scoring.disagreements import Disagreement, as_labels, disagreements
from scd_av.scoring.labels import Label

_MAX_PICTURED = 120
_TICK_DIGITS = (1, 2, 5)


class _Point(NamedTuple):
    """A run in the plot. `x` and `y` are percentages, from the top left."""

    method: Method
    number: int  # It is that of its row in the table.
    x: float
    y: float


def render(
    comparison: Comparison,
    reference: Analysis,
    log: FrameLog,
    labels: Sequence[Label] | None,
    found: Mapping[str, Sequence[Transition]],
    tolerance: int,
) -> str:
    """`reference` is the default's analysis, and `found` has each run's transitions by its name."""
    listed = as_labels(reference.transitions) if labels is None else labels
    places = disagreements(listed, found, tolerance)
    # Most places are the errors of simple methods, which must not crowd out those of the default.
    order = list(found)
    pictured = sorted(places, key=lambda place: order.index(place.methods[0]))[:_MAX_PICTURED]
    pictured.sort(key=lambda place: place.start)
    shown = {frame for place in pictured for frame in _frames_of(place)}
    rows = text.side_by_side(comparison)
    runs = [run for row in rows for run in row.runs if run and text.run_name(run) in found]
    if labels is None:
        runs = [run for run in runs if not run.is_default]  # It is the first lane already.
    names_routes = len(text.routes_of(rows)) > 1
    lanes = [_lane(run, found[text.run_name(run)], places, names_routes) for run in runs]
    return fill(
        "comparison.html",
        name=Path(comparison.source.path).name,
        comparison=comparison,
        text=text,
        rows=rows,
        warnings=[each for each in comparison.warnings if not each.startswith(LEFT_OUT)],
        plot=_plot(rows),
        places=places,
        pictured=[(place, _frames_of(place), _dissenters(place, rows)) for place in pictured],
        time_of=log.timeline.time,
        images=_previews(log.video, shown, comparison.threads),
        chart=axis_of(reference)
        | list_of(reference)
        | {
            "listName": "default" if labels is None else "labels",
            "listed": [[each.start, each.end] for each in listed if each.kind != "unsure"],
            "lanes": lanes,
        },
    )


def _frames_of(place: Disagreement) -> list[int]:
    """Both sides of a fade may be black, so a gradual transition shows its middle too."""
    middle = [(place.start + place.end) // 2] if place.end > place.start else []
    return [place.start - 1, *middle, place.end]


def _dissenters(place: Disagreement, rows: list[text.Row]) -> list[str]:
    """A method's route is named only if its other route says otherwise."""
    names = []
    for row in rows:
        runs = [text.run_name(run) for run in row.runs if run]
        dissenting = [name for name in runs if name in place.methods]
        names += [row.name] if dissenting == runs else dissenting
    return names


def _lane(
    run: Method, found: Sequence[Transition], places: list[Disagreement], names_route: bool
) -> dict[str, object]:
    own = [place for place in places if text.run_name(run) in place.methods]
    return {
        "name": text.run_name(run) if names_route else text.row_name(run),
        "found": [[each.start, each.end] for each in found],
        "missed": [[place.start, place.end] for place in own if place.is_listed],
        "extra": [[place.start, place.end] for place in own if not place.is_listed],
    }


def _previews(video: IndexedVideo, frames: Iterable[int], threads: int) -> dict[int, str]:
    shown = video.frames([each for each in frames if 0 <= each < len(video.table)], threads)
    with conversion_errors(video.byte_source), contextlib.closing(shown):
        return {
            each.number: as_base64(preview(Still(each.frame, each.pixel_aspect))) for each in shown
        }


def _plot(rows: list[text.Row]) -> dict[str, object]:
    """Accuracy against CPU time, which is on a logarithmic scale."""
    runs = [(number, run) for number, row in enumerate(rows) for run in row.runs if run]
    logs = [math.log10(max(run.cpu, 1e-3)) for _, run in runs]
    low, high = min(logs) - 0.1, max(logs) + 0.1
    scores = [text.accuracy(run) or 0 for _, run in runs[1:]]
    lowest_score = min(math.floor(5 * min(scores, default=0)) / 5, 0.8)

    def x_of(log_seconds: float) -> float:
        return round(100 * (log_seconds - low) / (high - low), 2)

    def y_of(score: float) -> float:
        return round(100 * (1 - score) / (1 - lowest_score), 2)

    powers = range(math.floor(low), math.ceil(high))
    ticks = [digit * 10.0**power for power in powers for digit in _TICK_DIGITS]
    points = [
        _Point(run, number, x_of(log_seconds), y_of(score))
        for (number, run), log_seconds, score in zip(runs[1:], logs[1:], scores)
    ]
    return {
        "points": sorted(points, key=lambda point: (point.y, point.x)),
        "decoding": x_of(logs[0]),
        "seconds": {x_of(math.log10(t)): f"{t:g}" for t in ticks if low <= math.log10(t) <= high},
        "scores": {y_of(s): f"{s:g}" for s in (lowest_score, (1 + lowest_score) / 2, 1)},
    }
