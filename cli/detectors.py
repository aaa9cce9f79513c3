"""The `detectors` command."""

from collections.abc import Iterator

from scd_av.detectors.registry import Catalogue, catalogue
from scd_av.formatting import printable

from . import flags, terminal

EXAMPLE = "--format json"


def detectors(format: flags.ReportFormat = None) -> None:
    """List the methods, what each needs, and its parameters."""
    format, _ = flags.plan_output(format, None, flags.REPORT_FORMATS)
    terminal.report(catalogue(), format, None, _layout)


def _layout(result: Catalogue) -> Iterator[terminal.Part]:
    from rich.padding import Padding
    from rich.text import Text

    for info in result.detectors:
        lines = [info.summary, f"needs: {', '.join(info.needs) or 'thumbnails'}"]
        lines.append(f"--set {_as_flags(info.parameters)}" if info.parameters else "no parameters")
        if info.paper is not None:
            changed = {
                name: value for name, value in info.paper.items() if value != info.parameters[name]
            }
            lines.append(f"preset=paper: {_as_flags(changed) or 'the same'}")
        yield Text(printable(info.name), "bold")
        yield Padding(Text("\n".join(map(printable, lines))), (0, 0, 0, 2), expand=False)


def _as_flags(parameters: dict[str, object]) -> str:
    settings = []
    for name, value in parameters.items():
        text = str(value).lower() if isinstance(value, bool) else value
        settings.append(f"{name}={text}")
    return " ".join(settings)
