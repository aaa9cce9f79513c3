import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import scd_av
from helpers import media, servers
from helpers.media import wait_for
from scd_av.commands.batch import cluster, worker


@pytest.fixture
def archive(tmp_path, mpeg, h264):
    for name, source in (("a.mpg", mpeg), ("a.mp4", h264), ("deep/er/=b.MPG", mpeg)):
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).write_bytes(source.read_bytes())
    return tmp_path / "in"


def statuses(*arguments, **options):
    return {
        Path(f["path"]).name: f["status"]
        for f in media.cli_json("batch", *arguments, **options)["files"]
    }


def reader_of(fifo, processes):
    """Hold a worker inside a file: open the pipe that it waits on, and find out who it is."""

    def connect():
        with contextlib.suppress(OSError):  # until someone reads
            return os.open(fifo, os.O_WRONLY | os.O_NONBLOCK)

    def find():
        for process in processes():
            with contextlib.suppress(OSError):
                folder = f"/proc/{process.pid}/fd"
                if any(os.readlink(f"{folder}/{fd}") == str(fifo) for fd in os.listdir(folder)):  # noqa: PTH115, PTH208
                    return process
        return None

    return wait_for(connect), wait_for(find)


def test_results_mirror_the_inputs_and_a_bad_file_fails_alone(tmp_path, archive):
    (archive / "bad.ts").write_text("not a video")
    os.mkfifo(archive / "silent.ts")
    (archive / "notes.txt").write_text("ignored")
    out = tmp_path / "out"
    done = media.cli(
        "batch",
        archive,
        "-o",
        out,
        "--keyframes",
        tmp_path / "stills",
        "--min-shot",
        "21f",
        status=1,
    )
    assert "3 done, 0 skipped, 1 failed" in done.stdout
    assert "bad.ts: not a video" in done.stderr
    assert sorted(str(p.relative_to(out)) for p in out.rglob("*.*")) == [
        "a.mp4.json",
        "a.mpg.json",
        "deep/er/=b.MPG.json",
        "summary.csv",
    ]
    result = scd_av.read_result(out / "deep/er/=b.MPG.json")
    assert media.cuts_of(result) == [43, 66]
    assert result.shots[0].images == (str(tmp_path / "stills/deep/er/=b.MPG/=b-0001.jpg"),)
    with (out / "summary.csv").open() as file:
        assert [(row["status"], row["shots"]) for row in csv.DictReader(file)] == [
            ("done", "3")
        ] * 2 + [("failed", ""), ("done", "3")]


def test_a_second_run_does_only_what_changed(tmp_path, archive):
    arguments = (archive, "-o", tmp_path / "out")
    assert set(statuses(*arguments).values()) == {"done"}
    assert set(statuses(*arguments, "--threads", 1, "--route", "auto").values()) == {"skipped"}
    media.write(archive / "a.mpg", media.scene(0, 10))
    (tmp_path / "out/a.mp4.json").write_text('{"schema": 1, "sour')
    assert statuses(*arguments) == {"a.mpg": "done", "a.mp4": "done", "=b.MPG": "skipped"}
    assert (tmp_path / "out/a.mp4.json.bak").read_text() == '{"schema": 1, "sour'
    assert set(statuses(*arguments, "--detector", "ifc").values()) == {"done"}


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("victim", ["worker", "batch"])
def test_a_kill_loses_only_the_file_in_hand(tmp_path, archive, victim):
    os.mkfifo(fifo := archive / "b.ts")
    arguments = [archive / "a.mp4", archive / "a.mpg", fifo, archive, "-o", tmp_path / "out", "-j1"]
    with subprocess.Popen([*media.COMMAND, "batch", *arguments], stderr=subprocess.PIPE) as batch:
        pipe, reader = reader_of(fifo, psutil.Process(batch.pid).children)
        (reader if victim == "worker" else batch).kill()
        assert batch.wait(60) == (1 if victim == "worker" else -signal.SIGKILL)
        assert victim == "batch" or b"b.ts: the worker process died" in batch.stderr.read()
        wait_for(lambda: not reader.is_running() or reader.status() == psutil.STATUS_ZOMBIE)
    os.close(pipe)
    fifo.unlink()
    last = "skipped" if victim == "worker" else "done"
    assert statuses(archive, "-o", tmp_path / "out") == {
        "a.mpg": "skipped",
        "a.mp4": "skipped",
        "=b.MPG": last,
    }


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_cluster_that_cuts_clips_outlives_one_of_its_workers(tmp_path, archive, mpeg):
    os.mkfifo(fifo := archive / "b.ts")
    targets = ["-o", "out", "--clips", "clips", "--manifest", "m.jsonl"]
    with servers.dask_cluster(tmp_path, workers=2, threads=2) as (address, _, workers):
        command = [*media.COMMAND, "batch", "in", "in/b.ts", *targets, "--scheduler", address]
        with subprocess.Popen(command, cwd=tmp_path) as batch:
            pipe, helper = reader_of(fifo, lambda: helpers_of(workers))
            (tmp_path / "real.ts").write_bytes(mpeg.read_bytes())
            (tmp_path / "real.ts").replace(fifo)  # what the other worker will find
            helper.parent().kill()
            assert batch.wait(120) == 0
        os.close(pipe)
    rows = [json.loads(line) for line in (tmp_path / "m.jsonl").read_text().splitlines()]
    assert [len(media.decode(tmp_path / row["clip"])) for row in rows] == [*media.LENGTHS] * 4


def helpers_of(workers):
    return [child for each in workers for child in psutil.Process(each.pid).children()]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_on_a_cluster_a_file_that_kills_its_process_fails_alone(tmp_path, archive):
    os.mkfifo(fifo := archive / "b.ts")
    with (
        servers.dask_cluster(tmp_path, workers=1, threads=4) as (address, _, workers),
        ThreadPoolExecutor() as pool,
    ):
        running = pool.submit(scd_av.batch, [fifo, archive], tmp_path / "out", scheduler=address)
        pipe, helper = reader_of(fifo, lambda: helpers_of(workers))
        helper.kill()
        files = running.result(120).files
        os.close(pipe)
    assert [file.status for file in files] == ["failed", "done", "done", "done"]


def test_a_scheduler_that_stops_ends_the_batch_and_finished_files_stay(
    tmp_path, archive, monkeypatch
):
    monkeypatch.setattr(cluster, "_CLOSING_SECONDS", 0.5)
    with servers.dask_cluster(tmp_path, workers=1, threads=1) as (address, scheduler, _):

        def stop(*_):
            monkeypatch.setattr(cluster, "_MAX_SILENT_SECONDS", 2)
            scheduler.send_signal(signal.SIGSTOP)

        result = scd_av.batch(archive, tmp_path / "out", scheduler=address, jobs=1, on_file=stop)
    assert [file.status for file in result.files] == ["done", "failed", "failed"]
    assert "does not answer" in result.failed[0].message
    assert media.cuts_of(scd_av.read_result(result.files[0].result)) == media.CUTS


@pytest.mark.skipif(sys.platform == "win32", reason="needs a named pipe")
def test_a_file_that_makes_no_progress_fails_alone(tmp_path, mpeg, monkeypatch):
    impatient = "import scd_av.commands.batch.work as work; work.STALL_SECONDS = 2; "
    monkeypatch.setattr(worker, "_PROGRAM", impatient + worker._PROGRAM)
    os.mkfifo(tmp_path / "silent.ts")
    stalled, sound = scd_av.batch([tmp_path / "silent.ts", mpeg], tmp_path / "out", jobs=1).files
    assert ("made no progress" in stalled.message, sound.status) == (True, "done")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_sigterm_ends_the_workers_and_leaves_only_whole_results(tmp_path, mpeg):
    os.mkfifo(fifo := tmp_path / "silent.ts")
    command = [*media.COMMAND, "batch", mpeg, fifo, "-o", tmp_path / "out", "-j1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as batch:
        pipe, reader = reader_of(fifo, psutil.Process(batch.pid).children)
        batch.terminate()
        assert (batch.wait(60), batch.stderr.read()) == (130, b"")
    os.close(pipe)
    assert not reader.is_running()
    (result,) = (path for path in (tmp_path / "out").rglob("*") if path.is_file())
    assert media.cuts_of(scd_av.read_result(result)) == media.CUTS
