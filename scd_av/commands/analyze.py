"""`analyze`: runs the analyser over a file or a pipe, then writes the files asked for."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

# Deeper in our chain of imports, numpy's own would cross the end of a block of CPython's frame
# stack some 1,700 times, and map and unmap memory at each: a tenth of start-up.
import numpy  # noqa: F401

from scd_av.analysis.file_pass import Outcome, run
from scd_av.detectors import registry
from scd_av.errors import OptionError
from scd_av.files import outputs
from scd_av.formatting import csv_lines
from scd_av.media.input.container import is_pipe
from scd_av.options import FilePath, ImageSettings, Progress, Settings, thread_count
from scd_av.positions import Time
from scd_av.results import Analysis, Shot


def analyze(
    path: FilePath,
    *,
    detector: str = Settings.detector,
    parameters: Mapping[str, Any] | None = None,
    sensitivity: float | None = None,
    route: str = Settings.route,
    exhaustive: bool = False,
    stream: int | None = None,
    crop: str | Sequence[int] | None = None,
    start: Time | None = None,
    end: Time | None = None,
    min_shot: Time | None = None,
    max_shot: Time | None = None,
    short_shots: str = Settings.short_shots,
    strict: bool = False,
    threads: int | None = None,
    keyframes: FilePath | None = None,
    per_shot: int = ImageSettings.per_shot,
    image_format: str = ImageSettings.image_format,
    image_width: int | None = None,
    scores: FilePath | None = None,
    html: FilePath | None = None,
    contact_sheet: FilePath | None = None,
    progress: Progress | None = None,
    on_shot: Callable[[Shot], None] | None = None,
) -> Analysis:
    """Find the shots in a video. The path "-" is standard input.

    The options are those of `scd-av analyze`; `parameters` is its `--set`. `progress` is called
    with the frames read and the share of the file that they are (None for a pipe). `on_shot` is
    called with each shot as soon as it is certain, which is before it has images.
    """
    settings = Settings(
        detector=detector,
        parameters=parameters,
        sensitivity=sensitivity,
        route=route,
        exhaustive=exhaustive,
        crop=crop,
        start=start,
        end=end,
        min_shot=min_shot,
        max_shot=max_shot,
        short_shots=short_shots,
        strict=strict,
        threads=threads,
    )
    images = ImageSettings(per_shot=per_shot, image_format=image_format, image_width=image_width)
    registry.create_for(settings)  # a wrong name or parameter is reported before anything is read
    pictorial = {"keyframes": keyframes, "html": html, "contact-sheet": contact_sheet}
    asked = [name for name, target in pictorial.items() if target is not None]
    if asked and is_pipe(path):
        raise OptionError(f"--{asked[0]} needs a second reading, which a pipe does not allow")
    if contact_sheet is not None:
        outputs.image_format_of(contact_sheet)
    outputs.check_files([scores, html, contact_sheet], [path])
    if keyframes is not None:
        outputs.check_folder(keyframes)

    traced = bool(asked) or scores is not None
    outcome = run(path, stream, settings, traced=traced, progress=progress, on_shot=on_shot)
    if scores is not None:
        outputs.write_file(scores, _scores_csv(outcome))
    if not asked:
        return outcome.analysis
    from scd_av.export.illustration import illustrate  # brings in the decoder and the templates

    return illustrate(outcome, thread_count(threads), images, keyframes, html, contact_sheet)


def _scores_csv(outcome: Outcome) -> str:
    assert outcome.trace is not None
    shots, when = outcome.analysis.shots, outcome.route.timeline.time
    first, end = (shots[0].start, shots[-1].end) if shots else (outcome.trace.first,) * 2
    rows = enumerate(outcome.trace.scores(first, end).tolist(), first)
    table = ((frame, round(float(when(frame)), 6), round(score, 4)) for frame, score in rows)
    return "frame,time,score\n" + csv_lines(table)
