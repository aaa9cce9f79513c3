"""Reads a saved result back. Fields may be missing if they have a default, or unknown."""

import dataclasses
import itertools
import json
import math
import os
import types
import typing
from fractions import Fraction
from typing import Any

from scd_av.errors import InputError
from scd_av.files.inputs import read_text
from scd_av.options import FilePath
from scd_av.results import KINDS, SCHEMA, Analysis

_DESCRIBED = {int: "a whole number", float: "a number", str: "text", bool: "true or false"}


def read_result(path: FilePath) -> Analysis:
    """The analysis that `analyze --format json` or `batch` saved."""
    return parse_result(read_text(path, legacy=False), os.fspath(path))


def parse_result(text: str, name: str) -> Analysis:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}: line {error.lineno} is not JSON ({error.msg.lower()})") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: not a result of scd-av") from None
    if not isinstance(document, dict) or "schema" not in document:
        raise InputError(f"{name}: not a result of scd-av (it has no schema)")
    if document["schema"] != SCHEMA:
        raise InputError(
            f"{name}: schema {document['schema']!r} is unknown to this scd-av, which reads {SCHEMA}"
        )
    try:
        return _checked(_convert(document, Analysis, "result"))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _convert(value: Any, kind: Any, where: str) -> Any:
    if isinstance(kind, types.UnionType):
        return None if value is None else _convert(value, typing.get_args(kind)[0], where)
    if typing.get_origin(kind) is tuple:
        if not isinstance(value, list):
            raise ValueError(f"{where} must be a list")
        item = typing.get_args(kind)[0]
        return tuple(_convert(entry, item, f"{where}[{i}]") for i, entry in enumerate(value))
    if kind not in _DESCRIBED:
        if not isinstance(value, dict):
            raise ValueError(f"{where} must be an object")
        members = {}
        for field in dataclasses.fields(kind):
            inner = f"{where}.{field.name}".removeprefix("result.")
            if field.name in value:
                members[field.name] = _convert(value[field.name], field.type, inner)
            elif field.default is dataclasses.MISSING:
                raise ValueError(f"{inner} is missing")
        return kind(**members)
    if kind in (int, float) and type(value) in (int, float):
        if 0 <= value < 1e15 and math.isclose(kind(value), value, rel_tol=0):
            return kind(value)
    elif type(value) is kind:
        return value
    raise ValueError(f"{where} must be {_DESCRIBED[kind]}, not {json.dumps(value)[:40]}")


def _checked(analysis: Analysis) -> Analysis:
    try:
        rate = Fraction(analysis.source.frame_rate)
    except (ValueError, ZeroDivisionError):
        rate = Fraction(0)
    if rate <= 0:
        raise ValueError(f"source.frame_rate {analysis.source.frame_rate!r} is not a frame rate")
    for i, shot in enumerate(analysis.shots):
        if shot.end <= shot.start or shot.end_time < shot.start_time:
            raise ValueError(f"shots[{i}] ends before it starts")
    for i, (before, after) in enumerate(itertools.pairwise(analysis.shots), 1):
        if after.start < before.end:
            raise ValueError(f"shots[{i}] starts before the last one ends")
    transitions = []
    for i, transition in enumerate(analysis.transitions):
        if transition.kind not in KINDS or transition.end < transition.start:
            raise ValueError(f"transitions[{i}] has an unknown kind, or ends before it starts")
        if transition.end_time < transition.time:  # the field is optional
            end_time = transition.time + float((transition.end - transition.start) / rate)
            transition = dataclasses.replace(transition, end_time=end_time)
        transitions.append(transition)
    return dataclasses.replace(analysis, transitions=tuple(transitions))
