"""`read_result`: a saved analysis, mended if a person has changed it by hand."""

import json
import os
from dataclasses import replace

from scd_av.analysis.corrections import corrected
from scd_av.analysis.frame_times import FrameTimes, has_stale_times
from scd_av.errors import InputError
from scd_av.files.hand_edits import intended_transitions
from scd_av.files.inputs import read_text
from scd_av.files.saved_results import parse_result
from scd_av.options import FilePath
from scd_av.results import Analysis, checksum_of

_MAX_NOTES = 3


def read_result(path: FilePath) -> Analysis:
    """Read back an analysis that was saved as JSON.

    Args:
        path: A file that `analyze --format json` or `batch` wrote, or one that holds the text of
            `format_result(analysis, "json")`. It may be in UTF-8, UTF-16 or UTF-32.

    Returns:
        The analysis. If its frames were changed by hand, its shots and times are made to follow,
        and a warning says so. The video is opened only for that, and only if its rate varies.

    Raises:
        InputError: The file cannot be read, is not a result of scd-av, has a schema that this
            release does not know, or has a field that is missing or wrong. The message names the
            file, and the line or field at fault.
    """
    return mended_result(read_text(path, lenient=False), os.fspath(path))


def mended_result(text: str, name: str) -> Analysis:
    """The analysis in a JSON text. `name` is what error messages call its file."""
    analysis = parse_result(text, name)
    try:
        transitions, notes = intended_transitions(analysis)
        checksum = json.loads(text).get("checksum")
        is_changed = checksum is not None and checksum != checksum_of(analysis)
        is_in_order = tuple(transitions) == analysis.transitions
        if is_in_order and not (notes or is_changed or has_stale_times(analysis)):
            return analysis
        mended = corrected(analysis, transitions, FrameTimes(analysis, trusts_stated_times=False))
    except (ValueError, InputError) as error:
        raise InputError(f"{name}: {error}") from None
    if mended == analysis:
        return analysis
    changes = "; ".join(notes[:_MAX_NOTES]) or "its times did not fit its frames"
    note = f"the result was changed by hand ({changes}), so its shots and times now follow that"
    return replace(mended, warnings=(*mended.warnings, note))
