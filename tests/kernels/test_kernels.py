"""Each compiled kernel against a plain numpy reference, or a paper's worked value."""

import itertools

import numpy as np
import pytest

from scd_av.kernels import activity, blanks, correlation, displacement, histograms, thumbnails
from scd_av.kernels.convolution import convolve
from scd_av.kernels.shrink import Shrinker


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_shrinking_is_an_area_average(rng, dtype):
    planes = rng.integers(0, 256, (2, 20, 3 * 30)).astype(dtype)
    columns = np.array([0.5, 3.25, 4, 17.0625, 30])
    rows = np.array([1, 2.5, 9, 16.75])
    out = np.zeros((2, 2, 3, 4), "u2")
    Shrinker(columns, rows, gain=16, offset=3, step=3, components=2)(planes, np.array([1]), out)
    for component in (0, 1):
        fine = planes[1, :, component::3].repeat(16, axis=0).repeat(16, axis=1)
        for row, column in np.ndindex(3, 4):
            top, bottom = (16 * rows[row : row + 2]).astype(int)
            left, right = (16 * columns[column : column + 2]).astype(int)
            expected = 16 * fine[top:bottom, left:right].mean() + 3
            assert out[1, component, row, column] == pytest.approx(expected, abs=0.51)
    assert not out[0].any()


@pytest.mark.parametrize(("cells", "samples"), [(16, 3), (17, 1), (37, 5)])
def test_shrinking_rows_of_many_cells(rng, cells, samples):
    plane = rng.integers(0, 256, (1, 2, cells * samples)).astype("u1")
    out = np.zeros((1, 1, 1, cells), "u1")
    Shrinker(np.arange(cells + 1) * samples, [0, 2])(plane, np.array([0]), out)
    assert out.ravel() == pytest.approx(plane.reshape(2, cells, -1).mean(axis=(0, 2)), abs=0.51)


def test_a_grid_larger_than_the_plane_is_refused():
    planes = np.zeros((1, 4, 8), "u1")
    out = np.zeros((1, 1, 1, 1), "u1")
    with pytest.raises(ValueError, match="cannot shrink"):
        Shrinker([0, 9], [0, 4])(planes, np.array([0]), out)


@pytest.mark.parametrize("rectify", [False, True])
@pytest.mark.parametrize(("width", "outputs"), [(7, 48), (64, 64), (150, 64)])
def test_convolution(rng, rectify, width, outputs):
    inputs = rng.normal(size=(20, width)).astype("f4")
    weights = rng.normal(size=(3, width, outputs)).astype("f4")
    bias = rng.normal(size=outputs).astype("f4")
    inputs[5] = -abs(inputs[5])
    counted = np.maximum(inputs, 0) if rectify else inputs
    expected = bias + sum(counted[4 * tap :][:12] @ weights[tap] for tap in range(3))
    assert convolve(inputs, weights, bias, 4, rectify) == pytest.approx(expected, abs=1e-4)


def test_correlation_and_difference(rng):
    a = rng.integers(0, 256, (30, 50)).astype("u1")
    b = (a // 2 + rng.integers(0, 100, a.shape)).astype("u1")
    expected = np.corrcoef(a.ravel(), b.ravel())[0, 1]
    assert correlation.correlate_pixels(a, b) == pytest.approx(expected)
    assert correlation.correlate_levels(a.astype("f4"), b.astype("f4")) == pytest.approx(expected)
    assert correlation.absolute_difference(a, b) == np.abs(a.astype(int) - b).sum()


@pytest.mark.parametrize(("level", "expected"), [(17, 1), (200, 0)])
def test_flat_pictures_correlate_by_their_level(level, expected):
    black = np.full((8, 8), 16, "u1")
    other = np.full((8, 8), level, "u1")
    assert correlation.correlate_pixels(black, other) == expected


def plain_search(before, after, good_enough):
    height, width = before.shape

    def block_at(image, place):
        y, x = place
        return image[y : y + 2, x : x + 2]

    def neighbours(place):
        y, x = place
        rows = range(max(y - 1, 0), min(y + 2, height - 1))
        columns = range(max(x - 1, 0), min(x + 2, width - 1))
        return [other for other in itertools.product(rows, columns) if other != place]

    def best_match(home):
        def error(place):
            return np.abs(block_at(before, place) - block_at(after, home)).mean()

        visited = [home]
        while len(visited) < 3 and min(map(error, visited)) > good_enough:
            visited.append(min(neighbours(visited[-1]), key=error))
        return min(visited, key=error)

    moved = before.copy()
    for home in itertools.product(range(0, height - 1, 2), range(0, width - 1, 2)):
        block_at(moved, home)[:] = block_at(before, best_match(home))
    return moved


@pytest.mark.parametrize("good_enough", [0, 40, 255])
def test_the_modified_three_step_search(rng, good_enough):
    before, after = rng.integers(0, 256, (2, 11, 14)).astype("f4")
    assert np.array_equal(
        correlation.compensate(before, after, good_enough), plain_search(before, after, good_enough)
    )


def test_histograms(rng):
    rgb = rng.integers(0, 256, (9, 13, 3)).astype("u1")
    assert np.array_equal(
        histograms.level_histogram(rgb[..., 1]), np.bincount(rgb[..., 1].ravel(), minlength=256)
    )
    assert np.array_equal(
        histograms.color_histogram(rgb), np.bincount((rgb // 64 @ [16, 4, 1]).ravel(), minlength=64)
    )


def test_songs_figure_3():
    flat = np.full((4, 4), 2, "u1")
    varied = np.repeat(np.arange(4, dtype="u1"), [3, 3, 6, 4]).reshape(4, 4)
    assert histograms.block_information(np.hstack([flat, varied]), 4, 1).tolist() == [[0, 10]]
    assert histograms.block_information(varied, 4, 2).tolist() == [[6]]  # less the 6 and the 4


@pytest.mark.parametrize(
    ("width", "expected"), [(8, 395.5), (4, 1186.5), (2, 2768.5), (1, 12656.25)]
)
def test_lees_figure_2(width, expected):
    stripes = np.tile((50 + 150 * (np.arange(16) // width % 2)).astype("u1"), (16, 1))
    assert stripes.var() == 5625
    assert activity.local_variance(stripes).item() == pytest.approx(expected, abs=0.06)


def test_activities(rng):
    image = rng.integers(0, 256, (32, 48)).astype("u1")
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(image, 1, "reflect"), (3, 3))
    around = windows.sum(axis=(2, 3)) - image
    local = ((image - around / 8) ** 2).reshape(2, 16, 3, 16).mean(axis=(1, 3))
    assert activity.local_variance(image) == pytest.approx(local)
    assert activity.block_variance(image) == pytest.approx(
        image.reshape(4, 8, 6, 8).var(axis=(1, 3))
    )


def test_blank_pictures_are_flat_but_for_a_logo_or_bars(rng):
    flat = np.full((18, 32), 29, "u1")
    logo, bars, title = flat.copy(), flat.copy(), flat.copy()
    logo[1:3, 26:31] = 235
    bars[:3] = bars[-3:] = 16
    title[8:10, 10:22] = 200
    snow = rng.normal(110, 4, (18, 32)).astype("u1")
    slope = np.tile(np.arange(60, 124, 2, "u1"), (18, 1))
    found = blanks.are_blank(np.stack([flat, logo, bars, snow, title, slope]))
    assert found.tolist() == [True, True, True, True, False, False]


@pytest.mark.parametrize(("across", "down"), [(0, 0), (1, 0), (-2, 0), (0, 1), (1, -1)])
def test_displacement_is_the_length_of_the_shift(across, down):
    y, x = np.mgrid[:18, :32]

    def waves(x, y):
        levels = 128 + 40 * np.sin(x / 2.1 + y / 3.7) + 40 * np.cos(y / 1.9 - x / 4.3)
        return levels.astype("u1")

    found = displacement.mean_displacement(waves(x, y), waves(x + across, y + down), 1.0)
    assert found == pytest.approx(np.hypot(across, down), abs=0.2)


def test_gaps_are_filled_with_blends(rng):
    stack = rng.integers(0, 256, (9, 18, 32), "u1")
    known = [2, 3, 7]
    expected = np.apply_along_axis(
        lambda levels: np.interp(range(9), known, levels), 0, stack[known]
    )
    thumbnails.fill_gaps(stack, np.isin(range(9), known).astype("u1"))
    assert np.abs(stack - expected).max() <= 0.5


def test_comparing_thumbnails(rng):
    luma = rng.integers(0, 200, (2, 18, 32), "u1")
    luma[1] = luma[0] // 2 + rng.integers(0, 40, (18, 32))
    colors = rng.integers(110, 140, (2, 2, 9, 16), "u1")
    colors[1, 0] += 9
    measures = np.exp(thumbnails.compare(luma, colors, np.array([0]), np.array([1]))[0])
    a, b = luma.reshape(2, -1).astype(float)
    sorted_colors = np.sort(colors.reshape(2, 2, -1)[..., ::3].astype(float))
    expected = [
        np.abs(a - b).mean() + 0.5,
        np.abs(np.diff(colors.astype(float), axis=0)).mean() + 0.25,
        4 * np.abs(np.sort(a[::3] // 4) - np.sort(b[::3] // 4)).mean() + 0.5,
        np.abs(np.diff(sorted_colors, axis=0)).mean(axis=2).sum() + 0.25,
        1.005 - np.corrcoef(a, b)[0, 1],
        b.std(),
        a.std(),
    ]
    assert measures == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("size", [(7, 5), (100, 61), (1280, 720)])
def test_one_plane_shrinks_as_a_stack_does(rng, dtype, size):
    width, height = size
    plane = rng.integers(0, 256, (height, width + 3)).astype(dtype)
    shrinker = Shrinker(np.linspace(0.5, width, 33), np.linspace(0, height, 19), 0.86, 16)
    expected = np.empty((1, 1, 18, 32), "u1")
    shrinker(plane[None], np.zeros(1, np.intp), expected)
    cells = shrinker.shrink_plane(plane, plane.strides[0], dtype == "u2")
    shrunk = np.frombuffer(cells, "u1").reshape(18, 32)
    assert np.abs(shrunk - expected[0, 0].astype(int)).max() <= (size == (1280, 720))
    with pytest.raises(ValueError, match="does not fit"):
        shrinker.shrink_plane(plane[:-1], plane.strides[0], dtype == "u2")
