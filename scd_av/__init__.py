"""Find the shots in a video without decoding it.

Names are imported on first use, so that `import scd_av` loads neither numpy nor PyAV.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scd_av.reading import read_pictures

__version__ = "0.1.0"

_HOMES = {
    "read_pictures": "reading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'scd_av' has no attribute {name!r}")
    return getattr(import_module(f"scd_av.{_HOMES[name]}"), name)
