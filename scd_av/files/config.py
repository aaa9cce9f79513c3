"""Defaults for options, from a TOML file: for all commands at its top, or for one in a table."""

import inspect
import os
import re
import reprlib
from collections.abc import Callable, Collection, Mapping
from functools import wraps
from typing import TypeVar, cast, get_args

from scd_av import options
from scd_av.calls import check_arguments, check_type
from scd_av.errors import OptionError
from scd_av.options import FilePath

Function = TypeVar("Function", bound=Callable[..., object])
Keys = dict[str, tuple[type, ...]]

_TEXT: tuple[type, ...] = (str,)
_WHOLE: tuple[type, ...] = (int,)
_SWITCH: tuple[type, ...] = (bool,)
_TYPE_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    list: "a list",
    dict: "a table",
}
# An option that is given overrules these in the file, which would otherwise contradict it.
_OVERRULES = {
    "exhaustive": ("effort",),
    "strict": ("effort",),
    "effort": ("exhaustive",),
    "copy": ("smart", "crf", "clip_height", "codec"),
    "smart": ("copy", "crf", "clip_height", "codec"),
    "crf": ("copy", "smart"),
    "clip_height": ("copy", "smart"),
    "codec": ("copy", "smart"),
    "title": ("all_titles",),
    "all_titles": ("title",),
    "total": ("per_shot",),
    "per_shot": ("total",),
    "from": ("detector", "sensitivity", "set"),
}
# A function that has one of these keywords takes it in place of the flag.
_KEYWORDS = {"set": "parameters", "from": "from_", "detector": "detectors"}
# The time that tomllib takes grows with the square of a line's length.
_MAX_BYTES = 1 << 16
_MAX_LINE_CHARACTERS = 2000
_LONG_NUMBER = re.compile(r"[=\[,]\s*[+-]?(0[xob])?[\da-fA-F_]{41}")


def _keys_of(group: type) -> Keys:
    keys: Keys = {}
    for name, (value_type, _) in options.definitions(group).items():
        members = get_args(value_type) or (value_type,)
        keys[name] = tuple(kind for kind in (bool, int, float, str) if kind in members)
    if "parameters" in keys:
        del keys["parameters"]
        keys["set"] = (dict, list)
    return keys


def keys_by_command() -> dict[str, Keys]:
    """Each command's flags, with _ for -, and the types that each may have."""
    report = {"format": _TEXT, "output": _TEXT, "quiet": _SWITCH}
    reading = {
        key: _keys_of(options.FileOptions)[key] for key in ("stream", "threads", "title", "rate")
    }
    files = dict.fromkeys(("html", "scores", "keyframes", "contact_sheet"), _TEXT)
    scoring = {"truth": _TEXT, "tolerance": _WHOLE}
    workers = {"jobs": _WHOLE, "scheduler": _TEXT, "clips": _TEXT, "manifest": _TEXT}
    discs = {"all_titles": _SWITCH}
    coding = {"bitrate": (str, int), "rate_control": _TEXT, "gop": _WHOLE, "b_frames": _WHOLE}
    findings = {"compare": _SWITCH, "stats": _TEXT, "html": _TEXT}
    serving = {
        "from": _TEXT,
        "output": _TEXT,
        "quiet": _SWITCH,
        "port": _WHOLE,
        "no_browser": _SWITCH,
    }
    pictures = {"frame": _WHOLE, "summary": _SWITCH, "npz": _TEXT, "image": _TEXT, "html": _TEXT}
    frame_range = {key: _keys_of(options.FileOptions)[key] for key in ("start", "end")}
    timing = {"detector": (str, list), "repeat": _WHOLE, "html": _TEXT}
    return {
        "analyze": report | files | {"from": _TEXT} | _keys_of(options.AnalyzeOptions),
        "batch": report | files | workers | discs | _keys_of(options.BatchOptions),
        "split": report | {"from": _TEXT} | _keys_of(options.SplitOptions),
        "review": serving | _keys_of(options.FileOptions),
        "edit": {"format": _TEXT, "output": _TEXT},
        "export": {"format": _TEXT, "output": _TEXT},
        "encode": report | reading | coding | findings,
        "compare": report | reading | scoring | timing,
        "evaluate": report | scoring | _keys_of(options.DetectionOptions),
        "inspect": report | reading | pictures | frame_range,
        "detectors": {"format": _TEXT},
    }


def read_config(path: FilePath, command: str, given: Mapping[str, object]) -> dict[str, object]:
    """The file's values for a command, without those that the `given` options overrule.

    The whole file is checked, so that a mistake in it does not wait for another day.
    """
    import tomllib

    from scd_av.files.inputs import read_text

    name = os.fspath(path)
    text = read_text(path, lenient=False, max_bytes=_MAX_BYTES)
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > _MAX_LINE_CHARACTERS or _LONG_NUMBER.search(line):
            limits = f"{_MAX_LINE_CHARACTERS:,} characters, and 40 digits in a number"
            raise OptionError(f"{name}: line {number} is past the limits of {limits}")
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise OptionError(f"{name}: not TOML ({error})") from None
    except RecursionError:
        raise OptionError(f"{name}: its lists or tables are nested too deeply") from None
    commands = keys_by_command()
    anywhere: Keys = {}
    for keys in commands.values():
        anywhere |= {key: (*anywhere.get(key, ()), *types) for key, types in keys.items()}
    tables = {
        key: value for key, value in document.items() if key in commands and isinstance(value, dict)
    }
    common = {key: value for key, value in document.items() if key not in tables}
    values = _checked(common, anywhere, f"{name}: ", commands)
    own = {key: value for key, value in values.items() if key in commands[command]}
    own = _checked(own, commands[command], f"{name}: ", ())
    for table, members in tables.items():
        checked = _checked(members, commands[table], f"{name}: {table}.", ())
        if table == command:
            own = _without_overruled(own, checked) | checked
    idle = _idle_keys(own, command, given)
    return {key: value for key, value in _without_overruled(own, given).items() if key not in idle}


def _idle_keys(values: dict[str, object], command: str, given: Mapping[str, object]) -> set[str]:
    """Those of the file's keys that cannot apply to what was given, and would only be refused."""
    is_saved = str(given.get("from")).lower().endswith(".json") or given.get("analysis") is not None
    if command == "split" and is_saved:
        return _keys_of(options.ShotOptions).keys() - {"threads"}
    files_detector = values.get("detector", options.DEFAULT_DETECTOR)
    if given.get("detector", files_detector) == files_detector:
        return set()
    return {"sensitivity", "set"} if "detector" in values else {"sensitivity"}


def _without_overruled(values: dict[str, object], given: Collection[str]) -> dict[str, object]:
    overruled = {other for key in given for other in _OVERRULES.get(key, ())}
    return {key: value for key, value in values.items() if key not in {*given, *overruled}}


def _checked(
    table: Mapping[str, object], keys: Keys, where: str, other_names: Collection[str]
) -> dict[str, object]:
    import difflib

    values = {}
    for written, value in table.items():
        key = "set" if written == "parameters" else written.replace("-", "_")
        if key not in keys:
            choices = other_names if isinstance(value, dict) and other_names else keys
            (nearest,) = difflib.get_close_matches(key, choices, 1, cutoff=0)
            if "_" not in written:
                nearest = nearest.replace("_", "-")
            raise OptionError(f"{where}{written} is not an option; the nearest is {nearest}")
        if type(value) not in keys[key] and not (type(value) is int and float in keys[key]):
            wanted = " or ".join(_TYPE_NAMES[kind] for kind in dict.fromkeys(keys[key]))
            raise OptionError(f"{where}{written} must be {wanted}, not {reprlib.repr(value)}")
        if key == "set" and isinstance(value, list):
            value = dict(str(setting).partition("=")[::2] for setting in value)
        values[key] = value
    return values


def configurable(function: Function) -> Function:
    """Give a command's function the keyword `config`. What the caller passes wins over the file.

    The types of what the caller passes are checked too, as those of the file are.
    """
    signature = inspect.signature(function)
    positional = [
        name for name, each in signature.parameters.items() if each.kind != each.KEYWORD_ONLY
    ]
    keyword_of = {flag: name for flag, name in _KEYWORDS.items() if name in signature.parameters}

    @wraps(function)
    def configured(
        *arguments: object, config: FilePath | None = None, **keywords: object
    ) -> object:
        passed = dict(zip(positional, arguments)) | keywords
        check_arguments(signature, passed)
        if config is not None:
            check_type("config", config, FilePath)
            flags = {keyword: flag for flag, keyword in keyword_of.items()}
            given = {flags.get(key, key): value for key, value in passed.items()}
            values = read_config(config, function.__name__, given)
            for key, value in values.items():
                if keyword_of.get(key, key) in signature.parameters:
                    keywords[keyword_of.get(key, key)] = value
        return function(*arguments, **keywords)

    keyword = inspect.Parameter(
        "config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=FilePath | None
    )
    parameters = [*signature.parameters.values(), keyword]
    configured.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    lines = ["", "Defaults:", "    config: A TOML file that holds defaults for the keywords above."]
    configured.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), *lines])
    return cast(Function, configured)
