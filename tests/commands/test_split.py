import subprocess
import sys
from fractions import Fraction

import av
import numpy as np
import pytest

import scd_av
from helpers import media
from helpers.media import CUTS, LENGTHS, sound


def test_each_clip_has_exactly_its_frames_and_its_sound(tmp_path, clip):
    clips = scd_av.split(clip, tmp_path).clips
    source = media.as_rgb(media.decode(clip))
    for number, (made, start, length) in enumerate(zip(clips, [0, *CUTS], LENGTHS, strict=True)):
        frames = media.decode(made.path)
        assert [
            media.nearest(image.astype(float), source) for image in media.as_rgb(frames)
        ] == list(range(start, start + length))
        assert [frame.time for frame in frames] == pytest.approx([n / 25 for n in range(length)])
        samples = sound(made.path)
        assert 0 <= len(samples) - length * 1920 < 1024 + 1  # AAC comes in whole frames
        for edge in (samples[200:700], samples[length * 1920 - 1000 : length * 1920 - 500]):
            assert edge.std() * 2**0.5 == pytest.approx(media.loudness(number), abs=0.02)


def test_aspect_colour_depth_and_rotation_are_kept(tmp_path):
    tags = {
        "sample_aspect_ratio": Fraction(4, 3),
        "colorspace": 1,
        "color_primaries": 1,
        "color_trc": 1,
        "color_range": 2,
    }
    path = media.write(
        tmp_path / "a.mp4",
        media.film((10, 10)),
        "libx264",
        pix_fmt="yuv422p10le",
        rotation=90,
        **tags,
    )
    made = scd_av.split(path, tmp_path / "out").clips[1].path
    with av.open(made) as file:
        context = file.streams.video[0].codec_context
        assert {name: getattr(context, name) for name in tags} == tags
        assert (context.pix_fmt, next(file.decode(video=0)).rotation) == ("yuv422p10le", 90)


@pytest.mark.parametrize(
    ("codec", "pix_fmt", "size"), [("png", "rgb24", (256, 144)), ("ffv1", "yuv420p", (251, 137))]
)
def test_sources_that_h264_cannot_take_as_they_are(tmp_path, codec, pix_fmt, size):
    frames = media.film((10, 10), size)
    made = scd_av.split(
        media.write(tmp_path / "a.avi", frames, codec, pix_fmt=pix_fmt), tmp_path / "out"
    ).clips[1]
    even = frames[10][: size[1] // 2 * 2, : size[0] // 2 * 2].astype(float)
    assert np.abs(media.as_rgb(media.decode(made.path))[0] - even).mean() < 5


def test_transitions_and_blanks_can_be_left_out(tmp_path):
    old, new = media.scene(0, 42), media.scene(1, 42)
    between = [media.blend(a, b, (i + 1) / 13) for i, (a, b) in enumerate(zip(old[30:], new))]
    path = media.write(tmp_path / "a.ts", old[:30] + between + new[12:] + [0 * old[0]] * 30)
    dissolve = scd_av.analyze(path).transitions[0]
    clips = scd_av.split(path, tmp_path / "out", trim_transitions=True, skip_blank=True).clips
    assert [len(media.decode(made.path)) for made in clips] == [dissolve.start, 72 - dissolve.end]
    assert dissolve.end - dissolve.start > 8


@pytest.mark.parametrize(
    ("name", "codec", "extra"),
    [
        ("a.mp4", "libx264", {"audio": "aac"}),
        ("a.mkv", "libx264", {"audio": "aac"}),
        ("a.h264", "libx264", {}),
        ("a.mp4", "libx264", {"stamps": range(-5, 85)}),
        ("a.ts", "libx264", {"options": {"x264-params": "open-gop=1"}}),
        ("a.mpg", "mpeg2video", {"audio": "mp2", "muxer": "vob"}),
        ("a.ts", "mpeg2video", {"audio": "mp2"}),
        ("a.m2v", "mpeg2video", {}),
    ],
)
def test_copying_loses_no_frame_and_reports_what_moved(tmp_path, name, codec, extra):
    path = media.write(tmp_path / name, codec=codec, **extra)
    result = scd_av.split(path, tmp_path / "out", copy=True)
    source, covered = media.as_rgb(media.decode(path)), set()
    assert len(result.clips) == 4
    for made in result.clips:
        assert np.array_equal(media.as_rgb(media.decode(made.path)), source[made.start : made.end])
        covered |= set(range(made.start, made.end))
        if "audio" in extra:
            assert len(sound(made.path)) / 1920 == pytest.approx(made.end - made.start, abs=2)
    assert covered == set(range(len(source)))
    moves = [abs(made.start - made.wanted_start) for made in result.clips]
    note = f"{np.count_nonzero(moves)} boundaries were moved to an I-frame, by up to {max(moves)} "
    assert any(warning.startswith(note) for warning in result.warnings) == any(moves)


def test_a_saved_analysis_is_reused(tmp_path, mpeg):
    media.cli("analyze", mpeg, "--min-shot", "40f", "-o", tmp_path / "a.json")
    for mode, spans in (([], [(0, 43), (43, 90)]), (["--copy"], [(0, 49), (48, 90)])):
        clips = media.cli_json(
            "split", mpeg, "-o", tmp_path / "out", "--from", tmp_path / "a.json", *mode
        )["clips"]
        assert [(made["start"], made["end"]) for made in clips] == spans
    short = media.write(tmp_path / "short.mpg", media.scene(0, 30))
    done = media.cli(
        "split", short, "-o", tmp_path / "none", "--from", tmp_path / "a.json", status=1
    )
    assert "short.mpg: it ends before frame 89" in done.stderr
    assert not list(tmp_path.glob("none/*"))


def test_what_would_otherwise_surprise_is_said(tmp_path, mpeg):
    scd_av.split(mpeg, tmp_path, max_shot="12f", copy=True)
    assert "older clips left in place" in scd_av.split(mpeg, tmp_path, copy=True).warnings[-1]
    other = media.write(tmp_path / "other.ts", rate=30)
    with pytest.raises(scd_av.InputError, match="of another video"):
        scd_av.split(other, tmp_path, analysis=scd_av.analyze(mpeg))


@pytest.mark.parametrize(("name", "codec", "pix_fmt"), [("a.mov", "prores", "yuv422p10le")])
def test_copying_keeps_an_aspect_that_only_the_container_states(tmp_path, name, codec, pix_fmt):
    path = media.write(
        tmp_path / name,
        media.scene(0, 3),
        codec,
        pix_fmt=pix_fmt,
        sample_aspect_ratio=Fraction(4, 3),
    )
    with av.open(scd_av.split(path, tmp_path / "out", copy=True).clips[0].path) as file:
        assert float(file.streams.video[0].sample_aspect_ratio) == 4 / 3


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_kill_in_mid_clip_leaves_whole_clips_and_nothing_else(tmp_path, mpeg):
    script = """if True:
        import os, signal, sys
        from scd_av.media.output.encoding import _Encoding
        from scd_av_cli.main import run

        add = _Encoding.add

        def add_until_killed(self, timed):
            if timed.number == 30:
                os.kill(os.getpid(), signal.SIGTERM)
            return add(self, timed)

        _Encoding.add = add_until_killed
        run()
    """
    done = subprocess.run(
        [sys.executable, "-c", script, "split", mpeg, "-o", tmp_path], capture_output=True
    )
    assert (done.returncode, done.stderr) == (130, b"")
    assert [len(media.decode(path)) for path in tmp_path.iterdir()] == [20]
