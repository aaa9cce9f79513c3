import itertools
import struct

import numpy as np
import opentimelineio as otio
import pytest
from PIL import Image

import scd_av
from helpers import media


def pieces(path, folder, shares=(0.31, 0.64)):
    """The file's bytes in three files, cut inside packets and pictures."""
    data = path.read_bytes()
    edges = [0, *(int(share * len(data)) for share in shares), len(data)]
    paths = [folder / f"part{number}{path.suffix}" for number in range(len(edges) - 1)]
    for part, (start, end) in zip(paths, itertools.pairwise(edges)):
        part.write_bytes(data[start:end])
    return paths


@pytest.mark.parametrize(
    ("name", "codec"), [("a.vob", "mpeg2video"), ("a.ts", "libx264"), ("a.m2v", "mpeg2video")]
)
def test_parts_of_one_stream_give_what_the_whole_gives(tmp_path, name, codec):
    path = media.write(tmp_path / name, codec=codec)
    options = {"strict": True, "image_format": "png"}
    whole = scd_av.analyze(path, keyframes=tmp_path / "whole", **options)
    joined = scd_av.analyze(pieces(path, tmp_path), keyframes=tmp_path / "joined", **options)
    assert (joined.transitions, joined.warnings) == (whole.transitions, ())
    for ours, theirs in zip(joined.shots, whole.shots, strict=True):
        assert np.array_equal(media.read_image(ours.images[0]), media.read_image(theirs.images[0]))


def test_a_saved_result_finds_its_parts_from_another_folder(tmp_path, mpeg):
    names = [path.name for path in pieces(mpeg, tmp_path)]
    media.cli("analyze", *names, "-o", "a.json", cwd=tmp_path)
    clips = scd_av.split(None, tmp_path / "out", from_=tmp_path / "a.json").clips
    assert [len(media.decode(clip.path)) for clip in clips] == list(media.LENGTHS)


def test_whole_files_follow_one_another_and_editors_are_told_which(tmp_path):
    frames = media.film()
    parts = [
        media.write(tmp_path / name, part, "libx264", audio="aac")
        for name, part in (("a.mp4", frames[:50]), ("b.mp4", frames[50:]))
    ]
    analysis = scd_av.analyze(parts)
    assert media.places(analysis) == [(0, 20, 0), (20, 43, 0.8), (43, 66, 1.72), (66, 90, 2.64)]
    track = otio.adapters.read_from_string(scd_av.format_result(analysis, "otio")).tracks[0]
    used = [
        (clip.media_reference.target_url[-5:], clip.source_range.start_time.value) for clip in track
    ]
    assert used == [("a.mp4", 0), ("a.mp4", 20), ("a.mp4", 43), ("b.mp4", 0), ("b.mp4", 16)]
    straddling = scd_av.split(parts, tmp_path / "out").clips[2].path
    shown = [media.nearest(image / 1, frames) for image in media.as_rgb(media.decode(straddling))]
    assert shown == list(range(43, 66))


def test_a_bad_part_is_named(tmp_path, mpeg, h264):
    (tmp_path / "empty.mpg").touch()
    for other, cause in (
        (tmp_path / "gone.mpg", "gone.mpg: no such file"),
        (tmp_path / "empty.mpg", "empty.mpg: it is empty"),
        (h264, "film.mp4: this part is h264"),
    ):
        with pytest.raises(scd_av.InputError, match=cause):
            scd_av.analyze([mpeg, other])


def write_images(folder, names, frames=None):
    folder.mkdir(exist_ok=True)
    for name, frame in zip(names, frames or media.film(size=(96, 54))):
        Image.fromarray(frame).save(folder / name)
    return folder


@pytest.mark.parametrize("pattern", ["", "take_%d.png", "take_*.png", "take_####.png"])
def test_images_go_in_numeric_order_from_any_number(tmp_path, pattern):
    write_images(tmp_path / "in", (f"take_{number}.png" for number in range(7, 97)))
    analysis = scd_av.analyze(tmp_path / "in" / pattern, rate=24, keyframes=tmp_path / "out")
    assert (media.cuts_of(analysis), analysis.warnings) == (media.CUTS, ())
    assert analysis.shots[1].start_time == 20 / 24
    shown = media.nearest(media.read_image(analysis.shots[1].images[0]), media.film(size=(96, 54)))
    assert shown == analysis.shots[1].keyframe


@pytest.mark.parametrize("extension", ["jpg", "tif", "dpx", "exr"])
def test_each_kind_of_image_gives_shots_and_clips(tmp_path, raw, extension):
    (tmp_path / "in").mkdir()
    media.ffmpeg("-i", raw, "-s", "96x54", "-q:v", 2, tmp_path / f"in/%04d.{extension}")
    clips = scd_av.split(tmp_path / "in", tmp_path / "out", rate="30000/1001").clips
    assert [len(media.decode(clip.path)) for clip in clips] == list(media.LENGTHS)


def grey_exr(levels):
    """An uncompressed OpenEXR file of opaque grey in 32-bit floats, which FFmpeg cannot write."""
    rows, columns = levels.shape
    window = struct.pack("<4i", 0, 0, columns - 1, rows - 1)
    channels = b"".join(name + struct.pack("<x4i", 2, 0, 1, 1) for name in (b"A", b"Y")) + b"\0"
    header = b"v/1\1\2\0\0\0"
    for name, value in (
        (b"channels\0chlist", channels),
        (b"compression\0compression", b"\0"),
        (b"dataWindow\0box2i", window),
        (b"displayWindow\0box2i", window),
        (b"lineOrder\0lineOrder", b"\0"),
    ):
        header += name + struct.pack("<xi", len(value)) + value
    lines = [
        struct.pack("<2i", number, 8 * columns) + np.array([np.ones(columns), row], "<f4").tobytes()
        for number, row in enumerate(levels)
    ]
    offsets = len(header) + 1 + 8 * rows + len(lines[0]) * np.arange(rows, dtype="<u8")
    return header + b"\0" + offsets.tobytes() + b"".join(lines)


def test_grey_floats_with_alpha_give_shots_stills_and_clips(tmp_path):
    (tmp_path / "in").mkdir()
    greys = [frame.mean(axis=2) for frame in media.film(size=(96, 54))]
    for number, grey in enumerate(greys):
        (tmp_path / f"in/{number}.exr").write_bytes(grey_exr((grey / 255) ** 2.2))
    media.cli("analyze", "in", "--keyframes", ".", "-o", "a.json", cwd=tmp_path)
    analysis = scd_av.read_result(tmp_path / "a.json")
    assert media.cuts_of(analysis) == media.CUTS
    shot = analysis.shots[0]
    still = media.read_image(tmp_path / shot.images[0]).mean(axis=2)
    assert np.abs(still - greys[shot.keyframe]).mean() < 8
    assert len(scd_av.split(tmp_path / "in", tmp_path / "out").clips) == len(media.LENGTHS)


def test_a_gap_is_a_warning_and_another_size_an_error(tmp_path):
    folder = write_images(tmp_path / "in", (f"{n:03d}.png" for n in range(40) if n != 9))
    assert "skip 1 number in 1 gap, from 9" in scd_av.analyze(folder, rate=25).warnings[0]
    write_images(folder, ["009.png"], media.scene(0, 1, (64, 48)))
    with pytest.raises(scd_av.InputError, match=r"009.png: this image is .*64x48"):
        scd_av.analyze(folder, rate=25)


def test_an_editor_is_pointed_at_the_sequence(tmp_path):
    folder = write_images(tmp_path / "in", (f"a{number:04d}.png" for number in range(1001, 1091)))
    text = scd_av.format_result(scd_av.analyze(folder, rate=25), "otio")
    reference = otio.adapters.read_from_string(text).tracks[0][1].media_reference
    assert reference.target_url_for_image_number(20) == (folder / "a1021.png").as_uri()


def test_images_that_a_shell_lists_may_have_a_hash_in_their_names(tmp_path):
    folder = write_images(tmp_path / "in", (f"take#1_{number:03d}.png" for number in range(90)))
    analysis = scd_av.analyze(sorted(folder.iterdir()), rate=25)
    assert len(scd_av.split(None, tmp_path / "out", analysis=analysis).clips) == 4
