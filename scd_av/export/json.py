"""The whole result, which `export` and `split --from` read back."""

import json

from scd_av.results import Analysis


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
