"""What is made from a result. Each text format is a file with `render(analysis) -> str`."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from scd_av.calls import check_type
from scd_av.options import FilePath, check_choice
from scd_av.results import Analysis

# Each format, with the extensions that imply it. Its writer is the module of the same name, with
# _ in place of -.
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
    "fcp7": (".xml",),
    "webvtt": (".vtt",),
    "scenedetect-csv": (),
}


def format_result(analysis: Analysis, format: str = "json") -> str:
    """Write an analysis as text, in one of the export formats.

    Args:
        analysis: A result of `analyze` or `read_result`.
        format: One of "json", "jsonl", "csv", "ffmetadata", "force-key-frames", "segment-times",
            "qpfile", "av1an", "edl", "otio", "fcpxml", "fcp7", "webvtt" and "scenedetect-csv". Only
            "json" holds the whole analysis, and only it can be read back by `read_result`.

    Returns:
        The text that the command line writes for that format.

    Raises:
        OptionError: The format is unknown.
        OutputError: The format cannot hold this analysis, or needs an extra that is missing.
    """
    check_type("analysis", analysis, Analysis)
    return load_writer(format).render(analysis)


def format_warnings(analysis: Analysis, format: str) -> list[str]:
    """What the format does not keep. A writer that can lose something has a `warnings` too."""
    writer = load_writer(format)
    return writer.warnings(analysis) if "warnings" in vars(writer) else []


def load_writer(format: str) -> ModuleType:
    """The format's module. This raises if the format is unknown, or needs a missing extra."""
    check_choice("format", format, tuple(FORMATS))
    return import_module(f"scd_av.export.{format.replace('-', '_')}")


def implied_format(path: FilePath) -> str | None:
    """The format that a file's extension stands for, if any."""
    suffix = Path(path).suffix.lower()
    for name, suffixes in FORMATS.items():
        if suffix in suffixes:
            return name
    return None
