"""The features that ask where a change lies, against plain numpy and against known motion."""

import numpy as np
import pytest

from scd_av.detectors.fusion.feature_table import COLUMNS, COUNT
from scd_av.detectors.fusion.features import DELAY
from scd_av.detectors.fusion.local_features import LocalFeatures

INDEX = 20


def log(value):
    return np.log2(value) / 2


def measured(thumbnails):
    """The features of frame INDEX, by name."""
    padded = np.array([*thumbnails, *[thumbnails[-1]] * DELAY], "u1")
    rows = np.zeros((len(padded), COUNT), "f4")
    LocalFeatures().feed(padded, rows)
    return {name: rows[INDEX + DELAY, column] for name, column in COLUMNS.items()}


def plain_suddenness(frames):
    changes = np.abs(np.diff(frames, axis=0, prepend=frames[:1]))
    change = changes[INDEX]
    neighbours = np.delete(changes[INDEX - 3 : INDEX + 4], 3, axis=0)
    totals = neighbours.sum(axis=(1, 2))
    excess = np.maximum(change - 2 * neighbours.max(axis=0) - 1, 0)
    total = excess.sum()
    brighter = excess[frames[INDEX] > frames[INDEX - 1]].sum()
    has_detail = np.abs(np.diff(frames[INDEX], axis=0)) > 8
    sudden_in_detail = (has_detail & (excess[:-1] > 0)).sum()
    return {
        "sudden_change": log(total + 8),
        "sudden_cells": log((excess > 0).sum() + 2),
        "strongly_sudden_cells": log((excess > 6).sum() + 1),
        "sudden_rows": log((excess.sum(axis=1) > 12).sum() + 1),
        "sudden_columns": log((excess.max(axis=0) > 3).sum() + 1),
        "sudden_depth": excess.sum(axis=1) @ (np.arange(18) - 8.5) / (total + 30) / 4,
        "sudden_balance": 4 * min(brighter, total - brighter) / (total + 30),
        "sudden_in_detail": log((sudden_in_detail + 1) / (has_detail.sum() + 30)),
        "change_over_nearest": log((change.sum() + 60) / (totals[2:4].max() + 60)),
        "change_over_neighbours": log((change.sum() + 60) / (totals.max() + 60)),
    }


def plain_alive(frames, lag):
    later = INDEX + lag // 2
    is_alive = (np.abs(np.diff(frames[: later + 1], axis=0)) > 3).any(axis=0)
    a, b = frames[later - lag][is_alive], frames[later][is_alive]
    correlation = (np.cov(a, b, bias=True)[0, 1] + 4) / np.sqrt((a.var() + 4) * (b.var() + 4))
    return {
        f"alive_decorrelation_{lag}": log(max(1.002 - correlation, 0.002)),
        f"alive_changed_share_{lag}": 3 * (abs(a - b) > 3).sum() / (len(a) + 4),
    }


def test_a_cut_in_a_small_inset_is_measured_within_it():
    rng = np.random.default_rng(0)
    frames = rng.integers(60, 180, (18, 32)) + rng.integers(0, 3, (40, 18, 32))
    frames[:, 10:16, 20:30] += rng.integers(0, 8, (40, 6, 10))
    frames[INDEX:, 10:16, 20:30] += rng.integers(-50, 50, (6, 10))
    expected = plain_suddenness(frames)
    for lag in (1, 4, 16):
        expected |= plain_alive(frames, lag)
    found = measured(frames)
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("name", "axis"), [("shift_down", 0), ("shift_across", 1)])
@pytest.mark.parametrize("cells", [-1, 1])
def test_a_moving_picture_gives_its_speed(name, axis, cells):
    picture = np.random.default_rng(1).integers(0, 255, (18, 32))
    found = measured([np.roll(picture, cells * frame, axis) for frame in range(40)])
    for lag in (1, 4):
        assert found[f"{name}_{lag}"] == pytest.approx(log(lag + 0.1), abs=0.06)
        assert found[f"unexplained_by_shift_{lag}"] < -2


@pytest.mark.parametrize(("came_in", "sign"), [(8, -1), (24, 1)])
def test_the_seam_of_a_push_says_how_far_it_has_come(came_in, sign):
    texture = np.random.default_rng(2).integers(0, 12, (18, 112))
    wide = texture + np.where(np.arange(112) < 64, 40, 200)
    lefts = 32 + came_in + np.arange(40) - INDEX
    found = measured([wide[:, left : left + 32] for left in lefts])
    assert found["upright_seam"] > found["level_seam"] + 1
    assert found["seam_progress"] == pytest.approx(sign * 0.5, abs=0.1)
