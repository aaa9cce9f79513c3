"""Corrections: `edit`, a result that was changed by hand, and `--from`."""

import csv
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import scd_av
from helpers import media
from helpers.media import CUTS, cuts_of


@pytest.fixture(scope="module")
def analysis(h264, tmp_path_factory):
    return scd_av.analyze(h264, keyframes=tmp_path_factory.mktemp("stills"))


@pytest.fixture
def saved(analysis, tmp_path):
    (tmp_path / "a.json").write_text(scd_av.format_result(analysis))
    return tmp_path / "a.json"


def test_shots_times_and_exports_follow_an_edit(saved, tmp_path):
    changes = ("--remove", 43, "--move", "66=70", "--add", "30~40", "--add", 50)
    media.cli("edit", saved, *changes, "-o", tmp_path / "b.json")
    edited = scd_av.read_result(tmp_path / "b.json")
    assert [(shot.start, shot.start_time) for shot in edited.shots] == [
        (frame, frame / 25) for frame in (0, 20, 35, 50, 70)
    ]
    assert [bool(shot.images) for shot in edited.shots] == [True, False, False, False, False]
    assert [shot.keyframe for shot in edited.shots[1:]] == [None] * 4
    assert "00:00:02:00 00:00:02:20" in scd_av.format_result(edited, "edl")
    assert "70 I" in scd_av.format_result(edited, "qpfile")


@given(st.sets(st.integers(1, 89)))
def test_any_edit_gives_shots_that_tile_and_can_be_undone(analysis, frames):
    edited = scd_av.edit(analysis, remove=CUTS, add=frames)
    edges = [0, *sorted(frames), 90]
    assert [(shot.start, shot.end) for shot in edited.shots] == list(zip(edges, edges[1:]))  # noqa: RUF007
    undone = scd_av.edit(edited, remove=frames, add=CUTS)
    assert media.places(undone) == media.places(analysis)


def test_times_are_exact_when_the_rate_varies(tmp_path):
    stamps = [number + number * number // 60 for number in range(90)]
    path = media.write(tmp_path / "a.mkv", codec="libx264", stamps=stamps)
    edited = scd_av.edit(scd_av.analyze(path), add=[55])
    (added,) = [shot for shot in edited.shots if shot.start == 55]
    assert added.start_time == pytest.approx(stamps[55] / 25)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"add": [90]}, "add 90: out of range"),
        ({"add": ["15~25"]}, "add 15~25: it overlaps the cut at 20"),
        ({"add": ["9~3"]}, "ends before it starts"),
        ({"remove": [21]}, "remove 21: there is no transition at frame 21; the nearest is the cut"),
        ({"move": {20: 43}}, "move 20=43: it overlaps"),
    ],
)
def test_an_impossible_edit_is_named(analysis, change, cause):
    with pytest.raises(scd_av.OptionError, match=cause):
        scd_av.edit(analysis, **change)


def move_transition(document):
    document["transitions"][1] |= {"start": 50, "end": 50}


def move_shots(document):
    document["shots"][1]["end"] = document["shots"][2]["start"] = 50


def move_half(document):
    document["transitions"][1]["start"] = 50


@pytest.mark.parametrize(
    ("change", "cuts"),
    [
        (move_transition, [20, 50, 66]),
        (move_shots, [20, 50, 66]),
        (move_half, [20, 50, 66]),
        (lambda document: document["shots"][2].update(start=40), [20, 40, 66]),
        (lambda document: document["shots"][1].update(end=50), [20, 50, 66]),
        (lambda document: document["transitions"].pop(1), [20, 66]),
    ],
)
def test_a_result_that_was_changed_by_hand_is_mended(saved, analysis, change, cuts):
    document = json.loads(saved.read_text())
    change(document)
    saved.write_text(json.dumps(document))
    mended = scd_av.read_result(saved)
    expected = scd_av.edit(analysis, remove=CUTS, add=cuts)
    assert scd_av.format_result(mended, "edl") == scd_av.format_result(expected, "edl")
    assert (cuts_of(mended), "changed by hand" in mended.warnings[0]) == (cuts, True)


def test_a_change_by_hand_with_no_plain_meaning_is_refused_with_its_field(saved):
    document = json.loads(saved.read_text())
    document["transitions"][1] |= {"start": 500, "end": 500}
    saved.write_text(json.dumps(document))
    with pytest.raises(scd_av.InputError, match=r"a.json: transitions\[1\].start is 500"):
        scd_av.read_result(saved)


@pytest.mark.parametrize("format", ["json", "csv", "edl", "scenedetect-csv"])
def test_our_own_exports_come_back_as_lists(tmp_path, h264, analysis, format):
    corrected = scd_av.edit(analysis, move={43: 50})
    (tmp_path / "list").write_text(scd_av.format_result(corrected, format))
    listed = scd_av.analyze(h264, from_=tmp_path / "list", keyframes=tmp_path)
    assert media.places(listed) == media.places(corrected)
    assert all(shot.start <= shot.image_frames[0] < shot.end for shot in listed.shots)
    clips = scd_av.split(h264, tmp_path, from_=tmp_path / "list").clips
    assert [len(media.decode(clip.path)) for clip in clips] == [20, 30, 16, 24]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_list_that_a_spreadsheet_has_saved_reads_the_same(
    tmp_path, h264, analysis, encoding, separator
):
    corrected = scd_av.edit(analysis, add=["30~36:dissolve"])
    header, *rows = csv.reader(io.StringIO(scd_av.format_result(corrected, "csv")))
    empty = [""] * len(header)
    with (tmp_path / "a.csv").open("w", encoding=encoding, newline="") as file:
        rows = [["Café shots", *empty[1:]], empty, [name.upper() for name in header], *rows, empty]
        csv.writer(file, delimiter=separator).writerows(rows)
    listed = scd_av.analyze(h264, from_=tmp_path / "a.csv")
    assert [(each.kind, each.start, each.end) for each in listed.transitions] == [
        (each.kind, each.start, each.end) for each in corrected.transitions
    ]


@pytest.mark.parametrize(
    "text", ["10:00:00:10\n10:00:02:05\n", "00:00:00:10\n00:00:02:05\n", "0:00:00.400\n0:00:02.2\n"]
)
def test_timecodes_and_times_stand_for_frames(tmp_path, text):
    path = media.write(tmp_path / "a.mov", codec="libx264", metadata={"timecode": "10:00:00:00"})
    (tmp_path / "a.txt").write_text(text)
    assert cuts_of(scd_av.analyze(path, from_=tmp_path / "a.txt")) == [10, 55]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("20\n500\n", "it goes on to frame 500, but the video has 90"),
        ("20~40\n30\n", "overlaps"),
        ("00:10:00:00\n", "line 1.* is not in the video"),
    ],
)
def test_a_list_that_does_not_fit_is_refused(tmp_path, h264, text, cause):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(scd_av.InputError, match=f"a.txt: .*{cause}"):
        scd_av.split(h264, tmp_path / "out", from_=tmp_path / "a.txt")
    assert not (tmp_path / "out").exists()


def test_an_empty_file_of_labels_gets_a_warning(tmp_path, h264):
    (tmp_path / "a.txt").touch()
    evaluation = scd_av.evaluate(h264, truth=tmp_path / "a.txt")
    assert (evaluation.total.false, "empty" in evaluation.warnings[0]) == (3, True)


def test_an_edit_is_not_written_over_a_later_part_of_its_video(tmp_path, mpeg):
    parts = [tmp_path / "1.vob", tmp_path / "2.vob"]
    data = mpeg.read_bytes()
    parts[0].write_bytes(data[:20480])
    parts[1].write_bytes(data[20480:])
    with pytest.raises(scd_av.OutputError, match="is an input"):
        scd_av.edit(scd_av.analyze(parts), parts[1], add=30)


def test_pairs_of_frames_that_could_be_cuts_get_a_warning(tmp_path, h264):
    (tmp_path / "a.txt").write_text("20 43\n66 80\n")
    assert "first and last frame" in scd_av.analyze(h264, from_=tmp_path / "a.txt").warnings[0]


def test_evaluate_passes_over_what_lies_beside_a_clip(tmp_path, h264):
    (tmp_path / "a.mp4").symlink_to(h264)
    for name in ("a.labels.txt", "a.xml", "a.mp4.srt"):
        (tmp_path / name).write_text("20\n43\n66\n")
    evaluation = scd_av.evaluate(tmp_path)
    assert (evaluation.total.correct, evaluation.warnings) == (3, ())


def test_a_decimal_comma_before_milliseconds_groups_no_thousands(tmp_path, h264):
    (tmp_path / "a.csv").write_text("start time;end time;kind\n2,000;2,000;cut\n")
    assert cuts_of(scd_av.analyze(h264, from_=tmp_path / "a.csv")) == [50]


def test_a_listed_cut_with_a_range_lies_at_its_middle(tmp_path, h264):
    (tmp_path / "a.txt").write_text("40 50 cut\n")
    (cut,) = scd_av.analyze(h264, from_=tmp_path / "a.txt").transitions
    assert (cut.kind, cut.start, cut.end) == ("cut", 45, 45)


def test_a_result_that_stops_short_of_the_video_gets_a_warning(tmp_path, h264):
    short = tmp_path / "a.json"
    short.write_text(scd_av.format_result(scd_av.analyze(h264, end="50f")))
    warning = "the list ends at frame 50, and the video at 90"
    assert warning in scd_av.analyze(h264, from_=short).warnings
    assert warning in scd_av.split(h264, tmp_path / "clips", from_=short).warnings
