"""The encoder and its rate controls, held against decoders, Annex C and the paper's equations."""

import csv

import av
import numpy as np
import pytest

import scd_av
from helpers import media
from scd_av.ratecontrol import headers
from scd_av.ratecontrol.adaptive import Adaptive
from scd_av.ratecontrol.sequence import SequenceCoder, groups
from scd_av.ratecontrol.tm5 import Tm5

GROUP = list("IPBBPBBPBBBB")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Five seconds, with cuts and a burst of noise that strains the buffer."""
    frames = media.film((20, 23, 23, 24, 36))
    rng = np.random.default_rng(0)
    frames[100:104] = [
        media.blend(frame, rng.integers(0, 256, frame.shape), 0.6) for frame in frames[100:104]
    ]
    path = tmp_path_factory.mktemp("encode") / "a.mkv"
    return media.write(path, frames, "libx264", options={"crf": "8"}, audio="flac")


def psnr(original, decoded):
    error = (media.plane(original) - media.plane(decoded)) ** 2
    return 10 * np.log10(255**2 / error.mean())


def planes(frame):
    return tuple(np.ascontiguousarray(media.plane(frame, index), "u1") for index in range(3))


@pytest.mark.parametrize(
    ("rate_control", "bit_rate", "gop", "b_frames"),
    [("tm5", 200_000, 12, 2), ("adaptive", 2_000_000, 7, 1), ("adaptive", 400_000, 5, 0)],
)
def test_decoders_see_what_the_coder_meant(tmp_path, source, rate_control, bit_rate, gop, b_frames):
    sequence = headers.Sequence(*media.SIZE, frame_rate_code=3, bit_rate=bit_rate)
    coder = SequenceCoder(sequence, rate_control)
    frames = map(planes, media.decode(source)[60:110])
    coded = [picture for group in groups(frames, gop, b_frames) for picture in coder.code(group)]
    (tmp_path / "a.m2v").write_bytes(b"".join(picture.data for picture in coded))
    av.logging.set_level(av.logging.WARNING)
    with av.logging.Capture() as complaints:
        decoded = media.decode(tmp_path / "a.m2v", idct="faani")
    av.logging.set_level(None)
    assert [message for _, name, message in complaints if "stimating duration" not in message] == []
    coded.sort(key=lambda picture: picture.stats.frame)
    for ours, theirs, parsed in zip(
        coded, decoded, scd_av.read_pictures(tmp_path / "a.m2v"), strict=True
    ):
        for made, seen in zip(ours.coder.reconstruction, planes(theirs)):
            error = np.abs(made.astype(int) - seen)
            assert error.max() <= 2
            assert error.mean() < 0.02
        assert (parsed.type, parsed.damage) == (ours.stats.type, 0)
        assert np.array_equal(parsed.macroblocks, ours.coder.types)
        assert np.array_equal(parsed.quantisers, 2 * ours.coder.quantisers)


@pytest.mark.parametrize("rate_control", ["tm5", "adaptive"])
@pytest.mark.parametrize("bit_rate", [120_000, 600_000, 6_000_000])
def test_the_rate_is_met_and_the_buffer_holds(tmp_path, source, rate_control, bit_rate):
    scd_av.encode(source, tmp_path / "a.m2v", bitrate=bit_rate, rate_control=rate_control)
    data = (tmp_path / "a.m2v").read_bytes()
    assert 8 * len(data) / (126 / 25) == pytest.approx(bit_rate, rel=0.03)
    # Follow Annex C from the stream alone: its rate, its buffer and the first picture's delay.
    header = int.from_bytes(data[8:12])
    bit_rate_value = header >> 14
    vbv_buffer_size_value = (header >> 3) & 0x3FF
    assert 400 * bit_rate_value == bit_rate
    size = 16384 * vbv_buffer_size_value
    arrived = None
    removed = 0
    for picture in media.packets(tmp_path / "a.m2v"):
        after_start_code = picture.index(b"\0\0\1\0") + 4
        fields = int.from_bytes(picture[after_start_code : after_start_code + 4])
        vbv_delay = (fields >> 3) & 0xFFFF
        stated = removed + 8 * after_start_code + vbv_delay * bit_rate / 90_000
        arrived = stated if arrived is None else arrived + bit_rate / 25
        assert stated == pytest.approx(arrived, abs=bit_rate / 40_000 + 1)
        assert 8 * len(picture) <= arrived - removed <= size
        removed += 8 * len(picture)


@pytest.mark.parametrize("name", ["a.mpg", "a.ts"])
def test_the_output_has_the_sound_in_step(tmp_path, source, name):
    scd_av.encode(source, tmp_path / name, bitrate="500k")
    frames = media.decode(tmp_path / name)
    assert np.diff([frame.time for frame in frames]) == pytest.approx([0.04] * 125)
    with av.open(str(tmp_path / name)) as file:
        sound = list(file.decode(audio=0))
    samples = np.concatenate([frame.to_ndarray()[0] for frame in sound]).astype(float)
    step = np.argmax(np.abs(samples) > 0.85 * np.abs(samples).max()) / 48000 + sound[0].time
    assert step == pytest.approx(frames[66].time, abs=0.005)


def test_compare_and_stats(tmp_path, source):
    result = media.cli_json(
        "encode",
        source,
        "-o",
        tmp_path / "a.ts",
        "--bitrate",
        "300k",
        "--compare",
        "--stats",
        tmp_path / "a.csv",
    )
    assert [run["rate_control"] for run in result["runs"]] == ["adaptive", "tm5"]
    assert {20, 43, 66, 90} <= set(result["cuts"])
    with (tmp_path / "a.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["rate_control"] == "adaptive"]
    pairs = zip(media.decode(source), media.decode(tmp_path / "a.ts"), strict=True)
    measured = [psnr(original, decoded) for original, decoded in pairs]
    assert [float(row["psnr"]) for row in rows] == pytest.approx(measured, abs=0.1)
    frames_after_cuts = set()
    for cut in result["cuts"]:
        frames_after_cuts.update(range(cut, cut + 6))
    after = [measured[frame] for frame in frames_after_cuts]
    assert result["runs"][0]["psnr_after_cuts"] == pytest.approx(np.mean(after), abs=0.1)


def test_groups_are_open_and_end_on_an_anchor():
    plan = []
    for group in groups([()] * 11, gop=6, b_frames=2):
        plan.append(" ".join(f"{picture.kind}{picture.frame}" for picture in group.pictures))
    assert plan == ["I0 P3 B1 B2", "I6 B4 B5 P9 B7 B8 P10"]


def test_tm5_follows_its_equations():
    control = Tm5(6e6, 30)
    flat = np.zeros((32, 32), "u1")
    control.begin_group(GROUP)
    control.begin_picture("I", flat)
    target = 2.4e6 / (1 + 3 * 60 / 160 + 8 * 42 / (160 * 1.4))  # equations 1 and 4 to 7
    assert control.target == pytest.approx(target)
    assert control.quantiser(0, 0) == pytest.approx(10 * (2 + 400) / (1 + 800))  # 13, 18 and 19
    halfway = control.quantiser(2, target / 2 + 40_000)
    assert halfway == pytest.approx((10 + 3.1) * 402 / 801)  # 10 and 14
    control.end_picture(700_000, 8, 0)
    control.begin_picture("P", flat)
    assert control.target == pytest.approx(1.7e6 / (3 + 8 * 42 / (60 * 1.4)))  # 2 and 8


@pytest.mark.parametrize(
    ("kind", "busy_rows", "gain"), [("P", 3, 1.75), ("P", 1, 1), ("I", 1, 1.25), ("I", 0, 1)]
)
def test_a_change_of_scene_earns_extra_bits(kind, busy_rows, gain):
    flat, busy = np.full((2, 64, 16), 100, "u1")
    busy[: max(16 * busy_rows - 1, 0), ::2] = 200
    targets = []
    for control in (Tm5(6e6, 30), Adaptive(6e6, 30)):
        control.begin_group(GROUP)
        control.begin_picture("I", flat)
        control.begin_picture(kind, busy)
        targets.append(control.target)
    assert targets[1] / targets[0] == pytest.approx(gain)  # equations 22 and 23


@pytest.mark.parametrize(
    ("made", "bitrate", "status", "message"),
    [
        ({"rate": 15}, "1M", 1, "cannot carry 15 frames a second"),
        ({"frames": media.scene(0, 2, (2048, 16))}, "1M", 1, "cannot carry 2048x16"),
        ({"frames": media.scene(0, 2, (33, 32))}, "1M", 1, "even width and height"),
        ({}, "10k", 1, "too little for MPEG-2"),
        ({}, "90M", 2, "carries 10k to 80M"),
        ({}, "fast", 2, "not a rate"),
    ],
)
def test_what_mpeg2_cannot_carry(tmp_path, made, bitrate, status, message):
    video = {"frames": media.scene(0, 5), "codec": "ffv1"} | made
    path = media.write(tmp_path / "a.mkv", **video)
    done = media.cli("encode", path, "-o", tmp_path / "a.mpg", "--bitrate", bitrate, status=status)
    assert message in done.stderr
    assert list(tmp_path.iterdir()) == [path]
