"""What `batch` finds in folders, what it leaves in them, and where it cannot run."""

import multiprocessing
import shutil
import subprocess
import sys

import pytest

import scd_av
from helpers import media
from scd_av.commands.batch import work
from scd_av.commands.batch.finding import find_videos
from scd_av.export.cutting import Cutter
from scd_av.files import outputs


@pytest.fixture
def in_this_process(monkeypatch):
    def run(tasks, jobs, record):
        for number, task in enumerate(tasks):
            record(number, work.run_task(task, 1))

    monkeypatch.setattr("scd_av.commands.batch.command.run_locally", run)


def test_bins_and_previews_are_left_out(tmp_path):
    for name in ("a.mp4", "b.DAV", "@eaDir/a.mp4/c.mp4", "#recycle/d.mp4", "$RECYCLE.BIN/$R1.mp4"):
        outputs.write_file(tmp_path / name, b"")
    found, _ = find_videos([str(tmp_path)], [], False)
    assert [video.place for video in found] == ["a.mp4", "b.DAV"]


@pytest.mark.usefixtures("in_this_process")
def test_the_longest_names_get_results_of_their_own(tmp_path, mpeg):
    (tmp_path / "in").mkdir()
    for last in "ab":
        shutil.copy(mpeg, tmp_path / "in" / f"{'é' * 125}{last}.mpg")
    folders = dict.fromkeys(("scores", "clips", "keyframes"), tmp_path / "more")
    for status in ("done", "skipped"):
        files = scd_av.batch(tmp_path / "in", tmp_path / "out", copy=True, **folders).files
        assert [file.status for file in files] == [status] * 2
        assert files[0].result != files[1].result


@pytest.mark.usefixtures("in_this_process")
def test_the_clips_of_a_stopped_run_are_removed_by_the_next(tmp_path, mpeg, monkeypatch):
    def run(**options):
        scd_av.batch(mpeg, tmp_path / "out", clips=tmp_path / "clips", copy=True, **options)
        return sorted(path for path in tmp_path.rglob("*") if path.is_file())

    def stop_after_one(self, progress, write=Cutter.write):
        yield next(write(self, progress))
        raise KeyboardInterrupt

    before = run()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Cutter, "write", stop_after_one)
        run(name="other-{shot}")
    assert list(tmp_path.rglob("other-*"))
    assert run() == before


@pytest.mark.usefixtures("in_this_process")
def test_one_reading_of_an_earlier_result_decides_what_is_left_to_do(tmp_path, mpeg, monkeypatch):
    options = {"clips": tmp_path / "clips", "copy": True, "manifest": tmp_path / "a.csv"}
    (first,) = scd_av.batch(mpeg, tmp_path, **options).files
    paths = []
    read_back = outputs.read_back
    monkeypatch.setattr(outputs, "read_back", lambda path: paths.append(path) or read_back(path))
    assert scd_av.batch(mpeg, tmp_path, **options).files[0].status == "skipped"
    assert paths.count(first.result) == 1


def test_a_result_that_cannot_be_looked_up_is_not_taken_to_be_absent(tmp_path, mpeg):
    result = tmp_path / f"{mpeg.name}.json"
    result.symlink_to(result)
    (file,) = scd_av.batch(mpeg, tmp_path).files
    assert (file.status, "cannot read" in file.message) == ("failed", True)


def test_a_folder_that_is_in_use_is_refused(tmp_path, mpeg):
    with outputs.claimed(tmp_path), pytest.raises(scd_av.OutputError, match="another batch"):
        scd_av.batch(mpeg, tmp_path)


def test_a_script_needs_no_main_guard(tmp_path, mpeg):
    (tmp_path / "a.py").write_text(
        f"import scd_av\nprint(scd_av.batch({str(mpeg)!r}, 'out').files[0].status)"
    )
    done = subprocess.run([sys.executable, "a.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("done\n", "")


def test_a_daemon_process_may_run_a_batch(tmp_path, mpeg, monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert not scd_av.batch(mpeg, tmp_path).failed


def test_trimming_leaves_no_short_clip_where_short_shots_are_dropped(tmp_path, mpeg):
    (tmp_path / "list.tsv").write_text("start\tend\tkind\n20\t40\tdissolve\n55\t65\tdissolve\n")
    options = {"min_shot": "20f", "short_shots": "drop", "trim_transitions": True}
    clips = scd_av.split(mpeg, tmp_path, from_=tmp_path / "list.tsv", **options).clips
    assert [(clip.start, clip.end) for clip in clips] == [(0, 20), (65, 90)]
    assert all(media.decode(clip.path) for clip in clips)
