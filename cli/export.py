"""The `export` command."""

import scd_av

from . import flags, shot_list

EXAMPLE = "shots.json -o shots.edl"


def export(
    path: flags.SavedResult, format: flags.ExportFormat = None, output: flags.OutputFile = None
) -> None:
    """Write a saved result in another format."""
    format, output = shot_list.plan(format, output, [path])
    analysis = scd_av.read_result(path)
    shot_list.write_saved(analysis, format, output, path)
