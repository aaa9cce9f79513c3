"""Mistakes, interruptions and input past the limits."""

import json
import resource
import signal
import subprocess
import sys
from fractions import Fraction

import pytest

import scd_av
from helpers import media


def test_ctrl_c_on_a_live_stream_keeps_the_shots_so_far(tmp_path):
    data = media.write(tmp_path / "a.ts", media.film((100, 100, 100))).read_bytes()
    command = [*media.COMMAND, "analyze", "-", "-o", tmp_path / "live.json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(data)  # It is larger than the pipe, so this waits for the reader.
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert b"the result is partial" in process.stderr.read()
    analysis = scd_av.read_result(tmp_path / "live.json")
    assert media.cuts_of(analysis) == [100, 200]
    assert "partial" in analysis.warnings[0]


@pytest.mark.parametrize("module", ["scd_av.options", "numpy"])
def test_ctrl_c_during_start_up_prints_nothing(mpeg, module):
    hook = f"lambda event, names: event == 'import' and names[0] == {module!r} and raise_signal(2)"
    script = (
        f"from signal import *; import sys; sys.addaudithook({hook}); import scd_av_cli.main as m"
    )
    command = [sys.executable, "-c", f"{script}; m.run()", "analyze", mpeg]
    done = subprocess.run(command, capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")


def test_joined_files_are_listed(tmp_path):
    paths = [media.write(tmp_path / f"{n}.mp4", media.scene(n, 20), "libx264") for n in range(2)]
    done = media.cli("analyze", *paths)
    assert f"{paths[1]}, from 0:00.800" in done.stdout
    assert "use batch" in done.stderr


@pytest.mark.parametrize(
    ("flag", "name"), [("-o", "a.xlsx"), ("-o", "a.M2TS"), ("--scores", "a.ods")]
)
def test_a_binary_format_is_refused(tmp_path, mpeg, flag, name):
    assert ".csv" in media.cli("analyze", mpeg, flag, tmp_path / name, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_help_shows_no_types_and_a_switch_can_always_be_negated(mpeg):
    for words in (["--help"], ["analyze", "--help"]):
        assert "<" not in media.cli(*words).stdout
    assert media.cli_json("analyze", mpeg, "--exhaustive", "--no-exhaustive")["effort"] == "normal"


def test_a_wrong_call_is_told_what_to_write(tmp_path, mpeg):
    with pytest.raises(TypeError, match='keyframes="stills"'):
        scd_av.analyze(mpeg, keyframes=True)
    with pytest.raises(scd_av.OptionError, match="sensitivity="):
        scd_av.analyze(mpeg, threshold=27)
    with pytest.raises(TypeError, match="did you mean min_shot"):
        scd_av.analyze(mpeg, minshot=1)
    with pytest.raises(scd_av.OptionError, match=r"--start decides shots.*leave it out"):
        scd_av.split(mpeg, tmp_path, analysis=scd_av.analyze(mpeg), start="73f")


@pytest.mark.parametrize(
    ("function", "keywords", "advice"),
    [
        (scd_av.analyze, {"from_": [10, 20]}, 'from_="shots.json"'),
        (scd_av.analyze, {"config": {}}, 'config="defaults.toml"'),
        (scd_av.analyze, {"progress": True}, "progress must be a function"),
        (scd_av.split, {"output": "out", "crf": None}, "crf must be a number"),
        (scd_av.analyze, {"min_shot": True}, "write 12.5s"),
        (scd_av.split, {"output": "out", "analysis": "a.json"}, "read_result"),
        (scd_av.batch, {"output": "out", "jobs": "2"}, "jobs must be a number"),
        (scd_av.batch, {"output": "out", "threshold": 27}, "sensitivity="),
        (scd_av.format_result, {}, "read_result"),
    ],
)
def test_a_value_of_the_wrong_type_is_named(function, keywords, advice):
    with pytest.raises(scd_av.OptionError, match=advice):
        function("a.mpg", **keywords)


def test_any_real_streams_rate_is_taken():
    analysis = scd_av.analyze_frames(media.film((9,)), rate=Fraction(1750000000, 69866667))
    assert float(Fraction(analysis.source.frame_rate)) == pytest.approx(25.0477, abs=1e-4)


def capped():
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))


@pytest.mark.parametrize(
    "text",
    ["a = " + "[\n" * 30_000, "threads = " + "9" * 1000, "a." * 30_000 + "a = 1", "#\n" * 40_000],
    ids=["deep", "number", "dots", "long"],
)
def test_a_config_past_the_limits_is_refused_in_a_line(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    command = [*media.COMMAND, "analyze", "a.mpg", "--config", tmp_path / "a.toml"]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=capped)
    (line,) = done.stderr.splitlines()
    assert "a.toml: " in line
    assert len(line) < 300


@pytest.mark.parametrize(
    "change",
    [
        {"frame_rate": "1e400"},
        {"frame_rate": "1e999999999"},
        {"audio": [{"stream": 1, "channels": 10**9, "sample_rate": 48000}]},
        {"path": "\ud800"},
    ],
)
def test_a_result_past_the_limits_is_refused_in_a_line(tmp_path, mpeg, change):
    document = scd_av.analyze(mpeg).to_dict()
    document["source"] |= change
    (tmp_path / "a.json").write_text(json.dumps(document))
    done = media.cli("export", tmp_path / "a.json", "-f", "fcp7", status=1, preexec_fn=capped)
    (line,) = done.stderr.splitlines()
    assert f"source.{next(iter(change))}" in line


def test_a_result_that_would_be_divided_without_end_is_refused(tmp_path, mpeg):
    document = scd_av.analyze(mpeg).to_dict() | {"max_shot": "1f"}
    document["source"]["frames"] = document["shots"][-1]["end"] = 10**12
    (tmp_path / "a.json").write_text(json.dumps(document))
    done = media.cli("export", tmp_path / "a.json", status=1, preexec_fn=capped)
    assert "max_shot would divide it" in done.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1," * 3_000_000, "past the limit"), ("x" + " " * 120_000 + "y", "line 1")],
    ids=["long", "spaces"],
)
def test_a_list_that_would_take_long_is_refused_in_a_line(tmp_path, mpeg, text, cause):
    (tmp_path / "a.txt").write_text(text)
    done = media.cli("analyze", mpeg, "--from", tmp_path / "a.txt", status=1, preexec_fn=capped)
    (line,) = done.stderr.splitlines()
    assert cause in line


@pytest.mark.parametrize("form", ["file URL", "pattern", "IFO"])
def test_the_output_never_replaces_a_file_that_the_input_only_leads_to(tmp_path, form):
    folder = tmp_path / "VIDEO_TS"
    folder.mkdir()
    name, source = {
        "file URL": ("a.dat", (folder / "a.dat").as_uri()),
        "pattern": ("a1.jp2", folder / "a%d.jp2"),
        "IFO": ("VTS_01_0.IFO", folder / "VIDEO_TS.IFO"),
    }[form]
    for each in (name, "VIDEO_TS.IFO"):
        (folder / each).write_bytes(b"precious")
    done = media.cli("analyze", source, "-f", "json", "-o", folder / name, status=1)
    assert "is an input" in done.stderr
    assert (folder / name).read_bytes() == b"precious"


@pytest.mark.parametrize(
    ("command", "flag"), [("compare", "--html"), ("inspect", "--html"), ("inspect", "--npz")]
)
def test_no_report_is_written_under_the_name_of_a_video(tmp_path, mpeg, command, flag):
    (tmp_path / "b.mpg").write_bytes(b"precious")
    media.cli(command, mpeg, flag, tmp_path / "b.mpg", status=2)
    assert (tmp_path / "b.mpg").read_bytes() == b"precious"
