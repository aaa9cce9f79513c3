"""`batch --clips --manifest`: every row agrees with its clip, whatever happens on the way."""

import json
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pandas
import pytest

import scd_av
from helpers import media
from scd_av.analysis import file_pass
from scd_av.analysis.signals import Meter
from scd_av.options import FileOptions, complete
from scd_av.reviewing.document import ReviewedResult

COLUMNS = """clip source shot start end start_time end_time duration width height frame_rate bytes
brightness contrast motion blank transitions_inside keyframe fingerprint duplicate_of"""


@pytest.fixture
def videos(tmp_path, monkeypatch, mpeg, h264):
    monkeypatch.chdir(tmp_path)
    for name, source in (("a/take.mp4", h264), ("b/take.mp4", h264), ("=c.mpg", mpeg)):
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, Path("in", name))


def build(manifest="m.jsonl", **options):
    result = scd_av.batch("in", "out", clips="clips", manifest=manifest, jobs=1, **options)
    return [file.status for file in result.files]


def rows():
    return [json.loads(line) for line in Path("m.jsonl").read_text().splitlines()]


def stamps():
    return {path: path.stat().st_mtime_ns for path in Path("clips").rglob("*") if path.is_file()}


@pytest.mark.usefixtures("videos")
@pytest.mark.parametrize("options", [{"clip_height": 72}, {"copy": True}])
def test_every_row_agrees_with_its_clip(options):
    Path("in/bad.ts").write_text("no video")
    assert build(**options) == ["done", "failed", "done", "done"]
    assert sorted(Path(row["clip"]) for row in rows()) == sorted(stamps())
    assert len(rows()) == 12
    for row in rows():
        frames = media.decode(row["clip"])
        source = media.decode(row["source"])[row["start"] : row["end"]]
        assert list(row) == COLUMNS.split()
        assert (len(frames), frames[0].width, frames[0].height) == (
            len(source),
            row["width"],
            row["height"],
        )
        assert row["duration"] == pytest.approx(len(frames) / row["frame_rate"])
        assert row["bytes"] == Path(row["clip"]).stat().st_size
        assert row["transitions_inside"] == sum(
            row["start"] < cut < row["end"] for cut in media.CUTS
        )
        luma = np.mean([media.plane(frame) for frame in source])
        assert row["brightness"] == pytest.approx((luma - 16) / 219, abs=0.04)


@pytest.mark.usefixtures("videos")
def test_the_three_formats_load_alike_with_the_right_types():
    readers = {"jsonl": pandas.read_json, "csv": pandas.read_csv, "parquet": pandas.read_parquet}
    tables = []
    for extension, read in readers.items():
        build(f"m.{extension}")
        keywords = {"lines": True, "dtype": False} if extension == "jsonl" else {}
        tables.append(read(f"m.{extension}", **keywords))
        query = f"select typeof(shot), typeof(frame_rate), typeof(blank) from 'm.{extension}'"
        assert duckdb.sql(query).fetchall()[0] == ("BIGINT", "DOUBLE", "BOOLEAN")
    for table in tables[1:]:
        pandas.testing.assert_frame_equal(table, tables[0], check_dtype=False)


@pytest.mark.usefixtures("videos")
def test_a_later_run_redoes_only_what_is_affected():
    build()
    first, manifest = stamps(), Path("m.jsonl").read_bytes()
    assert build() == ["skipped"] * 3
    assert (stamps(), Path("m.jsonl").read_bytes()) == (first, manifest)

    lost = Path(rows()[5]["clip"])
    lost.unlink()
    assert build() == ["skipped", "done", "skipped"]
    assert {path for path, stamp in stamps().items() if stamp != first[path]} == {lost}

    result = Path("out/=c.mpg.json").stat().st_mtime_ns
    build(crf=30)
    assert Path("out/=c.mpg.json").stat().st_mtime_ns == result
    assert all(stamp != first[path] for path, stamp in stamps().items())

    build(crf=30, min_shot="21f")
    assert sorted(Path(row["clip"]) for row in rows()) == sorted(stamps())
    assert [row["transitions_inside"] for row in rows()] == [1, 0, 0] * 3


@pytest.mark.usefixtures("videos")
def test_clips_follow_a_result_that_was_corrected_by_hand():
    build()
    saved = Path("out/=c.mpg.json")
    document = json.loads(saved.read_text())
    document["transitions"][0] |= {"start": 22, "end": 22}
    saved.write_text(json.dumps(document))
    assert build() == ["done", "skipped", "skipped"]
    assert [row["end"] for row in rows()[:4]] == [22, 43, 66, 90]

    document["transitions"][0] |= {"start": 900, "end": 900}
    saved.write_text(json.dumps(document))
    assert build() == ["failed", "skipped", "skipped"]
    assert json.loads(saved.read_text()) == document


def edit_by_command(saved):
    media.cli("edit", saved, "--move", "20=22", "-o", "checked.json")
    Path("checked.json").replace(saved)


def edit_in_notepad(saved):
    document = json.loads(saved.read_text())
    document["transitions"][0] |= {"start": 22, "end": 22}
    saved.write_text(json.dumps(document), "utf-8-sig")


def edit_in_review(saved):
    outcome = file_pass.run("in/=c.mpg", complete(FileOptions, {}), log_frames=True)
    review = ReviewedResult(scd_av.read_result(saved), outcome.frame_log, saved)
    review.change(remove=[20], add=[scd_av.Transition("cut", 22, 22)], dismiss=[])


@pytest.mark.usefixtures("videos")
@pytest.mark.parametrize("correct", [edit_by_command, edit_in_notepad, edit_in_review])
def test_a_correction_is_followed_and_is_kept_aside_when_the_options_change(correct):
    shutil.rmtree("in/a")
    shutil.rmtree("in/b")
    build()
    saved = Path("out/=c.mpg.json")
    correct(saved)
    corrected = saved.read_bytes()
    build()
    assert [row["end"] for row in rows()] == [22, 43, 66, 90]

    build(sensitivity=0.4)
    assert Path("out/=c.mpg.json.bak").read_bytes() == corrected
    assert "=c.mpg.json.bak" in Path("out/summary.csv").read_text()
    build(sensitivity=0.6)
    assert len(list(Path("out").glob("*.bak*"))) == 1


@pytest.mark.usefixtures("videos")
def test_a_full_disk_leaves_no_half_clip_and_no_row_without_one():
    build(crf=45)
    command = ("batch", "in", "-o", "out", "--clips", "clips", "--manifest", "m.jsonl", "-j1")
    done = media.cli(*command, "--crf", 1, status=1, **media.with_full_disk(9000))
    assert "file too large" in done.stderr
    assert all(Path(row["clip"]).stat().st_size == row["bytes"] for row in rows())
    assert sorted({len(media.decode(path)) for path in stamps()}) == [20, 23, 24]
    assert (build(), len(rows())) == (["done"] * 3, 12)


def test_a_name_that_a_spreadsheet_would_run_stays_text_and_still_opens(tmp_path, mpeg):
    shutil.copy(mpeg, tmp_path / "=a.mpg")
    media.cli("batch", "=a.mpg", "-o", "out", "--clips", "@c", "--manifest", "m.csv", cwd=tmp_path)
    row = pandas.read_csv(tmp_path / "m.csv").iloc[0]
    assert (row["clip"], row["source"]) == ("./@c/=a.mpg/=a-0001.mp4", "./=a.mpg")


def motion_of(path, rate):
    meter = Meter()
    frames = media.decode(path)
    for number, frame in enumerate(frames):
        meter.add_frame(number, number / rate, frame)
    return meter.signals(0, len(frames)).motion


@pytest.mark.parametrize(
    ("width", "rate", "pixels"), [(256, 25, 1), (256, 25, 4), (256, 50, 2), (640, 25, 10)]
)
def test_motion_is_the_speed_of_a_pan_in_widths_a_second(tmp_path, width, rate, pixels):
    frames = media.scene(1, 50, (width, width * 9 // 16), speed=pixels)
    path = media.write(tmp_path / "a.ts", frames, rate=rate)
    assert motion_of(path, rate) == pytest.approx(pixels * rate / width, rel=0.15)


def test_a_still_picture_with_noise_has_no_motion(tmp_path):
    rng = np.random.default_rng(0)
    still = media.scene(1, 1)[0]
    frames = [(still + rng.normal(0, 12, still.shape)).clip(0, 255).astype("u1") for _ in range(50)]
    assert motion_of(media.write(tmp_path / "a.ts", frames), 25) < 0.01


def test_signals_of_copies_mean_the_same_at_any_effort(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    media.write("in/a.ts", media.scene(1, 100, speed=2))
    found = []
    for options in ({}, {"copy": True}, {"copy": True, "effort": "fast"}):
        build(**options)
        found += [[row[name] for name in ("brightness", "contrast", "motion")] for row in rows()]
    assert found[1:] == [pytest.approx(found[0], rel=0.2)] * 2
