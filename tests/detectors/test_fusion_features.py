"""The compiled features of `fusion`, against a plain numpy reference."""

import numpy as np
import pytest

from scd_av.detectors.fusion import features


@pytest.fixture
def rng():
    return np.random.default_rng(1)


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
