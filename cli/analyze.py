"""The `analyze` command."""

from typing import Annotated, Unpack

import scd_av
from scd_av.errors import Error
from scd_av.export import jsonl
from scd_av.options import IMAGES, AnalyzeOptions
from scd_av.results import Shot, Transition

from . import flags, shot_list, terminal

EXAMPLE = "film.mpg --keyframes out -o shots.json"


@flags.with_library_options
def analyze(
    path: flags.Video,
    from_: flags.TransitionList = None,
    format: flags.ExportFormat = None,
    output: flags.OutputFile = None,
    html: flags.Html = None,
    scores: Annotated[
        str | None, flags.option(flags.OUTPUT, "PATH", "Write each frame's score as CSV.")
    ] = None,
    quiet: flags.Quiet = False,
    keyframes: Annotated[
        str | None, flags.option(IMAGES, "DIR", "Write an image of each shot here.")
    ] = None,
    contact_sheet: Annotated[
        str | None, flags.option(IMAGES, "PATH", "Write the storyboard as one image.")
    ] = None,
    **options: Unpack[AnalyzeOptions],
) -> None:
    """Find the shots in a video."""
    format, output = shot_list.plan(format, output, [*path, from_], [html, scores, contact_sheet])
    flags.check_is_for_text("scores", scores, ".csv")
    flags.check_is_for_text("html", html, ".html")
    # A shot is printed as soon as it is certain, unless the rest of the run may yet fail.
    live = format == "jsonl" and not (output or options["strict"])
    printer = _LinePrinter()
    try:
        with terminal.progress_bar(quiet or live) as progress:
            analysis = scd_av.analyze(
                path,
                from_=from_,
                keyframes=keyframes,
                scores=scores,
                html=html,
                contact_sheet=contact_sheet,
                progress=progress,
                on_shot=printer.print_shot if live else None,
                on_transition=printer.note_transition if live else None,
                **options,
            )
    except Error as error:
        if error.analysis is not None and not live:
            shot_list.write(error.analysis, format, output)
        raise
    if not live:
        shot_list.write(analysis, format, output)
    terminal.warn(analysis.warnings, analysis.source.path)
    if len(path) > 1 and any(part.start_time is not None for part in analysis.source.parts):
        note = f"the {len(path)} files were joined into one video; for a result of each, use batch"
        terminal.complain("note", note)


class _LinePrinter:
    def __init__(self) -> None:
        self._openings: dict[int, Transition] = {}
        self._shots = 0

    def note_transition(self, transition: Transition) -> None:
        self._openings[transition.middle] = transition

    def print_shot(self, shot: Shot) -> None:
        self._shots += 1
        terminal.emit(jsonl.line(self._shots, shot, self._openings.pop(shot.start, None)))
