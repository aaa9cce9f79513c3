"""An analysis on the terminal or in an export format, for `analyze` and `export`."""

from collections.abc import Iterator, Sequence
from typing import Any

from scd_av.export import FORMATS, format_result, load_writer
from scd_av.export.timing import openings
from scd_av.formatting import counted
from scd_av.positions import clock
from scd_av.results import Analysis

from . import terminal
from .options import plan_output


def plan(
    format: str | None, output: str | None, source: str, other_outputs: Sequence[str | None] = ()
) -> tuple[str, str | None]:
    format, path = plan_output(format, output, ["table", *FORMATS], [source], other_outputs)
    if format != "table":
        load_writer(format)
    return format, path


def write(analysis: Analysis, format: str, path: str | None) -> None:
    if format == "table":
        terminal.show(_parts(analysis, terminal.terminal_width(path) or 78), path)
    else:
        terminal.emit(format_result(analysis, format), path)


def _parts(analysis: Analysis, width: int) -> Iterator[Any]:
    source = analysis.source
    numerator, _, denominator = source.frame_rate.partition("/")
    rate = f"{float(numerator) / float(denominator or 1):.5g}"
    yield source.path
    yield (
        f"{source.codec} {source.width}x{source.height}, {rate} frames/s, "
        f"{counted(source.frames, 'frame')}, {clock(source.duration)}"
    )
    shots = counted(len(analysis.shots), "shot")
    yield f"{shots} by {analysis.detector}, on the {analysis.route} route"
    if not analysis.shots:
        return
    yield ""
    yield _timeline(analysis, min(width, 100))
    yield ""
    headers = ["Shot", "Start", "End", "Frames", "Opens with", "Sure"]
    pictured = any(shot.keyframe is not None for shot in analysis.shots)
    rows = [
        [
            *(number, clock(shot.start_time), clock(shot.end_time), f"{shot.start}-{shot.end - 1}"),
            ((opening.kind if opening else "") + " (blank)" * shot.blank).strip(),
            f"{opening.confidence:.0%}" if opening else "",
            *[shot.keyframe] * pictured,
        ]
        for number, (shot, opening) in enumerate(openings(analysis), 1)
    ]
    yield terminal.table(headers + ["Keyframe"] * pictured, rows, left=[4])
    if images := [image for shot in analysis.shots for image in shot.images]:
        yield ""
        yield f"{counted(len(images), 'image')}: {images[0]}" + f" to {images[-1]}" * (
            len(images) > 1
        )


def _timeline(analysis: Analysis, width: int) -> Any:
    """A bar with a tick at each cut and a shaded stretch for each gradual transition."""
    from rich.text import Text

    first, end = analysis.shots[0].start, analysis.shots[-1].end

    def column(frame: int) -> int:
        return min(max((frame - first) * width // (end - first), 0), width - 1)

    cells = [("─", "dim")] * width
    for transition in sorted(analysis.transitions, key=lambda t: t.kind == "cut"):
        for place in range(column(transition.start), column(transition.end) + 1):
            cells[place] = ("┃", "red") if transition.kind == "cut" else ("▒", "blue")
    return Text.assemble(*cells)
