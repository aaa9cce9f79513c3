"""Reading labels in each form that people keep them in, and scoring against them."""

import json

import pytest

import scd_av
from helpers import media
from scd_av import Transition
from scd_av.scoring.labels import Label, read_labels
from scd_av.scoring.matching import score

CLEAN = "start\tend\tkind\n20\t20\tcut\n40\t50\tdissolve\n"
LABELS = [Label(20, 20, "cut"), Label(40, 50, "dissolve")]
UNNAMED = [Label(20, 20, "cut"), Label(40, 50, "gradual")]


def read(tmp_path, content, name="a.labels.tsv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_labels(tmp_path / name)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\t\t\n")),
        *(CLEAN.replace("\t", separator) for separator in (",", ";", " ; ", "  ", "|")),
        CLEAN.upper(),
        "sep=;\n" + CLEAN.replace("\t", ";"),
        "Cuts of the café, reel 2\n\t\t\n".encode("cp1252") + CLEAN.encode(),
        'Kind,Note,End,Start\n"cut","a, b","20","20"\ndissolve,,50.0,40.0',
        "# by eye\n40 50 dissolve\n20 20 cut\n",
    ],
)
def test_our_labels_as_people_save_them(tmp_path, content):
    assert read(tmp_path, content) == LABELS


@pytest.mark.parametrize("content", ["20\n40~50\n", "Frames\n20, 40 ~ 50", "0 19\n20 39\n50 89\n"])
def test_plain_lists_and_transnet_scenes(tmp_path, content):
    assert read(tmp_path, content, "a.txt") == UNNAMED


@pytest.mark.parametrize("format", ["json", "csv", "scenedetect-csv"])
def test_what_we_export_reads_as_labels(tmp_path, mpeg, format):
    # PySceneDetect's list cannot tell the parts of a long shot from shots, as our formats can.
    max_shot = None if format == "scenedetect-csv" else "9f"
    text = scd_av.format_result(scd_av.analyze(mpeg, max_shot=max_shot), format)
    assert read(tmp_path, text.encode("utf-16")) == [Label(cut, cut, "cut") for cut in media.CUTS]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "6O\t60\tcut\n", "line 4: '6O' is not a frame number"),
        (CLEAN + "60\n", "line 4: a frame is missing"),
        (CLEAN + "60\t55\tfade\n", "line 4: the end, 55, is before"),
        (CLEAN + "60\t60\tsnip\n", "line 4: 'snip' is not one of"),
        (CLEAN + "#REF!\t60\tcut\n", "line 4: '#REF!' is not a frame number"),
        ("2O\n40\n", "line 1: cannot read '2O'"),
        ("20\n\n1.5\n", "line 3: '1.5' is not a frame number"),
        ("0 19\n20 39\n50\n", "line 3: expected a scene's first and last frame"),
        ("just words\n", "line 1: no frame numbers"),
    ],
)
def test_a_bad_line_is_named(tmp_path, content, message):
    with pytest.raises(scd_av.InputError, match=f"a.labels.tsv: {message}"):
        read(tmp_path, content)


def test_the_scoring_rule():
    labels = [
        Label(10, 10, "cut"),
        Label(20, 20, "cut"),
        Label(30, 30, "cut"),
        Label(50, 70, "fade"),
        Label(90, 95, "unsure"),
    ]
    spans = [(10, 10), (11, 11), (22, 22), (33, 33), (50, 58), (62, 70), (92, 92)]
    reported = [Transition("cut" if start == end else "fade", start, end) for start, end in spans]
    result = score(labels, reported)
    assert (result.correct, result.false, result.missed, result.cuts_exact) == (3, 2, 1, 1)
    assert (result.precision, result.recall) == (3 / 5, 3 / 4)
    assert (result.f1, result.error_rate) == (2 / 3, 3 / 4)
    assert (score(labels, reported, 3).missed, score(labels, reported, 0).missed) == (0, 2)


def test_evaluate_scores_a_folder(tmp_path, mpeg, h264):
    for name, source in (("a.mpg", mpeg), ("b.mp4", h264), ("unlabelled.mpg", mpeg)):
        (tmp_path / name).write_bytes(source.read_bytes())
    (tmp_path / "a.labels.tsv").write_text(CLEAN)
    (tmp_path / "b.mp4.scenes.txt").write_text("0 19\n20 42\n43 65\n66 89\n")
    done = media.cli("evaluate", tmp_path, "--format", "json")
    total = json.loads(done.stdout)["total"]
    assert (total["cuts_found"], total["graduals_found"], total["false"]) == (4, 1, 1)
    assert "unlabelled.mpg: left out" in done.stderr
    assert "All" in media.cli("evaluate", tmp_path).stdout
    refused = media.cli("evaluate", tmp_path, "-o", tmp_path / "a.labels.tsv", status=1)
    assert "is an input" in refused.stderr
