"""compare and inspect."""

import csv
import io
import json

import numpy as np
import pytest

import scd_av
from helpers import handmade, media
from scd_av.detectors.names import BUILT_IN


def test_compare_runs_every_method_beside_a_bare_decode(tmp_path, mpeg):
    (tmp_path / "truth.txt").write_text("20\n43\n80\n")
    methods = media.cli_json("compare", mpeg, "--truth", tmp_path / "truth.txt", "--repeat", 2)[
        "methods"
    ]
    assert [method["name"] for method in methods] == ["bare decode", *["fusion"] * 3, *BUILT_IN]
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
    assert "Speed-up" in media.cli("compare", h264, "--detector", "ifc").stdout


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
