"""Streams as they come: other codecs and pixel formats, extra tracks, changes part-way, pipes."""

from fractions import Fraction

import av
import numpy as np
import pytest

import scd_av
from helpers import media
from helpers.media import CUTS, ROUTES, cuts_of


def assert_images_are_the_keyframes(path, analysis):
    frames = media.as_rgb(media.decode(path))
    assert analysis.source.frames == len(frames)
    for shot in analysis.shots:
        assert shot.keyframe in shot.image_frames
        assert [media.nearest(media.read_image(image), frames) for image in shot.images] == list(
            shot.image_frames
        )


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt", "options"),
    [
        ("a.mpg", "mpeg1video", "yuv420p", {}),
        ("a.ts", "mpeg2video", "yuv422p", {"intra_vlc": "1"}),
        ("a.m2v", "mpeg2video", "yuv420p", {"bf": "5", "g": "30"}),
        ("a.mp4", "libx264", "yuv420p10le", {}),
        ("a.ts", "libx264", "yuvj420p", {"x264-params": "open-gop=1"}),
        ("a.h264", "libx264", "gray", {}),
        ("a.avi", "libx264", "yuv444p", {}),
        (
            "a.mkv",
            "libx265",
            "yuv420p",
            {"preset": "ultrafast", "x265-params": "keyint=12:log-level=0"},
        ),
        ("a.mkv", "libsvtav1", "yuv420p", {"preset": "12", "g": "17"}),
        ("a.webm", "libvpx-vp9", "yuv420p", {"deadline": "realtime", "cpu-used": "8", "g": "17"}),
        ("a.avi", "mpeg4", "yuv420p", {}),
        ("a.mov", "prores", "yuv422p10le", {}),
        ("a.avi", "mjpeg", "yuvj422p", {"qmax": "4"}),
        ("a.mov", "qtrle", "rgb24", {}),
        ("a.mkv", "ffv1", "gbrp10le", {}),
        ("a.avi", "rawvideo", "uyvy422", {}),
        ("a.avi", "rawvideo", "bgr24", {}),
    ],
)
def test_codecs_and_pixel_formats(tmp_path, name, codec, pix_fmt, options):
    path = media.write(tmp_path / name, codec=codec, pix_fmt=pix_fmt, options=options)
    analysis = scd_av.analyze(path, keyframes=tmp_path, per_shot=3, image_format="png")
    assert cuts_of(analysis) == CUTS
    assert analysis.route == ("compressed" if codec in ("mpeg1video", "mpeg2video") else "decoded")
    assert (analysis.warnings, analysis.source.duration) == ((), pytest.approx(3.6))
    assert_images_are_the_keyframes(path, analysis)


def test_both_routes_give_the_same_dc_images(mpeg):
    for ours, decoded in zip(
        *(scd_av.read_pictures(mpeg, route=route) for route in ROUTES), strict=True
    ):
        assert (ours.frame, ours.time, ours.type, ours.size) == (
            decoded.frame,
            decoded.time,
            decoded.type,
            decoded.size,
        )
        if ours.type == "I":
            assert np.abs(ours.luma - decoded.luma).max() < 1
            assert np.abs(ours.chroma - decoded.chroma).max() < 1


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("size", [(251, 137), (34, 18), (2, 2)])
def test_odd_and_tiny_sizes(tmp_path, route, size):
    path = media.write(tmp_path / "a.mpg", media.film(size=size), "mpeg1video")
    analysis = scd_av.analyze(path, route=route, keyframes=tmp_path)
    assert (analysis.source.width, analysis.source.height, analysis.source.frames) == (*size, 90)
    assert size[0] < 100 or cuts_of(analysis) == CUTS
    assert media.read_image(analysis.shots[0].images[0]).shape == (*size[::-1], 3)
    assert next(scd_av.read_pictures(path, route=route)).luma.shape == (
        -(-size[1] // 8),
        -(-size[0] // 8),
    )


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("muxer", ["mpegts", "mpeg2video"])
def test_a_start_mid_gop(tmp_path, route, muxer):
    data = media.write(tmp_path / "a", muxer=muxer).read_bytes()
    (tmp_path / "b").write_bytes(data[len(data) // 14 // 188 * 188 :])
    dropped = 90 - len(media.decode(tmp_path / "b"))
    analysis = scd_av.analyze(tmp_path / "b", route=route, keyframes=tmp_path, image_format="png")
    assert dropped > 0
    assert (cuts_of(analysis), analysis.warnings) == (
        [cut - dropped for cut in CUTS if cut > dropped],
        (),
    )
    assert_images_are_the_keyframes(tmp_path / "b", analysis)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("detector", ["fusion", "mcifc"])
@pytest.mark.parametrize(
    "second", [{"size": (320, 192)}, {"pix_fmt": "yuv422p"}], ids=["size", "chroma"]
)
def test_a_change_of_format_part_way(tmp_path, route, detector, second):
    a = media.write(tmp_path / "a.ts", media.film((20, 23)))
    later = media.film((23, 24), second.get("size", media.SIZE), seed=2)
    b = media.write(
        tmp_path / "b.ts", later, pix_fmt=second.get("pix_fmt", "yuv420p"), stamps=range(43, 90)
    )
    path = tmp_path / "joined.ts"
    path.write_bytes(a.read_bytes() + b.read_bytes())
    lost = 90 - len(media.decode(path))
    analysis = scd_av.analyze(
        path, route=route, detector=detector, keyframes=tmp_path, image_format="png"
    )
    assert cuts_of(analysis) == [20, 43 - lost, 66 - lost]
    assert_images_are_the_keyframes(path, analysis)


@pytest.mark.parametrize("route", ROUTES)
def test_one_frame_one_shot_and_all_black(tmp_path, route):
    def shots(frames):
        analysis = scd_av.analyze(
            media.write(tmp_path / "a.mov", frames), route=route, keyframes=tmp_path
        )
        assert all(shot.images for shot in analysis.shots)
        return [(shot.start, shot.end, shot.end_time, shot.blank) for shot in analysis.shots]

    assert shots(media.scene(0, 1)) == [(0, 1, 0.04, False)]
    assert shots(media.scene(0, 50)) == [(0, 50, 2, False)]
    assert shots([np.zeros((144, 256, 3), "u1")] * 50) == [(0, 50, 2, True)]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("detector", ["fusion", "mcifc"])
def test_crop_limits_detection_and_leaves_images_whole(tmp_path, route, detector):
    path = media.write(
        tmp_path / "a.ts",
        [np.hstack(pair) for pair in zip(media.film(), media.film((50, 40), seed=4))],
    )
    left, right = (
        scd_av.analyze(path, route=route, detector=detector, crop=crop, keyframes=tmp_path)
        for crop in ("256:144:0:0", (250, 140, 260, 2))
    )
    assert (cuts_of(left), cuts_of(right)) == (CUTS, [50])
    assert media.read_image(right.shots[0].images[0]).shape == (144, 512, 3)
    with pytest.raises(scd_av.InputError, match="outside the 512x144"):
        scd_av.analyze(path, route=route, crop="256:144:300:0")


def remux(target, *sources, cover=None):
    with av.open(str(target), "w") as output:
        if cover:
            output.add_attachment("cover.jpg", "image/jpeg", cover)
        inputs = [av.open(str(source)) for source in sources]
        streams = {
            (id(file), s.index): output.add_stream_from_template(s)
            for file in inputs
            for s in file.streams
        }
        packets = [(packet, id(file)) for file in inputs for packet in file.demux() if packet.size]
        for packet, file in sorted(packets, key=lambda item: item[0].dts * item[0].time_base):
            packet.stream = streams[file, packet.stream.index]
            output.mux(packet)
    return target


@pytest.mark.parametrize("route", ROUTES)
def test_several_programmes(tmp_path, route):
    a = media.write(tmp_path / "a.ts", audio="mp2")
    b = media.write(tmp_path / "b.ts", media.film((50, 40)))
    path, expected = remux(tmp_path / "both.ts", a, b), {0: CUTS, 2: [50]}
    chosen = scd_av.analyze(path, route=route)
    with av.open(str(path)) as file:
        assert chosen.source.stream == file.streams.best("video").index
    assert chosen.warnings == (
        f"took stream {chosen.source.stream} of the video streams 0, 2; pick another with --stream",
    )
    for stream, cuts in expected.items():
        assert cuts_of(scd_av.analyze(path, route=route, stream=stream)) == cuts
    with pytest.raises(scd_av.InputError, match="stream 1 is not a video stream; choose from 0, 2"):
        scd_av.analyze(path, stream=1)


@media.needs_ffmpeg
def test_cover_art_and_other_tracks(tmp_path, h264):
    cover = scd_av.analyze(h264, keyframes=tmp_path, image_width=1024).shots[0].images[0]
    (tmp_path / "a.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\nhello\n")
    inputs = ("-i", cover, "-i", h264, "-i", tmp_path / "a.srt")
    marks = ("-c", "copy", "-c:s", "mov_text", "-disposition:v:0", "attached_pic")
    media.ffmpeg(
        *inputs,
        "-map",
        0,
        "-map",
        1,
        "-map",
        "1:a",
        "-map",
        2,
        *marks,
        "-timecode",
        "01:00:00:00",
        tmp_path / "a.mp4",
    )
    analysis = scd_av.analyze(tmp_path / "a.mp4")
    assert (cuts_of(analysis), analysis.warnings, analysis.source.timecode) == (
        CUTS,
        (),
        "01:00:00:00",
    )
    media.ffmpeg(*inputs, "-map", 0, "-map", "1:a", *marks, tmp_path / "song.m4a")
    with pytest.raises(scd_av.InputError, match="no video stream, only audio"):
        scd_av.analyze(tmp_path / "song.m4a")


def test_metadata_that_is_not_utf8(tmp_path):
    data = media.write(tmp_path / "a.avi", metadata={"title": "cafXX"}).read_bytes()
    (tmp_path / "a.avi").write_bytes(data.replace(b"cafXX", b"caf\xe9\xff"))
    assert cuts_of(scd_av.analyze(tmp_path / "a.avi")) == CUTS


@pytest.mark.parametrize("name", ["a.mp3", "a.jpg", "a.txt", "a.avi", "a"])
def test_a_wrong_extension(tmp_path, clip, name):
    (tmp_path / name).write_bytes(clip.read_bytes())
    assert cuts_of(scd_av.analyze(tmp_path / name)) == CUTS


@pytest.mark.parametrize("route", ROUTES)
def test_the_group_headers_timecode(tmp_path, route):
    path = media.write(
        tmp_path / "a.mpg", options={"gop_timecode": "10:00:00;02"}, rate=Fraction(30000, 1001)
    )
    assert scd_av.analyze(path, route=route).source.timecode == "10:00:00;02"


@pytest.mark.parametrize("codec", ["mpeg2video", "libx264"])
def test_a_pipe_gives_what_the_file_gives(tmp_path, codec):
    path = media.write(tmp_path / "a.ts", codec=codec, audio="mp2")
    piped = media.cli_json("analyze", "-", input=path.read_bytes())
    assert piped["shots"] == scd_av.analyze(path).to_dict()["shots"]
