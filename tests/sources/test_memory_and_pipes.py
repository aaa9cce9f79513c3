import io
import os
import tracemalloc

import numpy as np
import pytest

import scd_av
from helpers import media


class Unseekable(io.RawIOBase):
    def __init__(self, data):
        self.read = io.BytesIO(data).read

    def readable(self):
        return True


@pytest.mark.parametrize("wrap", [bytes, memoryview, io.BytesIO, Unseekable])
def test_bytes_and_file_objects_give_what_the_path_gives(tmp_path, clip, wrap):
    held = wrap(clip.read_bytes())
    analysis = scd_av.analyze(held, keyframes=tmp_path / "held")
    expected = scd_av.analyze(clip, keyframes=tmp_path / "path")
    assert analysis.transitions == expected.transitions
    images = [sorted(folder.iterdir()) for folder in (tmp_path / "held", tmp_path / "path")]
    assert [path.read_bytes() for path in images[0]] == [path.read_bytes() for path in images[1]]
    assert not getattr(held, "closed", False)


def test_a_file_object_is_left_where_it_was_and_text_mode_is_refused(mpeg):
    with mpeg.open("rb") as file:
        file.seek(7)
        assert (media.cuts_of(scd_av.analyze(file)), file.tell()) == (media.CUTS, 7)
    with mpeg.open() as file, pytest.raises(scd_av.InputError, match="text mode"):
        scd_av.analyze(file)


@pytest.mark.parametrize("view", [np.s_[:], np.s_[..., 1]], ids=["RGB", "grey"])
def test_arrays_give_shots_and_keyframes(tmp_path, view):
    frames = [frame[view] for frame in media.film()]
    analysis = scd_av.analyze_frames(iter(frames), rate=50, keyframes=tmp_path, image_format="png")
    assert (media.cuts_of(analysis), analysis.source.duration) == (media.CUTS, 1.8)
    shot = analysis.shots[2]
    assert np.array_equal(media.read_image(shot.images[0])[view], frames[shot.keyframe])


def test_arrays_are_not_kept():
    def peak(count):
        tracemalloc.start()
        scd_av.analyze_frames(frame for frame in media.scene(0, 1) * count)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(1500) - peak(500) < 10 << 20  # The extra frames are 110 MB.


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([], "there are none"),
        ([np.zeros((9, 9), float)], "frame 0 holds float64"),
        ([np.zeros((9, 9, 4), "u1")], r"frame 0 has the shape \(9, 9, 4\)"),
        ([np.zeros((32, 32), "u1"), np.zeros((32, 48), "u1")], "frame 1 has the shape"),
        (["a.png"], "not an array"),
    ],
)
def test_wrong_arrays_are_named(frames, cause):
    with pytest.raises(scd_av.InputError, match=cause):
        scd_av.analyze_frames(frames)


def test_an_error_of_the_callers_iterator_is_not_swallowed():
    def frames():
        yield from media.scene(0, 30)
        raise KeyError("the caller's")

    with pytest.raises(KeyError, match="the caller's"):
        scd_av.analyze_frames(frames())


def test_a_pipe_is_spooled_when_it_must_be_and_nothing_is_left(tmp_path, clip):
    (tmp_path / "spool").mkdir()
    run = {
        "input": clip.read_bytes(),
        "cwd": tmp_path,
        "env": os.environ | {"TMPDIR": str(tmp_path / "spool")},
    }
    shots = media.cli_json("analyze", "-", **run)["shots"]
    assert shots == scd_av.analyze(clip).to_dict()["shots"]
    media.cli("analyze", "-", "--keyframes", "stills", **run)
    assert len(list((tmp_path / "stills").iterdir())) == 4
    clips = media.cli_json("split", "-", "-o", "clips", **run)["clips"]
    assert [len(media.decode(tmp_path / each["path"])) for each in clips] == list(media.LENGTHS)
    methods = media.cli_json("compare", "-", "--detector", "ifc", **run)["methods"]
    routes = ["compressed", "decoded"] if clip.suffix == ".mpg" else ["decoded"]
    assert [each["route"] for each in methods if each["name"] == "ifc"] == routes
    assert len(media.cli_json("inspect", "-", **run)["pictures"]) == 90
    assert not list((tmp_path / "spool").iterdir())


@pytest.mark.parametrize(
    "text", ["ffconcat version 1.0\nfile other.mpg\n", "#EXTM3U\n#EXTINF:4,\nother.mpg\n"]
)
def test_no_file_makes_us_open_another(tmp_path, text):
    os.mkfifo(tmp_path / "other.mpg")  # To open it would hang.
    (tmp_path / "a.mpg").write_text(text)
    assert (
        "a.mpg: this is a playlist" in media.cli("analyze", "a.mpg", cwd=tmp_path, status=1).stderr
    )
