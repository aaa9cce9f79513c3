"""Images are made during the pass, from what it still holds."""

import contextlib
import json
import queue
import re
import subprocess
import threading
from fractions import Fraction

import numpy as np
import pytest

import scd_av
from helpers import media, modern
from scd_av.analysis import file_pass
from scd_av.export import images
from scd_av.media.input import frame_cache
from scd_av.media.input.indexed_video import IndexedVideo, PacketCursor
from scd_av.media.stills.images import Still
from scd_av.sources.byte_source import LocalFile

VARIETIES = [
    "pyramid.mp4",
    "open-gop.ts",
    "baseline.flv",
    "hevc.mp4",
    "vp9.webm",
    "av1.mp4",
    "mpeg4.avi",
    "wmv2.wmv",
]


def assert_images_are_their_frames(analysis, path):
    frames = media.decode(path)
    for shot in analysis.shots:
        assert shot.images
        for image, number in zip(shot.images, shot.image_frames, strict=True):
            expected = Still(frames[number], Fraction(1)).rgb()
            assert np.array_equal(media.read_image(image), expected)


@pytest.mark.parametrize("name", VARIETIES)
def test_images_are_exact_and_need_no_second_reading(tmp_path, monkeypatch, variety, name):
    monkeypatch.setattr(IndexedVideo, "frames", None)
    path = variety(name)
    analysis = scd_av.analyze(path, keyframes=tmp_path, image_format="png")
    assert_images_are_their_frames(analysis, path)
    assert analysis.transitions == scd_av.analyze(path).transitions


def test_a_report_and_a_sheet_need_no_second_reading(tmp_path, monkeypatch, clip):
    monkeypatch.setattr(IndexedVideo, "frames", None)
    report = tmp_path / "a.html"
    analysis = scd_av.analyze(clip, html=report, contact_sheet=tmp_path / "a.jpg")
    assert not analysis.warnings
    assert report.read_text().count("data:image/jpeg") >= len(analysis.shots)


@pytest.mark.parametrize("name", ["pyramid.mp4", "vp9.webm"])
def test_keyframes_depend_on_neither_threads_nor_room(tmp_path, monkeypatch, name):
    path = modern.write(tmp_path, name, media.film((70, 130, 40, 100)))

    def analyse(threads):
        return scd_av.analyze(path, keyframes=tmp_path, image_format="png", threads=threads)

    roomy = analyse(2)
    assert analyse(1).shots == roomy.shots
    monkeypatch.setattr(frame_cache, "MAX_PACKET_BYTES", 2000)
    monkeypatch.setattr(frame_cache, "_MAX_FRAME_BYTES", 0)
    monkeypatch.setattr(images, "_MAX_HELD_BYTES", 0)
    for image in tmp_path.glob("*.png"):
        image.unlink()
    crowded = analyse(2)
    assert crowded.shots == roomy.shots
    assert_images_are_their_frames(crowded, path)


def test_a_live_stream_gives_each_image_as_its_shot_ends(tmp_path):
    data = media.write(tmp_path / "a.ts", media.film((30, 30, 500))).read_bytes()
    options = ["--format", "jsonl", "--effort", "exhaustive", "--keyframes", tmp_path / "out"]
    command = [*media.COMMAND, "analyze", "-", *options]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        lines = queue.SimpleQueue()
        reader = threading.Thread(target=lambda: [lines.put(line) for line in process.stdout])
        reader.start()
        try:
            process.stdin.write(data)
            process.stdin.flush()
            shot = json.loads(lines.get(timeout=60))
            image = media.read_image(shot["images"][0])
        finally:
            process.stdin.close()
            reader.join()
    frames = media.as_rgb(media.decode(tmp_path / "a.ts"))
    assert (process.returncode, shot["end"]) == (0, 30)
    assert media.nearest(image, frames) == shot["keyframe"]


@pytest.mark.parametrize("suffix", [".mp4", ".ts"])
def test_an_i_picture_that_is_no_access_point_is_decoded_by_itself(tmp_path, suffix):
    path = tmp_path / f"b{suffix}"
    coding = ("-c:v", "libx264", "-x264-params", "keyint=250:min-keyint=100:ref=3")
    media.ffmpeg("-i", media.write(tmp_path / "a.ts"), *coding, path)
    frames = media.decode(path)
    alone = [n for n, frame in enumerate(frames) if frame.pict_type == 1 and not frame.key_frame]
    assert alone == media.CUTS
    video = file_pass.index_video(LocalFile(path), None, 1)
    assert [len(run) for run in video.table.runs_for(alone)] == [1, 1, 1]
    with contextlib.closing(PacketCursor(video)) as packets:
        shown = list(video.frame_reader(1).read_once(alone, packets))
    assert [each.number for each in shown] == alone
    for each in shown:
        assert np.array_equal(each.frame.to_ndarray(), frames[each.number].to_ndarray())


def test_a_frame_that_cannot_be_decoded_is_named_in_a_warning(tmp_path):
    """FFmpeg refuses D pictures, which our parser counts."""
    path = media.write(tmp_path / "a.m1v", media.scene(0, 6), "mpeg1video", options={"g": "1"})
    as_d_pictures = re.sub(
        rb"(?s)(\0\0\x01\0.)(.)",
        lambda found: found[1] + bytes([found[2][0] & 0xC7 | 0x20]),
        path.read_bytes(),
    )
    path.write_bytes(as_d_pictures)
    analysis = scd_av.analyze(path, keyframes=tmp_path / "out")
    assert analysis.warnings[-1] == "1 frame could not be decoded for images"
    assert (analysis.shots[0].images, list(tmp_path.rglob("*.jpg"))) == ((), [])
    sample = scd_av.sample_frames(path, total=2)
    assert (len(sample), sample.analysis.warnings[-1]) == (0, "2 frames could not be decoded")


def test_a_second_run_writes_only_the_images_that_differ(mpeg, tmp_path):
    scd_av.analyze(mpeg, keyframes=tmp_path)
    kept, changed, *_ = sorted(tmp_path.iterdir())
    inode, content = kept.stat().st_ino, changed.read_bytes()
    changed.write_bytes(b"another")
    (warning,) = scd_av.analyze(mpeg, keyframes=tmp_path).warnings
    assert changed.name in warning
    assert (kept.stat().st_ino, changed.read_bytes()) == (inode, content)
