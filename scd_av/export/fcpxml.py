"""Final Cut Pro XML 1.9, which DaVinci Resolve reads too: a clip for each shot."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from scd_av.export.edits import Edit
from scd_av.results import Analysis, Source

_PROLOGUE = '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE fcpxml>\n'
_FORMAT_ID = "r1"
_ASSET_ID = "r2"


def render(analysis: Analysis) -> str:
    edit = Edit(analysis)
    root = Element("fcpxml", version="1.9")
    root.append(_resources(edit, analysis.source))
    library = SubElement(root, "library")
    event = SubElement(library, "event", name=edit.name)
    project = SubElement(event, "project", name=edit.name)
    project.append(_sequence(edit))
    indent(root)
    return _PROLOGUE + tostring(root, "unicode") + "\n"


def _time(edit: Edit, frames: int) -> str:
    """The format states every time as a fraction of seconds."""
    return f"{frames * edit.rate.denominator}/{edit.rate.numerator}s"


def _resources(edit: Edit, source: Source) -> Element:
    resources = Element("resources")
    SubElement(
        resources,
        "format",
        width=str(source.width),
        height=str(source.height),
        id=_FORMAT_ID,
        frameDuration=_time(edit, 1),
    )
    asset = SubElement(
        resources,
        "asset",
        start=_time(edit, edit.first),
        duration=_time(edit, edit.end - edit.first),
        id=_ASSET_ID,
        name=edit.name,
        hasVideo="1",
        format=_FORMAT_ID,
    )
    SubElement(asset, "media-rep", kind="original-media", src=edit.url)
    return resources


def _sequence(edit: Edit) -> Element:
    timecode_format = "DF" if edit.drop_frame else "NDF"
    sequence = Element("sequence", format=_FORMAT_ID, tcFormat=timecode_format)
    spine = SubElement(sequence, "spine")
    offset = edit.first
    for event in edit.events:
        length = event.end - event.start
        SubElement(
            spine,
            "asset-clip",
            offset=_time(edit, offset),
            start=_time(edit, event.start),
            duration=_time(edit, length),
            format=_FORMAT_ID,
            tcFormat=timecode_format,
            ref=_ASSET_ID,
            name=f"Shot {event.number}",
        )
        offset += length
    sequence.set("tcStart", _time(edit, edit.first))
    sequence.set("duration", _time(edit, offset - edit.first))
    return sequence
