"""The `export` command."""

from typing import Annotated

import typer

import scd_av
from scd_av.files import outputs

from . import flags, shot_list

EXAMPLE = "shots.json -o shots.edl"


def export(
    path: Annotated[str, typer.Argument(metavar="RESULT.json", help="A result saved as JSON.")],
    format: flags.ExportFormat = None,
    output: flags.OutputFile = None,
) -> None:
    """Write a saved result in another format."""
    format, output = shot_list.plan(format, output, path)
    analysis = scd_av.read_result(path)
    outputs.check_files([output], [analysis.source.path])
    shot_list.write(analysis, format, output)
