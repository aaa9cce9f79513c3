"""Finds detectors by name, ours and those of other packages, and sets their parameters."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from scd_av.detectors.names import BUILT_IN
from scd_av.detectors.protocol import Detector, HasPaperPreset
from scd_av.errors import OptionError
from scd_av.options import DetectionOptions
from scd_av.results import Document, as_plain

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINT_GROUP = "scd_av.detectors"
Factory = Callable[..., Detector]

_TRUE_WORDS = ("true", "yes", "on", "1")
_FALSE_WORDS = ("false", "no", "off", "0")
_TYPE_DESCRIPTIONS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


@dataclass(frozen=True)
class DetectorInfo:
    name: str
    summary: str
    needs: tuple[str, ...]
    parameters: dict[str, object]  # Each has its default as its value.
    paper: dict[str, object] | None  # What `preset=paper` sets, or None if there is no preset.


@dataclass(frozen=True)
class Catalogue:
    detectors: tuple[DetectorInfo, ...]
    warnings: tuple[str, ...]

    def rows(self) -> list[Document]:
        return [as_plain(info) for info in self.detectors]

    def to_dict(self) -> Document:
        return as_plain(self)


def create(name: str, parameters: Mapping[str, object] | None = None) -> Detector:
    """A new detector. Its parameters' values may be given as text, as on the command line."""
    factory = _find(name)
    arguments = _arguments(name, factory, parameters) if parameters else {}
    try:
        return _checked(factory(**arguments))
    except ValueError as error:
        raise OptionError(f"{name}: {error}") from None
    except Exception as error:
        if name in BUILT_IN:
            raise
        raise OptionError(describe_failure(name, error)) from None


def create_for(options: DetectionOptions) -> Detector:
    parameters = dict(options["parameters"] or {})
    if options["sensitivity"] is not None:
        parameters["sensitivity"] = options["sensitivity"]
    return create(options["detector"], parameters)


def catalogue() -> Catalogue:
    """Every detector that loads, and a warning for each plug-in that does not."""
    found = [_describe(name, _find(name)) for name in BUILT_IN]
    warnings = []
    for name, entry in _plug_ins().items():
        if name in BUILT_IN:
            warnings.append(f"the detector plug-in {name!r} is ignored: that name is built in")
            continue
        try:
            found.append(_describe(name, entry.load()))
        except (Exception, SystemExit) as error:
            warnings.append(describe_failure(name, error))
    return Catalogue(tuple(found), tuple(warnings))


def describe_failure(name: str, error: BaseException) -> str:
    return f"the detector plug-in {name!r} is broken: {type(error).__name__}: {error}"


def _arguments(name: str, factory: Factory, parameters: Mapping[str, object]) -> dict[str, object]:
    """The constructor's arguments: those of the preset, then those that were given by name."""
    defaults = _defaults(factory)
    given = {key.replace("-", "_"): value for key, value in parameters.items()}
    known = list(defaults)
    arguments: dict[str, object] = {}
    paper = _paper_preset(factory)
    if paper is not None:
        known.append("preset")
        preset = given.pop("preset", "default")
        if preset not in ("default", "paper"):
            raise OptionError(f"{name}: preset must be default or paper, not {preset!r}")
        if preset == "paper":
            arguments.update(paper)
    for key, value in given.items():
        if key not in defaults:
            listed = ", ".join(known) or "none"
            raise OptionError(f"{name} has no parameter {key!r}; it has: {listed}")
        arguments[key] = _convert(value, type(defaults[key]), f"{name}: {key}")
    return arguments


def _paper_preset(factory: object) -> dict[str, object] | None:
    if isinstance(factory, HasPaperPreset) and factory.paper is not None:
        return dict(factory.paper)
    return None


def _describe(name: str, factory: Factory) -> DetectorInfo:
    summary = (factory.__doc__ or "").strip().partition("\n")[0]
    needs = tuple(sorted(_checked(factory()).needs))
    return DetectorInfo(name, summary, needs, _defaults(factory), _paper_preset(factory))


def _checked(detector: Detector) -> Detector:
    from scd_av.pictures import NEEDS  # It loads numpy, which the shell's completion must not.

    if not (callable(detector.feed) and callable(detector.finish) and set(detector.needs) <= NEEDS):
        raise TypeError(f"it must have feed, finish, and needs among {', '.join(sorted(NEEDS))}")
    return detector


def _plug_ins() -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points  # It is slow, and built-in names do without it.

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def _find(name: str) -> Factory:
    if name in BUILT_IN:
        module, _, attribute = BUILT_IN[name].partition(":")
        return getattr(import_module(f"scd_av.detectors.{module}"), attribute)
    plug_ins = _plug_ins()
    if name not in plug_ins:
        raise OptionError(f"no detector {name!r}; choose from {', '.join(BUILT_IN | plug_ins)}")
    try:
        return plug_ins[name].load()
    except (Exception, SystemExit) as error:
        raise OptionError(describe_failure(name, error)) from None


def _defaults(factory: Factory) -> dict[str, object]:
    return {
        name: parameter.default
        for name, parameter in inspect.signature(factory).parameters.items()
        if type(parameter.default) in _TYPE_DESCRIPTIONS
    }


def _convert(value: object, wanted_type: type, parameter: str) -> object:
    text = str(value).strip()
    refusal = OptionError(f"{parameter} must be {_TYPE_DESCRIPTIONS[wanted_type]}, not {value!r}")
    if wanted_type is bool:
        if text.lower() not in _TRUE_WORDS + _FALSE_WORDS:
            raise refusal
        return text.lower() in _TRUE_WORDS
    try:
        converted = wanted_type(text)
    except ValueError:
        raise refusal from None
    if wanted_type is float and not math.isfinite(converted):
        raise refusal
    return converted
