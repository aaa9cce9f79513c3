"""Final Cut Pro XML 1.9, which DaVinci Resolve reads too: a clip for each shot."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from scd_av.export.edits import Edit
from scd_av.results import Analysis


def render(analysis: Analysis) -> str:
    edit, source = Edit(analysis), analysis.source

    def time(frames: int) -> str:
        return f"{frames * edit.rate.denominator}/{edit.rate.numerator}s"

    counting = {"format": "r1", "tcFormat": "DF" if edit.drop_frame else "NDF"}
    root = Element("fcpxml", version="1.9")
    resources = SubElement(root, "resources")
    size = {"width": str(source.width), "height": str(source.height)}
    SubElement(resources, "format", size, id="r1", frameDuration=time(1))
    extent = {"start": time(edit.first), "duration": time(edit.end - edit.first)}
    asset = SubElement(
        resources, "asset", extent, id="r2", name=edit.name, hasVideo="1", format="r1"
    )
    SubElement(asset, "media-rep", kind="original-media", src=edit.url)
    event = SubElement(SubElement(root, "library"), "event", name=edit.name)
    sequence = SubElement(SubElement(event, "project", name=edit.name), "sequence", counting)
    spine, offset = SubElement(sequence, "spine"), edit.first
    for shot in edit.events:
        length = shot.end - shot.start
        place = {"offset": time(offset), "start": time(shot.start), "duration": time(length)}
        SubElement(spine, "asset-clip", place | counting, ref="r2", name=f"Shot {shot.number}")
        offset += length
    sequence.attrib |= {"tcStart": time(edit.first), "duration": time(offset - edit.first)}
    indent(root)
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE fcpxml>\n{tostring(root, "unicode")}\n'
    )
