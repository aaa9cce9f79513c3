"""The `edit` command."""

from typing import Annotated

import scd_av
from scd_av.export import implied_format

from . import flags, shot_list

EXAMPLE = "shots.json --add 534 --remove 522 -o checked.json"
CHANGES = "Changes"


def edit(
    result: flags.SavedResult,
    add: Annotated[
        list[str] | None,
        flags.option(
            CHANGES, "FRAME", "Add a cut, or a gradual transition as 200~215. Repeatable."
        ),
    ] = None,
    remove: Annotated[
        list[str] | None,
        flags.option(CHANGES, "FRAME", "Remove the transition at this frame. Repeatable."),
    ] = None,
    move: Annotated[
        list[str] | None,
        flags.option(CHANGES, "OLD=NEW", "Move a transition, as 522=534. Repeatable."),
    ] = None,
    format: flags.ExportFormat = None,
    output: flags.OutputFile = None,
) -> None:
    """Add, remove and move the transitions of a saved result."""
    from scd_av.commands.edit import format_edited  # The help must not wait for NumPy.

    if format is None and output is not None and implied_format(output) is None:
        format = "json"  # A table would lose the corrections.
    format, output = shot_list.plan(format, output, [result])
    analysis = scd_av.edit(result, add=add or (), remove=remove or (), move=move or ())
    text = None if format == "table" else format_edited(analysis, format, result)
    shot_list.write_saved(analysis, format, output, result, text)
