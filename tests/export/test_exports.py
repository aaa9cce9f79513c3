"""Each format goes to its real consumer, where one can be installed."""

import csv
import dataclasses
import io
import itertools
import json
import shutil
import subprocess
import sys
from fractions import Fraction
from xml.etree import ElementTree

import av
import opentimelineio as otio
import pytest

import scd_av
from helpers import media
from scd_av import Analysis, Shot, Source, Transition, format_result
from scd_av.export import FORMATS
from scd_av.timecodes import TimecodeCounter

FILM = Fraction(24000, 1001)
NTSC = Fraction(30000, 1001)
KEEP_TIMES = ("-fps_mode", "passthrough", "-enc_time_base", "1:90000")


def made_up(rate, frames, spans, timecode=None):
    """An analysis with a cut or a dissolve at each (start, end) of `spans`."""
    transitions = []
    for start, end in spans:
        kind = "cut" if start == end else "dissolve"
        time, end_time = float(start / rate), float(end / rate)
        transitions.append(Transition(kind, start, end, time=time, end_time=end_time))
    edges = [0, *(transition.middle for transition in transitions), frames]
    shots = [
        Shot(start, end, float(start / rate), float(end / rate))
        for start, end in itertools.pairwise(edges)
    ]
    rate_text = f"{rate.numerator}/{rate.denominator}"
    source = Source(
        "a <&> film.mov",
        "h264",
        640,
        360,
        rate_text,
        frames,
        float(frames / rate),
        timecode=timecode,
    )
    return Analysis(source, "fusion", "decoded", tuple(transitions), tuple(shots))


def access_points(path):
    return [number for number, frame in enumerate(media.decode(path)) if frame.key_frame]


@pytest.mark.parametrize("format", FORMATS)
def test_a_saved_result_exports_as_the_analysis_does(tmp_path, mpeg, format):
    analysis = scd_av.analyze(mpeg)
    (tmp_path / "a.json").write_text(format_result(analysis))
    exported = media.cli("export", tmp_path / "a.json", "--format", format).stdout
    assert exported == format_result(analysis, format)
    # There may be no shots at all, if every one was dropped as too short.
    format_result(dataclasses.replace(analysis, shots=()), format)


def test_the_extension_implies_the_format(tmp_path, mpeg):
    media.cli("analyze", mpeg, "-o", tmp_path / "a.VTT")
    with av.open(str(tmp_path / "a.VTT")) as file:
        cues = [float(packet.pts * packet.time_base) for packet in file.demux() if packet.size]
    assert cues == pytest.approx(
        [shot.start_time for shot in scd_av.analyze(mpeg).shots], abs=0.0005
    )


@media.needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "timing"),
    [("a.mp4", ()), ("a.mp4", KEEP_TIMES), ("a.mkv", KEEP_TIMES), ("a.ts", KEEP_TIMES)],
)
def test_ffmpeg_cuts_on_the_very_frames(tmp_path, name, timing):
    path = media.write(tmp_path / name, codec="libx264", rate=FILM, audio="aac")
    analysis = scd_av.analyze(path, max_shot="6f")
    starts = [shot.start for shot in analysis.shots]
    key_times = format_result(analysis, "force-key-frames").strip()
    segment_times = format_result(analysis, "segment-times").strip()
    video = ("-c:v", "libx264", "-sc_threshold", 0, "-force_key_frames", key_times)
    encode = ("-i", path, "-c:a", "copy", *timing, *video)
    media.ffmpeg(*encode, tmp_path / "keyed.mp4")
    assert access_points(tmp_path / "keyed.mp4") == starts
    segment = ("-f", "segment", "-segment_times", segment_times)
    media.ffmpeg(*encode, *segment, tmp_path / "part%02d.nut")
    parts = [len(media.decode(part)) for part in sorted(tmp_path.glob("part*"))]
    assert parts == [shot.end - shot.start for shot in analysis.shots]


def test_ffmpeg_reads_the_chapters(tmp_path):
    (tmp_path / "a.ffmeta").write_text(format_result(made_up(FILM, 100, [(7, 7)]), "ffmetadata"))
    with av.open(str(tmp_path / "a.ffmeta")) as file:
        chapters = [
            (chapter["start"], chapter["end"], chapter["metadata"]["title"])
            for chapter in file.chapters()
        ]
    assert chapters == [(0, 291958, "Shot 1"), (291958, 4170833, "Shot 2")]


@pytest.mark.parametrize("encoder", ["x264", "x265"])
def test_encoders_obey_the_qpfile(tmp_path, encoder):
    if not shutil.which(encoder):
        pytest.skip(f"needs the {encoder} program")
    path = media.write(tmp_path / "a.y4m", codec="rawvideo")
    (tmp_path / "a.qp").write_text(format_result(scd_av.analyze(path), "qpfile"))
    output = tmp_path / f"a.{encoder[1:]}"
    options = [
        "--preset",
        "ultrafast",
        "--no-scenecut",
        "--min-keyint",
        "1",
        "--qpfile",
        tmp_path / "a.qp",
    ]
    subprocess.run([encoder, *options, "-o", output, path], check=True, capture_output=True)
    assert access_points(output) == [0, *media.CUTS]


def test_av1an_scenes_cover_every_frame_even_if_shots_do_not():
    analysis = made_up(FILM, 300, [(120, 120), (130, 130)])
    dropped = dataclasses.replace(analysis, shots=analysis.shots[::2])
    scenes = [
        {"start_frame": start, "end_frame": end, "zone_overrides": None}
        for start, end in ((0, 120), (120, 130), (130, 300))
    ]
    assert json.loads(format_result(dropped, "av1an")) == {
        "frames": 300,
        "scenes": scenes,
        "split_scenes": scenes,
    }


@pytest.mark.parametrize("rate", [FILM, Fraction(25), NTSC, 2 * NTSC])
def test_timecodes_agree_with_opentimelineio(rate):
    counter = TimecodeCounter.like(None, rate)
    for frame in (0, 1799, 1800, 3597, 3598, 17981, 17982, 86400, 107892, 215784, 1_000_003):
        time = otio.opentime.RationalTime(frame, float(rate))
        text = otio.opentime.to_timecode(time, float(rate), counter.drop_frame)
        assert (counter.text(frame), counter.frame(text)) == (text, frame)
    assert counter.drop_frame == (rate in (NTSC, 2 * NTSC))


@pytest.mark.parametrize(
    ("rate", "timecode", "first"),
    [
        (FILM, None, 0),
        (NTSC, "01:00:00;00", 107892),
        (NTSC, "01:00:00:00", 108000),
        (Fraction(25), "10:00:00:03", 900003),
    ],
)
@pytest.mark.parametrize(("format", "adapter"), [("edl", "cmx_3600"), ("otio", "otio_json")])
def test_editors_get_the_frames_and_the_dissolve(format, adapter, rate, timecode, first):
    text = format_result(made_up(rate, 90000, [(100, 120), (86400, 86400)], timecode), format)
    options = {"rate": float(rate)} if format == "edl" else {}
    (track,) = otio.adapters.read_from_string(text, adapter, **options).tracks
    opening, dissolve, middle, last = track
    assert dissolve.transition_type == "SMPTE_Dissolve"
    start = middle.source_range.start_time
    assert (start - dissolve.in_offset).value == first + 100
    assert (start + dissolve.out_offset).value == first + 120
    assert opening.source_range.start_time.value == first
    assert (last.source_range.start_time.value, last.duration().value) == (first + 86400, 3600)


def test_editors_count_pulled_down_film_in_video_frames():
    film = made_up(FILM, 48, [(24, 24)])
    film = dataclasses.replace(
        film, source=dataclasses.replace(film.source, frame_rate="30000/1001")
    )
    assert "00:00:01;00 00:00:02;00" in format_result(film, "edl")


def test_fcpxml_clips_lie_on_the_frame_grid():
    analysis = made_up(FILM, 90000, [(86400, 86400)], "01:00:00:00")
    root = ElementTree.fromstring(format_result(analysis, "fcpxml"))
    clips = []
    for clip in root.iter("asset-clip"):
        times = [clip.get(key) for key in ("offset", "start", "duration")]
        clips.append([Fraction(time.removesuffix("s")) * FILM for time in times])
    assert clips == [[86400, 86400, 86400], [172800, 172800, 3600]]
    assert root.find("resources/asset/media-rep").get("src").endswith("/a%20%3C%26%3E%20film.mov")


def test_pyscenedetect_loads_our_list_and_writes_the_same(tmp_path, h264):
    ours = format_result(scd_av.analyze(h264), "scenedetect-csv")
    (tmp_path / "ours.csv").write_text(ours)
    steps = ["load-scenes", "-i", "ours.csv", "list-scenes", "-f", "theirs.csv"]
    command = [sys.executable, "-m", "scenedetect", "-q", "-i", h264, *steps]
    subprocess.run(command, cwd=tmp_path, check=True)
    theirs = (tmp_path / "theirs.csv").read_text()
    assert list(csv.reader(io.StringIO(theirs))) == list(csv.reader(io.StringIO(ours)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_result_saved_again_by_an_editor_reads_the_same(tmp_path, encoding):
    analysis = made_up(FILM, 300, [(100, 120)])
    (tmp_path / "a.json").write_bytes(
        format_result(analysis).replace("\n", "\r\n").encode(encoding)
    )
    assert scd_av.read_result(tmp_path / "a.json") == analysis


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"schema": 1', '"schema": 2', "schema 2 is unknown"),
        ('"schema": 1,', '"schema": 1', "line 2 is not JSON"),
        ('"frames": 300', '"frames": "many"', 'source.frames must be a whole number, not "many"'),
        ('"start_time": 0.0, "end_time"', '"end_time"', r"shots\[0\].start_time is missing"),
        ("24000/1001", "0/0", "source.frame_rate '0/0' is not"),
        ('"end": 300', '"end": 3', r"shots\[1\] ends before"),
    ],
)
def test_a_spoiled_result_is_named(tmp_path, old, new, message):
    (tmp_path / "a.json").write_text(
        format_result(made_up(FILM, 300, [(100, 120)])).replace(old, new)
    )
    with pytest.raises(scd_av.InputError, match=f"a.json: {message}"):
        scd_av.read_result(tmp_path / "a.json")
