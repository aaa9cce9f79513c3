"""An editor must find the media where a timeline says it is."""

from dataclasses import replace
from fractions import Fraction
from xml.etree.ElementTree import fromstring

import opentimelineio as otio
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scd_av
from helpers import media
from scd_av.bitstream.timecode_track import read_timecode_track
from scd_av.sources.locating import located


def stamped(path, rate, timecode):
    source = media.write(path.with_suffix(".nut"), media.scene(0, 10), "ffv1", rate=rate)
    media.ffmpeg("-i", source, "-c:v", "mpeg4", "-timecode", timecode, path)
    return path


def asset_seconds(analysis, name):
    asset = fromstring(scd_av.format_result(analysis, "fcpxml")).find("resources/asset")
    return Fraction(asset.get(name).rstrip("s"))


def test_drop_frame_timecode_at_a_whole_rate(tmp_path):
    analysis = scd_av.analyze(stamped(tmp_path / "a.mov", 30, "14:09:42;10"))
    assert asset_seconds(analysis, "start") == Fraction(1527940, 30)
    assert "14:09:42;10" in scd_av.format_result(analysis, "edl")


def test_a_drop_flag_at_a_rate_that_has_none(tmp_path):
    data = bytearray(stamped(tmp_path / "a.mov", 24, "01:00:00:05").read_bytes())
    data[data.index(b"tmcd", data.rindex(b"stsd")) + 19] |= 1
    (tmp_path / "a.mov").write_bytes(data)
    assert asset_seconds(scd_av.analyze(tmp_path / "a.mov"), "start") == 3600 + Fraction(5, 24)


def test_a_timecode_track_at_half_the_rate(tmp_path):
    video = stamped(tmp_path / "a.mov", 50, "00:00:00:00")
    track = stamped(tmp_path / "b.mov", 25, "10:00:00:20")
    joining = ("-map", "0:v", "-map", "1:d", "-c", "copy", "-map_metadata", -1, "-write_tmcd", 0)
    media.ffmpeg("-i", video, "-i", track, *joining, tmp_path / "c.mov")
    assert asset_seconds(scd_av.analyze(tmp_path / "c.mov"), "start") == Fraction(1800040, 50)


def test_a_drop_frame_track_at_half_the_rate(tmp_path):
    video = stamped(tmp_path / "a.mov", Fraction(60000, 1001), "00:00:00:00")
    track = stamped(tmp_path / "b.mov", Fraction(30000, 1001), "01:01:00;02")
    joining = ("-map", "0:v", "-map", "1:d", "-c", "copy", "-map_metadata", -1, "-write_tmcd", 0)
    media.ffmpeg("-i", video, "-i", track, *joining, tmp_path / "c.mov")
    data = bytearray((tmp_path / "c.mov").read_bytes())
    data[data.index(b"tmcd", data.rindex(b"stsd")) + 19] |= 1  # FFmpeg's copy loses the flag.
    assert scd_av.analyze(bytes(data)).source.timecode == "01:01:00;04"


@pytest.fixture(scope="module")
def quicktime(tmp_path_factory):
    return stamped(tmp_path_factory.mktemp("track") / "a.mov", 25, "10:00:00:20").read_bytes()


@given(st.lists(st.tuples(st.integers(1, 1500), st.integers(0, 255)), max_size=8))
def test_a_damaged_index_gives_a_track_or_none(quicktime, changes):
    data = bytearray(quicktime)
    for back, value in changes:
        data[-back] = value
    with located(bytes(data)) as source:
        track = read_timecode_track(source)
    assert track == (900020, 25, False) if not changes else track is None or track.nominal_rate


def test_a_range_leaves_the_asset_its_whole_length(h264):
    assert asset_seconds(scd_av.analyze(h264, end=1), "duration") == Fraction(90, 25)


def test_a_part_after_the_range_is_no_asset(h264):
    text = scd_av.format_result(scd_av.analyze([h264, h264], end=1), "fcpxml")
    durations = [each.get("duration") for each in fromstring(text).iter("asset")]
    assert len(durations) == 1
    assert Fraction(durations[0].rstrip("s")) >= 1


def test_premiere_gets_any_number_of_channels(h264):
    analysis = scd_av.analyze(h264)
    (track,) = analysis.source.audio
    source = replace(analysis.source, audio=(replace(track, channels=300),))
    sequence = fromstring(scd_av.format_result(replace(analysis, source=source), "fcp7"))
    assert len(sequence.findall("sequence/media/audio/track")) == 300
    assert not sequence.findall(".//link")


def test_premiere_gets_dissolves(tmp_path, h264):
    (tmp_path / "list.tsv").write_text("start\tend\tkind\n20\t30\tdissolve\n60\t60\tcut\n")
    text = scd_av.format_result(scd_av.analyze(h264, from_=tmp_path / "list.tsv"), "fcp7")
    first, dissolve, *others = otio.adapters.read_from_string(text, "fcp_xml").video_tracks()[0]
    assert (dissolve.in_offset.value, dissolve.out_offset.value) == (5, 5)
    ranges = [clip.source_range for clip in (first, *others)]
    assert [(each.start_time.value, each.duration.value) for each in ranges] == [
        (0, 25),
        (25, 35),
        (60, 30),
    ]
