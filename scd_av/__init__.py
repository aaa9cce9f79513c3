"""Find the shots in a video, decoding as little of it as it can.

Names are imported on first use, so that `import scd_av` loads neither numpy nor PyAV.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from scd_av._released import MovedModules

if TYPE_CHECKING:
    from scd_av.analysis.analyzer import Analyzer
    from scd_av.commands.analyze import analyze
    from scd_av.commands.analyze_frames import analyze_frames
    from scd_av.commands.batch.command import Batch, batch
    from scd_av.commands.compare import Comparison, compare
    from scd_av.commands.edit import edit
    from scd_av.commands.encode import encode
    from scd_av.commands.evaluate import Evaluation, evaluate
    from scd_av.commands.inspect import Inspection, inspect
    from scd_av.commands.read_pictures import read_pictures
    from scd_av.commands.read_result import read_result
    from scd_av.commands.review import review
    from scd_av.commands.sample_frames import Sample, sample_frames
    from scd_av.commands.split import Split, split
    from scd_av.detectors.protocol import Detector
    from scd_av.errors import Error, InputError, OptionError, OutputError
    from scd_av.export import format_result
    from scd_av.pictures import MacroblockType, Picture, Pictures
    from scd_av.ratecontrol.results import Encoding
    from scd_av.results import Analysis, Shot, Source, Transition

__version__ = "0.3.0"

__all__ = [
    "Analysis",
    "Analyzer",
    "Batch",
    "Comparison",
    "Detector",
    "Encoding",
    "Error",
    "Evaluation",
    "InputError",
    "Inspection",
    "MacroblockType",
    "OptionError",
    "OutputError",
    "Picture",
    "Pictures",
    "Sample",
    "Shot",
    "Source",
    "Split",
    "Transition",
    "analyze",
    "analyze_frames",
    "batch",
    "compare",
    "edit",
    "encode",
    "evaluate",
    "format_result",
    "inspect",
    "read_pictures",
    "read_result",
    "review",
    "sample_frames",
    "split",
]

_NAMES_BY_MODULE = {
    "analysis.analyzer": ["Analyzer"],
    "commands.analyze": ["analyze"],
    "commands.analyze_frames": ["analyze_frames"],
    "commands.batch.command": ["Batch", "batch"],
    "commands.compare": ["Comparison", "compare"],
    "commands.edit": ["edit"],
    "commands.encode": ["encode"],
    "commands.evaluate": ["Evaluation", "evaluate"],
    "commands.inspect": ["Inspection", "inspect"],
    "commands.read_pictures": ["read_pictures"],
    "commands.read_result": ["read_result"],
    "commands.review": ["review"],
    "commands.sample_frames": ["Sample", "sample_frames"],
    "commands.split": ["Split", "split"],
    "detectors.protocol": ["Detector"],
    "errors": ["Error", "InputError", "OptionError", "OutputError"],
    "export": ["format_result"],
    "pictures": ["MacroblockType", "Picture", "Pictures"],
    "ratecontrol.results": ["Encoding"],
    "results": ["Analysis", "Shot", "Source", "Transition"],
}

sys.meta_path.append(MovedModules())

# A type checker that saw __getattr__ would accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(f"scd_av.{module}"), name)
        raise AttributeError(f"module 'scd_av' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
