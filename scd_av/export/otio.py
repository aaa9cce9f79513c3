"""An OpenTimelineIO timeline: a clip for each shot in each track, and dissolves as transitions."""

from pathlib import Path

from scd_av.errors import OutputError
from scd_av.export import edits
from scd_av.export.edits import Edit, Event
from scd_av.formatting import printable
from scd_av.results import Analysis, Source

try:
    import opentimelineio as otio
except ImportError:
    raise OutputError("the otio format needs OpenTimelineIO: pip install 'scd-av[otio]'") from None

warnings = edits.warnings


def render(analysis: Analysis) -> str:
    edit = Edit(analysis, "OpenTimelineIO")
    images = _image_sequence(edit, analysis.source) if analysis.source.kind == "images" else None

    def time(frames: int) -> otio.opentime.RationalTime:
        return otio.opentime.RationalTime(frames, float(edit.rate))

    def time_range(start: int, end: int) -> otio.opentime.TimeRange:
        return otio.opentime.TimeRange(time(start), time(end - start))

    def clip(event: Event) -> otio.schema.Clip:
        available = time_range(event.media.first, event.media.end)
        if images is None:
            media = otio.schema.ExternalReference(event.media.url, available)
        else:
            media = otio.schema.ImageSequenceReference(available_range=available, **images)
        used = time_range(event.in_media(event.start), event.in_media(event.end))
        return otio.schema.Clip(f"Shot {event.number}", media, used)

    tracks = [otio.schema.Track("Shots")]
    for event in edit.events:
        if event.dissolve:
            transition = otio.schema.Transition(
                transition_type=otio.schema.TransitionTypes.SMPTE_Dissolve,
                in_offset=time(event.start - event.dissolve.start),
                out_offset=time(event.dissolve.end - event.start),
            )
            tracks[0].append(transition)
        tracks[0].append(clip(event))
    for number, sound in enumerate(edit.audio, 1):
        name = f"Audio {number} ({sound.language})" if sound.language else f"Audio {number}"
        name = printable(name)
        track = otio.schema.Track(name, list(map(clip, edit.events)), kind="Audio")
        track.metadata["scd-av"] = {"stream": sound.stream, "channels": sound.channels}
        tracks.append(track)
    timeline = otio.schema.Timeline(edit.name, tracks, global_start_time=time(edit.first))
    return otio.core.serialize_json_to_string(timeline) + "\n"


def _image_sequence(edit: Edit, source: Source) -> dict[str, object]:
    """How the images are named, which takes a look at them."""
    from scd_av.sources.images import split_number
    from scd_av.sources.locating import located_again

    with located_again(source) as images:
        paths = [Path(part.name) for part in images.parts]
    prefix, digits, ending = split_number(paths[0])
    for number, path in enumerate(paths, int(digits)):
        if path.name != f"{prefix}{number:0{len(digits)}d}{ending}":
            raise edit.refusal(
                f"needs evenly numbered images, and {path.name} is not the next", "csv"
            )
    return {
        "target_url_base": paths[0].parent.absolute().as_uri() + "/",
        "name_prefix": prefix,
        "name_suffix": ending,
        "start_frame": int(digits),
        "rate": float(edit.rate),
        "frame_zero_padding": len(digits),
    }
