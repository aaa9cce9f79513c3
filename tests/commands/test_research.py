"""compare and inspect."""

import csv
import io
import json
import re
import subprocess
from dataclasses import replace

import av
import numpy as np
import pytest

import scd_av
from helpers import handmade, media
from scd_av.bitstream.mpeg2 import scanner
from scd_av.detectors.names import BUILT_IN
from scd_av.errors import UnsupportedStreamError
from scd_av.export.comparison_text import omissions
from scd_av.formatting import percent
from scd_av.media.input.decoder import Decoder
from scd_av_cli.compare import compare as compare_command


def test_compare_runs_every_method_beside_a_bare_decode(tmp_path, mpeg):
    (tmp_path / "truth.txt").write_text("20\n43\n80\n")
    methods = media.cli_json("compare", mpeg, "--truth", tmp_path / "truth.txt", "--repeat", 2)[
        "methods"
    ]
    as_released = ["bare decode", *["fusion"] * 3, *BUILT_IN]
    assert [method["name"] for method in methods][: len(as_released)] == as_released
    routes = {
        name: [each["route"] for each in methods if each["name"] == name] for name in BUILT_IN
    }
    assert routes["ifc"] == ["compressed", "decoded"]
    assert (routes["macroblock"], routes["pixel"]) == (["compressed"], ["decoded"])
    assert [place for place, method in enumerate(methods) if method["is_default"]] == [1]
    assert methods[len(as_released)]["name"] == "fusion with keyframes"
    assert [(method["route"], method["effort"]) for method in methods[:5]] == [
        ("decoded", None),
        ("compressed", "normal"),
        ("compressed", "fast"),
        ("compressed", "exhaustive"),
        ("decoded", "normal"),
    ]
    assert methods[1]["pictures_read"] < methods[3]["pictures_read"] == 90
    for method in methods:
        assert method["demux"] + method["read"] + method["detect"] == pytest.approx(
            method["cpu"], abs=1e-3
        )
        assert method["speed_up"] == pytest.approx(methods[0]["wall"] / method["wall"], rel=0.01)
        assert method["cpu_speed_up"] == pytest.approx(methods[0]["cpu"] / method["cpu"], rel=0.01)
        assert method["cpu_min"] <= method["cpu"] <= method["cpu_max"]
    fusion = methods[1]
    assert [fusion[key] for key in ("transitions", "agreement", "correct", "false", "missed")] == [
        3,
        1,
        2,
        1,
        1,
    ]


def test_compare_says_what_it_left_out(h264):
    done = media.cli(
        "compare", h264, "--detector", "macroblock", "--detector", "pixel", "--format", "csv"
    )
    assert [row["name"] for row in csv.DictReader(io.StringIO(done.stdout))] == [
        "bare decode",
        "pixel",
    ]
    assert "left out: macroblock reads MPEG-1/2" in done.stderr


def test_compare_begins_with_its_answer_and_fits_in_80_columns(tmp_path, mpeg):
    (tmp_path / "truth.txt").write_text("20\n43\n66\n")
    options = ("--truth", tmp_path / "truth.txt", "--repeat", 2)
    text = media.cli(
        "compare", mpeg, "--detector", "fusion", "--detector", "pixel", *options
    ).stdout
    assert max(len(line) for line in text.splitlines() if str(mpeg) not in line) <= 80
    words = " ".join(text.split())
    assert re.match(r"The default takes .* CPU time (than|as) decoding every frame, and", words)
    assert "Both found the same 4 shots." in words
    assert "the median of 2 runs" in words
    assert f"PyAV {av.__version__}" in words
    assert "Left out: pixel on the compressed route, which has no full pixels." in words


def test_the_times_of_a_long_film_fit_in_80_columns(mpeg, monkeypatch, capsys):
    result = scd_av.compare(mpeg, detectors=["fusion"])
    large = {"cpu": 1234.567, "cpu_speed_up": 123.45, "speed_up": 12.34, "frames_per_second": 5e4}
    methods = tuple(replace(method, **large) for method in result.methods)
    monkeypatch.setattr(scd_av, "compare", lambda *_, **__: replace(result, methods=methods))
    compare_command([str(mpeg)])
    lines = capsys.readouterr().out.splitlines()
    assert any("*1234.6" in line for line in lines)
    assert max(len(line) for line in lines if str(mpeg) not in line) <= 80


def test_compare_times_one_route_of_mpeg_2_that_the_parser_refuses(mpeg, monkeypatch):
    def refuse(*_):
        raise UnsupportedStreamError("a variant")

    monkeypatch.setattr(scanner, "Scanner", refuse)
    result = scd_av.compare(mpeg, detectors=["fusion"])
    assert [method.route for method in result.methods] == ["decoded"] * 5
    assert omissions(result) == ["the compressed route cannot parse this variant of mpeg2video."]


def test_a_small_share_is_not_shown_as_none():
    assert list(map(percent, (0, 0.004, 0.5, 0.998, 1))) == ["0%", "<1%", "50%", ">99%", "100%"]


def test_inspect_sums_up_and_lists_each_picture(mpeg):
    result = scd_av.inspect(mpeg)
    summary, sizes = result.summary, list(map(len, media.packets(mpeg)))
    assert (summary.codec, summary.profile, summary.gop_pattern) == (
        "mpeg2video",
        "Main",
        "IBBPBBPBBPBB",
    )
    assert (summary.interlacing, summary.pulldown, summary.damaged_frames) == (
        "progressive",
        "none",
        0,
    )
    assert summary.bit_rate == round(8 * sum(sizes) / 3.6)
    for row in result.pictures:
        assert row.intra + row.forward + row.backward + row.both + row.skipped == 16 * 9
        assert row.quantiser == 6
    assert result.pictures[6].motion == pytest.approx(3, abs=0.5)  # a pixel a frame
    assert [
        json.loads(line) for line in media.cli("inspect", mpeg, "-f", "jsonl").stdout.splitlines()
    ] == result.rows()
    assert "IBBPBBPBBPBB" in media.cli("inspect", mpeg).stdout


def test_inspect_names_interlacing_and_pulldown(tmp_path):
    stream = handmade.Stream(handmade.Syntax(interlaced=True)).sequence()
    (tmp_path / "a.m2v").write_bytes(
        stream.picture("I", top_first=True).picture("P", 1, repeat=True).data()
    )
    summary = scd_av.inspect(tmp_path / "a.m2v").summary
    assert summary.interlacing == "top field first (50%), progressive (50%)"
    assert summary.pulldown == "1 of 2 frames repeat fields"


def test_inspect_saves_arrays(tmp_path, mpeg):
    scd_av.inspect(mpeg, npz=tmp_path / "a.npz")
    pictures = list(scd_av.read_pictures(mpeg))
    with np.load(tmp_path / "a.npz") as saved:
        assert saved["format_version"] == 1
        for name in ("frame", "type", "luma", "chroma", "macroblocks", "quantisers", "vectors"):
            assert np.array_equal(saved[name], [getattr(picture, name) for picture in pictures])
    assert [path.name for path in tmp_path.iterdir()] == ["a.npz"]


def test_inspect_draws_a_picture(tmp_path, mpeg):
    def tint(frame):
        media.cli("inspect", mpeg, "--frame", frame, "--image", tmp_path / "a.png")
        return "rgb"[media.read_image(tmp_path / "a.png").mean(axis=(0, 1)).argmax()]

    assert (tint(12), tint(15)) == ("r", "b")
    assert (
        "no frame 90; the last is 89" in media.cli("inspect", mpeg, "--frame", 90, status=1).stderr
    )


def test_inspect_says_what_other_codecs_lack(h264):
    result = scd_av.inspect(h264)
    assert result.summary.missing == ("macroblock types",)
    assert (result.pictures[0].key, result.pictures[0].reference) == (True, True)
    assert all(0 < row.quantiser <= 51 for row in result.pictures)
    assert {row.type for row in result.pictures if not row.reference} == {"B"}
    assert sorted(row.bytes for row in result.pictures) == sorted(map(len, media.packets(h264)))
    assert (result.pictures[0].type, result.pictures[0].intra) == ("I", None)
    assert max(row.motion for row in result.pictures) > 1
    assert "Intra" not in media.cli("inspect", h264, "--end", "3f").stdout


@pytest.fixture(scope="module", params=["libx264", "mpeg2video"])
def described(request, tmp_path_factory):
    """A file with colour tags, chapters and sound."""
    folder = tmp_path_factory.mktemp("described")
    chapters = [(0, 1200, "One"), (1200, 3600, "<b>Two</b>")]
    text = "".join(
        f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={a}\nEND={b}\ntitle={t}\n" for a, b, t in chapters
    )
    (folder / "chapters").write_text(";FFMETADATA1\n" + text)
    inputs = ("-i", media.write(folder / "a.ts"), "-f", "lavfi", "-i", "sine=d=3.6:r=48000")
    colors = ("-color_primaries", "bt709", "-color_trc", "smpte170m", "-colorspace", "bt470bg")
    coding = ("-c:v", request.param, "-g", 24, "-bf", 2, "-c:a", "flac", *colors)
    tags = ("-map_chapters", 2, "-metadata:s:a", "language=fra")
    media.ffmpeg(*inputs, "-i", folder / "chapters", *coding, *tags, folder / "a.mkv")
    return folder / "a.mkv"


@pytest.mark.parametrize("pictures", [True, False])
def test_the_summary_is_what_ffprobe_says(described, pictures):
    summary = scd_av.inspect(described, pictures=pictures).summary
    probe = ["ffprobe", "-v", "error", "-of", "json", "-select_streams", "v", "-show_streams"]
    probed = json.loads(subprocess.check_output([*probe, "-show_frames", described]))
    (stream,), frames = probed["streams"], probed["frames"]
    assert summary.level == {8: "Main"}.get(stream["level"], f"{stream['level'] / 10:g}")
    colors = (summary.color_primaries, summary.color_transfer, summary.color_matrix)
    assert colors == (stream["color_primaries"], stream["color_transfer"], stream["color_space"])
    gops = np.diff(np.flatnonzero([frame["key_frame"] for frame in frames]))
    assert (summary.shortest_gop, summary.longest_gop) == (gops.min(), gops.max())
    assert [each.type for each in summary.picture_types] == ["I", "P", "B"]
    for each in summary.picture_types:
        sizes = [int(frame["pkt_size"]) for frame in frames if frame["pict_type"] == each.type]
        assert (each.frames, each.mean_bytes) == (len(sizes), round(np.mean(sizes)))
    assert [(each.start, each.title) for each in summary.chapters] == [
        (0, "One"),
        (30, "<b>Two</b>"),
    ]
    assert [(each.codec, each.sample_rate, each.language) for each in summary.audio] == [
        ("flac", 48000, "fra")
    ]


def test_the_summary_alone_decodes_next_to_nothing(h264, monkeypatch):
    whole = scd_av.inspect(h264).summary
    decoded = []
    decode = Decoder.decode
    monkeypatch.setattr(Decoder, "decode", lambda *a, **k: decoded.append(1) or decode(*a, **k))
    quick = scd_av.inspect(h264, pictures=False)
    assert len(decoded) <= 2
    assert quick.pictures == ()
    assert vars(quick.summary) == vars(whole) | {"missing": ()}


def test_slice_quantisers_are_those_of_trace_headers(h264):
    trace = [
        "ffmpeg",
        "-i",
        h264,
        "-an",
        "-c",
        "copy",
        "-bsf:v",
        "trace_headers",
        "-f",
        "null",
        "-",
    ]
    log = subprocess.run(trace, capture_output=True, text=True, check=True).stderr
    initial = 26 + int(re.search(r"pic_init_qp_minus26 .* = (-?\d+)", log)[1])
    first_slices = re.findall(
        r"first_mb_in_slice +1 = 0.*?slice_qp_delta [^=]*= (-?\d+)", log, re.S
    )
    traced = sorted(initial + int(delta) for delta in first_slices)
    assert sorted(row.quantiser for row in scd_av.inspect(h264).pictures) == traced


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv420p10le"])
def test_h264_has_the_quantiser_of_each_macroblock(tmp_path, pix_fmt):
    noise = ("-f", "lavfi", "-i", "nullsrc=s=128x64:d=0.2,geq=random(1)*255:128:128")
    finer_left = ("-vf", "addroi=0:0:64:64:-0.3", "-crf", 36, "-aq-strength", 0.01, "-g", 1)
    media.ffmpeg(*noise, *finer_left, "-c:v", "libx264", "-pix_fmt", pix_fmt, tmp_path / "a.mp4")
    result = scd_av.inspect(tmp_path / "a.mp4", npz=tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as saved:
        quantisers = saved["quantisers"]
    assert quantisers.shape == (5, 4, 8)
    assert quantisers[:, :, :4].max() + 5 < quantisers[:, :, 4:].mean()
    assert quantisers[:, 0, 0].tolist() == [row.quantiser for row in result.pictures]
    scd_av.inspect(tmp_path / "a.mp4", frame=0, image=tmp_path / "a.png")
    image = media.read_image(tmp_path / "a.png")[:-30].astype(int)
    redness = (image[..., 0] - image[..., 2]).mean(axis=0)
    assert redness[:300].max() < 0 < redness[-300:].min()


@pytest.mark.parametrize("video", ["mpeg", "h264"])
@pytest.mark.parametrize("pictures", [True, False])
def test_inspect_takes_a_range(request, video, pictures):
    path = request.getfixturevalue(video)
    wanted = scd_av.inspect(path).pictures[31:57]
    part = scd_av.inspect(path, start="31f", end="57f", pictures=pictures)
    assert part.pictures == (wanted if pictures else ())
    assert (part.summary.first_frame, part.summary.frames) == (31, 26)
    assert part.summary.bit_rate == round(8 * sum(row.bytes for row in wanted) / 1.04)
    with pytest.raises(scd_av.InputError, match="no frames lie between"):
        scd_av.inspect(path, start=60, pictures=pictures)
