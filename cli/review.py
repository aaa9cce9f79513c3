"""The `review` command."""

import contextlib
import sys
from typing import Annotated, Unpack

import scd_av
from scd_av.formatting import counted
from scd_av.options import FileOptions

from . import flags, terminal

EXAMPLE = "film.mpg -o checked.json"
SERVER = "Page"


@flags.with_library_options
def review(
    path: flags.Video,
    output: Annotated[
        str,
        flags.option(
            flags.OUTPUT,
            "RESULT.json",
            "Each change is saved here. If it exists, the review goes on from it.",
            "--output",
            "-o",
        ),
    ],
    from_: flags.TransitionList = None,
    port: Annotated[int, flags.option(SERVER, "N", "The port. 0 takes any that is free.")] = 0,
    no_browser: Annotated[
        bool, flags.option(SERVER, None, "Print the address, and open nothing.", "--no-browser")
    ] = False,
    quiet: flags.Quiet = False,
    **options: Unpack[FileOptions],
) -> None:
    """Check and correct the shots in a browser."""
    flags.check_is_for_text("output", output, ".json")
    with contextlib.ExitStack() as bar:

        def announce(address: str) -> None:
            bar.close()
            terminal.emit(f"{address}\n")
            print("Open that address to review. Ctrl-C ends the review.", file=sys.stderr)

        analysis = scd_av.review(
            path,
            output,
            from_=from_,
            port=port,
            no_browser=no_browser,
            progress=bar.enter_context(terminal.progress_bar(quiet)),
            on_ready=announce,
            **options,
        )
    terminal.warn(analysis.warnings, analysis.source.path)
    terminal.show([f"{output}: {counted(len(analysis.shots), 'shot')}"])
