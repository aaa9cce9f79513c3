"""`review`: lets a person check and correct the shots in a browser."""

import contextlib
import os
import threading
import webbrowser
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from typing import Unpack

from scd_av.analysis import file_pass
from scd_av.analysis.corrections import first_frame
from scd_av.analysis.file_pass import FrameLog
from scd_av.commands.transition_list import TransitionList
from scd_av.detectors import registry
from scd_av.errors import InputError, OptionError, OutputError
from scd_av.export import implied_format
from scd_av.export.chart import scaled_scores
from scd_av.files import outputs
from scd_av.files.config import configurable
from scd_av.formatting import is_url
from scd_av.options import (
    FileOptions,
    FilePath,
    Progress,
    Video,
    check_range,
    complete,
    spell_out_options,
    thread_count,
)
from scd_av.results import Analysis
from scd_av.reviewing.document import ReviewedResult
from scd_av.reviewing.doubts import Doubts
from scd_av.reviewing.pictures import PictureSource
from scd_av.sources.locating import located


@configurable
@spell_out_options
def review(
    path: Video,
    output: FilePath,
    *,
    from_: FilePath | None = None,
    port: int = 0,
    no_browser: bool = False,
    progress: Progress | None = None,
    on_ready: Callable[[str], None] | None = None,
    **options: Unpack[FileOptions],
) -> Analysis:
    """Serve a page on which to check and correct the shots, until Finish is pressed, or Ctrl-C.

    Args:
        path: A video, as for `analyze`.
        output: The JSON file in which each change is saved. If it exists, the review goes on from
            it, and `from_` is not used.
        from_: A list or a saved result to begin with, in place of what the detector finds.
        port: The port on loopback. 0 takes any that is free.
        no_browser: Do not open the page.
        progress: As for `analyze`.
        on_ready: Called with the page's address, which holds the token, before it is served.

    Returns:
        The analysis as it was last saved.

    Raises:
        OptionError: An option is wrong, the port is taken, or the extra `review` is missing.
        InputError: The video or the list cannot be read, or they do not belong together.
        OutputError: The output cannot be written, or holds something other than a result.
    """
    options = complete(FileOptions, options)
    registry.create_for(options)  # A wrong name or parameter is reported before anything is read.
    check_range("port", port, 0, 65535)
    if not (find_spec("starlette") and find_spec("uvicorn")):
        raise OptionError("review needs Starlette and uvicorn: pip install 'scd-av[review]'")
    from scd_av.reviewing import server
    from scd_av.reviewing.endpoints import Endpoints

    saved_review = _saved_review(output)
    given_list = saved_review or (None if from_ is None else TransitionList(from_))
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(server.listen(port))
        byte_source = stack.enter_context(
            given_list.located(path, options)
            if given_list
            else located(path, options["title"], options["rate"])
        )
        outputs.check_files([output], [*byte_source.files, *filter(None, [from_])])
        byte_source.expect_rereading()
        if given_list and given_list.saved and options["stream"] is None:
            options["stream"] = given_list.saved.source.stream
        outcome = file_pass.run(byte_source, options, log_frames=True, progress=progress)
        detected, log = outcome.analysis, outcome.frame_log
        assert log is not None
        analysis = detected
        if saved_review:
            analysis = _resumed(saved_review, detected, log, options)
        elif given_list:
            analysis = given_list.applied(detected, log, options)

        threads = thread_count(options["threads"])
        pictures = PictureSource(log.video, threads)
        stack.callback(pictures.close)
        document = ReviewedResult(analysis, log, output)
        scores = scaled_scores(log.statistics, first_frame(detected), detected.source.frames)
        endpoints = Endpoints(document, Doubts(detected, scores), pictures, log, byte_source.stem)

        def announce(address: str) -> None:
            if on_ready:
                on_ready(address)
            if not no_browser:
                # A browser may not return until it is closed.
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

        server.serve(listener, endpoints, announce)
    return document.analysis


def _saved_review(output: FilePath) -> TransitionList | None:
    name = outputs.shown(output)
    if os.fspath(output) == "-" or is_url(output) or implied_format(output) not in (None, "json"):
        raise OptionError(f"{name}: a review is saved as a JSON file; the page exports the others")
    if not outputs.size_of(output):
        return None
    try:
        saved_review = TransitionList(output)
    except InputError as error:
        raise OutputError(f"{error}; it will not be overwritten") from None
    if saved_review.saved is None:
        raise OutputError(f"{name}: it is not a result of scd-av, and will not be overwritten")
    return saved_review


def _resumed(
    saved_review: TransitionList, detected: Analysis, log: FrameLog, options: FileOptions
) -> Analysis:
    """The saved result as it is. The shot rules must not undo what a person has done."""
    assert saved_review.saved is not None
    no_rules: FileOptions = {**options, "min_shot": None, "max_shot": None}
    saved_review.applied(detected, log, no_rules)  # It refuses the result of another video.
    saved_frames = saved_review.saved.source.frames
    if saved_frames != detected.source.frames:
        raise saved_review.error(
            f"it is of {saved_frames} frames, but {detected.source.frames} were "
            "read now; give the same video and options, or another output"
        )
    return replace(saved_review.saved, source=detected.source)
