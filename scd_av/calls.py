"""Checks the arguments of a public function by its signature, and says what to write instead."""

import inspect
import numbers
import os
import reprlib
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence

from scd_av.errors import CallError
from scd_av.results import Analysis

# For a type in a signature, the values that will do, and what a message calls them.
_KINDS: dict[object, tuple[type, str]] = {
    str: (str, "text"),
    os.PathLike: (os.PathLike, "a path"),
    int: (numbers.Real, "a number"),
    float: (numbers.Real, "a number"),
    Callable: (Callable, "a function"),  # type: ignore[dict-item]
    Iterable: (Iterable, "a list"),
    Sequence: (Iterable, "a list"),
    Mapping: (Iterable, "a dict"),
    Analysis: (Analysis, "a result of analyze or read_result"),
}
_EXAMPLE_PATHS = {
    "clips": "clips",
    "config": "defaults.toml",
    "contact_sheet": "sheet.jpg",
    "from_": "shots.json",
    "html": "report.html",
    "keyframes": "stills",
    "manifest": "clips.csv",
    "scores": "scores.csv",
}


def check_arguments(signature: inspect.Signature, passed: Mapping[str, object]) -> None:
    for name, value in passed.items():
        if (parameter := signature.parameters.get(name)) is None:
            continue
        is_left_out = value is None and parameter.default is not parameter.empty
        is_turned_off = value is False and name == "progress"
        if not (is_left_out or is_turned_off):
            check_type(name, value, parameter.annotation)


def check_type(name: str, value: object, annotation: object) -> None:
    """Other types than those of `_KINDS`, such as a video or a time, have checks of their own."""
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    members = typing.get_args(annotation) if is_union else (annotation,)
    wanted = [typing.get_origin(each) or each for each in members if each is not types.NoneType]
    if not all(each in _KINDS for each in wanted):
        return
    if any(isinstance(value, _KINDS[each][0]) for each in wanted):
        return
    if os.PathLike in wanted:
        wanted.remove(str)
    kinds = " or ".join(dict.fromkeys(_KINDS[each][1] for each in wanted))
    example = f', as in {name}="{_EXAMPLE_PATHS[name]}"' if name in _EXAMPLE_PATHS else ""
    raise CallError(f"{name} must be {kinds}{example}, not {reprlib.repr(value)}")
