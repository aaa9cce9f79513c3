"""The editors' formats, read back by OpenTimelineIO's adapters."""

from xml.etree import ElementTree

import opentimelineio as otio
import pytest

import scd_av
from helpers import media
from scd_av import format_result

ADAPTERS = {"edl": "cmx_3600", "otio": "otio_json", "fcp7": "fcp_xml", "fcpxml": "fcpx_xml"}


def read_back(analysis, format, rate=25):
    options = {"rate": rate} if format == "edl" else {}
    read = otio.adapters.read_from_string(
        format_result(analysis, format), ADAPTERS[format], **options
    )
    return read if isinstance(read, otio.schema.Timeline) else read[0]


def spans(track):
    ranges = [clip.source_range for clip in track]
    return [(each.start_time.to_frames(), each.duration.to_frames()) for each in ranges]


@pytest.mark.parametrize("format", ADAPTERS)
def test_each_shot_has_its_picture_and_its_sound(h264, format):
    analysis = scd_av.analyze(h264)
    timeline = read_back(analysis, format)
    expected = list(zip([0, *media.CUTS], media.LENGTHS))
    assert [spans(track) for track in timeline.video_tracks()] == [expected]
    if format == "fcpxml":  # A clip of this format has its asset's sound, and no track for it.
        asset = ElementTree.fromstring(format_result(analysis, format)).find(".//asset")
        assert (asset.get("hasAudio"), asset.get("audioChannels")) == ("1", "1")
    else:
        assert [spans(track) for track in timeline.audio_tracks()] == [expected]


def test_fcpxml_states_the_shape_and_the_fields(tmp_path, raw):
    def form(path):
        text = format_result(scd_av.analyze(path), "fcpxml")
        return ElementTree.fromstring(text).find(".//format").attrib

    wide = ("-s", "720x576", "-aspect", "16:9", "-flags", "+ildct+ilme", "-top", 1)
    media.ffmpeg("-i", raw, "-frames:v", 9, *wide, tmp_path / "a.vob")
    stated = form(tmp_path / "a.vob")
    assert (stated["paspH"], stated["paspV"], stated["fieldOrder"]) == ("64", "45", "upper first")
    turned = media.write(tmp_path / "a.mp4", media.scene(0, 3), "libx264", rotation=90)
    assert (form(turned)["width"], form(turned)["height"]) == ("144", "256")
    assert scd_av.analyze(turned).source.rotation == 270  # PyAV counts anticlockwise.


@pytest.mark.parametrize(
    ("rate", "timecode", "cause"),
    [(120, "00:00:00:00", "no timecode for 120"), (25, "23:59:58:00", "past midnight")],
)
def test_what_an_edl_cannot_hold_is_refused_with_a_format_that_can(tmp_path, rate, timecode, cause):
    path = tmp_path / "a.mov"
    media.write(path, codec="libx264", rate=rate, metadata={"timecode": timecode})
    analysis = scd_av.analyze(path)
    with pytest.raises(scd_av.OutputError, match=f"{cause}.*use --format otio"):
        format_result(analysis, "edl")
    lengths = [length for _, length in spans(read_back(analysis, "otio").tracks[0])]
    assert lengths == [shot.end - shot.start for shot in analysis.shots]


def test_a_switch_of_aspect_gets_a_warning(tmp_path, raw):
    for name, aspect in (("a.m2v", "4:3"), ("b.m2v", "16:9")):
        media.ffmpeg("-i", raw, "-aspect", aspect, tmp_path / name)
    joined = (tmp_path / "a.m2v").read_bytes() + (tmp_path / "b.m2v").read_bytes()
    for route in media.ROUTES:
        assert "aspect" in scd_av.analyze(joined, route=route).warnings[0]
