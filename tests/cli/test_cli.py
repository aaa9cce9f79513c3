"""The command's edges: names, outputs, interruptions and the terminal."""

import contextlib
import csv
import json
import os
import pty
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

import scd_av
from helpers import media
from scd_av.options import thread_count, usable_cores
from scd_av_cli.main import COMMANDS

NAMES = [name for names in COMMANDS.values() for name in names]


def test_json_is_all_that_is_printed(mpeg):
    done = media.cli("analyze", mpeg, "--format", "json")
    assert (json.loads(done.stdout), done.stderr) == (scd_av.analyze(mpeg).to_dict(), "")


@pytest.mark.parametrize(
    "name",
    [
        "my film %d.mpg",
        "a:b.mpg",
        "[bold red]x[-bold].mpg",
        "影片.mpg",
        os.fsdecode(b"caf\xe9.mpg"),
        "http:x.mpg",
    ],
)
def test_odd_names_in_and_out(tmp_path, mpeg, name):
    shutil.copy(mpeg, tmp_path / name)
    folder = name + " out"
    media.cli(
        "analyze",
        name,
        "--keyframes",
        folder,
        "-o",
        f"{folder}/a.json",
        "--html",
        f"{folder}/{name}.html",
        cwd=tmp_path,
    )
    images = [shot.images[0] for shot in scd_av.read_result(tmp_path / folder / "a.json").shots]
    assert images == [f"{folder}/{name[:-4]}-000{n}.jpg" for n in (1, 2, 3, 4)]
    assert all((tmp_path / image).exists() for image in images)
    table = media.cli("split", name, "-o", folder, "--copy", cwd=tmp_path).stdout
    assert f"{folder}/{name[:-4]}-0004.mpg".replace("\udce9", "\ufffd") in table


def test_names_stay_plain_text(tmp_path, mpeg):
    name = "=1+2\x1b[31m\n.mpg"
    shutil.copy(mpeg, tmp_path / name)
    for arguments, status in (([name], 0), ([name + "x"], 1)):
        done = media.cli("analyze", *arguments, cwd=tmp_path, status=status)
        assert "=1+2\ufffd[31m\ufffd.mpg" in done.stdout + done.stderr
    rows = media.cli(
        "analyze", name, "--keyframes", ".", "-f", "csv", cwd=tmp_path
    ).stdout.splitlines()
    assert next(csv.DictReader(rows))["images"].startswith("'=1+2")


@pytest.mark.parametrize("option", ["-o", "--html", "--scores", "--contact-sheet", "--keyframes"])
def test_an_unusable_output_is_reported_before_the_input_is_opened(tmp_path, option):
    (tmp_path / "file").touch()
    done = media.cli("analyze", "missing.mpg", option, "file/a.jpg", cwd=tmp_path, status=1)
    assert done.stderr == "scd-av: error: file/a.jpg: cannot write: not a directory\n"


@pytest.mark.parametrize("command", ["analyze", "inspect", "encode"])
def test_an_input_is_never_overwritten(tmp_path, mpeg, command):
    shutil.copy(mpeg, tmp_path / "a.mpg")
    (tmp_path / "link.mpg").symlink_to("a.mpg")
    assert (
        "is an input"
        in media.cli(command, "a.mpg", "-o", "link.mpg", cwd=tmp_path, status=1).stderr
    )
    assert (tmp_path / "a.mpg").read_bytes() == mpeg.read_bytes()


@pytest.mark.parametrize(
    "arguments",
    [
        ["analyze", "-o", "old.json"],
        ["analyze", "--keyframes", "."],
        ["split", "-o", "."],
        ["inspect", "--npz", "old.json"],
        ["encode", "-o", "a.ts"],
    ],
)
def test_a_full_disk_leaves_nothing_half_written(tmp_path, mpeg, arguments):
    (tmp_path / "old.json").write_text("kept")
    done = media.cli(
        *arguments,
        mpeg,
        cwd=tmp_path,
        status=1,
        **media.with_full_disk(300),
    )
    assert "cannot write: file too large" in done.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old.json", "kept")]


def test_a_closed_pipe_is_quiet(mpeg):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*media.COMMAND, "analyze", mpeg], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.fixture(scope="module")
def broadcast(tmp_path_factory):
    return media.write(tmp_path_factory.mktemp("live") / "a.ts", media.film([60] * 9)).read_bytes()


@contextlib.contextmanager
def live(data, *arguments):
    """An analysis of a pipe that has had all its bytes, and stays open."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        [*media.COMMAND, "analyze", "-", *map(str, arguments)], **pipes
    ) as process:
        try:
            process.stdin.write(data)
            process.stdin.flush()
            yield process
        finally:
            process.kill()


def test_shots_are_printed_while_the_pipe_is_open(broadcast):
    with live(broadcast, "--format", "jsonl") as process:
        assert [json.loads(process.stdout.readline())["end"] for _ in range(3)] == [60, 120, 180]


def test_ctrl_c_keeps_the_shots_of_a_live_stream(tmp_path, broadcast):
    with live(broadcast, "-o", tmp_path / "a.json") as process:
        process.send_signal(signal.SIGINT)
        assert (process.wait(30), b"is partial" in process.stderr.read()) == (130, True)
    (path,) = tmp_path.iterdir()
    assert len(scd_av.read_result(path).shots) > 1


@pytest.mark.parametrize(
    ("route", "threads", "most"), [("compressed", 1, 1), ("decoded", 1, 1), ("compressed", 3, 3)]
)
def test_threads_is_a_real_limit(broadcast, route, threads, most):
    with live(broadcast, "--format", "jsonl", "--threads", threads, "--route", route) as process:
        process.stdout.readline()
        assert psutil.Process(process.pid).num_threads() <= most


@pytest.mark.skipif(usable_cores() < 2, reason="one core gets one thread")
def test_only_without_a_limit_does_a_decoder_get_spare_threads(broadcast):
    def threads(*limit):
        with live(broadcast, "--format", "jsonl", "--route", "decoded", *limit) as process:
            process.stdout.readline()
            return psutil.Process(process.pid).num_threads()

    assert threads() > threads("--threads", thread_count(None))


def test_a_terminal_gets_a_progress_bar(mpeg):
    ours, theirs = pty.openpty()
    done = subprocess.run(
        [*media.COMMAND, "analyze", mpeg, "-f", "json"],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    )
    # A terminal hands its bytes on in pieces, so they are read up to a mark of our own.
    os.write(theirs, b"<end>")
    shown = b""
    while not shown.endswith(b"<end>"):
        shown += os.read(ours, 1 << 16)
    assert b" frames, " in shown
    assert json.loads(done.stdout)["schema"] == 1
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    "arguments",
    [
        ["--start", "soon"],
        ["--format", "pdf"],
        ["--threads", "0"],
        ["--set", "x"],
        ["--start", "2s", "--end", "1s"],
        ["--nothing"],
    ],
)
def test_wrong_usage_is_status_2(mpeg, arguments):
    assert media.cli("analyze", mpeg, *arguments, status=2).stdout == ""


@pytest.mark.parametrize("command", [[], *([name] for name in NAMES)])
def test_help_fits_80_columns_and_shows_an_example(command):
    text = media.cli(*command, "--help", env=os.environ | {"COLUMNS": "80"}).stdout
    assert max(map(len, text.splitlines())) <= 80
    assert "Example: scd-av" in text
    assert "…" not in text


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_load_neither_numpy_nor_pyav(flag):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *media.COMMAND[1:], flag],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not {"numpy", "av"} & loaded


def test_a_plain_command_line_does_not_load_typer():
    command = [sys.executable, "-X", "importtime", *media.COMMAND[1:], "detectors"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "scd_av_cli.shortcut" in loaded
    assert "typer" not in loaded


def test_the_shell_is_offered_completions():
    environment = {
        "_SCD_AV_COMPLETE": "complete_bash",
        "COMP_WORDS": "scd-av analyze --detector mc",
        "COMP_CWORD": "3",
    }
    assert media.cli(env=os.environ | environment).stdout.split() == ["mcifc"]
