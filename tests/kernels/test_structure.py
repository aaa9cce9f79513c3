"""The structure kernel against a plain reference, and on the changes that it must see through."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scd_av.kernels import structure


def picture(seed, shape=(18, 32)):
    noise = np.random.default_rng(seed).uniform(16, 235, shape)
    return (noise + np.roll(noise, 1, 0) + np.roll(noise, 1, 1)) / 3


def measured(first, second):
    pair = np.array([first, second]).round().astype("u1")
    (row,) = structure.compare(pair, np.array([0]), np.array([1]))
    return dict(zip(structure.MEASURES, row))


def slopes(luma):
    luma = luma.round()
    flat = luma.ravel()
    mean_step = (abs(flat[64:] - flat[:-64]).mean() + abs(flat[33:-31] - flat[31:-33]).mean()) / 2
    before = np.stack([luma[1:-1, :-2], luma[:-2, 1:-1]], -1)
    after = np.stack([luma[1:-1, 2:], luma[2:, 1:-1]], -1)
    knee = 0.7 + 0.15 * mean_step + 0.02 * abs(before + after - 32)
    inner = np.floor(127 * (after - before) / (abs(after - before) + knee))
    return np.pad(inner, ((4, 4), (7, 7), (0, 0)))


@given(st.integers(0, 99), st.integers(-6, 6), st.floats(0, 1))
def test_the_errors_are_those_of_a_plain_search(seed, shift, share):
    first = picture(seed)
    second = share * np.roll(first, shift, 1) + (1 - share) * picture(seed + 1)
    a, b = slopes(first), slopes(second)[3:-3, 6:-6]
    shifted = [a[y : y + 18, x : x + 32] for y in range(7) for x in range(13)]
    errors = abs(np.array(shifted) - b).reshape(91, 3, 6, 4, 8, 2).sum(axis=(2, 4, 5)) + 200
    by_chance = errors.mean(axis=0).sum()
    expected = {
        "unshifted_error": errors[45].sum(),
        "shifted_error": errors.sum(axis=(1, 2)).min(),
        "blockwise_error": errors.min(axis=0).sum(),
    }
    found = measured(first, second)
    for name, error in expected.items():
        assert found[name] == pytest.approx(np.log2(error / by_chance) / 2, abs=0.01), name


def test_a_scene_is_found_again_in_other_light_and_at_a_shift():
    scene = picture(0, (30, 40))
    view = scene[:18, :32]
    lamp = 16 + (view - 16) * np.linspace(0.1, 0.5, 32)
    assert measured(view, lamp)["unshifted_error"] < -0.7
    assert measured(view, scene[2:20, 4:36])["shifted_error"] < -0.5
    assert measured(view, scene[9:27, :32])["scrolled_error"] < -1
    assert measured(view, picture(1))["shifted_error"] > -0.15
    assert measured(view, picture(1))["scrolled_error"] > -0.6


def test_a_thumbnail_that_is_not_there_is_refused():
    with pytest.raises(IndexError):
        structure.compare(np.zeros((2, 18, 32), "u1"), np.array([0]), np.array([2]))
