"""Final Cut Pro 7 XML (xmeml), which is what Premiere Pro imports: a clip for each shot."""

from fractions import Fraction
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from scd_av.export import edits
from scd_av.export.edits import Dissolve, Edit, Event, Media
from scd_av.results import Analysis

_PROLOGUE = '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE xmeml>\n'
_MAX_LINKED = 32  # Each channel lists all others, so links grow with the square of their number.
_FIELD_DOMINANCE = {"top first": "upper", "bottom first": "lower"}
# The format knows a few shapes of pixel, by name. Those of standard definition have a wide form.
_PIXEL_ASPECTS = {
    Fraction(1): ("square", False),
    Fraction(10, 11): ("NTSC-601", False),
    Fraction(40, 33): ("NTSC-601", True),
    Fraction(12, 11): ("PAL-601", False),
    Fraction(16, 11): ("PAL-601", True),
    Fraction(4, 3): ("HD-(1440x1080)", False),
    Fraction(3, 2): ("HD-(1280x1080)", False),
}


def warnings(analysis: Analysis) -> list[str]:
    found = edits.warnings(analysis)
    if sum(track.channels or 2 for track in analysis.source.audio) > _MAX_LINKED:
        found.append(f"with over {_MAX_LINKED} channels, the sound is not linked to the picture")
    return found


def render(analysis: Analysis) -> str:
    root = Element("xmeml", version="4")
    root.append(_Writer(analysis).sequence())
    indent(root)
    return _PROLOGUE + tostring(root, "unicode") + "\n"


def _add(parent: Element, name: str, /, **children: object) -> Element:
    """An element, with a child of plain text for each keyword."""
    element = SubElement(parent, name)
    _fill(element, **children)
    return element


def _fill(element: Element, **children: object) -> None:
    for name, value in children.items():
        text = str(value).upper() if isinstance(value, bool) else str(value)
        SubElement(element, name.rstrip("_")).text = text


def _centred(event: Event) -> Dissolve | None:
    """The format puts the edit at a dissolve's middle, so both halves must be of one length."""
    if event.dissolve is None:
        return None
    half = min(event.start - event.dissolve.start, event.dissolve.end - event.start)
    return Dissolve(event.start - half, event.start + half) if half else None


class _Writer:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._edit = edit = Edit(analysis, "Final Cut Pro 7 XML")
        edit.check_is_one_file_each()
        edit.check_rate(range(1, 1001))
        # The format has a track for each channel.
        self._channels = sum(track.channels for track in edit.audio)
        self._described: set[Media] = set()

    def sequence(self) -> Element:
        edit = self._edit
        sequence = Element("sequence", id="sequence-1")
        _fill(sequence, name=edit.name, duration=sum(each.end - each.start for each in edit.events))
        self._add_rate(sequence)
        self._add_timecode(sequence, edit.first)
        media = SubElement(sequence, "media")
        video = SubElement(media, "video")
        self._add_picture_format(SubElement(video, "format"))
        self._add_track(video, 0)
        if self._channels:
            audio = SubElement(media, "audio")
            for channel in range(1, self._channels + 1):
                self._add_track(audio, channel)
        return sequence

    def _add_rate(self, parent: Element) -> None:
        nominal = self._edit.counter.nominal_rate
        rate = self._edit.rate
        is_ntsc = abs(rate - Fraction(1000 * nominal, 1001)) < abs(rate - nominal)
        _add(parent, "rate", timebase=nominal, ntsc=is_ntsc)

    def _add_timecode(self, parent: Element, frame: int) -> None:
        counter = self._edit.counter
        timecode = SubElement(parent, "timecode")
        self._add_rate(timecode)
        form = "DF" if counter.drop_frame else "NDF"
        _fill(timecode, string=counter.text(frame), frame=frame, displayformat=form)

    def _add_picture_format(self, parent: Element) -> None:
        width, height = edits.shown_size(self._analysis)
        aspect = edits.shown_pixel_aspect(self._analysis)
        name, is_wide = _PIXEL_ASPECTS[min(_PIXEL_ASPECTS, key=lambda known: abs(known - aspect))]
        sample = SubElement(parent, "samplecharacteristics")
        self._add_rate(sample)
        _fill(
            sample,
            width=width,
            height=height,
            anamorphic=is_wide,
            pixelaspectratio=name,
            fielddominance=_FIELD_DOMINANCE.get(self._analysis.source.field_order or "", "none"),
        )

    def _add_track(self, parent: Element, channel: int) -> None:
        """Channel 0 is the video."""
        track = SubElement(parent, "track")
        position = 0
        events = self._edit.events
        # The sound of one file runs on through a dissolve, and needs none.
        dissolves = [None if channel else _centred(event) for event in events] + [None]
        for place, event in enumerate(events, 1):
            into, out_of = dissolves[place - 1 : place + 1]
            if into is not None:
                self._add_dissolve(track, into, position - event.start)
            self._add_clip(track, event, place, channel, position, (into, out_of))
            position += event.end - event.start

    def _add_dissolve(self, track: Element, dissolve: Dissolve, shift: int) -> None:
        start, end = dissolve.start + shift, dissolve.end + shift
        item = _add(track, "transitionitem", start=start, end=end, alignment="center")
        self._add_rate(item)
        name = "Cross Dissolve"
        kind = {"effectcategory": "Dissolve", "effecttype": "transition", "mediatype": "video"}
        _add(item, "effect", name=name, effectid=name, **kind)

    def _add_clip(
        self,
        track: Element,
        event: Event,
        place: int,
        channel: int,
        position: int,
        dissolves: tuple[Dissolve | None, Dissolve | None],
    ) -> None:
        """Beside a dissolve a clip's place is -1, and it has the frames of the whole dissolve."""
        media = event.media
        into, out_of = dissolves
        clip = _add(
            track, "clipitem", name=f"Shot {event.number}", duration=media.end - media.first
        )
        clip.set("id", f"clipitem-{place}-{channel}")
        self._add_rate(clip)
        _fill(
            clip,
            start=-1 if into else position,
            end=-1 if out_of else position + event.end - event.start,
            in_=(into or event).start - media.place,
            out=(out_of or event).end - media.place,
        )
        self._add_file(clip, media)
        if channel:
            _add(clip, "sourcetrack", mediatype="audio", trackindex=channel)
        # Links make the picture and its sound move as one.
        for other in range(self._channels + 1) if 0 < self._channels <= _MAX_LINKED else ():
            _add(
                clip,
                "link",
                linkclipref=f"clipitem-{place}-{other}",
                mediatype="audio" if other else "video",
                trackindex=other or 1,
                clipindex=place,
            )

    def _add_file(self, clip: Element, media: Media) -> None:
        """A file is described once, and after that only named."""
        file = SubElement(clip, "file", id=f"file-{self._edit.media.index(media) + 1}")
        if media in self._described:
            return
        self._described.add(media)
        _fill(file, name=media.name, pathurl=media.url.replace("file:///", "file://localhost/", 1))
        self._add_rate(file)
        _fill(file, duration=media.end - media.first)
        self._add_timecode(file, media.first)
        contents = SubElement(file, "media")
        self._add_picture_format(SubElement(contents, "video"))
        for track in self._edit.audio:
            audio = SubElement(contents, "audio")
            _add(audio, "samplecharacteristics", depth=16, samplerate=track.sample_rate)
            _fill(audio, channelcount=track.channels)
