"""Clips and images of streams whose settings change, or that are unusual in other ways."""

import re
import struct

import av
import numpy as np
import pytest
from PIL import Image

import scd_av
from helpers import media

pytestmark = media.needs_ffmpeg
X264 = ("-c:v", "libx264", "-preset", "veryfast", "-g", 10, "-sc_threshold", 0)


def part(path, seed, *options, size=media.SIZE, frames=40):
    source = media.write(path.with_suffix(".nut"), media.scene(seed, frames, size), "ffv1")
    noise = ("-f", "lavfi", "-i", f"anoisesrc=d={frames / 25}:r=48000:seed=1:c=pink")
    media.ffmpeg("-i", source, *noise, *options, path)
    return path


def split_at(path, cuts, **options):
    listed = path.with_name("list.txt")
    listed.write_text("".join(f"{cut}\n" for cut in cuts))
    return scd_av.split(
        path, path.with_name("-".join(["clips", *options])), from_=listed, **options
    )


def assert_copies_are_exact(path, clips):
    frames = media.decode(path)
    for clip in clips:
        copied = media.decode(clip.path)
        assert len(copied) == clip.end - clip.start
        for ours, theirs in zip(copied, frames[clip.start :]):
            assert np.array_equal(ours.to_ndarray(), theirs.to_ndarray())


@pytest.fixture
def changing_flv(tmp_path):
    first = part(tmp_path / "a.flv", 0, *X264, "-c:a", "aac", "-ac", 2)
    other = (*X264, "-profile:v", "main", "-c:a", "aac", "-ar", 44100, "-output_ts_offset", 1.68)
    second = part(tmp_path / "b.flv", 1, *other, size=(128, 72))
    (tmp_path / "c.flv").write_bytes(first.read_bytes() + second.read_bytes()[13:])
    return tmp_path / "c.flv"


def test_a_copy_has_the_headers_that_its_packets_need(changing_flv):
    clips = split_at(changing_flv, [20, 60], copy=True).clips
    assert_copies_are_exact(changing_flv, clips)
    video, sound = media.ffprobe(clips[2].path)["streams"]
    assert (video["width"], sound["sample_rate"], sound["channels"]) == (128, "44100", 1)
    assert media.sound(clips[2].path).std() > 0.05


def test_a_smart_clip_of_a_second_sample_description_is_exact(tmp_path, changing_flv):
    path = tmp_path / "d.mp4"
    with av.open(str(changing_flv)) as source, av.open(str(path), "w") as output:
        stream = output.add_stream_from_template(source.streams.video[0])
        for packet in filter(lambda each: each.size, source.demux(video=0)):
            packet.stream = stream
            output.mux(packet)
    assert_copies_are_exact(path, split_at(path, [20, 60], copy=True).clips)
    result = split_at(path, [55], smart=True)
    last, source = media.decode(result.clips[1].path), media.decode(path)[55:]
    assert (result.warnings, result.clips[1].copied_frames) == ((), 20)
    for ours, theirs in zip(last, source, strict=True):
        assert abs(media.plane(ours) - media.plane(theirs)).mean() < 1


def test_parameter_sets_that_come_once_reach_every_copy(tmp_path):
    data = b""
    for seed, profile in enumerate(("high", "main")):
        coded = part(tmp_path / f"{seed}.264", seed, "-an", *X264, "-profile:v", profile)
        units = list(filter(None, re.split(b"\0?\0\0\1", coded.read_bytes())))
        units = units[:2] + [unit for unit in units if unit[0] & 31 not in (7, 8)]
        data += b"".join(b"\0\0\0\1" + unit for unit in units)
    (tmp_path / "a.264").write_bytes(data)
    clips = split_at(tmp_path / "a.264", [20, 60], copy=True).clips
    assert_copies_are_exact(tmp_path / "a.264", clips)


def test_a_copy_of_intra_refresh_has_all_its_frames(tmp_path):
    refresh = ("-bf", 0, "-intra-refresh", 1, "-c:a", "aac")
    data = part(tmp_path / "a.ts", 0, *X264, *refresh, frames=80).read_bytes()
    (tmp_path / "b.ts").write_bytes(data[len(data) // 188 // 3 * 188 :])
    assert_copies_are_exact(tmp_path / "b.ts", split_at(tmp_path / "b.ts", [], copy=True).clips)


def test_sound_outlasts_the_last_picture_of_a_file_that_states_no_duration(tmp_path):
    coding = ("-vf", "trim=end_frame=15", "-c:v", "libvpx", "-c:a", "libopus", "-live", 1)
    (clip,) = split_at(part(tmp_path / "a.webm", 0, *coding, frames=90), []).clips
    assert len(media.sound(clip.path)) / media.SAMPLE_RATE == pytest.approx(3.6, abs=0.1)


def test_a_part_with_swapped_pids_costs_the_next_part_no_sound(tmp_path):
    swapped = ("-streamid", "0:257", "-streamid", "1:256")
    parts = [
        part(tmp_path / f"{seed}.ts", seed, *X264, "-c:a", "aac", *swapped * (seed == 1), frames=90)
        for seed in range(3)
    ]
    (tmp_path / "a.ts").write_bytes(b"".join(path.read_bytes() for path in parts))
    sound = media.sound(split_at(tmp_path / "a.ts", [90]).clips[1].path)
    assert sound[: 3 * media.SAMPLE_RATE].reshape(6, -1).std(axis=1).min() > 0.05


def test_a_clip_has_the_format_of_most_of_its_shot(tmp_path):
    usual = ("-pix_fmt", "yuv422p10le", "-vf", "setsar=4/3")
    first = part(tmp_path / "1.264", 0, "-an", *X264, size=(64, 36), frames=5)
    rest = part(tmp_path / "2.264", 0, "-an", *X264, *usual)
    (tmp_path / "a.264").write_bytes(first.read_bytes() + rest.read_bytes())
    (clip,) = split_at(tmp_path / "a.264", []).clips
    (video,) = media.ffprobe(clip.path)["streams"]
    assert (video["width"], video["height"], video["nb_frames"]) == (*media.SIZE, "45")
    assert (video["pix_fmt"], video["sample_aspect_ratio"]) == ("yuv422p10le", "4:3")


def test_an_odd_size_stays_4_2_0(tmp_path):
    path = part(tmp_path / "a.webm", 0, "-an", "-s", "255x143", "-c:v", "libvpx", frames=5)
    result = split_at(path, [])
    frame = media.decode(result.clips[0].path)[0]
    assert (frame.format.name, frame.width, frame.height) == ("yuv420p", 254, 142)
    assert "odd size" in result.warnings[-1]


def test_one_warning_sums_up_the_moves_and_a_clip_is_named_for_its_first_shot(tmp_path):
    path = part(tmp_path / "a.ts", 0, "-an", *X264, "-g", 30, frames=90)
    result = split_at(path, [4, 8, 27, 65], copy=True)
    assert [(clip.shot, clip.start) for clip in result.clips] == [(1, 0), (4, 30), (5, 60)]
    (warning,) = result.warnings
    assert warning.startswith("2 boundaries were moved to an I-frame, by up to 5 frames (65 to 60)")
    assert "2 shots had no I-frame" in warning


def with_dolby_record(path, profile):
    data = bytearray(path.read_bytes())
    index = data.rindex(b"moov")
    record = struct.pack(">I4sBBHB19x", 32, b"dvvC", 1, 0, profile << 9 | 13, 0)
    for name in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"hvc1"):
        at = data.index(name, index) - 4
        data[at : at + 4] = (int.from_bytes(data[at : at + 4]) + len(record)).to_bytes(4)
    at = data.index(b"hvcC", index) - 4
    at += int.from_bytes(data[at : at + 4])
    if profile == 5:  # Its pictures are not plain HEVC's, so it has a tag of its own.
        data[index:] = data[index:].replace(b"hvc1", b"dvh1")
    path.write_bytes(data[:at] + record + data[at:])
    return path


def test_dolby_vision_is_kept_or_named(tmp_path):
    hevc = ("-an", "-c:v", "libx265", "-x265-params", "log-level=0", "-tag:v", "hvc1")
    result = split_at(
        with_dolby_record(part(tmp_path / "a.mov", 0, *hevc, frames=5), 8), [], copy=True
    )
    is_kept = "DOVI" in str(media.ffprobe(result.clips[0].path))
    assert is_kept != ("Dolby Vision" in str(result.warnings))
    path = with_dolby_record(part(tmp_path / "a.mp4", 0, *hevc, frames=5), 5)
    assert "Dolby Vision profile 5" in scd_av.analyze(path, keyframes=tmp_path).warnings[0]
    assert "Dolby Vision profile 5" in split_at(path, [3]).warnings[0]


def test_the_alpha_of_webm_is_named(tmp_path):
    coding = ("-an", "-pix_fmt", "yuva420p", "-c:v", "libvpx-vp9", "-deadline", "realtime")
    path = part(tmp_path / "a.webm", 0, *coding, frames=5)
    analysis = scd_av.analyze(path, keyframes=tmp_path, image_format="png")
    assert analysis.warnings == ("the images do not have the transparency",)
    assert split_at(path, [3]).warnings == ("the clips do not keep the transparency",)
    assert "not keep" not in str(split_at(path, [3], copy=True).warnings)


def test_combed_frames_of_burnt_in_pulldown_are_not_chosen(tmp_path):
    source = media.write(tmp_path / "a.nut", media.scene(0, 48, speed=8), "ffv1", rate=24)
    media.ffmpeg("-i", source, "-vf", "telecine", "-c:v", "libx264", "-crf", 16, tmp_path / "a.mp4")
    (shot,) = scd_av.analyze(tmp_path / "a.mp4", keyframes=tmp_path, per_shot=6).shots
    lumas = np.array([media.plane(frame) for frame in media.decode(tmp_path / "a.mp4")], float)
    roughness = abs(np.diff(lumas, 2, axis=1)).mean(axis=(1, 2))
    is_combed = roughness > 2 * roughness.min()
    assert is_combed.sum() >= 20
    assert not is_combed[list(shot.image_frames)].any()


def test_an_animated_webp_is_read_or_named(tmp_path):
    first, *others = map(Image.fromarray, media.film((10, 10)))
    first.save(tmp_path / "a.webp", save_all=True, append_images=others)
    if "webp_anim" in av.codecs_available:
        assert media.cuts_of(scd_av.analyze(tmp_path / "a.webp")) == [10]
        return
    with pytest.raises(scd_av.InputError, match="animated WebP"):
        scd_av.analyze(tmp_path / "a.webp")
