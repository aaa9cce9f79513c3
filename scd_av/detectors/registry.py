"""Finds detectors by name, ours and those of other packages, and sets their parameters."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from scd_av.detectors.names import BUILT_IN
from scd_av.detectors.protocol import Detector
from scd_av.errors import OptionError
from scd_av.options import Settings
from scd_av.results import as_plain

ENTRY_POINT_GROUP = "scd_av.detectors"
_TRUTH = {"true": True, "yes": True, "on": True, "1": True} | dict.fromkeys(
    ("false", "no", "off", "0"), False
)


@dataclass(frozen=True)
class DetectorInfo:
    name: str
    summary: str
    needs: tuple[str, ...]
    parameters: dict[str, Any]  # with their defaults
    paper: dict[str, Any] | None  # what `preset=paper` changes; None if there is no such preset


@dataclass(frozen=True)
class Catalogue:
    detectors: tuple[DetectorInfo, ...]
    warnings: tuple[str, ...]

    def rows(self) -> list[dict[str, Any]]:
        return [as_plain(info) for info in self.detectors]

    def to_dict(self) -> dict[str, Any]:
        return as_plain(self)


def create(name: str, parameters: Mapping[str, Any] | None = None) -> Detector:
    """Values may be given as text, as on the command line."""
    factory = _find(name)
    defaults, given = (
        _defaults(factory),
        {k.replace("-", "_"): v for k, v in (parameters or {}).items()},
    )
    values: dict[str, Any] = {}
    has_preset = hasattr(factory, "paper")
    if has_preset and "preset" in given:
        preset = given.pop("preset")
        if preset not in ("default", "paper"):
            raise OptionError(f"{name}: preset must be default or paper, not {preset!r}")
        values |= factory.paper if preset == "paper" else {}
    for key, value in given.items():
        if key not in defaults:
            known = ", ".join([*defaults, *["preset"] * has_preset]) or "none"
            raise OptionError(f"{name} has no parameter {key!r}; it has: {known}")
        values[key] = _typed(value, type(defaults[key]), f"{name}: {key}")
    try:
        return _checked(factory(**values))
    except ValueError as error:
        raise OptionError(f"{name}: {error}") from None
    except Exception as error:
        if name in BUILT_IN:
            raise
        raise OptionError(broken(name, error)) from None


def create_for(settings: Settings) -> Detector:
    parameters = dict(settings.parameters or {})
    if settings.sensitivity is not None:
        parameters["sensitivity"] = settings.sensitivity
    return create(settings.detector, parameters)


def catalogue() -> Catalogue:
    """Every detector that loads, and a warning for each plug-in that does not."""
    found, warnings = [_describe(name, _find(name)) for name in BUILT_IN], []
    for name, entry in _plug_ins().items():
        if name in BUILT_IN:
            warnings.append(f"the detector plug-in {name!r} is ignored: that name is built in")
            continue
        try:
            found.append(_describe(name, entry.load()))
        except (Exception, SystemExit) as error:
            warnings.append(broken(name, error))
    return Catalogue(tuple(found), tuple(warnings))


def _describe(name: str, factory: Any) -> DetectorInfo:
    summary = (factory.__doc__ or "").strip().partition("\n")[0]
    needs = tuple(sorted(_checked(factory()).needs))
    return DetectorInfo(name, summary, needs, _defaults(factory), getattr(factory, "paper", None))


def _checked(detector: Any) -> Detector:
    from scd_av.pictures import NEEDS

    if not (callable(detector.feed) and callable(detector.finish) and set(detector.needs) <= NEEDS):
        raise TypeError(f"it must have feed, finish, and needs among {', '.join(sorted(NEEDS))}")
    return detector


def broken(name: str, error: BaseException) -> str:
    return f"the detector plug-in {name!r} is broken: {type(error).__name__}: {error}"


def _plug_ins() -> dict[str, Any]:
    from importlib.metadata import entry_points  # slow, so not for the built-in names

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def _find(name: str) -> Any:
    if name in BUILT_IN:
        module, _, attribute = BUILT_IN[name].partition(":")
        return getattr(import_module(f"scd_av.detectors.{module}"), attribute)
    plug_ins = _plug_ins()
    if name not in plug_ins:
        raise OptionError(f"no detector {name!r}; choose from {', '.join(BUILT_IN | plug_ins)}")
    try:
        return plug_ins[name].load()
    except (Exception, SystemExit) as error:
        raise OptionError(broken(name, error)) from None


def _defaults(factory: Any) -> dict[str, Any]:
    return {
        name: parameter.default
        for name, parameter in inspect.signature(factory).parameters.items()
        if type(parameter.default) in (bool, int, float, str)
    }


def _typed(value: Any, kind: type, what: str) -> Any:
    text = str(value).strip()
    try:
        typed = _TRUTH[text.lower()] if kind is bool else kind(text)
        if kind is not float or math.isfinite(typed):
            return typed
    except (KeyError, ValueError):
        pass
    wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
    raise OptionError(f"{what} must be {wanted}, not {value!r}")
