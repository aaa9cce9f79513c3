"""Each compiled kernel against a plain numpy reference, or a paper's worked value."""

import numpy as np
import pytest

from scd_av.kernels import activity, correlation, features, histograms, thumbnails
from scd_av.kernels.convolution import convolve
from scd_av.kernels.shrink import Shrinker


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_shrinking_is_an_area_average(rng, dtype):
    planes = rng.integers(0, 256, (2, 20, 3 * 30)).astype(dtype)
    columns, rows = np.array([0.5, 3.25, 4, 17.0625, 30]), np.array([1, 2.5, 9, 16.75])
    out = np.zeros((2, 2, 3, 4), "u2")
    Shrinker(columns, rows, gain=16, offset=3, step=3, components=2)(planes, np.array([1]), out)
    for component in (0, 1):
        fine = planes[1, :, component::3].repeat(16, axis=0).repeat(16, axis=1)
        for row, column in np.ndindex(3, 4):
            (top, bottom), (left, right) = (
                (16 * rows[row : row + 2]).astype(int),
                (16 * columns[column : column + 2]).astype(int),
            )
            assert out[1, component, row, column] == pytest.approx(
                16 * fine[top:bottom, left:right].mean() + 3, abs=0.51
            )
    assert not out[0].any()


@pytest.mark.parametrize(("cells", "samples"), [(16, 3), (17, 1), (37, 5)])
def test_shrinking_rows_of_many_cells(rng, cells, samples):
    plane = rng.integers(0, 256, (1, 2, cells * samples)).astype("u1")
    out = np.zeros((1, 1, 1, cells), "u1")
    Shrinker(np.arange(cells + 1) * samples, [0, 2])(plane, np.array([0]), out)
    assert out.ravel() == pytest.approx(plane.reshape(2, cells, -1).mean(axis=(0, 2)), abs=0.51)


def test_a_grid_larger_than_the_plane_is_refused():
    with pytest.raises(ValueError, match="cannot shrink"):
        Shrinker([0, 9], [0, 4])(
            np.zeros((1, 4, 8), "u1"), np.array([0]), np.zeros((1, 1, 1, 1), "u1")
        )


@pytest.mark.parametrize("rectify", [False, True])
def test_convolution(rng, rectify):
    inputs, weights, bias = (
        rng.normal(size=shape).astype("f4") for shape in ((20, 7), (3, 7, 48), 48)
    )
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
    assert (
        correlation.correlate_pixels(np.full((8, 8), 16, "u1"), np.full((8, 8), level, "u1"))
        == expected
    )


def plain_search(before, after, good_enough):
    moved = before.copy()
    for top, left in np.ndindex(after.shape[0] // 2, after.shape[1] // 2):
        home = (2 * top, 2 * left)
        block = after[home[0] :, home[1] :][:2, :2]

        def error(place, block=block):
            return np.abs(before[place[0] :, place[1] :][:2, :2] - block).mean()

        visited = [home]
        while len(visited) < 3 and min(map(error, visited)) > good_enough:
            y, x = visited[-1]
            ring = [(y + dy, x + dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx]
            inside = [
                p for p in ring if 0 <= p[0] < len(before) - 1 and 0 <= p[1] < before.shape[1] - 1
            ]
            visited.append(min(inside, key=error))
        y, x = min(visited, key=error)
        moved[home[0] :, home[1] :][:2, :2] = before[y : y + 2, x : x + 2]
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
    flat, varied = (
        np.full((4, 4), 2, "u1"),
        np.repeat(np.arange(4, dtype="u1"), [3, 3, 6, 4]).reshape(4, 4),
    )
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
    around = (
        np.lib.stride_tricks.sliding_window_view(np.pad(image, 1, "reflect"), (3, 3)).sum(
            axis=(2, 3)
        )
        - image
    )
    local = ((image - around / 8) ** 2).reshape(2, 16, 3, 16).mean(axis=(1, 3))
    assert activity.local_variance(image) == pytest.approx(local)
    assert activity.block_variance(image) == pytest.approx(
        image.reshape(4, 8, 6, 8).var(axis=(1, 3))
    )


def log(value):
    return np.log2(value) / 2


def signed_log(value):
    return np.sign(value) * log(1 + abs(value))


class PlainFrame:
    def __init__(self, luma, color):
        self.luma, self.color = luma.astype(float), color.astype(float)
        self.centred = self.luma - np.floor(self.luma.mean() + 0.5)
        padded = np.pad(self.luma, 1, "edge")
        self.edges = (
            4 * self.luma
            - padded[:-2, 1:-1]
            - padded[2:, 1:-1]
            - padded[1:-1, :-2]
            - padded[1:-1, 2:]
        )
        self.energy, self.edge_energy = (self.centred**2).mean(), (self.edges**2).mean()
        self.contrast, self.log_edges = log(self.energy + 1) / 2, log(self.edge_energy + 2) / 2
        self.detail = np.floor(
            128 + 127 * self.edges / (abs(self.edges) + 3 + self.edge_energy**0.5 / 4)
        )
        chequer = luma[np.indices(luma.shape).sum(axis=0) % 2 == 0]
        self.levels = np.bincount(chequer // 2, minlength=128).cumsum() * 7 // 8
        bins = np.digitize(self.color - 128, (-24, -11, -4, -1, 2, 5, 12))
        self.hues = np.bincount((8 * bins[0] + bins[1]).ravel(), minlength=64)
        normalised = np.floor(112 + 40 * self.centred / (self.energy**0.5 + 2)).clip(0, 255)
        self.padded = np.pad(normalised, ((3, 3), (4, 4)), "edge")

    def block(self, place, dx=0, dy=0):
        return self.padded[3 + 6 * place[0] + dy :, 4 + 8 * place[1] + dx :][:6, :8]

    def texture(self, place):
        return (
            gap(self.block(place), self.block(place, 1))
            + gap(self.block(place), self.block(place, 0, 1))
        ) / 2


def gap(a, b):
    return np.abs(a - b).mean()


def plain_pair(a, b):
    likeness = ((a.centred * b.centred).mean() + 1) / ((a.energy + 1) * (b.energy + 1)) ** 0.5
    return [
        *(
            log(gap(a.luma, b.luma) + 0.25),
            log(max(1.002 - likeness, 0.002)),
            log(gap(a.detail, b.detail) + 2),
        ),
        *(log(gap(a.levels, b.levels) * 128 / 126 + 0.25), log(gap(a.color, b.color) + 0.15)),
        log(gap(a.hues, b.hues) * 64 / 288 + 0.03),
    ]


def plain_match(a, b, reach):
    places, shifts = (
        list(np.ndindex(3, 4)),
        [(dx, dy) for dx in range(-4, 5) for dy in range(-reach, reach + 1)],
    )
    still = np.array([gap(b.block(p), a.block(p)) for p in places])
    best = np.array([min(gap(b.block(p), a.block(p, *shift)) for shift in shifts) for p in places])
    detail = np.array([(a.texture(p) + b.texture(p)) / 2 for p in places])
    best = np.where(48 * still > 48 + 20 * detail, best, still)
    weight = np.minimum(detail, 6)
    soft = (weight * (detail + 1) / (best + 0.25 * (detail + 1))).sum()
    return [
        *(log((best.sum() + 3) / (detail.sum() + 6)), log((weight.sum() + 0.25) / (soft + 1))),
        *(log(best.max() + 1), log((48 * best.sum() + 200) / (48 * still.sum() + 200))),
    ]


def square_gap(a, b):
    return ((a.centred - b.centred) ** 2).mean() + (a.luma.mean() - b.luma.mean()) ** 2


def plain_between(a, m, b):
    def cosine(distance, noise):
        first, second = distance(a, m), distance(m, b)
        return (distance(a, b) - first - second) / ((first + noise) * (second + noise)) ** 0.5

    whole = gap(a.luma, b.luma) + 1
    return [
        log((gap(np.ceil((a.luma + b.luma) / 2), m.luma) + 0.4) / whole),
        log((np.minimum(abs(a.luma - m.luma), abs(b.luma - m.luma)).mean() + 0.3) / whole),
        cosine(square_gap, 0.5),
        cosine(lambda x, y: ((x.edges - y.edges) ** 2).mean(), 8),
        signed_log(40 * (log((a.edge_energy + b.edge_energy) / 2 + 2) / 2 - m.log_edges)),
    ]


def test_the_features_of_fusion(rng):
    lumas = (
        rng.integers(0, 120, (60, 18, 32)) * rng.uniform(0.3, 1, (60, 1, 1))
        + rng.integers(0, 120, (18, 32))
    ).astype("u1")
    colors, coding = (
        rng.integers(100, 156, (60, 2, 9, 16)).astype("u1"),
        rng.random((60, 5)).astype("f4"),
    )
    t, frames = 35, [PlainFrame(*pair) for pair in zip(lumas, colors)]
    now, before = frames[t], frames[t - 1]

    def pair(lag):
        return frames[t + lag // 2 - lag], frames[t + lag // 2]

    mean, (early, late) = now.luma.mean(), pair(8)
    expected = [
        log(mean - 14),
        log(238 - mean),
        now.contrast,
        now.log_edges,
        log(np.ptp(now.luma) + 1),
    ]
    expected += [log(gap(now.color, 128) + 0.5), now.levels[10] / 128]
    expected += [value for lag in (1, 2, 4, 8, 16, 32, 3) for value in plain_pair(*pair(lag))]
    expected += [
        value for lag, reach in ((1, 3), (2, 2), (6, 2)) for value in plain_match(*pair(lag), reach)
    ]
    expected += [
        value
        for lag in (1, 2, 4, 8, 16)
        for value in plain_between(frames[t - lag], now, frames[t + lag])
    ]
    expected += [
        signed_log(2 * (mean - before.luma.mean())),
        signed_log(100 * (now.contrast - before.contrast)),
    ]
    expected += [
        log((gap(now.luma, before.luma) ** 2 + 0.02) / (square_gap(now, before) + 0.1) + 0.01)
    ]
    expected += [
        signed_log(late.luma.mean() - early.luma.mean()),
        signed_log(40 * (late.contrast - early.contrast)),
    ]
    row = features.Features().feed(lumas, colors, coding)[t + features.DELAY]
    # The kernel's logarithm is good to 0.005, which a few features then magnify.
    magnified = [65, 70, 75, 80, 85, 87, 90]
    assert np.delete(row, magnified) == pytest.approx(
        np.delete([*expected, *coding[t]], magnified), abs=0.01
    )
    assert row[magnified] == pytest.approx(np.take(expected, magnified), abs=0.12)


def test_thumbnail_sums(rng):
    stack = rng.integers(20, 200, (4, 2, 9, 16)).astype("u1")
    wide = stack.astype(float)
    assert thumbnails.steps(stack, np.array([3, 0, 1])) == pytest.approx(
        [gap(wide[3], wide[0]), gap(wide[0], wide[1])]
    )
    assert np.array_equal(thumbnails.ranges(stack), np.ptp(stack, axis=(1, 2, 3)))
    thumbnails.mix(stack, np.array([[1, 0, 3, 64]]))
    assert np.array_equal(stack[1], np.floor(0.75 * wide[0] + 0.25 * wide[3] + 0.5))
