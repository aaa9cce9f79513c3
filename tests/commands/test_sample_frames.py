"""Frames for models: arrays, a budget for the video, repeats and fingerprints."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scd_av
from helpers import media
from scd_av.analysis import budget, duplicates, file_pass
from scd_av.export import arrays


def fingerprints(analysis):
    return duplicates.as_array(shot.fingerprint for shot in analysis.shots)


def test_the_arrays_are_the_images_and_no_file_is_written(tmp_path, clip, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample = scd_av.sample_frames(clip, total=6, width=100)
    assert list(tmp_path.iterdir()) == []
    assert (sample.rgb.shape, sample.rgb.dtype) == ((6, 56, 100, 3), np.uint8)
    assert sample.shots.tolist() == np.searchsorted(media.CUTS, sample.frames, "right").tolist()
    assert set(sample.shots) == {0, 1, 2, 3}
    assert sample.times - sample.analysis.source.start_time == pytest.approx(sample.frames / 25)
    analysis = scd_av.analyze(clip, keyframes="out", total=6, image_width=100, image_format="png")
    assert [n for shot in analysis.shots for n in shot.image_frames] == sample.frames.tolist()
    images = [media.read_image(path) for shot in analysis.shots for path in shot.images]
    assert np.array_equal(images, sample.rgb)
    assert np.array_equal(pickle.loads(pickle.dumps(sample)).rgb, sample.rgb)


@pytest.mark.parametrize("total", [1, 3, 9, 90, 200])
def test_a_saved_analysis_gives_exactly_the_frames_that_it_names(clip, total):
    sample = scd_av.sample_frames(scd_av.analyze(clip), total=total)
    assert len(set(sample.frames)) == len(sample) == min(total, 90)
    assert len(set(sample.shots)) == min(total, 4)
    source = media.as_rgb(media.decode(clip))
    assert [
        media.nearest(image.astype(float), source) for image in sample.rgb[::7]
    ] == sample.frames[::7].tolist()


def test_a_pipe_and_bytes_are_sampled_too(mpeg):
    with mpeg.open("rb") as file:
        unseekable = type("Stream", (), {"read": staticmethod(file.read)})()
        assert len(scd_av.sample_frames(unseekable, per_shot=2)) == 8
    assert len(scd_av.sample_frames(mpeg.read_bytes())) == 4


def test_frames_of_another_size_are_fitted_into_the_first(tmp_path):
    parts = [
        media.write(tmp_path / f"{n}.ts", media.scene(n, 25, size)).read_bytes()
        for n, size in enumerate([(256, 144), (144, 144)])
    ]
    first, last = scd_av.sample_frames(b"".join(parts), total=2).rgb
    assert first.shape == (144, 256, 3)
    assert (last[:, :56].max(), last[:, 200:].max()) == (0, 0)
    assert last[:, 56:200].mean() > 40


def test_a_request_that_cannot_fit_is_refused_before_any_work(mpeg):
    calls = []
    with pytest.raises(scd_av.OptionError, match="smaller width"):
        scd_av.sample_frames(
            mpeg, total=10**6, width=8000, progress=lambda *call: calls.append(call)
        )
    assert calls == []
    with pytest.raises(scd_av.OptionError, match="takes no --per-shot"):
        scd_av.sample_frames(mpeg, total=3, per_shot=2)
    with pytest.raises(scd_av.OptionError, match="per-shot must be a whole number"):
        scd_av.sample_frames(mpeg, per_shot=2.5)


def test_an_analysis_tells_what_will_fit_before_its_video_is_read(mpeg, monkeypatch):
    analysis = scd_av.analyze(mpeg)
    assert len(scd_av.sample_frames(analysis, total=10**9)) == 90
    monkeypatch.setattr(arrays, "_memory_bytes", lambda: 3 * 256 * 144 * 3)
    monkeypatch.setattr(file_pass, "index_again", None)
    with pytest.raises(scd_av.OptionError, match="4 frames of 256x144"):
        scd_av.sample_frames(analysis)


def test_distinct_says_that_it_cannot_judge_shots_without_fingerprints(mpeg):
    analysis = scd_av.analyze(mpeg)
    older = replace(analysis, shots=[replace(shot, fingerprint=None) for shot in analysis.shots])
    (warning,) = scd_av.sample_frames(older, distinct=True).analysis.warnings
    assert warning == "distinct cannot compare 4 shots without a fingerprint"


@pytest.mark.parametrize("is_saved", [False, True])
def test_further_frames_go_where_most_changes_and_none_to_blank_shots(tmp_path, is_saved):
    black = [np.zeros((144, 256, 3), "u1")] * 30
    frames = [*media.scene(0, 40, speed=0), *black, *media.scene(1, 40, speed=3)]
    path = media.write(tmp_path / "a.mp4", frames, "libx264")
    source = scd_av.analyze(path) if is_saved else path
    assert scd_av.sample_frames(source, total=2).shots.tolist() == [0, 2]
    assert np.bincount(scd_av.sample_frames(source, total=7).shots).tolist() == [1, 1, 5]


def test_a_dialogue_is_shown_once_from_each_side(tmp_path):
    frames = [
        image
        for n, seed in enumerate([0, 1, 0, 1, 2])
        for image in media.scene(seed, 14 + n, speed=0)
    ]
    path = media.write(tmp_path / "a.mpg", frames)
    assert scd_av.sample_frames(path, distinct=True).shots.tolist() == [0, 1, 4]
    assert sorted(scd_av.sample_frames(path, total=3).shots % 2 == 1) == [False, False, True]
    assert 4 in scd_av.sample_frames(path, total=3).shots
    shots = media.cli_json("analyze", path, "--keyframes", tmp_path / "out", "--distinct")["shots"]
    assert [len(shot["images"]) for shot in shots] == [1, 1, 0, 0, 1]


@given(
    st.lists(st.tuples(st.integers(1, 40), st.booleans()), min_size=1, max_size=12),
    st.integers(1, 60),
)
def test_a_total_is_met_with_frames_of_the_right_shots(layout, total):
    edges = np.cumsum([0, *(length for length, _ in layout)]).tolist()
    shots = [
        scd_av.Shot(a, b, a, b, blank=blank) for a, b, (_, blank) in zip(edges, edges[1:], layout)
    ]
    pure = [range(shot.start, shot.end)[1:] or range(shot.start, shot.end) for shot in shots]
    parts = budget.share_out(total, shots, pure, lambda frames: np.array(frames, float) ** 4 % 7)
    assert sum(map(len, parts)) == min(total, edges[-1])
    frames = [frame for own in parts for part in own for frame in part]
    assert frames == sorted(set(frames))
    for shot, own in zip(shots, parts):
        assert all(shot.start <= part.start < part.stop <= shot.end for part in own)
        assert own or len(shots) > total


@media.needs_ffmpeg
@pytest.mark.parametrize(
    "picture", ["scale=128:72", "pad=256:192:0:24", "scale=200:144,pad=256:144:28:0"]
)
def test_a_fingerprint_survives_another_codec_scaling_and_bars(tmp_path, mpeg, picture):
    media.ffmpeg("-i", mpeg, "-an", "-vsync", 0, "-vf", picture, "-crf", 28, tmp_path / "a.mp4")
    both = np.concatenate(
        [fingerprints(scd_av.analyze(path)) for path in (mpeg, tmp_path / "a.mp4")]
    )
    assert duplicates.originals(both, np.arange(8) // 4).tolist() == [0, 1, 2, 3] * 2


def test_a_fingerprint_does_not_depend_on_threads_or_on_how_the_shots_were_found(tmp_path, clip):
    analysis = scd_av.analyze(clip, threads=1)
    (tmp_path / "cuts.txt").write_text("20\n43\n66\n")
    for other in (
        scd_av.analyze(clip, threads=3),
        scd_av.analyze(clip, from_=tmp_path / "cuts.txt"),
    ):
        assert np.array_equal(fingerprints(other), fingerprints(analysis))


def test_the_search_finds_what_comparing_every_pair_finds():
    rng = np.random.default_rng(0)
    first = rng.integers(0, 256, (1500, 16), "u1")
    first[:, 13:] = 100
    noise = np.packbits(rng.random((1500, 128)) < 0.08, axis=1)
    noise[:, 13:] = 0
    every = np.concatenate([first, first ^ noise, np.zeros((2, 16), "u1")])
    assert duplicates.originals(every, np.arange(3002)).tolist() == [
        *range(1500),
        *range(1500),
        3000,
        3001,
    ]
    assert duplicates.originals(every[:0], np.arange(0)).tolist() == []


def test_the_manifest_names_keyframes_and_duplicates(tmp_path, mpeg, h264, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = {"clips": "clips", "manifest": "clips.jsonl", "copy": True, "jobs": 1}
    for keyframes in (None, "stills"):
        scd_av.batch([mpeg, h264], "out", keyframes=keyframes, **options)
    rows = [json.loads(line) for line in Path("clips.jsonl").read_text().splitlines()]
    assert [row["duplicate_of"] for row in rows] == [
        *[None] * 4,
        *(row["clip"] for row in rows[:4]),
    ]
    assert all(
        row["keyframe"].startswith("stills") and Path(row["keyframe"]).exists() for row in rows
    )
    assert {len(row["fingerprint"]) for row in rows} == {32}


def test_a_result_is_pleasant_in_python(tmp_path, mpeg):
    path = tmp_path / "<b>$a$.mpg"
    path.write_bytes(mpeg.read_bytes())
    analysis = scd_av.analyze(path, per_shot=3)
    assert "sample_frames" in analysis.warnings[0]
    assert repr(analysis).endswith(": 4 shots in 90 frames, 0:03.600, 1 warning>")
    assert analysis.shots[0].duration == pytest.approx(0.8)
    assert [row["transition"] for row in analysis.rows()] == [None, "cut", "cut", "cut"]
    assert scd_av.format_result(analysis, "csv").splitlines()[0] == ",".join(analysis.rows()[0])
    html = analysis._repr_html_()
    assert (html.count("<rect"), html.count("<tr>"), "<b>$" in html) == (4, 5, False)
