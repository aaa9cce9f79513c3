"""Streams that say too little of themselves, or say something new part-way."""

import re
import shutil
from fractions import Fraction

import av
import numpy as np
import pytest

import scd_av
from helpers import media
from helpers.media import CUTS, cuts_of
from scd_av.media.input.frame_cache import FrameCache
from scd_av.options import EFFORTS

X265 = "log-level=none:pools=none:keyint=12:scenecut=0"
# For each codec: its raw format, the start codes of its headers, and two sets of options.
SETTINGS = {
    "libx264": ("h264", rb"[\x67\x68]", {}, {"profile": "baseline", "crf": "18"}),
    "libx265": (
        "hevc",
        rb"[\x40\x42\x44]",
        {"x265-params": X265},
        {"x265-params": f"{X265}:ctu=16:sao=0"},
    ),
    "mpeg4": ("m4v", rb"[\xb0\xb5\x00\x20]", {"bf": "0"}, {"bf": "0", "mpeg_quant": "1"}),
    "mpeg2video": ("mpeg2video", rb"(?:\xb3|\xb5[\x10-\x2f])", {}, {"flags": "+ildct+ilme"}),
}


def with_headers_once(data, codes):
    """A raw stream that does not repeat its parameter sets."""
    units = set()
    kept = []
    for unit in re.split(rb"(?=\x00\x00\x01)", data):
        is_header = re.match(rb"\x00\x00\x01" + codes, unit)
        if not (is_header and unit.rstrip(b"\0") in units):
            kept.append(unit)
        units.add(unit.rstrip(b"\0"))
    return b"".join(kept)


def assert_images_are_exact(path, folder):
    frames = media.as_rgb(media.decode(path))
    for effort in EFFORTS:
        options = {"effort": effort, "image_format": "png", "max_shot": "15f"}
        analysis = scd_av.analyze(path, keyframes=folder / effort, **options)
        assert (analysis.source.frames, analysis.warnings) == (len(frames), ())
        for shot in analysis.shots:
            assert np.abs(media.read_image(shot.images[0]) - frames[shot.keyframe]).mean() < 2
    (clip,) = scd_av.split(path, folder, start="70f").clips
    assert media.nearest(media.as_rgb(media.decode(clip.path))[0].astype(float), frames) == 70


@pytest.mark.parametrize("codec", SETTINGS)
def test_new_parameter_sets_that_are_sent_once(tmp_path, codec):
    muxer, codes, *settings = SETTINGS[codec]
    film = media.film()
    data = b""
    for frames, options in zip((film[:43], film[43:]), settings):
        part = media.write(tmp_path / "part", frames, codec, options=options, muxer=muxer)
        data += with_headers_once(part.read_bytes(), codes)
    (tmp_path / "joined").write_bytes(data)
    assert_images_are_exact(tmp_path / "joined", tmp_path)


@pytest.mark.parametrize("container", ["flv", "mp4"])
@pytest.mark.parametrize("codec", ["libx264", "libx265"])
def test_new_extradata(tmp_path, codec, container):
    _, _, first, second = SETTINGS[codec]
    a = media.write(tmp_path / "a.flv", media.film((20, 23)), codec, options=first)
    later = media.film((23, 24), (192, 128), seed=2)
    b = media.write(tmp_path / "b.flv", later, codec, options=second, stamps=range(45, 92))
    path = tmp_path / "joined.flv"
    path.write_bytes(a.read_bytes() + b.read_bytes()[13:])
    if container == "mp4":
        with av.open(str(path)) as source, av.open(str(tmp_path / "joined.mp4"), "w") as output:
            stream = output.add_stream_from_template(source.streams.video[0])
            for packet in filter(lambda packet: packet.size, source.demux(video=0)):
                packet.stream = stream
                output.mux(packet)
        path = tmp_path / "joined.mp4"
    assert_images_are_exact(path, tmp_path)


@pytest.mark.parametrize("effort", EFFORTS)
def test_a_raw_stream_that_states_no_rate(tmp_path, effort):
    frames = media.film((70, 70, 60), (128, 80))
    options = {"preset": "ultrafast", "x265-params": f"{X265}:vui-timing-info=0"}
    path = media.write(tmp_path / "a.hevc", frames, "libx265", options=options)
    source = scd_av.analyze(path, effort=effort).source
    assert (source.frames, source.duration, source.frame_rate) == (200, 8, "25/1")


def test_uneven_times_and_no_stated_rate(tmp_path):
    stamps = [n * 100 // 3 + n * n * 7 % 23 for n in range(90)]
    options = {"deadline": "realtime", "cpu-used": "8"}
    timing = {"rate": 30, "stamps": stamps, "time_base": Fraction(1, 1000)}
    data = media.write(tmp_path / "a.webm", None, "libvpx", options=options, **timing).read_bytes()
    at = data.index(b"\x23\xe3\x83\x84")  # A Void of its size replaces DefaultDuration.
    (tmp_path / "a.webm").write_bytes(data[:at] + b"\xec\x86" + bytes(6) + data[at + 8 :])
    analysis = scd_av.analyze(tmp_path / "a.webm")
    assert (analysis.source.frame_rate, cuts_of(analysis)) == ("30/1", CUTS)
    assert [shot.start_time for shot in analysis.shots[1:]] == [stamps[n] / 1000 for n in CUTS]
    assert "TITLE" in scd_av.format_result(analysis, "edl")
    clips = scd_av.split(None, tmp_path / "clips", analysis=analysis).clips
    assert [len(media.decode(clip.path)) for clip in clips] == list(media.LENGTHS)


@pytest.mark.parametrize("thousands", [24, 48, 60, 120])
def test_ntsc_rates_in_matroska(tmp_path, thousands):
    rate = Fraction(1000 * thousands, 1001)
    analysis = scd_av.analyze(media.write(tmp_path / "a.mkv", codec="libx264", rate=rate))
    assert Fraction(analysis.source.frame_rate) == rate
    assert f'"1001/{1000 * thousands}s"' in scd_av.format_result(analysis, "fcpxml")


def test_mpeg_2_that_only_the_decoder_reads(tmp_path):
    """The VCR2 variant has no sequence header."""
    with av.open(str(media.write(tmp_path / "a.m2v", options={"bf": "0"}))) as source:
        packets = [bytes(packet) for packet in source.demux(video=0) if packet.size]
    with av.open(str(tmp_path / "a.avi"), "w") as output:
        stream = output.add_mux_stream("mpeg2video", 25, width=256, height=144)
        for number, data in enumerate(packets):
            packet = av.Packet(data[data.index(b"\0\0\1\0") :])
            packet.stream, packet.time_base = stream, Fraction(1, 25)
            packet.pts = packet.dts = number
            packet.is_keyframe = number % 12 == 0
            output.mux(packet)
    (tmp_path / "a.avi").write_bytes((tmp_path / "a.avi").read_bytes().replace(b"mpg2", b"VCR2"))
    analysis = scd_av.analyze(tmp_path / "a.avi")
    assert (analysis.route, cuts_of(analysis), analysis.source.frames) == ("decoded", CUTS, 90)


@pytest.mark.parametrize("how", ["renamed over", "written over"])
@pytest.mark.parametrize("job", ["images", "clips"])
def test_another_file_takes_the_inputs_place(tmp_path, monkeypatch, job, how):
    monkeypatch.setattr(FrameCache, "has_packets", lambda *_: False)  # Images must read again.
    path = media.write(tmp_path / "a.mp4", codec="libx264")
    other = media.write(tmp_path / "b.mp4", media.film(seed=1), "libx264")

    def replace(frames, share):
        if share == 1 and other.exists():
            other.rename(path) if how == "renamed over" else shutil.copyfile(other, path)

    with pytest.raises(scd_av.InputError, match="changed while it was being read"):
        if job == "images":
            scd_av.analyze(path, keyframes=tmp_path / "out", progress=replace)
        else:
            scd_av.split(path, tmp_path / "out", progress=replace)


def test_a_recording_may_grow_while_it_is_read(tmp_path):
    path = media.write(tmp_path / "a.ts")
    more = path.read_bytes()

    def grow(frames, share):
        if share == 1 and path.stat().st_size == len(more):
            with path.open("ab") as file:
                file.write(more)

    assert len(scd_av.split(path, tmp_path / "out", progress=grow).clips) == 4
