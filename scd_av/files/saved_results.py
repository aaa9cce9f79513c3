"""Reads a saved result back.

A field that has a default may be missing, and an unknown field is ignored, so that results stay
readable from one release to another.
"""

import contextlib
import dataclasses
import itertools
import json
import math
import re
import reprlib
import types
import typing
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from scd_av.errors import InputError
from scd_av.positions import parse_position
from scd_av.results import KINDS, SCHEMA, Analysis, Shot, Source, Transition

# The types that JSON holds directly, and what a message calls each.
_SCALARS = {int: "a whole number", float: "a number", str: "text", bool: "true or false"}
_NUMBER_LIMIT = 1e15
_MAX_QUOTED_CHARACTERS = 40
_MAX_SIDE = 65_535
_MAX_CHANNELS = 1024  # in all tracks together
_MAX_FRAME_RATE = 10**6
_MAX_DIVIDED_SHOTS = 10**6
_RATE = re.compile(r"\s*\d{1,20}(\.\d{0,20}|/\d{1,20})?\s*")
# U+DC80 to U+DCFF are allowed, as they stand for the bytes of a file's name that are not UTF-8.
_STRAY_SURROGATE = re.compile("[\ud800-\udc7f\udd00-\udfff]")


def parse_result(text: str, name: str) -> Analysis:
    """The analysis in a JSON text. `name` is what error messages call its file."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}: line {error.lineno} is not JSON ({error.msg.lower()})") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: not a result of scd-av") from None
    if not isinstance(document, dict) or "schema" not in document:
        raise InputError(f"{name}: not a result of scd-av (it has no schema)")
    if document["schema"] != SCHEMA:
        schema = reprlib.repr(document["schema"])
        raise InputError(f"{name}: schema {schema} is unknown to this scd-av, which reads {SCHEMA}")
    try:
        analysis = _convert_record(document, Analysis, "result")
        rate = _frame_rate(analysis.source)
        _check_source(analysis, rate)
        _check_shots(analysis.shots)
        _check_transitions(analysis.transitions)
        transitions = tuple(_with_end_time(transition, rate) for transition in analysis.transitions)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    except RecursionError:
        raise InputError(f"{name}: not a result of scd-av") from None
    return dataclasses.replace(analysis, transitions=transitions)


def _convert(value: object, annotation: Any, where: str) -> object:
    """Turn a JSON value into the type of a field. `where` names the field in messages."""
    if isinstance(annotation, types.UnionType):  # The only unions are of the form `X | None`.
        if value is None:
            return None
        return _convert(value, typing.get_args(annotation)[0], where)
    if typing.get_origin(annotation) is tuple:
        return _convert_list(value, typing.get_args(annotation)[0], where)
    if annotation in _SCALARS:
        return _convert_scalar(value, annotation, where)
    return _convert_record(value, annotation, where)


def _convert_list(value: object, item_type: type, where: str) -> tuple[object, ...]:
    if not isinstance(value, list):
        raise ValueError(f"{where} must be a list")
    return tuple(_convert(item, item_type, f"{where}[{index}]") for index, item in enumerate(value))


def _convert_record(value: object, record_type: type, where: str) -> Any:
    if not isinstance(value, dict):
        raise ValueError(f"{where} must be an object")
    members = {}
    for field in dataclasses.fields(record_type):
        field_path = f"{where}.{field.name}".removeprefix("result.")
        if field.name in value:
            members[field.name] = _convert(value[field.name], field.type, field_path)
        elif field.default is dataclasses.MISSING:
            raise ValueError(f"{field_path} is missing")
    return record_type(**members)


def _convert_scalar(value: object, wanted: type, where: str) -> object:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if wanted in (int, float) and is_number:
        # JSON has one type of number, so 3.0 may stand for a whole number and 3 for a float.
        number = typing.cast(float, value)
        if 0 <= number < _NUMBER_LIMIT and math.isclose(wanted(number), number, rel_tol=0):
            return wanted(number)
    elif type(value) is wanted and not _STRAY_SURROGATE.search(str(value)):
        return value
    quoted = json.dumps(value)[:_MAX_QUOTED_CHARACTERS]
    raise ValueError(f"{where} must be {_SCALARS[wanted]}, not {quoted}")


def _frame_rate(source: Source) -> Fraction:
    rate = Fraction(0)
    if _RATE.fullmatch(source.frame_rate):
        with contextlib.suppress(ZeroDivisionError):
            rate = Fraction(source.frame_rate)
    if not 1 / _MAX_FRAME_RATE <= rate <= _MAX_FRAME_RATE:
        raise ValueError(f"source.frame_rate {reprlib.repr(source.frame_rate)} is not a frame rate")
    return rate


def _check_source(analysis: Analysis, rate: Fraction) -> None:
    source = analysis.source
    if not re.fullmatch(r"[1-9]\d{0,9}(/[1-9]\d{0,9})?", source.pixel_aspect):
        raise ValueError(f"source.pixel_aspect {source.pixel_aspect!r} is not a ratio")
    if max(source.width, source.height) > _MAX_SIDE:
        raise ValueError(f"source.width and source.height must be at most {_MAX_SIDE:,}")
    if sum(track.channels or 2 for track in source.audio) > _MAX_CHANNELS:
        raise ValueError(f"source.audio must have at most {_MAX_CHANNELS:,} channels in all")
    if (longest := parse_position(analysis.max_shot, "max_shot")) is not None:
        frames = longest.amount if longest.in_frames else longest.amount * rate
        if not frames or source.frames > _MAX_DIVIDED_SHOTS * max(frames, Fraction(1)):
            raise ValueError(f"max_shot would divide it into over {_MAX_DIVIDED_SHOTS:,} shots")


def _check_shots(shots: Sequence[Shot]) -> None:
    for index, shot in enumerate(shots):
        if shot.end <= shot.start or shot.end_time < shot.start_time:
            raise ValueError(f"shots[{index}] ends before it starts")
    for index, (before, after) in enumerate(itertools.pairwise(shots), 1):
        # An edge of which a person has moved only one side is mended later.
        is_half_moved = before.end_time == after.start_time
        is_in_order = before.start < after.start and before.end < after.end
        if after.start < before.end and not (is_half_moved and is_in_order):
            raise ValueError(f"shots[{index}] starts before the last one ends")


def _check_transitions(transitions: Sequence[Transition]) -> None:
    for index, transition in enumerate(transitions):
        if transition.kind not in KINDS:
            raise ValueError(f"transitions[{index}] has an unknown kind, {transition.kind!r}")
        # A cut of which a person has moved only one end is mended later.
        if transition.end < transition.start and transition.kind != "cut":
            raise ValueError(f"transitions[{index}] ends before it starts")


def _with_end_time(transition: Transition, rate: Fraction) -> Transition:
    """`end_time` is optional in the file. Where it was left out, the frame rate gives it."""
    if transition.end_time >= transition.time:
        return transition
    seconds = float((transition.end - transition.start) / rate)
    return dataclasses.replace(transition, end_time=transition.time + seconds)
