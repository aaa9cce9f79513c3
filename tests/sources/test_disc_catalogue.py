"""Every title of a disc, with its chapters and tracks, and discs that are not quite right."""

import csv
import json
import shutil
import struct
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest

import scd_av
from helpers import discs, media
from scd_av.bitstream import ifo
from scd_av.sources.byte_source import LocalFile
from scd_av.sources.locating import titles_of

SECTOR = 2048


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disc")
    discs.author(folder)
    return discs.author_feature(folder)


@pytest.fixture
def disc(original, tmp_path):
    return shutil.copytree(original, tmp_path / "in/Feature")


def number(data, place, size=4):
    return int.from_bytes(data[place : place + size])


def edit_set(disc, title_set, change):
    """`change` gets the IFO's bytes, the place of its chapters' table, and that of each chain."""
    for ending in ("IFO", "BUP"):
        path = disc / f"VIDEO_TS/VTS_0{title_set}_0.{ending}"
        data = bytearray(path.read_bytes())
        table = number(data, 0xCC) * SECTOR
        chains = [table + number(data, table + 12 + 8 * n) for n in range(number(data, table, 2))]
        change(data, number(data, 0xC8) * SECTOR, chains)
        path.write_bytes(data)


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.skipif(not shutil.which("lsdvd"), reason="needs the lsdvd program")
def test_titles_chapters_and_languages_are_those_that_lsdvd_reads(original):
    image = original.with_suffix(".iso")
    listing = subprocess.run(["lsdvd", "-Ox", "-acs", image], capture_output=True, check=True)
    tracks = ET.fromstring(listing.stdout[listing.stdout.index(b"<?xml") :]).findall("track")
    assert len(tracks) == 3
    for title, track in enumerate(tracks, 1):
        source = scd_av.analyze(image, title=title).source
        assert source.duration == pytest.approx(float(track.findtext("length")), abs=0.1)
        lengths = [float(each.findtext("length")) for each in track.findall("chapter")]
        starts = [chapter.time - source.start_time for chapter in source.chapters]
        assert starts == pytest.approx(np.cumsum([0, *lengths[:-1]]), abs=0.05)
    source = scd_av.analyze(image).source
    assert [each.text for each in tracks[0].iter("langcode")] == ["fi", "fr", "de"]
    assert [each.language for each in (*source.audio, *source.subtitles)] == ["fin", "fre", "ger"]


def test_the_table_the_report_and_the_csv_name_each_shots_chapter(original, tmp_path):
    analysis = scd_av.analyze(original, html=tmp_path / "a.html")
    assert [chapter.start for chapter in analysis.source.chapters][::2] == [0, 90]
    rows = analysis.rows()
    assert [(row["title"], row["chapter"]) for row in rows] == [(1, n) for n in (1, 1, 2, 2, 3, 3)]
    assert [rows[1][name] for name in ("timecode_in", "timecode_out", "duration")] == [
        "00:00:00:20",
        "00:00:01:18",
        0.92,
    ]
    assert (tmp_path / "a.html").read_text().count(">chapter 3<") == 2
    (tmp_path / "a.json").write_text(scd_av.format_result(analysis))
    assert scd_av.read_result(tmp_path / "a.json") == analysis
    done = media.cli("export", tmp_path / "a.json")
    assert ("Chapter" in done.stdout, done.stderr) == (True, "")
    assert "took title 1" in analysis.warnings[0]


def test_chapters_come_from_any_container(tmp_path, h264):
    chapters = "".join(
        f"[CHAPTER]\nTIMEBASE=1/25\nSTART={start}\nEND={end}\ntitle={title}\n"
        for start, end, title in ((0, 43, "One"), (43, 90, "Two <b>"))
    )
    (tmp_path / "a.txt").write_text(f";FFMETADATA1\n{chapters}")
    media.ffmpeg(
        "-i",
        h264,
        "-i",
        tmp_path / "a.txt",
        "-map_chapters",
        1,
        "-an",
        "-c",
        "copy",
        tmp_path / "a.mkv",
    )
    analysis = scd_av.analyze(tmp_path / "a.mkv", html=tmp_path / "a.html")
    assert [(each.start, each.title) for each in analysis.source.chapters] == [
        (0, "One"),
        (43, "Two <b>"),
    ]
    assert [row["chapter"] for row in analysis.rows()] == [1, 1, 2, 2]
    assert "chapter 2: Two &lt;b&gt;" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize("way", [{}, {"copy": True}, {"smart": True}])
def test_clips_have_the_languages_the_chapters_and_the_subtitles_colours(original, tmp_path, way):
    result = scd_av.split(original, tmp_path, title=1, shots=2, **way)
    assert not [warning for warning in result.warnings if "not keep" in warning]
    probed = media.ffprobe(result.clips[0].path)
    languages = [
        each["tags"]["language"]
        for each in probed["streams"]
        if each["codec_type"] in ("audio", "subtitle")
    ]
    assert sorted(languages) == ["fin", "fre", "ger"]
    assert probed["chapters"][0]["tags"]["title"] == "Chapter 1"
    overlay = (
        "-filter_complex",
        "[0:v]drawbox=t=fill:c=black[v];[v][0:s]overlay",
        "-ss",
        0.4,
        "-frames:v",
        1,
    )
    media.ffmpeg("-i", result.clips[0].path, *overlay, tmp_path / "shown.png")
    shown = media.read_image(tmp_path / "shown.png")
    assert shown[36, 50] == pytest.approx(discs.SUBTITLE_COLOUR, abs=12)


def test_a_batch_of_all_titles(disc, original, tmp_path):
    shutil.copy(original.parent / "Harbour.iso", disc.parent)
    outputs = {"keyframes": tmp_path / "stills", "clips": tmp_path / "clips", "smart": True}
    files = scd_av.batch(disc.parent, tmp_path / "out", all_titles=True, jobs=1, **outputs).files
    assert [(Path(file.path).name, file.title, file.shots) for file in files] == [
        *(("Harbour.iso", 1, 2), ("Harbour.iso", 2, 4)),
        *(("Feature", 1, 6), ("Feature", 2, 2), ("Feature", 3, 2)),
    ]
    assert [row["title"] for row in rows_of(tmp_path / "out/summary.csv")] == list("12123")
    shots = rows_of(tmp_path / "out/shots.csv")
    for column in ("images", "clip"):
        assert len({row[column] for row in shots if Path(row[column]).exists()}) == 16
    assert [len(media.decode(row["clip"])) for row in shots[:2]] == [15, 15]
    again = scd_av.batch(disc.parent, tmp_path / "out", all_titles=True, jobs=1, **outputs).files
    assert {file.status for file in again} == {"skipped"}
    with pytest.raises(scd_av.OptionError, match="takes no --title"):
        scd_av.batch(disc, tmp_path / "out", all_titles=True, title=1)


def test_a_title_that_repeats_another_is_named_and_not_analysed(disc, tmp_path):
    def play_the_first_chain(data, table, chains):
        second = table + number(data, table + 12)
        data[second : second + 2] = (1).to_bytes(2)

    edit_set(disc, 2, play_the_first_chain)
    done = media.cli("batch", disc, "--all-titles", "-j", 1, "-o", tmp_path / "out")
    assert "title 3: it only repeats cells of title 2" in done.stderr
    assert [row["status"] for row in rows_of(tmp_path / "out/summary.csv")] == [
        "done",
        "done",
        "skipped",
    ]
    assert len(list((tmp_path / "out").glob("*.json"))) == 2


def test_two_titles_never_share_an_output(disc, tmp_path):
    for title in (1, 2):
        scd_av.batch(disc, tmp_path / "out", title=title, keyframes=tmp_path / "stills", jobs=1)
        assert not scd_av.analyze(disc, title=title, keyframes=tmp_path / "flat").warnings
    results = sorted((tmp_path / "out").glob("*.json"))
    assert [scd_av.read_result(path).source.title for path in results] == [2, 1]
    assert [len(list((tmp_path / name).rglob("*.jpg"))) for name in ("stills", "flat")] == [8, 8]
    (clip,) = scd_av.split(disc, tmp_path, title=2, shots=1, name="{stem}.{title:02d}.{shot}").clips
    assert Path(clip.path).name == "Feature.02.1.mp4"


def test_a_title_that_an_earlier_release_stored_under_the_discs_name_stays_there(disc, tmp_path):
    scd_av.batch(disc, tmp_path / "out", title=2, jobs=1)
    (tmp_path / "out/Feature-title02.json").rename(tmp_path / "out/Feature.json")
    assert scd_av.batch(disc, tmp_path / "out", title=2).files[0].status == "skipped"
    assert scd_av.batch(disc, tmp_path / "out").files[0].result.endswith("Feature-title01.json")


@pytest.mark.parametrize("fault", ["udf only", "iso only", "short"])
def test_an_imperfect_image_is_read(original, tmp_path, fault):
    data = bytearray(original.with_suffix(".iso").read_bytes())
    if fault == "udf only":
        data[16 * SECTOR : 18 * SECTOR] = bytes(2 * SECTOR)
    elif fault == "iso only":
        data[256 * SECTOR : 257 * SECTOR] = bytes(SECTOR)
    else:
        del data[-151 * SECTOR :]
    (tmp_path / "a.iso").write_bytes(data)
    assert media.places(scd_av.analyze(tmp_path / "a.iso")) == media.places(
        scd_av.analyze(original)
    )


def test_a_broken_title_set_costs_only_its_own_titles(disc, tmp_path):
    edit_set(disc, 2, lambda data, table, chains: data.__setitem__(slice(None), bytes(len(data))))
    (warning,) = scd_av.analyze(disc, title=1).warnings
    assert warning.startswith("titles 2, 3 are left out, as VTS_02_0.IFO is corrupt")
    with pytest.raises(scd_av.InputError, match="so title 2 cannot be read"):
        scd_av.analyze(disc, title=2)
    files = scd_av.batch(disc, tmp_path / "out", all_titles=True, jobs=1).files
    assert [(file.title, file.status) for file in files] == [
        (1, "done"),
        (2, "skipped"),
        (3, "skipped"),
    ]
    assert all("left out, as VTS_02_0.IFO is corrupt" in file.message for file in files)


@pytest.mark.parametrize("odd_bytes", [0, 700])
def test_an_image_that_is_cut_off_is_read_as_far_as_it_goes(original, tmp_path, odd_bytes):
    data = original.with_suffix(".iso").read_bytes()
    video = (original / "VIDEO_TS/VTS_01_1.VOB").read_bytes()
    kept = len(video) // SECTOR // 2 * SECTOR + odd_bytes
    (tmp_path / "a.iso").write_bytes(data[: data.index(video) + kept])
    (tmp_path / "a.vob").write_bytes(video[:kept])
    analysis = scd_av.analyze(tmp_path / "a.iso")
    assert 40 < analysis.source.frames == len(media.decode(tmp_path / "a.vob")) < 120
    assert "the image is cut off, so title 1 lacks its end" in analysis.warnings
    assert "titles 2, 3 are left out, as the image ends before VTS_02_0.IFO" in analysis.warnings
    with pytest.raises(scd_av.InputError, match="cut off"):
        scd_av.analyze(tmp_path / "a.iso", strict=True)


def test_a_scratched_ifo_gives_way_to_its_backup_and_is_never_taken_to_be_absent(
    disc, tmp_path, monkeypatch
):
    scratched = ["VTS_01_0.IFO"]

    def read_at(self, position, size, read=LocalFile.read_at):
        if self.file_name in scratched:
            raise self.error("input/output error")
        return read(self, position, size)

    monkeypatch.setattr(LocalFile, "read_at", read_at)
    analysis = scd_av.analyze(disc, title=1)
    assert analysis.warnings == ("VTS_01_0.IFO cannot be read, so its backup was read",)
    scratched.append("VTS_01_0.BUP")
    (file,) = scd_av.batch(disc, tmp_path / "out", all_titles=True).files
    assert (file.status, "input/output error" in file.message) == ("failed", True)


def test_an_ifo_whose_entries_all_name_the_same_bytes_is_soon_refused(disc, monkeypatch):
    """Each of 99 titles has 60 chains, which are all one chain of 255 cells."""

    def multiply(data, table, chains):
        chain = data[chains[0] : chains[0] + 0xEC] + b"\1" + bytes(255 * 24)
        chain[2:4] = (1, 255)
        chain[0xE6:0xEA] = struct.pack(">2H", 0xEC, 0xED)
        chapters = b"".join(struct.pack(">2H", n, 1) for n in range(1, 61))
        starts = [404 + n * len(chapters) for n in range(100)]
        data[0xC8:0xD0] = struct.pack(">2I", 1, 14)
        titles = struct.pack(">H2x100I", 99, starts[-1] - 1, *starts[:-1]) + chapters * 99
        data[SECTOR:] = titles.ljust(13 * SECTOR, b"\0") + struct.pack(">H6x", 60)
        data += struct.pack(">4xI", 8 + 60 * 8) * 60 + chain

    edit_set(disc, 2, multiply)
    monkeypatch.setattr(ifo, "_MAX_ENTRIES", 50_000)
    cells = []
    monkeypatch.setattr(ifo, "_cell", lambda *_, **__: cells.append(0) or ifo.Cell(0, 1, 1, False))
    titles = titles_of(str(disc))
    assert 1 in titles.readable
    assert ifo._MAX_ENTRIES / 2 < len(cells) <= ifo._MAX_ENTRIES


def test_a_chapter_table_whose_last_offset_lies_past_its_end(disc):
    def move_the_last(data, table, chains):
        data[table + 12 : table + 16] = (4000).to_bytes(4)

    edit_set(disc, 2, move_the_last)
    analysis = scd_av.analyze(disc, title=2)
    assert (analysis.source.frames, analysis.warnings[0][:19]) == (30, "title 3 is left out")


def test_a_chain_that_follows_without_a_chapter_is_played(disc):
    def join(data, table, chains):
        second = table + number(data, table + 12)
        data[second : second + 2] = (1).to_bytes(2)
        data[chains[0] + 0x9C : chains[0] + 0x9E] = (2).to_bytes(2)
        data[chains[1] + 0x9C : chains[1] + 0x9E] = (2).to_bytes(2)  # It loops, as a menu does.

    edit_set(disc, 2, join)
    assert [scd_av.analyze(disc, title=title).source.frames for title in (2, 3)] == [60, 60]


def test_json_lines_have_each_shots_number_and_opening(mpeg):
    live = media.cli("analyze", mpeg, "--format", "jsonl").stdout
    assert live == scd_av.format_result(scd_av.analyze(mpeg), "jsonl")
    lines = [json.loads(line) for line in live.splitlines()]
    assert [line["shot"] for line in lines] == [1, 2, 3, 4]
    assert [line["transition"] and line["transition"]["start"] for line in lines] == [
        None,
        *media.CUTS,
    ]
