"""`analyze_frames`: finds the shots in frames that the caller has as arrays."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any, Unpack, cast

from scd_av.commands.analyze import analyze
from scd_av.errors import OptionError
from scd_av.options import (
    FilePath,
    FramesOptions,
    Progress,
    Rate,
    Video,
    complete,
    parse_rate,
    spell_out_options,
)
from scd_av.results import Analysis, Shot
from scd_av.sources.arrays import Arrays


@spell_out_options
def analyze_frames(
    frames: Iterable[Any],
    rate: Rate = 25,
    *,
    keyframes: FilePath | None = None,
    scores: FilePath | None = None,
    html: FilePath | None = None,
    contact_sheet: FilePath | None = None,
    progress: Progress | None = None,
    on_shot: Callable[[Shot], None] | None = None,
    **options: Unpack[FramesOptions],
) -> Analysis:
    """Find the shots in a sequence of pictures, taking them one at a time.

    Args:
        frames: Arrays of `uint8`, all of one shape: (height, width, 3) for RGB, or (height, width).
        rate: Their frames a second, such as 25, 29.97 or "24000/1001".
        keyframes: A folder in which to write the images of each shot. For this and the two other
            kinds of image, the frames are kept in a temporary file.
        scores: A CSV file in which to write each frame's score.
        html: A file in which to write a self-contained report.
        contact_sheet: A .jpg, .png or .webp file in which to write the storyboard.
        progress: Called with the frames read, and None, as their share is not known.
        on_shot: Called with each shot as soon as it is certain.

    Returns:
        The same as `analyze`.

    Raises:
        OptionError: An option is wrong.
        InputError: There are no frames, or one has the wrong shape or type.
        OutputError: An output cannot be written.
    """
    options = complete(FramesOptions, options)
    exact_rate = parse_rate(rate)
    if exact_rate is None:
        raise OptionError("rate: the frames need a frame rate")
    with contextlib.closing(Arrays(frames, exact_rate)) as byte_source:
        return analyze(
            cast(Video, byte_source),
            keyframes=keyframes,
            scores=scores,
            html=html,
            contact_sheet=contact_sheet,
            progress=progress,
            on_shot=on_shot,
            **options,
        )
