"""Whatever is zeroed, dropped or cut off: the loss is told, and all else stays as it was."""

import functools
import os
import random
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

import scd_av
from helpers import media

LENGTHS = (37, 41, 39, 43)
GOP = 20
SIZE = (160, 96)
X264 = ("libx264", {"g": f"{GOP}"})
X265 = ("libx265", {"x265-params": f"log-level=none:pools=none:keyint={GOP}:scenecut=0"})
VP9 = ("libvpx-vp9", {"g": f"{GOP}", "deadline": "realtime", "cpu-used": "8", "b": "200k"})
AV1 = ("libsvtav1", {"g": f"{GOP}", "preset": "12"})
KINDS = {
    "h264.mp4": (*X264, "aac"),
    "h264.mkv": (*X264, "aac"),
    "h264.flv": (*X264, "aac"),
    "h264.ts": (*X264, "mp2"),
    "hevc.ts": (*X265, "mp2"),
    "hevc.mkv": (*X265, None),
    "vp9.webm": (*VP9, "libopus"),
    "vp9.ivf": (*VP9, None),
    "av1.mkv": (*AV1, None),
    "mpeg2.ts": ("mpeg2video", {}, "mp2"),
    "mpeg2.mkv": ("mpeg2video", {}, None),
    "mpeg4.avi": ("mpeg4", {"bf": "0"}, "mp2"),
    "wmv2.asf": ("wmv2", {"g": f"{GOP}", "qmax": "4"}, None),
}
SEEDS = int(os.environ.get("SCD_AV_DAMAGE_SEEDS", "3"))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")

    @functools.cache
    def write(name):
        codec, options, audio = KINDS[name]
        frames = media.film(LENGTHS, SIZE)
        return media.write(folder / name, frames, codec, options=options, audio=audio)

    return write


def by_ffmpeg(path):
    """Each frame as RGB, and its time from the container's start."""
    frames = media.decode(path)
    with av.open(str(path)) as file:
        origin, time_base = (file.start_time or 0) / 1e6, file.streams.video[0].time_base
    times = [np.nan if each.pts is None else float(each.pts * time_base) for each in frames]
    return np.array(media.as_rgb(frames)), np.array(times) - origin


def spoil(data, how, start, length):
    if how == "zeroed":
        return data[:start] + bytes(length) + data[start + length :]
    return data[:start] + (data[start + length :] if how == "dropped" else b"")


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_damage(tmp_path, whole, name, seed):
    rng = random.Random(f"{name} {seed}")
    data = whole(name).read_bytes()
    how = ["zeroed", "dropped", "cut off"][seed % 3]
    start = int(len(data) * rng.uniform(0.3, 0.7))
    length = int(len(data) * rng.choice([0.002, 0.02, 0.15]) * rng.random()) + 1
    if name.endswith(".ts") and how == "dropped":  # A broadcast loses whole packets.
        start, length = start // 188 * 188, -(-length // 188) * 188
    if name.endswith(".asf"):  # What is lost inside one of its packets leaves no trace.
        length += 3200
    path = tmp_path / name
    path.write_bytes(spoil(data, how, start, length))
    try:
        pictures, times = by_ffmpeg(path)
    except (av.FFmpegError, AttributeError):  # Its index is gone.
        with pytest.raises(scd_av.InputError):
            scd_av.analyze(path)
        return
    whole_pictures, whole_times = by_ffmpeg(whole(name))

    in_full = scd_av.analyze(path, effort="exhaustive", threads=1, scores=tmp_path / "scores.csv")
    # Of a picture with a broken header, our parser may keep what FFmpeg drops, or the reverse.
    assert in_full.source.frames == len(pictures) or in_full.route == "compressed"
    threaded = scd_av.analyze(path, effort="exhaustive", threads=3)
    assert (threaded.shots, threaded.warnings) == (in_full.shots, in_full.warnings)
    if in_full.source.frames < len(whole_pictures):
        assert "0:0" in "".join(in_full.warnings)

    # A frame that is as it was has the time that it had.
    is_sound = np.zeros(len(pictures), bool)
    for number, (picture, time) in enumerate(zip(pictures, times)):
        twin = np.abs(whole_times - time) < 1e-3
        is_sound[number] = twin.any() and np.array_equal(picture, whole_pictures[twin.argmax()])
    is_sound &= np.append(True, times[1:] > np.fmax.accumulate(times)[:-1])
    our_times = np.loadtxt(tmp_path / "scores.csv", delimiter=",", skiprows=1)[:, 1]
    assert np.abs(times[is_sound, None] - our_times).min(axis=1).max() < 2e-3
    assert in_full.shots[-1].end_time < whole_times[-1] + 0.2

    options = {"keyframes": tmp_path, "image_format": "png", "per_shot": 2}
    analysis = scd_av.analyze(path, threads=1, scores=tmp_path / "scores.csv", **options)
    assert scd_av.analyze(path, threads=2, **options).shots == analysis.shots
    our_times = np.loadtxt(tmp_path / "scores.csv", delimiter=",", skiprows=1)[:, 1]

    def check(number, image, tolerance):
        (same,) = np.nonzero(is_sound & (np.abs(times - our_times[number]) < 2e-3))
        if len(same):
            errors = np.abs(pictures - image.astype(np.float32)).mean(axis=(1, 2, 3))
            assert errors[same[0]] <= errors.min() + tolerance

    for shot in analysis.shots:
        for number, image in zip(shot.image_frames, shot.images):
            check(number, media.read_image(image), 0)
    for clip in scd_av.split(path, tmp_path / "clips", threads=2).clips:
        frames = media.as_rgb(media.decode(clip.path))
        assert len(frames) == clip.end - clip.start
        check(clip.start, frames[0], 0.5)
        check(clip.end - 1, frames[-1], 0.5)


@pytest.mark.parametrize("name", KINDS)
def test_a_whole_file_a_held_picture_and_a_variable_rate_lose_nothing(tmp_path, whole, name):
    assert scd_av.analyze(whole(name), strict=True).warnings == ()
    codec, options, audio = KINDS[name]
    stamps = np.cumsum([0, *[1] * 30, 60, *[1, 3, 2] * 19, 1]).tolist()
    frames = media.film(size=SIZE)
    path = media.write(tmp_path / name, frames, codec, options=options, audio=audio, stamps=stamps)
    assert scd_av.analyze(path, strict=True).source.frames == 90


@pytest.mark.parametrize("name", ["h264.ts", "hevc.ts", "mpeg2.ts"])
def test_a_true_join_loses_nothing(tmp_path, whole, name):
    (tmp_path / name).write_bytes(2 * whole(name).read_bytes())
    source = scd_av.analyze(tmp_path / name, strict=True).source
    assert source.duration == pytest.approx(source.frames / 25, abs=0.1)


@pytest.mark.parametrize("name", ["h264.ts", "hevc.ts", "mpeg2.ts", "vp9.webm", "h264.flv"])
def test_a_loss_that_ends_at_an_i_frame_is_no_join(tmp_path, whole, name):
    with av.open(str(whole(name))) as file:
        packets = [packet for packet in file.demux(video=0) if packet.size]
    key = [place for place, packet in enumerate(packets) if packet.is_keyframe][3]
    start, end = packets[key - 9].pos, packets[key].pos
    data = whole(name).read_bytes()
    how = "dropped" if name.endswith(".ts") else "zeroed"
    (tmp_path / name).write_bytes(spoil(data, how, start, end - start))
    with pytest.raises(scd_av.InputError, match=r"at 0:0[12]\."):
        scd_av.analyze(tmp_path / name, strict=True)


def test_a_cut_off_matroska_file_in_a_pipe(whole):
    data = whole("h264.mkv").read_bytes()
    done = media.cli("analyze", "-", "--strict", input=data[: len(data) // 2], status=1)
    assert "cut off at 0:0" in done.stderr


def test_a_frame_that_comes_out_late_moves_no_other(tmp_path, whole):
    with av.open(str(whole("h264.mp4"))) as file:
        packets = [packet for packet in file.demux(video=0) if packet.size]
    start, end = packets[50].pos, packets[65].pos
    data = spoil(whole("h264.mp4").read_bytes(), "zeroed", start, end - start)
    (tmp_path / "a.mp4").write_bytes(data)
    for effort in ("normal", "exhaustive"):
        last = scd_av.analyze(tmp_path / "a.mp4", effort=effort).shots[-1]
        assert (last.start_time, last.end_time) == pytest.approx((117 / 25, 160 / 25), abs=0.03)


@media.needs_ffmpeg
def test_joined_fragmented_files_are_named(tmp_path, whole):
    flags = ("-movflags", "frag_keyframe+empty_moov+default_base_moof")
    media.ffmpeg("-i", whole("h264.mp4"), "-c", "copy", *flags, tmp_path / "a.mp4")
    assert scd_av.analyze(tmp_path / "a.mp4").warnings == ()
    (tmp_path / "b.mp4").write_bytes(2 * (tmp_path / "a.mp4").read_bytes())
    analysis = scd_av.analyze(tmp_path / "b.mp4")
    assert analysis.source.frames == 320 or "are joined at 0:06" in analysis.warnings[0]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("extension", "bad"), [("png", 30), ("png", 89), ("jpg", 30), ("bmp", 0)])
def test_an_image_that_cannot_be_decoded_keeps_its_number(tmp_path, extension, bad, threads):
    (tmp_path / "scans").mkdir()
    for number, frame in enumerate(media.film(size=SIZE)):
        Image.fromarray(frame).save(tmp_path / f"scans/{number:03d}.{extension}")
    os.truncate(tmp_path / f"scans/{bad:03d}.{extension}", 300)
    options = {"rate": Fraction(25), "threads": threads}
    analysis = scd_av.analyze(tmp_path / "scans", effort="exhaustive", **options)
    assert (analysis.source.frames, media.cuts_of(analysis)) == (90, media.CUTS)
    assert f"{bad:03d}.{extension}" in analysis.warnings[0]
    clips = scd_av.split(tmp_path / "scans", tmp_path / "clips", **options).clips
    assert [len(media.decode(clip.path)) for clip in clips] == list(media.LENGTHS)
