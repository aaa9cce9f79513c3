"""The whole result, which `export` and `split --from` read back."""

import contextlib
import json

from scd_av.results import Analysis

CORRECTED = "corrected"


def render(analysis: Analysis) -> str:
    return dumps(analysis.to_dict())


def dumps(document: dict[str, object]) -> str:
    """JSON with a line for each member and each item of a list, to be easy to read and diff."""
    members = []
    for name, value in document.items():
        if isinstance(value, list) and value:
            text = "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]"
        else:
            text = json.dumps(value)
        members.append(f"{json.dumps(name)}: {text}")
    return "{" + ",\n ".join(members) + "}\n"


def render_correction(analysis: Analysis, original: str | bytes | None) -> str:
    """The JSON of a result that a person has corrected. `original` is its JSON before that.

    If `batch` wrote the original, its record stays, so that the next run takes up the correction.
    """
    document = analysis.to_dict()
    with contextlib.suppress(ValueError, KeyError, TypeError):
        document["batch"] = json.loads(original or "")["batch"] | {CORRECTED: True}
    return dumps(document)
