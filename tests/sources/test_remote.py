import itertools
import json
import sys
import time
from pathlib import Path

import fsspec
import numpy as np
import pytest

import scd_av
from helpers import media
from scd_av.commands.batch import finding
from scd_av.sources.remote import access
from scd_av.sources.remote import web as web_files
from scd_av.sources.remote.stores import StoredFile


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(access, "_FIRST_PAUSE_SECONDS", 0.01)


@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_url_gives_what_the_file_gives(tmp_path, web, clip, has_ranges):
    web.has_ranges = has_ranges
    analysis = scd_av.analyze(web.url(clip.name, clip.read_bytes()), keyframes=tmp_path)
    assert analysis.shots == scd_av.analyze(clip, keyframes=tmp_path).shots
    assert web.bytes_sent <= 1.1 * clip.stat().st_size


def test_keyframes_of_a_large_file_fetch_only_their_ranges(tmp_path, web, monkeypatch):
    monkeypatch.setattr("scd_av.sources.remote.blocks._MAX_PINNED_BLOCKS", 16)
    monkeypatch.setattr("scd_av.sources.remote.blocks._MAX_RECENT_BLOCKS", 64)
    frames = media.film((150, 150))
    path = media.write(tmp_path / "a.mov", frames, "rawvideo", pix_fmt="uyvy422")
    analysis = scd_av.analyze(web.url("a.mov", path.read_bytes()), keyframes=tmp_path)
    assert [len(shot.images) for shot in analysis.shots] == [1, 1]
    assert web.bytes_sent < 1.2 * path.stat().st_size


@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_dropped_connection_is_taken_up_again(web, mpeg, has_ranges):
    web.has_ranges = has_ranges
    web.drops = 2
    analysis = scd_av.analyze(web.url("a.mpg", mpeg.read_bytes()), strict=True)
    assert (media.cuts_of(analysis), analysis.source.frames, web.drops) == (media.CUTS, 90, 0)


@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_download_that_ends_early_is_an_error(web, mpeg, has_ranges):
    web.has_ranges = has_ranges
    web.end = mpeg.stat().st_size * 2 // 3
    with pytest.raises(scd_av.InputError, match=r"a\.mpg: the download keeps ending early"):
        scd_av.analyze(web.url("a.mpg", mpeg.read_bytes()))


def test_a_stall_times_out(web, monkeypatch):
    monkeypatch.setattr(web_files, "STALL_SECONDS", 0.1)
    web.stalls = True
    with pytest.raises(scd_av.InputError, match=r"a\.mpg: the server timed out"):
        scd_av.analyze(web.url("a.mpg"))


def test_secrets_appear_nowhere(tmp_path, web, mpeg):
    url = web.url("a.mpg", mpeg.read_bytes()).replace("://", "://me:hunter2@") + "?sig=hunter3"
    outputs = ("--keyframes", "stills", "--html", "a.html", "-o", "a.json")
    runs = [
        media.cli("analyze", url, *outputs, cwd=tmp_path),
        media.cli("batch", url, "-o", "out", "--clips", "c", "--manifest", "m.csv", cwd=tmp_path),
    ]
    for web.status in (403, 404):
        runs.append(media.cli("analyze", url, status=1))
        assert f"{web.url('a.mpg')}: the server answered {web.status}" in runs[-1].stderr
    written = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(written) > 10
    assert not any(b"hunter" in bytes(path) + path.read_bytes() for path in written)
    assert not any("hunter" in run.stdout + run.stderr for run in runs)


def test_a_url_without_the_extra_says_how_to_get_it(web, monkeypatch):
    monkeypatch.setitem(sys.modules, "fsspec", None)
    with pytest.raises(scd_av.InputError, match=r"pip install .*\[remote\]"):
        scd_av.analyze(web.url("a.mpg"))


def put(url, path):
    fsspec.filesystem("s3").pipe_file(url, path.read_bytes())
    return url


def test_every_command_reads_from_a_bucket(tmp_path, bucket, h264):
    url = put(f"{bucket}/a film.mp4", h264)
    analysis = scd_av.analyze(url, keyframes=tmp_path, image_format="png")
    shot = analysis.shots[1]
    frames = media.as_rgb(media.decode(h264))
    assert np.abs(media.read_image(shot.images[0]) - frames[shot.keyframe]).mean() < 1.5
    clips = scd_av.split(None, tmp_path, analysis=analysis).clips
    assert [len(media.decode(clip.path)) for clip in clips] == list(media.LENGTHS)
    assert len(scd_av.inspect(url).pictures) == 90
    with pytest.raises(scd_av.InputError, match=r"gone.mp4: not found \(404\)"):
        scd_av.analyze(f"{bucket}/gone.mp4")


def test_a_batch_goes_from_a_bucket_to_a_bucket_and_resumes_by_etag(bucket, mpeg, h264):
    put(f"{bucket}/in/a.mpg", mpeg)
    put(f"{bucket}/in/deep/b.mp4", h264)
    targets = {"clips": f"{bucket}/clips", "manifest": f"{bucket}/clips.jsonl", "jobs": 1}

    def statuses(inputs):
        return [file.status for file in scd_av.batch(inputs, f"{bucket}/out", **targets).files]

    assert statuses(f"{bucket}/in") == ["done", "done"]
    files = fsspec.filesystem("s3")
    files.invalidate_cache()
    rows = [json.loads(line) for line in files.cat_file(targets["manifest"]).splitlines()]
    assert [files.size(row["clip"]) for row in rows] == [row["bytes"] for row in rows]
    assert len(rows) == 8
    put(f"{bucket}/in/a.mpg", h264)
    assert statuses(f"{bucket}/in/") == ["done", "skipped"]
    assert statuses(f"{bucket}/in/*.mpg") == ["skipped"]


def test_a_stored_file_that_changes_while_it_is_read_is_an_error(bucket, mpeg):
    files = fsspec.filesystem("s3")
    data = mpeg.read_bytes()
    files.pipe(f"{bucket}/a.mpg", data)
    stored = StoredFile(f"{bucket}/a.mpg")
    files.pipe(f"{bucket}/a.mpg", data[::-1])
    with pytest.raises(scd_av.InputError, match="changed while it was being read"):
        stored.read_at(0, 100)


def test_a_file_url_may_name_this_host(mpeg):
    assert media.cuts_of(scd_av.analyze(f"file://localhost{mpeg}")) == media.CUTS


def assert_is_read_whole(url):
    analysis = scd_av.analyze(url, strict=True)
    assert (media.cuts_of(analysis), analysis.source.frames) == (media.CUTS, 90)


@pytest.mark.parametrize("hides_size", [True, False])
def test_a_short_range_is_neither_the_end_nor_a_failure(web, mpeg, hides_size, monkeypatch):
    monkeypatch.setattr(access, "_ATTEMPTS", 1)
    web.hides_size = hides_size
    web.longest_range = 40_000
    assert mpeg.stat().st_size > 2 << 16
    assert_is_read_whole(web.url("a.mpg", mpeg.read_bytes()))


def test_a_range_that_brings_nothing_new_is_not_the_end(web, mpeg):
    web.hides_size = web.ignores_start = True
    web.longest_range = 1 << 16
    with pytest.raises(scd_av.InputError, match="ending early, at byte 65,536"):
        scd_av.analyze(web.url("a.mpg", mpeg.read_bytes()))


def test_a_busy_server_is_waited_for_within_the_limit(web, mpeg, monkeypatch):
    web.busy_until = time.monotonic() + 0.9
    assert_is_read_whole(web.url("a.mpg", mpeg.read_bytes()))
    monkeypatch.setattr(access, "_MAX_SECONDS_WITHOUT_PROGRESS", 0.5)
    web.busy_until = float("inf")
    with pytest.raises(scd_av.InputError, match="answered 429"):
        scd_av.analyze(web.url("a.mpg"))


def test_the_first_mirror_is_kept_and_etags_are_compared_weakly(web, mpeg):
    web.redirects["/a.mpg"] = itertools.cycle([web.url(name, mpeg.read_bytes()) for name in "bc"])
    web.etags = itertools.cycle(["", "W/"])
    assert_is_read_whole(web.url("a.mpg"))


def test_a_circle_of_redirects_is_named(web):
    web.redirects["/a.mpg"] = itertools.repeat("/a.mpg")
    with pytest.raises(scd_av.InputError, match="redirects it in a circle"):
        scd_av.analyze(web.url("a.mpg"))


def test_an_archived_object_is_named(bucket, mpeg):
    fsspec.filesystem("s3").pipe_file(f"{bucket}/a.mpg", mpeg.read_bytes(), StorageClass="GLACIER")
    with pytest.raises(scd_av.InputError, match=r"a\.mpg: it is archived"):
        scd_av.analyze(f"{bucket}/a.mpg")


def test_names_are_read_as_they_are_written(web, mpeg):
    assert_is_read_whole(web.url("a::b.mpg", mpeg.read_bytes()))
    files = fsspec.filesystem("memory")
    for name in ("a::b.mpg", "c.ts", "@eaDir/a.mpg"):
        files.pipe(f"/names/News [1987]/{name}", mpeg.read_bytes())
    assert_is_read_whole("memory://names/News [1987]/a::b.mpg")
    for ending, count in (("/", 2), ("/*.mpg", 1)):
        found, _ = finding.find_videos([f"memory://names/News [1987]{ending}"], [], False)
        assert len(found) == count


def test_a_result_that_cannot_be_read_is_not_taken_to_be_absent(mpeg, monkeypatch):
    files = fsspec.filesystem("memory")
    files.pipe(f"/results/{mpeg.name}.json", b"a person's work")

    def fail(*arguments, **options):
        raise OSError("internal server error")

    with monkeypatch.context() as patch:
        patch.setattr(type(files), "cat_file", fail)
        (file,) = scd_av.batch(mpeg, "memory://results").files
    assert (file.status, "cannot read: internal server error" in file.message) == ("failed", True)
    assert files.cat_file(f"/results/{mpeg.name}.json") == b"a person's work"


def test_a_batch_does_not_take_a_failure_or_a_weak_etag_for_a_change(tmp_path, web, mpeg):
    url = web.url("a.mpg", mpeg.read_bytes())
    result = Path(scd_av.batch(url, tmp_path).files[0].result)
    saved = result.read_bytes()
    web.failures["/a.mpg"] = [500] * 4
    (file,) = scd_av.batch(url, tmp_path).files
    assert (file.status, "answered 500" in file.message) == ("failed", True)
    assert result.read_bytes() == saved
    web.etags = itertools.repeat("W/")
    assert scd_av.batch(url, tmp_path).files[0].status == "skipped"


def test_a_folder_that_cannot_be_listed_is_not_taken_to_be_empty(web):
    web.url("top/", b'<a href="../">up</a> <a href="a.mpg">a</a> <a href="deep/">deep</a>')
    web.url("top/deep/", b'<a href="b.mpg">b</a>')
    found, _ = finding.find_videos([web.url("top/")], [], False)
    assert [video.place for video in found] == ["a.mpg", "deep/b.mpg"]
    web.failures["/top/deep/"] = [None] * 100
    with pytest.raises(scd_av.InputError, match="top/: "):
        finding.find_videos([web.url("top/")], [], False)


def test_a_file_that_cannot_be_looked_up_is_not_taken_to_be_absent(monkeypatch):
    def fail(*arguments, **options):
        raise OSError("internal server error")

    monkeypatch.setattr(type(fsspec.filesystem("memory")), "info", fail)
    with pytest.raises(scd_av.InputError, match="internal server error"):
        finding.find_videos(["memory://failing/a.mpg"], [], False)
