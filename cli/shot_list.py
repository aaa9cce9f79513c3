"""An analysis on the terminal or in an export format, for `analyze` and `export`."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from scd_av.analysis.corrections import first_frame
from scd_av.export import FORMATS, format_result, format_warnings, load_writer
from scd_av.files import outputs
from scd_av.formatting import counted, percent
from scd_av.positions import clock
from scd_av.results import Analysis, chapter_of, lasting_warnings, openings
from scd_av.sources.locating import files_of_source

from . import terminal
from .flags import plan_output


def plan(
    format: str | None,
    output: str | None,
    inputs: Sequence[str | None],
    other_outputs: Sequence[str | None] = (),
) -> tuple[str, str | None]:
    format, path = plan_output(format, output, ["table", *FORMATS], inputs, other_outputs)
    if format != "table":
        load_writer(format)
    return format, path


def write(analysis: Analysis, format: str, path: str | None, text: str | None = None) -> None:
    """`text` is the export, if the caller has made it."""
    if format == "table":
        terminal.show(_layout(analysis, terminal.terminal_width(path) or 78), path)
    else:
        terminal.emit(text or format_result(analysis, format), path)
        terminal.warn(format_warnings(analysis, format), path)


def write_saved(
    analysis: Analysis, format: str, path: str | None, saved_as: str, text: str | None = None
) -> None:
    """The same for a result that was read back, whose video must not be written over either."""
    outputs.check_files([path], files_of_source(analysis.source))
    write(analysis, format, path, text)
    terminal.warn(lasting_warnings(analysis), saved_as)


def _layout(analysis: Analysis, width: int) -> Iterator[terminal.Part]:
    source = analysis.source
    rate = f"{float(Fraction(source.frame_rate)):.5g}"
    yield source.path
    if source.kind == "parts":
        yield f"{counted(len(source.parts), 'file')} joined into one video:"
        for part in source.parts:
            start = "" if part.start_time is None else f", from {clock(part.start_time)}"
            yield f"  {part.path}{start}"
    yield (
        f"{source.codec} {source.width}x{source.height}, {rate} frames/s, "
        f"{counted(source.frames, 'frame')}, {clock(source.duration)}"
    )
    shots = counted(len(analysis.shots), "shot")
    is_listed = analysis.detector == "list"
    how = "from a list" if is_listed else f"by {analysis.detector}, on the {analysis.route} route"
    yield f"{shots} {how}"
    if not is_listed and analysis.pictures_read is not None and analysis.shots:
        frames = analysis.source.frames - first_frame(analysis)
        share = min(analysis.pictures_read / frames, 1)
        yield f"{percent(share)} of the pictures were read, at {analysis.effort} effort"
    if not analysis.shots:
        return
    yield ""
    yield _timeline(analysis, min(width, 100))
    yield ""
    yield _shot_table(analysis)
    images = [image for shot in analysis.shots for image in shot.images]
    if images:
        names = images[0] if len(images) == 1 else f"{images[0]} to {images[-1]}"
        yield ""
        yield f"{counted(len(images), 'image')}: {names}"


def _shot_table(analysis: Analysis) -> terminal.Part:
    headers = ["Shot", "Start", "End", "Frames", "Opens with", "Confidence"]
    has_keyframes = any(shot.keyframe is not None for shot in analysis.shots)
    if has_keyframes:
        headers.append("Keyframe")
    if analysis.source.chapters:
        headers.append("Chapter")
    rows = []
    for number, (shot, opening) in enumerate(openings(analysis), 1):
        opens_with = opening.kind if opening else ""
        if shot.blank:
            opens_with = f"{opens_with} (blank)".strip()
        row: list[object] = [
            number,
            clock(shot.start_time),
            clock(shot.end_time),
            f"{shot.start}-{shot.end - 1}",
            opens_with,
            f"{opening.confidence:.0%}" if opening else "",
        ]
        if has_keyframes:
            row.append(shot.keyframe)
        if analysis.source.chapters:
            row.append(chapter_of(analysis.source, shot) or "")
        rows.append(row)
    return terminal.table(headers, rows, left=[4])


def _timeline(analysis: Analysis, width: int) -> terminal.Part:
    """A bar with a tick at each cut and a shaded range for each gradual transition."""
    from rich.text import Text

    first = analysis.shots[0].start
    end = analysis.shots[-1].end

    def column(frame: int) -> int:
        return min(max((frame - first) * width // (end - first), 0), width - 1)

    cells = [("─", "dim")] * width
    # Cuts are drawn last, so that no shading hides one.
    for transition in sorted(analysis.transitions, key=lambda item: item.kind == "cut"):
        for place in range(column(transition.start), column(transition.end) + 1):
            cells[place] = ("┃", "red") if transition.kind == "cut" else ("▒", "blue")
    return Text.assemble(*cells)
