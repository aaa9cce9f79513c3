"""The features of `fusion`: the kernel against a plain numpy reference, and the docs' list."""

import re
from pathlib import Path

import numpy as np
import pytest

from scd_av.detectors.fusion import feature_table, features
from scd_av.detectors.fusion.feature_table import COLUMNS, GROUPS, names_in

DOC = Path(__file__).parents[2] / "docs" / "fusion.md"


def log(value):
    return np.log2(value) / 2


def signed_log(value):
    return np.sign(value) * log(1 + abs(value))


def mean_difference(a, b):
    return np.abs(a - b).mean()


class PlainFrame:
    """What the kernel derives from one thumbnail."""

    def __init__(self, luma, color):
        self.luma = luma.astype(float)
        self.color = color.astype(float)
        self.mean = self.luma.mean()
        self.centred = self.luma - np.floor(self.mean + 0.5)
        self.energy = (self.centred**2).mean()
        self.log_contrast = log(self.energy + 1) / 2

        padded = np.pad(self.luma, 1, "edge")
        around = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
        self.edges = 4 * self.luma - around
        self.edge_energy = (self.edges**2).mean()
        self.log_edges = log(self.edge_energy + 2) / 2
        knee = 3 + self.edge_energy**0.5 / 4
        self.detail = np.floor(128 + 127 * self.edges / (abs(self.edges) + knee))

        chequerboard = luma[np.indices(luma.shape).sum(axis=0) % 2 == 0]
        self.levels = np.bincount(chequerboard // 2, minlength=128).cumsum() * 7 // 8
        cb_bins, cr_bins = np.digitize(self.color - 128, (-24, -11, -4, -1, 2, 5, 12))
        self.hues = np.bincount((8 * cb_bins + cr_bins).ravel(), minlength=64)


def square_distance(a, b):
    return ((a.centred - b.centred) ** 2).mean() + (a.mean - b.mean) ** 2


def edge_distance(a, b):
    return ((a.edges - b.edges) ** 2).mean()


def plain_frame(frame):
    return {
        "above_black": log(frame.mean - 14),
        "below_white": log(238 - frame.mean),
        "contrast": frame.log_contrast,
        "edge_strength": frame.log_edges,
        "luma_range": log(np.ptp(frame.luma) + 1),
        "saturation": log(mean_difference(frame.color, 128) + 0.5),
        "black_share": frame.levels[10] / 128,
    }


def plain_pair(earlier, later):
    covariance = (earlier.centred * later.centred).mean()
    correlation = (covariance + 1) / ((earlier.energy + 1) * (later.energy + 1)) ** 0.5
    return {
        "luma_difference": log(mean_difference(earlier.luma, later.luma) + 0.25),
        "decorrelation": log(max(1.002 - correlation, 0.002)),
        "detail_difference": log(mean_difference(earlier.detail, later.detail) + 2),
        "level_distance": log(mean_difference(earlier.levels, later.levels) * 128 / 126 + 0.25),
        "color_difference": log(mean_difference(earlier.color, later.color) + 0.15),
        "hue_distance": log(mean_difference(earlier.hues, later.hues) * 64 / 288 + 0.03),
    }


def plain_between(earlier, middle, later):
    def straightness(distance, noise):
        first = distance(earlier, middle)
        second = distance(middle, later)
        whole = distance(earlier, later)
        return (whole - first - second) / ((first + noise) * (second + noise)) ** 0.5

    whole = mean_difference(earlier.luma, later.luma) + 1
    blend = np.ceil((earlier.luma + later.luma) / 2)
    to_nearer = np.minimum(abs(earlier.luma - middle.luma), abs(later.luma - middle.luma))
    outer_log_edges = log((earlier.edge_energy + later.edge_energy) / 2 + 2) / 2
    outer_log_contrast = log((earlier.energy + later.energy) / 2 + 1) / 2
    color_blend = np.ceil((earlier.color + later.color) / 2)
    whole_color = mean_difference(earlier.color, later.color) + 0.6
    return {
        "blend_error": log((mean_difference(blend, middle.luma) + 0.4) / whole),
        "patchwork_error": log((to_nearer.mean() + 0.3) / whole),
        "luma_straightness": straightness(square_distance, 0.5),
        "edge_straightness": straightness(edge_distance, 8),
        "edge_dip": signed_log(40 * (outer_log_edges - middle.log_edges)),
        "contrast_dip": signed_log(40 * (outer_log_contrast - middle.log_contrast)),
        "color_blend_error": log((mean_difference(color_blend, middle.color) + 0.3) / whole_color),
    }


def plain_step(earlier, later):
    distance = mean_difference(earlier.luma, later.luma)
    spread = (distance**2 + 0.02) / (square_distance(earlier, later) + 0.1)
    return {
        "brightness_step": signed_log(2 * (later.mean - earlier.mean)),
        "contrast_step": signed_log(100 * (later.log_contrast - earlier.log_contrast)),
        "change_spread": log(spread + 0.01),
    }


def plain_trend(earlier, later):
    return {
        "brightness_trend": signed_log(later.mean - earlier.mean),
        "contrast_trend": signed_log(40 * (later.log_contrast - earlier.log_contrast)),
    }


def plain_features(frames, index):
    """Every feature of one frame that is measured from thumbnails, by its name."""

    def pair(lag):
        later = index + lag // 2
        return frames[later - lag], frames[later]

    def with_lag(values, lag):
        return {f"{name}_{lag}": value for name, value in values.items()}

    values = plain_frame(frames[index]) | plain_step(*pair(1)) | plain_trend(*pair(8))
    for lag in GROUPS["pair"].lags:
        values |= with_lag(plain_pair(*pair(lag)), lag)
    for lag in GROUPS["between"].lags:
        between = plain_between(frames[index - lag], frames[index], frames[index + lag])
        values |= with_lag(between, lag)
    return values


def test_the_features_of_fusion():
    rng = np.random.default_rng(1)
    noise = rng.integers(0, 120, (140, 18, 32)) * rng.uniform(0.3, 1, (140, 1, 1))
    background = rng.integers(0, 120, (18, 32))
    lumas = (noise + background).astype("u1")
    colors = rng.integers(100, 156, (140, 2, 9, 16)).astype("u1")
    coding = rng.random((140, len(names_in("coding")))).astype("f4")
    index = 70

    frames = [PlainFrame(luma, color) for luma, color in zip(lumas, colors)]
    expected = plain_features(frames, index) | dict(zip(names_in("coding"), coding[index]))
    row = features.Features().feed(lumas, colors, coding)[index + features.DELAY]

    local = [name for group in ("local", "alive", "shift") for name in names_in(group)]
    assert expected.keys() == COLUMNS.keys() - local
    for name, value in expected.items():
        # The kernel's logarithm is good to 0.005, which a few features then magnify.
        is_magnified = name.startswith(("edge_dip", "contrast_"))
        tolerance = 0.12 if is_magnified else 0.01
        assert row[COLUMNS[name]] == pytest.approx(value, abs=tolerance), name


def test_the_docs_list_the_features_of_the_table():
    expected = []
    for name, group in GROUPS.items():
        columns = [COLUMNS[feature] for feature in names_in(name)]
        span = f"{columns[0]}-{columns[-1]}"
        lags = ", ".join(str(lag) for lag in group.lags)
        listed = ", ".join(f"`{feature}`" for feature in group.meanings)
        expected.append((name, span, lags, listed))
    text = DOC.read_text()
    # The cells are the group, its columns, what it compares, its lags and its features.
    rows = re.findall(r"^\| `(\w+)` \| (\d+-\d+) \| .+ \| (.*) \| (.+) \|$", text, re.MULTILINE)
    assert rows == expected
    assert f"{feature_table.COUNT} features" in text
