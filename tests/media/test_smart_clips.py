"""`split --smart`, `--codec` and `--shots`, held against FFmpeg's decoding of the source."""

import base64
import itertools
import json
import subprocess
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scd_av
from helpers import fuzz_headers, handmade, media
from helpers.media import CUTS
from scd_av.bitstream.splicing import mpeg2, units
from scd_av.media.input import indexed_video, seek_points

SMALL = (128, 96)
FILM = media.film(size=SMALL)
INTERLACED = {"flags": "+ildct+ilme"}
VARYING = np.cumsum([0, *([40, 20, 70] * 30)]).tolist()


def x264(parameters="", **more):
    fixed = "keyint=12:min-keyint=12:scenecut=0:b-adapt=0:bframes=3"
    return {"codec": "libx264", "options": {"x264-params": f"{fixed}:{parameters}"} | more}


def x265(parameters):
    fixed = "log-level=none:pools=none:keyint=12:min-keyint=12:scenecut=0:b-adapt=0:bframes=4"
    options = {"preset": "ultrafast", "x265-params": f"{fixed}:{parameters}"}
    return {"codec": "libx265", "options": options}


CLOSED_MPEG = {"flags": "+cgop"}
SOURCES = {
    "mpeg1.mpg": {"codec": "mpeg1video"},
    "open.mpg": {"muxer": "vob"},
    "closed.ts": {"options": CLOSED_MPEG},
    "interlaced.mkv": {"options": INTERLACED, "sample_aspect_ratio": Fraction(4, 3)},
    "422.mov": {"pix_fmt": "yuv422p"},
    "pyramid.mp4": x264("b-pyramid=normal:chromaloc=1") | {"colorspace": 1, "color_primaries": 1},
    "open.mp4": x264("open-gop=1:ref=4:weightp=2:keyint=11:min-keyint=11"),
    "open-cavlc.ts": x264("open-gop=1:cabac=0:8x8dct=0:slices=2:keyint=11:min-keyint=11"),
    "open-interlaced.ts": x264("open-gop=1:keyint=11:min-keyint=11", **INTERLACED),
    "baseline.flv": x264("bframes=0", profile="baseline"),
    "deep.mkv": x264() | {"pix_fmt": "yuv422p10le", "color_range": 2},
    "varying.mp4": x264() | {"stamps": VARYING, "time_base": Fraction(1, 1000)},
    "hevc-open.mp4": x265("open-gop=1"),
    "hevc-closed.ts": x265("open-gop=0:radl=2"),
    "hevc-deep.mkv": x265("open-gop=1:chromaloc=2") | {"pix_fmt": "yuv420p10le"},
}


def split(path, folder, cuts=CUTS, **options):
    listed = folder / "cuts.txt"
    listed.write_text("".join(f"{cut}\n" for cut in cuts))
    return scd_av.split(path, folder / "clips", from_=listed, **options)


def psnr(frame, source):
    bits = source.format.components[0].bits
    errors = []
    for own, other in zip(frame.planes, source.planes, strict=True):
        first, second = (
            np.frombuffer(plane, "u1" if bits == 8 else "u2").reshape(plane.height, -1)
            for plane in (own, other)
        )
        errors.append(((first[:, : own.width] - second[:, : own.width].astype(float)) ** 2).mean())
    return 10 * np.log10((2**bits - 1) ** 2 / max(errors)) if max(errors) else np.inf


def assert_exact(clip, source):
    frames, wanted = media.decode(clip.path), source[clip.start : clip.end]
    assert (clip.start, clip.end) == (clip.wanted_start, clip.wanted_end)
    ratios = [psnr(*pair) for pair in zip(frames, wanted, strict=True)]
    assert min(ratios) >= 45
    assert ratios.count(np.inf) >= clip.copied_frames
    for name in ("interlaced_frame", "colorspace", "color_primaries", "color_range"):
        assert [getattr(each, name) for each in frames] == [getattr(each, name) for each in wanted]
    times = [[each.time - own[0].time for each in own] for own in (frames, wanted)]
    assert times[0] == pytest.approx(times[1], abs=0.0011)


def stated(path):
    (video,) = [each for each in media.ffprobe(path)["streams"] if each["codec_type"] == "video"]
    names = ["codec_name", "profile", "level", "pix_fmt", "field_order", "sample_aspect_ratio"]
    names += ["color_transfer", "chroma_location"]
    return {name: video.get(name) for name in names}


def complaints(path):
    command = ["ffmpeg", "-nostdin", "-v", "error", "-i", path, "-vsync", "0", "-an"]
    command += ["-enc_time_base", "-1", "-f", "null", "-"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stderr


@media.needs_ffmpeg
@pytest.mark.parametrize("name", SOURCES)
def test_clips_are_exact_and_mostly_copied(tmp_path, name):
    path = media.write(tmp_path / name, FILM, **SOURCES[name])
    result = split(path, tmp_path, smart=True)
    assert result.warnings == ()
    source = media.decode(path)
    for clip in result.clips:
        assert Path(clip.path).suffix == path.suffix
        assert 0 < clip.copied_frames <= clip.end - clip.start
        assert_exact(clip, source)
    assert sum(clip.copied_frames for clip in result.clips) >= 0.65 * len(source)
    for clip in result.clips[1:3]:
        assert (stated(clip.path), complaints(clip.path)) == (stated(path), "")


@media.needs_ffmpeg
@pytest.mark.parametrize("way", ["smart", "copy"])
def test_an_aspect_that_only_matroska_states_is_kept_and_changes_no_packet(tmp_path, way):
    coded = media.write(tmp_path / "a.mp4", FILM[:40], **x264())
    media.ffmpeg("-i", coded, "-c", "copy", "-aspect", "16:9", tmp_path / "b.mkv")
    result = split(tmp_path / "b.mkv", tmp_path, [7], **{way: True})
    clip = result.clips[1]
    assert not any("re-encoded" in each or "not keep" in each for each in result.warnings)
    assert media.packets(clip.path)[-20:] == media.packets(coded)[-20:]
    assert (stated(clip.path), complaints(clip.path)) == (stated(tmp_path / "b.mkv"), "")


@media.needs_ffmpeg
def test_the_fields_of_interlaced_hevc_keep_their_order(tmp_path):
    def parities(path):
        command = ["ffprobe", "-v", "error", "-of", "json", path]
        entries = ["-show_entries", "frame=interlaced_frame,top_field_first"]
        frames = json.loads(subprocess.check_output(command + entries))["frames"]
        return [(frame["interlaced_frame"], frame["top_field_first"]) for frame in frames]

    path = media.write(tmp_path / "a.ts", FILM[:30], **x265("interlace=tff"))
    source = parities(path)
    assert source[:2] == [(1, 1), (1, 0)]
    for clip in split(path, tmp_path, [7, 16], smart=True).clips:
        assert parities(clip.path) == source[clip.start : clip.end]


def test_pulldown_goes_on_through_the_encoded_frames(tmp_path):
    plain = media.write(tmp_path / "a.m2v", FILM, rate=Fraction(30000, 1001), options=INTERLACED)
    data = bytearray(plain.read_bytes())
    flags = [0x83, 0x01, 0x03, 0x81]
    order = [picture.frame for picture in sorted_as_stored(plain)]
    place = 0
    for frame in order:
        place = data.index(b"\0\0\1\xb5", data.index(b"\0\0\1\0", place))
        data[place + 7] = data[place + 7] & 0x7C | flags[frame % 4]
        data[place + 8] |= 0x80
    path = tmp_path / "film.m2v"
    path.write_bytes(data)
    fields = [picture.repeated_fields for picture in scd_av.read_pictures(path)]
    assert fields[:4] == [1, 0, 1, 0]
    for clip in split(path, tmp_path, smart=True).clips:
        own = [picture.repeated_fields for picture in scd_av.read_pictures(clip.path)]
        assert (own, clip.copied_frames > 0) == (fields[clip.start : clip.end], True)


def test_a_copy_of_field_pictures_begins_with_a_first_field(tmp_path, monkeypatch):
    """After a jump to a second field, FFmpeg pairs it with the first field of the next frame."""
    stream = handmade.Stream(handmade.Syntax(interlaced=True, rows=8))
    for _ in range(8):
        stream.sequence().group()
        for number, structure in itertools.product(range(2), (handmade.TOP, handmade.BOTTOM)):
            stream.picture("IP"[number], number, structure)
    path = tmp_path / "a.mpg"
    path.write_bytes(handmade.packed(stream.data()))
    monkeypatch.setattr(seek_points, "_MIN_SPACING_BYTES", 1)
    monkeypatch.setattr(indexed_video, "_MIN_JUMP_BYTES", 1)
    for clip in split(path, tmp_path, range(2, 16, 2), copy=True, shots="2,4,6,8").clips:
        assert b"".join(media.packets(clip.path)).count(b"\0\0\1\0") == 4


def sorted_as_stored(path):
    """Each B picture is stored after the I or P picture that follows it."""
    stored, waiting = [], []
    for picture in scd_av.read_pictures(path):
        waiting.append(picture)
        if picture.type != "B":
            stored += [waiting.pop(), *waiting]
            waiting = []
    return stored


@pytest.mark.parametrize(
    ("name", "settings", "cuts"),
    [
        ("a.mov", {"codec": "prores_ks", "pix_fmt": "yuv422p10le"}, [7, 20]),
        ("a.mp4", x264(), [12, 24]),
        ("a.webm", {"codec": "libvpx", "options": {"g": "12", "keyint_min": "12"}}, [12, 24]),
    ],
)
def test_nothing_is_encoded_where_every_cut_is_at_an_i_frame(tmp_path, name, settings, cuts):
    path = media.write(tmp_path / name, media.scene(0, 30, SMALL), **settings)
    result = split(path, tmp_path, cuts, smart=True)
    assert [clip.copied_frames for clip in result.clips] == np.diff([0, *cuts, 30]).tolist()
    assert [each for clip in result.clips for each in media.packets(clip.path)] == media.packets(
        path
    )
    assert result.warnings == ()


def test_a_shot_between_two_i_frames_is_encoded_in_the_sources_codec(tmp_path, clip):
    result = split(clip, tmp_path, [14, 15, 19], smart=True)
    assert [each.copied_frames for each in result.clips[1:3]] == [0, 0]
    source = media.decode(clip)
    for each in result.clips:
        assert_exact(each, source)


def sound(path):
    with av.open(str(path)) as file:
        return [bytes(packet) for packet in file.demux(audio=0) if packet.size]


def test_sound_whose_timestamps_waver_loses_no_packet(tmp_path, mpeg):
    path = tmp_path / "a.mkv"
    with av.open(str(mpeg)) as source, av.open(str(path), "w") as output:
        streams = [output.add_stream_from_template(each) for each in source.streams]
        for number, packet in enumerate(each for each in source.demux() if each.size):
            if packet.stream.type == "audio" and number % 40 >= 20:
                packet.pts = packet.dts = packet.pts + packet.duration
            packet.stream = streams[packet.stream.index]
            output.mux(packet)
    clips = split(path, tmp_path, smart=True).clips
    assert len(sound(path)) - sum(len(sound(clip.path)) for clip in clips) <= 2


def test_the_clips_hold_each_packet_of_sound_once(tmp_path, clip):
    joined = [each for made in split(clip, tmp_path, smart=True).clips for each in sound(made.path)]
    whole = sound(clip)
    first = whole.index(joined[0])
    assert joined == whole[first : first + len(joined)]
    assert len(whole) - len(joined) <= 2  # An encoder's sound begins and ends outside the video.


@media.needs_ffmpeg
def test_an_mp4_says_how_it_carries_its_parameter_sets(tmp_path):
    path = media.write(tmp_path / "a.mp4", FILM, codec_tag="hvc1", **x265("open-gop=1"))
    made = split(path, tmp_path, smart=True).clips[1].path
    assert media.ffprobe(made)["streams"][0]["codec_tag_string"] == "hev1"

    made = split(media.write(path, FILM, **x264()), tmp_path, smart=True).clips[1].path
    assert media.ffprobe(made)["streams"][0]["codec_tag_string"] == "avc1"
    kinds = {unit[0] & 31 for packet in media.packets(made) for unit in units.split(packet, 4)}
    assert not kinds & {7, 8}


@pytest.mark.parametrize(("name", "cuts"), [("pyramid.mp4", CUTS), ("open.mp4", [18, 32])])
def test_chromium_shows_every_frame_of_a_clip(tmp_path, browser, name, cuts):
    """It cannot seek to an open GOP's first B pictures in any file, so that clip has one GOP."""
    path = media.write(tmp_path / name, FILM, **SOURCES[name])
    clip = split(path, tmp_path, cuts, smart=True).clips[1]
    assert 0 < clip.copied_frames < clip.end - clip.start
    page = browser.new_page(offline=True)
    if not page.evaluate("document.createElement('video').canPlayType('video/mp4; codecs=avc1')"):
        pytest.skip("this Chromium has no H.264")
    script = """async ([data, count]) => {
      const video = document.createElement("video");
      const next = (name) => new Promise((resolve, reject) => {
        video.addEventListener(name, resolve, {once: true});
        video.onerror = () => reject(video.error.message);
      });
      video.muted = true;
      video.src = "data:video/mp4;base64," + data;
      video.play();
      await next("ended");
      const pen = new OffscreenCanvas(128, 96).getContext("2d");
      const images = [];
      for (let frame = 0; frame < count; frame++) {
        // A seek can end before its frame is ready to be drawn.
        const presented = new Promise((resolve) => {
          const onFrame = (now, {mediaTime}) => {
            if (Math.round(mediaTime * 25) === frame) resolve();
            else video.requestVideoFrameCallback(onFrame);
          };
          video.requestVideoFrameCallback(onFrame);
          setTimeout(resolve, 2000);
        });
        video.currentTime = (frame + 0.5) / 25;
        await Promise.all([next("seeked"), presented]);
        pen.drawImage(video, 0, 0);
        images.push([...pen.getImageData(0, 40, 128, 8).data]);
      }
      return JSON.stringify(images);
    }"""
    data = base64.b64encode(Path(clip.path).read_bytes()).decode()
    images = np.array(json.loads(page.evaluate(script, [data, clip.end - clip.start])), float)
    source = [image[40:48] for image in media.as_rgb(media.decode(path))]
    shown = [media.nearest(image.reshape(8, 128, 4)[..., :3], source) for image in images]
    assert shown == list(range(clip.start, clip.end))


def test_another_codec_is_encoded_whole_with_one_warning(tmp_path):
    path = media.write(tmp_path / "a.avi", FILM, "mpeg4")
    result = split(path, tmp_path, smart=True)
    (warning,) = result.warnings
    assert "re-encoded whole" in warning and "mpeg4" in warning
    source = media.decode(path)
    for clip in result.clips:
        pairs = zip(media.decode(clip.path), source[clip.start : clip.end], strict=True)
        assert min(itertools.starmap(psnr, pairs)) >= 45


def test_a_seam_that_fails_its_proof_is_not_handed_over(tmp_path, mpeg, monkeypatch):
    def garbled(self, data):
        return data[:-40] + bytes(byte ^ 0x24 for byte in data[-40:-38]) + data[-38:]

    monkeypatch.setattr(mpeg2.Mpeg2Splicer, "copied", garbled)
    result = split(mpeg, tmp_path, smart=True)
    assert [(Path(clip.path).suffix, clip.copied_frames) for clip in result.clips] == [
        (".mp4", 0)
    ] * 4
    assert "4 clips were re-encoded whole" in result.warnings[0]


@given(st.binary(max_size=40).map(lambda data: bytes(byte & 3 for byte in data) + b"\x80"))
def test_escaping_leaves_no_start_code_and_can_be_undone(data):
    escaped = units.escaped(data)
    assert not any(b"\0\0" + bytes([byte]) in escaped for byte in range(3))
    assert units.unescaped(escaped) == data


@pytest.mark.parametrize(
    ("name", "codec"),
    [("open-cavlc.ts", "h264"), ("hevc-closed.ts", "hevc"), ("closed.ts", "mpeg4")],
)
def test_damaged_headers_are_edited_or_refused(tmp_path, name, codec):
    packets = media.packets(media.write(tmp_path / name, FILM[:30], **SOURCES[name]))
    rng = np.random.default_rng(0)
    counts = []
    for _ in range(200):
        damaged = [bytearray(packet[: rng.integers(60, 200)]) for packet in packets[8:16]]
        for data in damaged:
            data[rng.integers(min(len(data), 24))] ^= 1 << rng.integers(8)
        counts.append(fuzz_headers.splice(codec, packets[0], [packets[0], *map(bytes, damaged)]))
    assert max(counts) == 8


@media.needs_ffmpeg
@pytest.mark.parametrize(
    ("codec", "suffix", "sound", "least"),
    [
        ("hevc", ".mp4", "aac", 34),
        ("prores", ".mov", "pcm_s24le", 40),
        ("ffv1", ".mkv", "flac", np.inf),
    ],
)
def test_each_codec_has_its_container_and_its_sound(tmp_path, codec, suffix, sound, least):
    wide = {"sample_aspect_ratio": Fraction(4, 3), "audio": "mp2"}
    path = media.write(tmp_path / "a.ts", FILM, options=INTERLACED, **wide)
    (clip,) = split(path, tmp_path, codec=codec, shots=2).clips
    video, audio = media.ffprobe(clip.path)["streams"]
    assert (Path(clip.path).name, video["codec_name"], audio["codec_name"]) == (
        f"a-0002{suffix}",
        codec,
        sound,
    )
    assert float(Fraction(video["sample_aspect_ratio"].replace(":", "/"))) == pytest.approx(
        4 / 3, abs=0.005
    )
    assert codec == "hevc" or video["field_order"] in ("tt", "tb")
    for frame, source in zip(media.decode(clip.path), media.decode(path)[20:43], strict=True):
        assert psnr(frame.reformat(format="yuv420p"), source) >= least
    assert media.sound(clip.path)[4000:9000].std() * 2**0.5 == pytest.approx(
        media.loudness(1), abs=0.02
    )
    assert complaints(clip.path) == ""


def test_ffv1_keeps_rgb_with_alpha_and_an_odd_size(tmp_path):
    path = media.write(tmp_path / "a.mov", media.film((5, 5), (65, 49)), "png", pix_fmt="rgba")
    result = split(path, tmp_path, [5], codec="ffv1")
    made = media.as_rgb(media.decode(result.clips[1].path))
    assert np.array_equal(made, media.as_rgb(media.decode(path))[5:])
    assert result.warnings == ()


def test_only_the_chosen_shots_are_cut_under_their_usual_names(tmp_path, mpeg):
    clips = media.cli_json("split", mpeg, "--smart", "--shots", "1,3-", "-o", tmp_path)["clips"]
    assert [(clip["shot"], clip["start"]) for clip in clips] == [(1, 0), (3, 43), (4, 66)]
    assert sorted(path.stem for path in tmp_path.iterdir()) == [
        "film-0001",
        "film-0003",
        "film-0004",
    ]
    with pytest.raises(scd_av.OptionError, match="no shot 5; the last is shot 4"):
        scd_av.split(mpeg, tmp_path, shots=[2, 5])


def test_before_a_chosen_shot_only_the_first_two_frames_are_decoded(
    tmp_path, clip, decoded_packets
):
    analysis = scd_av.analyze(clip)
    decoded_packets.clear()
    scd_av.split(clip, tmp_path, analysis=analysis, shots=4)
    assert min(set(decoded_packets) - {0, 1}) >= CUTS[-1] - 12


@pytest.mark.parametrize(
    "options",
    [
        {"smart": True, "copy": True},
        {"smart": True, "codec": "hevc"},
        {"smart": True, "codec": "h264"},
        {"smart": True, "crf": 20},
        {"smart": True, "clip_height": 100},
        {"copy": True, "codec": "ffv1"},
        {"codec": "prores", "crf": 20},
        {"shots": "0"},
        {"shots": "7-5"},
        {"shots": "a"},
    ],
)
def test_contradictions_are_refused_before_any_work(tmp_path, options):
    with pytest.raises(scd_av.OptionError):
        scd_av.split(tmp_path / "absent.mp4", tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_batch_cuts_smart_clips_and_resumes(tmp_path, mpeg):
    options = {"clips": tmp_path / "clips", "smart": True, "jobs": 1}
    assert scd_av.batch(mpeg, tmp_path / "out", **options).files[0].clips == 4
    clips = sorted((tmp_path / "clips").rglob("*.mpg/*.mpg"))
    assert [len(media.decode(path)) for path in clips] == list(media.LENGTHS)
    assert scd_av.batch(mpeg, tmp_path / "out", **options).files[0].status == "skipped"
