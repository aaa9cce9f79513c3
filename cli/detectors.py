from collections.abc import Iterator
from typing import Any

from . import options as o
from . import terminal

EXAMPLE = "--format json"


def detectors(format: o.ReportFormat = None) -> None:
    """List the methods, what each needs, and its parameters."""
    from scd_av.detectors.registry import catalogue

    format, _ = o.plan_output(format, None, o.REPORT_FORMATS)
    terminal.report(catalogue(), format, None, _parts)


def _parts(catalogue: Any) -> Iterator[Any]:
    from rich.padding import Padding
    from rich.text import Text

    def settings(values: dict[str, Any]) -> str:
        return " ".join(
            f"{name}={str(value).lower() if type(value) is bool else value}"
            for name, value in values.items()
        )

    for info in catalogue.detectors:
        lines = [info.summary, f"needs: {', '.join(info.needs) or 'thumbnails'}"]
        lines.append(f"--set {settings(info.parameters)}" if info.parameters else "no parameters")
        if info.paper is not None:
            changed = {k: v for k, v in info.paper.items() if v != info.parameters[k]}
            lines.append(f"preset=paper: {settings(changed) or 'the same'}")
        yield Text(terminal.printable(info.name), "bold")
        yield Padding(Text("\n".join(map(terminal.printable, lines))), (0, 0, 0, 2), expand=False)
