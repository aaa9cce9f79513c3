"""A CMX 3600 edit decision list, with record timecode the same as the source's."""

import itertools

from scd_av.export import edits
from scd_av.export.edits import Edit, Event
from scd_av.results import Analysis

_MAX_DISSOLVE_FRAMES = 999  # The field has three digits.
_TIMECODE_RATES = (24, 25, 30, 48, 50, 60)  # SMPTE 12M has these, and their NTSC twins.
_TRACKS_BY_CHANNELS = ("V", "B", "AA/V")


def render(analysis: Analysis) -> str:
    edit = Edit(analysis, "an EDL")
    edit.check_rate(_TIMECODE_RATES)
    if max(edit.end, *(media.end for media in edit.media)) >= edit.counter.frames_per_day:
        raise edit.refusal("cannot run past midnight, as this timecode does")
    counting = "DROP" if edit.counter.drop_frame else "NON-DROP"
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


def warnings(analysis: Analysis) -> list[str]:
    found = edits.warnings(analysis)
    channels = sum(track.channels or 2 for track in analysis.source.audio)
    if channels >= len(_TRACKS_BY_CHANNELS):
        found.append(f"an EDL names 2 of the {channels} channels of sound; otio and fcp7 name all")
    return found


def _event_lines(edit: Edit, number: int, event: Event, end: int) -> list[str]:
    channels = sum(track.channels for track in edit.audio)
    tracks = _TRACKS_BY_CHANNELS[min(channels, 2)]

    def line(transition: str, start: int, end: int) -> str:
        frames = (event.in_media(start), event.in_media(end), start, end)
        timecodes = " ".join(map(edit.counter.text, frames))
        return f"{number:03d}  AX       {tracks:<5} {transition:<8} {timecodes}"

    from_clip = f"* FROM CLIP NAME: {event.media.name}"
    if event.dissolve is None:
        return [line("C", event.start, end), from_clip]
    start = event.dissolve.start
    frames = min(event.dissolve.end - start, _MAX_DISSOLVE_FRAMES)
    return [
        line("C", start, start),  # A cut of no length names the outgoing source.
        line(f"D    {frames:03d}", start, end),
        from_clip,
        f"* TO CLIP NAME: {event.media.name}",
    ]
