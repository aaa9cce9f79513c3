"""Frame numbers and times, on both routes, in files as they come."""

import itertools
from fractions import Fraction

import av
import pytest

import scd_av
from helpers import handmade, media
from helpers.media import CUTS, ROUTES, cuts_of

pytestmark = pytest.mark.parametrize("route", ROUTES)


def starts(analysis):
    return [shot.start_time for shot in analysis.shots] + [analysis.shots[-1].end_time]


def assert_steady(analysis, cuts=CUTS, frames=90, offset=0.0):
    assert cuts_of(analysis) == cuts
    assert analysis.source.frames == frames
    assert starts(analysis) == pytest.approx(
        [offset + n / 25 for n in (0, *cuts, frames)], abs=1e-6
    )
    assert analysis.source.duration == pytest.approx(frames / 25)


@pytest.mark.parametrize("name", ["a.ts", "a.mpg", "a.mkv", "a.mov", "a.mxf", "a.m2v", "a.nut"])
def test_every_container_gives_the_same(tmp_path, route, name):
    analysis = scd_av.analyze(media.write(tmp_path / name), route=route)
    assert analysis.route == route
    assert_steady(analysis)


def test_avi_has_decoding_times_alone(tmp_path, route):
    path = media.write(tmp_path / "a.avi")
    assert_steady(scd_av.analyze(path, route=route), offset=float(media.decode(path)[0].dts / 25))


def test_times_count_from_the_containers_start(mpeg, route):
    with av.open(str(mpeg)) as file:
        lead = media.decode(mpeg)[0].time - file.start_time / 1e6
    assert lead > 0  # the sound starts first
    assert starts(scd_av.analyze(mpeg, route=route))[:2] == pytest.approx(
        [lead, lead + 0.8], abs=2e-6
    )


def test_variable_frame_rate(tmp_path, route):
    stamps = list(itertools.accumulate([0] + [1] * 30 + [3] * 30 + [2] * 29))
    analysis = scd_av.analyze(media.write(tmp_path / "a.mkv", stamps=stamps), route=route)
    assert cuts_of(analysis) == CUTS
    assert starts(analysis)[1:-1] == [stamps[cut] / 25 for cut in CUTS]


@pytest.mark.parametrize("first", [600 * 25, 2**33 // 3600 - 40], ids=["600 s", "33-bit wrap"])
@pytest.mark.parametrize("name", ["a.ts", "a.vob"])
def test_a_late_start(tmp_path, route, name, first):
    path = media.write(tmp_path / name, stamps=range(first, first + 90))
    assert_steady(scd_av.analyze(path, route=route))


@pytest.mark.parametrize("second", [0, 20_000], ids=["reset", "jump"])
@pytest.mark.parametrize("muxer", ["mpegts", "vob"])
def test_joined_recordings(tmp_path, route, muxer, second):
    a = media.write(tmp_path / "a", media.film((20, 23)), muxer=muxer)
    b = media.write(
        tmp_path / "b", media.film((23, 24), seed=2), muxer=muxer, stamps=range(second, second + 47)
    )
    (tmp_path / "joined").write_bytes(a.read_bytes() + b.read_bytes())
    analysis = scd_av.analyze(tmp_path / "joined", route=route)
    assert_steady(analysis)
    assert analysis.warnings == ()


def test_soft_pulldown_changes_durations_not_numbers(tmp_path, route):
    stream = handmade.Stream(handmade.Syntax(interlaced=True)).sequence(rate_code=4).group()
    for number in range(24):
        stream.picture(
            "P" if number else "I", number, repeat=number % 2 == 1, top_first=number % 4 < 2
        )
    (tmp_path / "a.m2v").write_bytes(stream.data())
    pictures = list(scd_av.read_pictures(tmp_path / "a.m2v", route=route))
    assert [picture.duration * Fraction(60000, 1001) for picture in pictures] == [2, 3] * 12
    analysis = scd_av.analyze(tmp_path / "a.m2v", route=route)
    assert (analysis.source.frames, analysis.shots[-1].end_time) == (24, 1.001)


def test_two_fields_are_one_frame(tmp_path, route):
    (tmp_path / "a.m2v").write_bytes(handmade.fields(handmade.Syntax(interlaced=True)).data())
    source = scd_av.analyze(tmp_path / "a.m2v", route=route).source
    assert (source.frames, source.duration, source.frame_rate) == (5, 0.2, "25/1")


def test_an_edit_list_hides_frames(tmp_path, route):
    path = media.write(tmp_path / "a.mov", stamps=range(-7, 83))
    assert len(media.decode(path)) == 83
    analysis = scd_av.analyze(path, route=route, keyframes=tmp_path, image_format="png")
    assert_steady(analysis, [cut - 7 for cut in CUTS], 83)
    frames = media.as_rgb(media.decode(path))
    assert [media.nearest(media.read_image(s.images[0]), frames) for s in analysis.shots] == [
        s.keyframe for s in analysis.shots
    ]


def test_a_wrong_stated_length_is_ignored(tmp_path, route):
    data = bytearray(media.write(tmp_path / "a.mkv").read_bytes())
    at = data.index(b"\x44\x89\x88") + 3  # Matroska's Duration
    data[at : at + 2] = b"\x40\x10"
    (tmp_path / "a.mkv").write_bytes(data)
    with av.open(str(tmp_path / "a.mkv")) as file:
        assert file.duration < 100_000
    assert_steady(scd_av.analyze(tmp_path / "a.mkv", route=route))


def test_a_range_is_a_part_of_the_full_run(tmp_path, route):
    path = media.write(tmp_path / "a.ts", media.film([53] * 26, (128, 80)))
    full = scd_av.analyze(path, route=route)
    for options in ({"start": "1100f", "end": "1200f"}, {"start": "0:44", "end": 48}):
        part = scd_av.analyze(path, route=route, keyframes=tmp_path, **options)
        assert part.transitions == tuple(t for t in full.transitions if 1100 < t.start < 1200)
        assert [(s.start, s.end) for s in part.shots] == [(1100, 1113), (1113, 1166), (1166, 1200)]
        assert starts(part) == [44, 1113 / 25, 1166 / 25, 48]
    with pytest.raises(scd_av.InputError, match="no frames lie between"):
        scd_av.analyze(path, route=route, start="1:00:00")


@pytest.mark.parametrize(("codec", "rate"), [("mpeg1video", 25), ("mpeg2video", Fraction(25, 2))])
def test_a_sequence_of_another_kind_changes_nothing_before_it(tmp_path, route, codec, rate):
    a = media.write(tmp_path / "a.m2v", media.scene(0, 30))
    b = media.write(tmp_path / "b", media.scene(1, 20), codec, rate=rate, muxer=codec)
    (tmp_path / "joined").write_bytes(a.read_bytes() + b.read_bytes())
    analysis = scd_av.analyze(tmp_path / "joined", route=route)
    assert (cuts_of(analysis), analysis.source.frames) == ([30], 50)
    assert starts(analysis) == pytest.approx([0, 1.2, 1.2 + 20 / rate])


def test_a_picture_lasts_until_the_next(tmp_path, route):
    path = media.write(tmp_path / "a.mkv", stamps=range(0, 270, 3))
    pictures = list(scd_av.read_pictures(path, route=route, threads=1))
    assert {picture.duration for picture in pictures[:-1]} == {Fraction(3, 25)}
