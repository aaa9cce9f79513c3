"""The rules that leave MPEG pictures unparsed."""

import numpy as np
import pytest

from scd_av.routes.mpeg2 import skimming


def coded(types):
    """For pictures in coded order: which are B pictures, and the run of each."""
    is_b = np.array([kind == "B" for kind in types])
    return is_b, np.cumsum(~is_b)


@pytest.mark.parametrize(
    ("history", "change", "quiet"),
    [
        ([0, 0, 0], 1.9, True),  # noise on a still picture
        ([0, 0, 0], 2.1, False),
        ([5, 5, 5], 9.9, True),  # steady motion
        ([5, 5, 5], 10.1, False),
        ([40, 1, 40], 4, False),  # earlier cuts do not raise the bar
        ([8, 8, 8], 12.1, False),
        ([20, 20, 20], 25, True),  # fast motion
        ([20, 20, 20], 27, False),
        ([50, 50, 50], 31, False),  # motion in which a cut would not stand out
    ],
)
def test_a_change_is_quiet_if_it_is_near_the_usual_one(history, change, quiet):
    assert skimming.is_quiet(np.float32([*history, change])).tolist() == [False, quiet]


def test_a_change_counts_luma_and_colour():
    thumbnails = np.uint8([10, 13, 13])[:, None, None].repeat(4, axis=2)
    colors = np.uint8([128, 128, 120])[:, None, None].repeat(4, axis=2)
    assert skimming.changes((thumbnails, colors), np.array([0, 1, 2])).tolist() == [3, 8]


@pytest.mark.parametrize(
    ("types", "quiet", "unparsed"),
    [
        ("IBBPBB", "111111", "011011"),
        ("IBBPBB", "110111", "000011"),  # one doubtful picture has its whole run parsed
        ("PBBBBPBBBBB", "11111111111", "01111000000"),  # five could hide a shot
        ("IPPP", "1111", "0000"),
    ],
)
def test_only_short_quiet_runs_go_unparsed(types, quiet, unparsed):
    chosen = skimming.choose(*coded(types), np.array([mark == "1" for mark in quiet]))
    assert "".join(str(int(mark)) for mark in chosen) == unparsed


def test_unparsed_pictures_lie_evenly_between_their_anchors():
    is_b, run = coded("IPBBB")
    stacks = tuple(np.uint8([a, b, 0, 0, 0])[:, None, None] for a, b in ((20, 100), (200, 160)))
    skimming.blend(stacks, is_b, run, past=np.zeros(5, np.intp), future=np.ones(5, np.intp))
    assert stacks[0].ravel().tolist() == [20, 100, 40, 60, 80]
    assert stacks[1].ravel().tolist() == [200, 160, 190, 180, 170]


@pytest.mark.parametrize(
    ("height", "steps"), [(288, [1, 1, 1]), (480, [1, 1, 2]), (1080, [1, 2, 2])]
)
def test_rows_are_passed_over_only_in_large_predicted_pictures(height, steps):
    assert skimming.row_steps(height)[1:4].tolist() == steps
