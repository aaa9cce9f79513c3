import csv
import io
from pathlib import Path

import av
import numpy as np
import pytest

import scd_av
from helpers import media
from helpers.media import ROUTES, blend, cuts_of, scene
from scd_av.analysis import file_pass
from scd_av.bitstream.mpeg2.scanner import Scanner
from scd_av.detectors.fusion import check, network
from scd_av.media.input.container import Input
from scd_av.options import FileOptions, complete
from scd_av.routes.choice import summarise
from scd_av.routes.mpeg2 import route as compressed
from scd_av.routes.planning import gaps, prior
from scd_av.routes.protocol import Request

BLACK = np.zeros((144, 256, 3), "u1")
SAMPLE = Path(__file__).parents[2] / "samples" / "demo.mpg"


def joined(mix, length):
    old, new = scene(0, 40 + length), scene(1, 40 + length)
    return (
        old[:40]
        + [mix(old[40 + i], new[i], (i + 1) / (length + 1)) for i in range(length)]
        + new[length:]
    )


def fade(old, new, share):
    return blend(old, BLACK, 2 * share) if share < 0.5 else blend(BLACK, new, 2 * share - 1)


def wipe(old, new, share):
    return np.where(np.arange(256)[:, None] < 256 * share, new, old)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("kind", "mix", "length"),
    [("dissolve", blend, 10), ("dissolve", blend, 30), ("fade", fade, 25), ("wipe", wipe, 20)],
)
def test_gradual_transitions_have_their_kind_and_span(tmp_path, route, kind, mix, length):
    (found,) = scd_av.analyze(
        media.write(tmp_path / "a.ts", joined(mix, length)), route=route
    ).transitions
    assert found.kind == kind
    assert (found.start, found.end) == pytest.approx((40, 40 + length), abs=1 + length // 6)


@pytest.mark.parametrize("route", ROUTES)
def test_a_long_black_gap_is_a_blank_shot(tmp_path, route):
    path = media.write(tmp_path / "a.ts", scene(0, 30) + [BLACK] * 50 + scene(1, 30))
    shots = scd_av.analyze(path, route=route).shots
    assert [(shot.start, shot.blank) for shot in shots] == [(0, False), (30, True), (80, False)]


def flashed(frames, at):
    return [blend(frame, 255, 0.7) if n in at else frame for n, frame in enumerate(frames)]


def crossed(frames):
    columns = np.arange(256)[:, None]
    return [
        np.where(abs(columns - 22 * (n - 25)) < 70, 25, frame).astype("u1")
        for n, frame in enumerate(frames)
    ]


def shaken(frames):
    jolts = np.random.default_rng(0).integers(0, 14, (len(frames), 2))
    return [frame[y : y + 144, x : x + 256] for frame, (y, x) in zip(frames, jolts)]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    "make",
    [
        lambda: flashed(scene(0, 70), {21, 46, 47}),
        lambda: flashed(scene(1, 70), range(10, 60, 5)),
        lambda: scene(2, 70, speed=12),
        lambda: shaken(scene(2, 70, (272, 160))),
        lambda: crossed(scene(4, 70)),
    ],
    ids=["flash", "strobe", "pan", "shake", "crossing"],
)
def test_what_is_not_a_transition(tmp_path, route, make):
    assert scd_av.analyze(media.write(tmp_path / "a.ts", make()), route=route).transitions == ()


def letterboxed(frame):
    return np.pad(frame[30:-30], ((30, 30), (0, 0), (0, 0)))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("make", "cuts"),
    [
        (lambda: [frame // 6 for frame in media.film()], media.CUTS),
        (lambda: list(map(letterboxed, media.film())), media.CUTS),
        (lambda: [frame[..., 1:2].repeat(3, axis=2) for frame in media.film()], media.CUTS),
        (lambda: scene(0, 31) + scene(6, 30), [31]),
        (lambda: scene(0, 31) + scene(0, 30, first=100), [31]),
        (lambda: [frame for frame in media.film()[::3] for _ in range(3)], [21, 45, 66]),
        (
            lambda: [
                np.full_like(BLACK, colour) for colour in media.PALETTES[:3] for _ in range(25)
            ],
            [25, 50],
        ),
    ],
    ids=[
        "dark",
        "letterboxed",
        "monochrome",
        "look-alike",
        "jump cut",
        "held frames",
        "flat colours",
    ],
)
def test_hard_cuts(tmp_path, route, make, cuts):
    assert cuts_of(scd_av.analyze(media.write(tmp_path / "a.ts", make()), route=route)) == cuts


@pytest.mark.parametrize("route", ROUTES)
def test_the_sample_comes_out_as_labelled(route):
    total = scd_av.evaluate(SAMPLE, route=route).total
    assert (total.cuts_exact, total.graduals_found, total.false, total.missed) == (2, 2, 0, 0)
    assert [t.kind for t in scd_av.analyze(SAMPLE, route=route).transitions] == [
        "cut",
        "dissolve",
        "cut",
        "fade",
    ]


@pytest.mark.parametrize("route", ROUTES)
def test_neither_threads_nor_batches_change_a_single_score(tmp_path, monkeypatch, route):
    results = set()
    for threads, batch_frames in ((1, 256), (1, 1), (2, 7), (5, 16)):
        monkeypatch.setattr(Request, "batch_frames", batch_frames)
        options = complete(FileOptions, {"route": route, "threads": threads})
        outcome = file_pass.run(SAMPLE, options, log_frames=True)
        results.add((outcome.analysis, outcome.frame_log.statistics.scores(0, 339).tobytes()))
    assert len(results) == 1


def test_small_batches_are_joined_but_not_across_a_change_of_size(tmp_path, monkeypatch):
    parts = [
        media.write(tmp_path / "part.m2v", media.film((30, 30), size)).read_bytes()
        for size in ((64, 48), (96, 64))
    ]
    (tmp_path / "a.m2v").write_bytes(b"".join(parts))

    def batches():
        with Input(tmp_path / "a.m2v") as source:
            return list(summarise(source, Request()))

    whole = batches()
    monkeypatch.setattr(compressed, "Scanner", lambda _, *others: Scanner(4, *others))
    assert [pictures.first for pictures in whole] == [0, 59]
    for joined, expected in zip(batches(), whole, strict=True):
        for name, value in vars(expected).items():
            assert np.array_equal(getattr(joined, name), value)


def test_most_b_pictures_go_unparsed_but_not_those_at_a_cut(mpeg):
    with Input(mpeg) as source:
        (pictures,) = summarise(source, Request(effort="normal"))
    assert pictures.estimated.sum() > (pictures.types == "B").sum() / 2
    assert not pictures.estimated[[19, 20, 42, 43, 65, 66]].any()
    assert cuts_of(scd_av.analyze(mpeg, exhaustive=True)) == cuts_of(scd_av.analyze(mpeg))


def test_sensitivity_moves_the_scores(tmp_path, mpeg):
    def scores(sensitivity):
        scd_av.analyze(mpeg, sensitivity=sensitivity, scores=tmp_path / "scores.csv")
        return [
            float(row["score"])
            for row in csv.DictReader(io.StringIO((tmp_path / "scores.csv").read_text()))
        ]

    low, usual, high = map(np.array, map(scores, (0, 0.5, 1)))
    assert (len(usual), np.flatnonzero(usual > 0.5).tolist()) == (90, media.CUTS)
    assert np.all(low <= usual)
    assert np.all(usual <= high)
    assert low.sum() < high.sum()
    with pytest.raises(scd_av.OptionError, match="mcifc has no parameter 'sensitivity'"):
        scd_av.analyze(mpeg, detector="mcifc", sensitivity=0.7)


def test_the_weights_are_small_and_no_pickle():
    for model in (network, check, prior, gaps):
        assert model.WEIGHTS_FILE.stat().st_size < 600_000
        assert np.load(model.WEIGHTS_FILE, allow_pickle=False).dtype.kind == "f"


@pytest.mark.parametrize("path", ["mpeg", "h264"])
def test_the_analyzer_works_inside_a_remuxing_loop(tmp_path, request, path):
    path, found = request.getfixturevalue(path), []
    with av.open(str(path)) as file, av.open(str(tmp_path / "copy.mkv"), "w") as output:
        video, decoded = file.streams.video[0], 0
        target = output.add_stream_from_template(video)
        with scd_av.Analyzer(video, threads=1) as analyzer:
            for packet in file.demux():
                found += analyzer.feed(packet)
                if packet.stream is video:
                    decoded += len(packet.decode())
                    if packet.size:
                        packet.stream = target
                        output.mux(packet)
            found += analyzer.finish()
            assert analyzer.result().shots == scd_av.analyze(path).shots
    assert [transition.start for transition in found] == media.CUTS
    assert decoded == len(media.decode(tmp_path / "copy.mkv")) == 90


def test_transitions_come_within_a_bounded_look_ahead():
    delays = []
    with (
        av.open(str(SAMPLE)) as file,
        scd_av.Analyzer(file.streams.video[0], threads=1, exhaustive=True) as analyzer,
    ):
        for count, packet in enumerate(file.demux()):
            delays += [count - transition.end for transition in analyzer.feed(packet)]
    assert len(delays) >= 2
    batch = 30  # A live batch is two of the sample's GOPs, and only whole batches move on.
    look_ahead = network.LOOK_AHEAD + check.LOOK_AHEAD
    for_a_merge = 5  # A transition this near might still join the one before.
    assert max(delays) <= look_ahead + for_a_merge + batch


@pytest.mark.parametrize("cells", [(3, 4), (9, 16), (36, 64)])
@pytest.mark.parametrize("seed", range(3))
def test_a_cut_between_two_still_mosaics_is_found(cells, seed):
    levels = np.random.default_rng(seed).integers(0, 256, (2, *cells), np.uint8)
    first, second = levels.repeat(180 // cells[0], 1).repeat(320 // cells[1], 2)
    assert cuts_of(scd_av.analyze_frames([first] * 50 + [second] * 50, rate=25)) == [50]
