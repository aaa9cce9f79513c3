"""A CMX 3600 edit decision list, with record timecode the same as the source's."""

import itertools

from scd_av.export.edits import Edit, Event
from scd_av.results import Analysis

_MAX_DISSOLVE_FRAMES = 999  # The field has three digits.


def render(analysis: Analysis) -> str:
    edit = Edit(analysis)
    counting = "DROP" if edit.drop_frame else "NON-DROP"
    lines = [f"TITLE: {edit.name}", f"FCM: {counting} FRAME", ""]
    neighbours = itertools.zip_longest(edit.events, edit.events[1:])
    for number, (event, following) in enumerate(neighbours, 1):
        end = event.end
        if following and following.dissolve:
            # In this format a dissolve belongs wholly to the incoming event.
            end = following.dissolve.start
        lines += _event_lines(edit, number, event, end)
        lines.append("")
    return "\n".join(lines)


def _event_lines(edit: Edit, number: int, event: Event, end: int) -> list[str]:
    from_clip = f"* FROM CLIP NAME: {edit.name}"
    if event.dissolve is None:
        return [_line(edit, number, "C", event.start, end), from_clip]
    start = event.dissolve.start
    frames = min(event.dissolve.end - start, _MAX_DISSOLVE_FRAMES)
    return [
        _line(edit, number, "C", start, start),  # A cut of no length names the outgoing source.
        _line(edit, number, f"D    {frames:03d}", start, end),
        from_clip,
        f"* TO CLIP NAME: {edit.name}",
    ]


def _line(edit: Edit, number: int, transition: str, start: int, end: int) -> str:
    span = f"{edit.timecode(start)} {edit.timecode(end)}"
    return f"{number:03d}  AX       V     {transition:<8} {span} {span}"
