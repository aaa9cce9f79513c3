"""Final Cut Pro XML 1.9, which DaVinci Resolve reads too: a clip for each shot."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from scd_av.export import edits
from scd_av.export.edits import Edit, Media
from scd_av.results import Analysis

_PROLOGUE = '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE fcpxml>\n'
_FORMAT_ID = "r1"
_FIELD_ORDERS = {"top first": "upper first", "bottom first": "lower first"}

warnings = edits.warnings


def render(analysis: Analysis) -> str:
    edit = Edit(analysis, "FCPXML")
    edit.check_is_one_file_each()
    root = Element("fcpxml", version="1.9")
    resources = SubElement(root, "resources")
    resources.append(_format(edit, analysis))
    resources.extend([_asset(edit, media) for media in edit.media])
    library = SubElement(root, "library")
    event = SubElement(library, "event", name=edit.name)
    project = SubElement(event, "project", name=edit.name)
    project.append(_sequence(edit))
    indent(root)
    return _PROLOGUE + tostring(root, "unicode") + "\n"


def _time(edit: Edit, frames: int) -> str:
    """The format states every time as a fraction of seconds."""
    return f"{frames * edit.rate.denominator}/{edit.rate.numerator}s"


def _id_of(edit: Edit, media: Media) -> str:
    return f"r{edit.media.index(media) + 2}"


def _format(edit: Edit, analysis: Analysis) -> Element:
    width, height = edits.shown_size(analysis)
    form = Element(
        "format", width=str(width), height=str(height), id=_FORMAT_ID, frameDuration=_time(edit, 1)
    )
    aspect = edits.shown_pixel_aspect(analysis)
    if aspect != 1:
        form.set("paspH", str(aspect.numerator))
        form.set("paspV", str(aspect.denominator))
    if field_order := _FIELD_ORDERS.get(analysis.source.field_order or ""):
        form.set("fieldOrder", field_order)
    return form


def _asset(edit: Edit, media: Media) -> Element:
    asset = Element(
        "asset",
        start=_time(edit, media.first),
        duration=_time(edit, media.end - media.first),
        id=_id_of(edit, media),
        name=media.name,
        hasVideo="1",
        format=_FORMAT_ID,
    )
    if edit.audio:  # A clip of such an asset has all its sound.
        asset.set("hasAudio", "1")
        asset.set("audioSources", str(len(edit.audio)))
        asset.set("audioChannels", str(sum(track.channels for track in edit.audio)))
        asset.set("audioRate", str(edit.audio[0].sample_rate))
    SubElement(asset, "media-rep", kind="original-media", src=media.url)
    return asset


def _sequence(edit: Edit) -> Element:
    timecode_format = "DF" if edit.counter.drop_frame else "NDF"
    sequence = Element("sequence", format=_FORMAT_ID, tcFormat=timecode_format)
    if edit.audio:
        is_surround = any(track.channels > 2 for track in edit.audio)
        sequence.set("audioLayout", "surround" if is_surround else "stereo")
    spine = SubElement(sequence, "spine")
    offset = edit.first
    for event in edit.events:
        length = event.end - event.start
        clip = SubElement(
            spine,
            "asset-clip",
            offset=_time(edit, offset),
            start=_time(edit, event.in_media(event.start)),
            duration=_time(edit, length),
            format=_FORMAT_ID,
            tcFormat=timecode_format,
            ref=_id_of(edit, event.media),
            name=f"Shot {event.number}",
        )
        if edit.audio:
            clip.set("audioRole", "dialogue")
        offset += length
    sequence.set("tcStart", _time(edit, edit.first))
    sequence.set("duration", _time(edit, offset - edit.first))
    return sequence
