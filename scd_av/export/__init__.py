"""Writers: one file a format, each with a plain `render(analysis) -> str`."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from scd_av.options import FilePath, check_choice
from scd_av.results import Analysis

# By name, with the extensions that imply each. Each has a module of its name.
FORMATS: dict[str, tuple[str, ...]] = {
    "json": (".json",),
    "jsonl": (".jsonl", ".ndjson"),
    "csv": (".csv",),
    "ffmetadata": (".ffmetadata", ".ffmeta"),
    "force-key-frames": (),
    "segment-times": (),
    "qpfile": (".qp", ".qpfile"),
    "av1an": (),
    "edl": (".edl",),
    "otio": (".otio",),
    "fcpxml": (".fcpxml",),
    "webvtt": (".vtt",),
    "scenedetect-csv": (),
}


def format_result(analysis: Analysis, format: str = "json") -> str:
    """The text of an analysis in one of the export formats."""
    return load_writer(format).render(analysis)


def load_writer(format: str) -> ModuleType:
    """Raises now if the format is unknown, or needs an extra that is not installed."""
    check_choice("format", format, tuple(FORMATS))
    return import_module(f"scd_av.export.{format.replace('-', '_')}")


def implied_format(path: FilePath) -> str | None:
    suffix = Path(path).suffix.lower()
    return next((name for name, suffixes in FORMATS.items() if suffix in suffixes), None)
