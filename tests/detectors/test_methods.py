"""The papers' methods and the baselines."""

import numpy as np
import pytest

import scd_av
from helpers import media
from helpers.media import cuts_of
from scd_av.detectors import registry
from scd_av.detectors.names import BUILT_IN

# In GOPs of IBBPBBPBBPBB, these cuts fall on an I, a P, a first B and a second B picture.
PLACED = [24, 51, 76, 101]


def spans_of(transitions):
    return [(transition.kind, transition.start, transition.end) for transition in transitions]


def with_grain(rng, frame):
    grain = rng.normal(0, 2, frame.shape[:2])
    return (frame + grain[..., None]).clip(0, 255).astype("u1")


@pytest.fixture(scope="module")
def placed(tmp_path_factory):
    """A video with a cut at each frame of PLACED."""
    rng = np.random.default_rng(0)
    shot_lengths = np.diff([0, *PLACED, 125])
    # With grain, as from a camera, B pictures use both anchors.
    frames = [with_grain(rng, frame) for frame in media.film(shot_lengths)]
    path = media.write(tmp_path_factory.mktemp("placed") / "a.mpg", frames)
    types = [picture.type for picture in scd_av.read_pictures(path)]
    assert ["".join(types[cut - 1 : cut + 1]) for cut in PLACED] == ["BI", "BP", "PB", "BB"]
    return path


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        *((name, {}) for name in BUILT_IN),
        ("ifc", {"pixels": True}),
        ("histogram", {"regions": 4}),
        ("color-entropy", {"k": 3}),
        ("bidirectional", {"distance": True}),
        ("bidirectional", {"p_intra": 0.5}),
    ],
)
def test_cuts_are_found_on_their_exact_frames(placed, name, parameters):
    analysis = scd_av.analyze(placed, detector=name, parameters=parameters)
    assert spans_of(analysis.transitions) == [("cut", cut, cut) for cut in PLACED]
    needs_pixels = {"pixels", "rgb"} & set(registry.create(name, parameters).needs)
    assert analysis.route == ("decoded" if needs_pixels else "compressed")


@pytest.mark.parametrize(
    "options", [{"g": "1", "bf": "0"}, {"g": "99", "bf": "0"}, {"g": "99", "bf": "9"}, {"bf": "1"}]
)
def test_macroblock_rules_suit_any_gop(tmp_path, options):
    path = media.write(tmp_path / "a.mpg", options=options)
    assert cuts_of(scd_av.analyze(path, detector="macroblock")) == media.CUTS


def from_counts(name, parameters, coded):
    """What a detector makes of pictures given as (type, intra, forward, backward, both)."""
    unused = np.zeros(0)
    pictures = scd_av.Pictures(
        first=0,
        frame_rate=25,
        types=np.array([row[0] for row in coded]),
        counts=np.array([[*row[1:], 0, 0] for row in coded]),
        luma=np.zeros((len(coded), 2, 2)),
        sizes=unused,
        thumbnails=unused,
        colors=unused,
        damage=unused,
        estimated=unused,
    )
    detector = registry.create(name, {"preset": "paper"} | parameters)
    return spans_of(detector.feed(pictures) + detector.finish())


INTRA = ("I", 100, 0, 0, 0)
STEADY = ("P", 0, 100, 0, 0)


@pytest.mark.parametrize(
    ("coded", "expected"),
    [
        ([("P", 75, 25, 0, 0)], [("cut", 1, 1)]),  # equation 3, at T_P = 2.9
        ([("P", 74, 26, 0, 0)], []),
        ([("B", 0, 14, 86, 0)] * 2 + [STEADY], [("cut", 1, 1)]),  # equation 4, at T_B = 6
        ([("B", 0, 15, 85, 0)] * 2 + [STEADY], []),
        ([("B", 0, 90, 10, 0), ("B", 0, 10, 90, 0), ("P", 99, 1, 0, 0)], [("cut", 2, 2)]),
        ([STEADY] + [("P", 70, 30, 0, 0)] * 5 + [STEADY], [("gradual", 2, 6)]),  # equation 5
    ],
)
def test_kim_and_moons_rules(coded, expected):
    assert from_counts("macroblock", {}, [INTRA, *coded]) == expected


@pytest.mark.parametrize(
    ("both", "parameters", "cuts"),
    [(22, {}, 1), (23, {}, 0), (22, {"p_intra": 0.3}, 0), (22, {"distance": True}, 0)],
)
def test_yamashitas_rule_and_its_improvements(both, parameters, cuts):
    run = [("B", 0, 20, 80 - both, both)] * 2
    assert len(from_counts("bidirectional", parameters, [INTRA, *run, STEADY])) == cuts


def test_compensation_keeps_a_fast_pan_from_looking_like_cuts(tmp_path):
    rng = np.random.default_rng(0)
    block_levels = rng.integers(40, 220, (18, 64, 1)).astype("u1")
    wall = block_levels.repeat(8, axis=0).repeat(8, axis=1).repeat(3, axis=2)
    frames = [wall[:, left : left + 256] for left in range(0, 160, 8)]
    path = media.write(tmp_path / "a.mpg", frames, options={"g": "1", "bf": "0"})
    assert len(scd_av.analyze(path, detector="ifc").transitions) == 19
    assert scd_av.analyze(path, detector="mcifc").transitions == ()


def test_chi_square_is_equation_5():
    before = np.array([1000.0, 320, 0])
    after = np.array([600.0, 320, 400])
    assert registry.create("chi-square").distance(before, after) == 400**2 / 1600 + 400**2 / 400


def test_a_method_that_cannot_run_names_one_that_can(tmp_path, h264, mpeg):
    with pytest.raises(
        scd_av.InputError, match=r"film.mp4: macroblock reads MPEG-1/2 .* use fusion"
    ):
        scd_av.analyze(h264, detector="macroblock")
    without_b_pictures = media.write(tmp_path / "a.mpg", options={"bf": "0"})
    with pytest.raises(scd_av.InputError, match=r"needs B pictures.*use macroblock"):
        scd_av.analyze(without_b_pictures, detector="bidirectional")
    with pytest.raises(scd_av.OptionError, match="use fusion"):
        scd_av.analyze(mpeg, detector="pixel", route="compressed")


def test_the_papers_values_are_one_setting_away():
    def paper(name):
        return registry.create(name, {"preset": "paper"})

    assert paper("mcifc").threshold == 0.6
    assert paper("ifc").threshold == 0.5
    assert paper("color-entropy").threshold == 0.15
    assert (paper("macroblock").i_threshold, paper("macroblock").b_threshold) == (50, 6)
    assert (paper("local-variance").difference, paper("local-variance").share) == (200, 0.5)
    assert registry.create("mcifc", {"threshold": "0.3", "preset": "paper"}).threshold == 0.3


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("mcifc", {"limit": 1}, "no parameter 'limit'; it has: threshold, match, preset"),
        ("mcifc", {"threshold": "high"}, "must be a number"),
        ("mcifc", {"threshold": "nan"}, "must be a number"),
        ("mcifc", {"threshold": 7}, "mcifc: threshold must be from -1 to 1"),
        ("histogram", {"bins": 2.5}, "whole number"),
        ("ifc", {"pixels": "maybe"}, "true or false"),
        ("nothing", {}, "no detector 'nothing'; choose from fusion"),
    ],
)
def test_parameters_are_checked_before_the_file_is_opened(name, parameters, message):
    with pytest.raises(scd_av.OptionError, match=message):
        scd_av.analyze("missing.mpg", detector=name, parameters=parameters)
