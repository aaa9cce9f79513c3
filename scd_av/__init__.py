"""Find the shots in a video without decoding it.

Names are imported on first use, so that `import scd_av` loads neither numpy nor PyAV.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scd_av.analyzer import Analyzer
    from scd_av.batches import batch
    from scd_av.comparison import compare
    from scd_av.detectors.protocol import Detector
    from scd_av.errors import Error, InputError, OptionError, OutputError
    from scd_av.evaluation import evaluate
    from scd_av.export import format_result
    from scd_av.inspection import inspect
    from scd_av.pictures import MacroblockType, Picture, Pictures
    from scd_av.pipeline import analyze
    from scd_av.ratecontrol.encoding import encode
    from scd_av.reading import read_pictures
    from scd_av.results import Analysis, Shot, Source, Transition
    from scd_av.splitting import split
    from scd_av.stored import read_result

__version__ = "0.1.0"

__all__ = [
    "Analysis",
    "Analyzer",
    "Detector",
    "Error",
    "InputError",
    "MacroblockType",
    "OptionError",
    "OutputError",
    "Picture",
    "Pictures",
    "Shot",
    "Source",
    "Transition",
    "analyze",
    "batch",
    "compare",
    "encode",
    "evaluate",
    "format_result",
    "inspect",
    "read_pictures",
    "read_result",
    "split",
]

_HOMES = {
    "analyzer": ["Analyzer"],
    "batches": ["batch"],
    "comparison": ["compare"],
    "detectors.protocol": ["Detector"],
    "errors": ["Error", "InputError", "OptionError", "OutputError"],
    "evaluation": ["evaluate"],
    "export": ["format_result"],
    "inspection": ["inspect"],
    "pictures": ["MacroblockType", "Picture", "Pictures"],
    "pipeline": ["analyze"],
    "ratecontrol.encoding": ["encode"],
    "reading": ["read_pictures"],
    "results": ["Analysis", "Shot", "Source", "Transition"],
    "splitting": ["split"],
    "stored": ["read_result"],
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"scd_av.{module}"), name)
        raise AttributeError(f"module 'scd_av' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
