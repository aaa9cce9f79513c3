"""An OpenTimelineIO timeline: a clip for each shot, and dissolves as transitions."""

from scd_av.errors import OutputError
from scd_av.export.edits import Edit
from scd_av.results import Analysis

try:
    import opentimelineio as otio
except ImportError:
    raise OutputError("the otio format needs OpenTimelineIO: install scd-av[otio]") from None


def render(analysis: Analysis) -> str:
    edit = Edit(analysis)

    def time(frames: int) -> otio.opentime.RationalTime:
        return otio.opentime.RationalTime(frames, float(edit.rate))

    def span(start: int, end: int) -> otio.opentime.TimeRange:
        return otio.opentime.TimeRange(time(start), time(end - start))

    track = otio.schema.Track("Shots")
    for event in edit.events:
        if event.dissolve:
            transition = otio.schema.Transition(
                transition_type=otio.schema.TransitionTypes.SMPTE_Dissolve,
                in_offset=time(event.start - event.dissolve.start),
                out_offset=time(event.dissolve.end - event.start),
            )
            track.append(transition)
        media = otio.schema.ExternalReference(edit.url, span(edit.first, edit.end))
        track.append(otio.schema.Clip(f"Shot {event.number}", media, span(event.start, event.end)))
    timeline = otio.schema.Timeline(edit.name, [track], global_start_time=time(edit.first))
    return otio.core.serialize_json_to_string(timeline) + "\n"
