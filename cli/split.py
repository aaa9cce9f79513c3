from collections.abc import Iterator
from typing import Annotated, Any

import scd_av
from scd_av.options import CRF, Settings

from . import options as o
from . import terminal

EXAMPLE = "film.mpg -o clips --skip-blank"
CLIPS = "Clips"


def split(
    path: o.Video,
    output: o.OutputFolder,
    format: o.ReportFormat = None,
    quiet: o.Quiet = False,
    saved: Annotated[
        str | None, o.option(CLIPS, "RESULT.json", "Take the shots from a saved result.", "--from")
    ] = None,
    copy: Annotated[
        bool, o.option(CLIPS, None, "Cut at key frames, without re-encoding.", "--copy")
    ] = False,
    trim_transitions: Annotated[
        bool,
        o.option(CLIPS, None, "Leave out the frames of gradual transitions.", "--trim-transitions"),
    ] = False,
    skip_blank: Annotated[
        bool, o.option(CLIPS, None, "Leave out blank shots.", "--skip-blank")
    ] = False,
    crf: Annotated[int, o.option(CLIPS, "0..51", "H.264 quality; lower is better.")] = CRF,
    detector: o.Detector = Settings.detector,
    sensitivity: o.Sensitivity = None,
    parameters: o.Parameters = None,
    route: o.Route = Settings.route,
    exhaustive: o.Exhaustive = False,
    min_shot: o.MinShot = None,
    max_shot: o.MaxShot = None,
    short_shots: o.ShortShots = Settings.short_shots,
    start: o.Start = None,
    end: o.End = None,
    stream: o.Stream = None,
    crop: o.Crop = None,
    strict: o.Strict = False,
    threads: o.Threads = None,
) -> None:
    """Write a clip for each shot."""
    format, _ = o.plan_output(format, None, o.REPORT_FORMATS)
    with terminal.progress_bar(quiet) as progress:
        result = scd_av.split(
            path,
            output,
            analysis=None if saved is None else scd_av.read_result(saved),
            copy=copy,
            trim_transitions=trim_transitions,
            skip_blank=skip_blank,
            crf=crf,
            detector=detector,
            parameters=o.parse_parameters(parameters),
            sensitivity=sensitivity,
            route=route,
            exhaustive=exhaustive,
            min_shot=min_shot,
            max_shot=max_shot,
            short_shots=short_shots,
            start=start,
            end=end,
            stream=stream,
            crop=crop,
            strict=strict,
            threads=threads,
            progress=progress,
        )
    terminal.report(result, format, None, _parts)


def _parts(result: Any) -> Iterator[Any]:
    rows = ((clip.shot, f"{clip.start}-{clip.end - 1}", clip.path) for clip in result.clips)
    yield terminal.table(["Shot", "Frames", "Clip"], rows, left=[2])
