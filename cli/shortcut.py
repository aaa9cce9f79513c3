"""Reads a plain, correct command line without Typer, which is a large part of a short run.

Help, completion, mistakes and every unusual spelling are still left to Typer.
"""

import inspect
from collections.abc import Callable, Iterator
from typing import NamedTuple, get_args, get_origin

_PLAIN_NUMBER_CHARACTERS = frozenset("0123456789.")


class _Slot(NamedTuple):
    """A parameter of a command."""

    name: str
    value_type: type
    is_list: bool
    flags: list[str]  # An argument has none.


def read_arguments(command: Callable[..., None], words: list[str]) -> dict[str, object] | None:
    """The keywords to call the command with, or None if Typer must read the words."""
    parameters = inspect.signature(command).parameters
    slots = [_slot(parameter) for parameter in parameters.values()]
    values: dict[str, object] = {name: each.default for name, each in parameters.items()}
    lists: dict[str, list[object]] = {}
    try:
        for slot, value in _assignments(slots, words):
            if slot.is_list:
                lists.setdefault(slot.name, []).append(value)
            else:
                values[slot.name] = value
    except (KeyError, ValueError):
        return None
    values |= lists
    return None if inspect.Parameter.empty in values.values() else values


def _slot(parameter: inspect.Parameter) -> _Slot:
    value_type, flag = get_args(parameter.annotation)
    if type(None) in get_args(value_type):
        value_type = get_args(value_type)[0]
    is_list = get_origin(value_type) is list
    flags = []
    if flag.heading is not None:
        flags = list(flag.names) or ["--" + parameter.name.replace("_", "-")]
    return _Slot(parameter.name, str if is_list else value_type, is_list, flags)


def _assignments(slots: list[_Slot], words: list[str]) -> Iterator[tuple[_Slot, object]]:
    """Raises KeyError or ValueError at a word that is not plain."""
    by_flag = {flag: slot for slot in slots for flag in slot.flags}
    arguments = [slot for slot in slots if not slot.flags]
    remaining = iter(words)
    for word in remaining:
        if word == "-" or not word.startswith("-"):
            (slot,) = arguments
            if not slot.is_list:
                arguments = []
            yield slot, word
            continue
        slot = by_flag[word]
        yield slot, True if slot.value_type is bool else _converted(next(remaining, None), slot)


def _converted(text: str | None, slot: _Slot) -> object:
    if text is None or not (slot.value_type is str or set(text) <= _PLAIN_NUMBER_CHARACTERS):
        raise ValueError(text)
    return slot.value_type(text)
