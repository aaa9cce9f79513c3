"""`edit`: corrects the transitions of a result."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from scd_av.analysis.corrections import Corrections, checked_transition, corrected
from scd_av.analysis.frame_times import FrameTimes
from scd_av.commands.read_result import read_result
from scd_av.errors import InputError, OptionError
from scd_av.export import format_result, implied_format
from scd_av.export.json import render_correction
from scd_av.files import outputs
from scd_av.options import FilePath
from scd_av.results import Analysis, Transition
from scd_av.sources.locating import files_of_source

# A frame such as 534, or a range such as (200, 215), "200~215" or "200~215:fade".
Place = int | str | tuple[int, int]
Item = TypeVar("Item")
_PLACE = re.compile(r"(-?\d{1,12})(?:\s*~\s*(-?\d{1,12}))?(?::(\w+))?")


def edit(
    result: Analysis | FilePath,
    output: FilePath | None = None,
    *,
    add: Iterable[Place] = (),
    remove: Iterable[Place] = (),
    move: Mapping[int, Place] | Iterable[str | tuple[int, Place]] = (),
) -> Analysis:
    """Add, remove and move transitions. The shots and all times follow.

    Frames to remove or move name transitions of `result` as it is. They are all taken out before
    any is put in, so the order of the changes does not matter.

    Args:
        result: An analysis, or the path of one that was saved as JSON.
        output: A file to write the new result to, in the format of its extension, or else as JSON.
        add: A frame for each new cut. A gradual transition is a pair of frames, or text such as
            "200~215" or "200~215:dissolve".
        remove: A frame of each transition to remove.
        move: For a frame of each transition, its new frame or range, as {522: 534} or ["522=534"].

    Returns:
        The corrected analysis. A shot whose frames have changed has no keyframe or images.

    Raises:
        OptionError: A frame is out of range, transitions would overlap, or there is none to remove.
        InputError: The result cannot be read. Or its rate varies, and its video cannot be read.
        OutputError: The output cannot be written, or would overwrite the result or its video.
    """
    analysis = result if isinstance(result, Analysis) else read_result(result)
    inputs = files_of_source(analysis.source)
    outputs.check_files([output], inputs if isinstance(result, Analysis) else [result, *inputs])
    corrections = Corrections(analysis)
    additions = []
    for place in _several(remove):
        asked = f"remove {_text(place)}"
        corrections.remove(_parse(place, asked).middle, asked)
    for origin, target in _moves(move):
        asked = f"move {_text(origin)}={_text(target)}"
        frame = _parse(origin, asked).middle
        moved = _moved(corrections.remove(frame, asked), frame, target, asked)
        additions.append((moved, asked))
    for place in _several(add):
        asked = f"add {_text(place)}"
        additions.append((_parse(place, asked), asked))
    for transition, asked in additions:
        corrections.add(transition, asked)

    times = FrameTimes(analysis, trusts_stated_times=True)
    try:
        edited = corrected(analysis, corrections.transitions, times)
    except InputError as error:
        name = analysis.source.path if isinstance(result, Analysis) else os.fspath(result)
        raise InputError(f"{name}: {error}") from None
    if output is not None:
        outputs.write_file(output, format_edited(edited, implied_format(output) or "json", result))
    return edited


def format_edited(edited: Analysis, format: str, original: Analysis | FilePath) -> str:
    if format != "json" or isinstance(original, Analysis):
        return format_result(edited, format)
    return render_correction(edited, outputs.read_back(original))


def _several(values: Iterable[Item] | int | str | None) -> Iterable[Item]:
    """One value may be given without a list."""
    if values is None:
        return ()
    return [values] if isinstance(values, int | str) else values  # type: ignore[list-item]


def _text(place: Place) -> str:
    return "~".join(map(str, place)) if isinstance(place, tuple | list) else str(place).strip()


def _moves(
    move: Mapping[int, Place] | Iterable[str | tuple[int, Place]],
) -> list[tuple[Place, Place]]:
    if isinstance(move, Mapping):
        return list(move.items())
    pairs: list[tuple[Place, Place]] = []
    for item in _several(move):
        sides = item.split("=") if isinstance(item, str) else item
        if not isinstance(sides, tuple | list) or len(sides) != 2:
            raise OptionError(f"move {item}: write the old frame and the new one, as 522=534")
        pairs.append((sides[0], sides[1]))
    return pairs


def _parse(place: Place, asked: str) -> Transition:
    found = _PLACE.fullmatch(_text(place))
    if not found:
        raise OptionError(f"{asked}: write a frame such as 534, or a range such as 200~215")
    start = int(found[1])
    end = int(found[2] or start)
    kind = (found[3] or ("cut" if start == end else "gradual")).lower()
    return checked_transition(kind, start, end, asked)


def _moved(old: Transition, frame: int, target: Place, asked: str) -> Transition:
    """Given one frame, a gradual transition keeps its length. It keeps its kind unless told."""
    new = _parse(target, asked)
    if ":" in _text(target):
        return new
    if "~" not in _text(target):
        step = new.start - frame
        return Transition(old.kind, old.start + step, old.end + step)
    return new if "cut" in (old.kind, new.kind) else replace(new, kind=old.kind)
