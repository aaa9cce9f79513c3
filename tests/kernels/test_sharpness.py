"""The measures that keyframes are chosen by, against plain numpy references."""

import numpy as np
import pytest

from scd_av.kernels import thumbnails
from scd_av.kernels.sharpness import dc_sharpness, sharpness


def of(plane, bits=8):
    return sharpness(plane, plane.strides[0], *plane.shape[::-1], bits)


@pytest.mark.parametrize("side", [1, 2, 3, 6])
@pytest.mark.parametrize(("dtype", "bits"), [("u1", 8), ("u2", 10)])
def test_sharpness_is_the_mean_square_of_the_laplacian(side, dtype, bits):
    """With this many rows, the bands in which it is measured are all of them."""
    cells = np.random.default_rng(1).integers(0, 256, (26, 320))
    laplacian = np.diff(cells[1:-1], 2, axis=1) + np.diff(cells[:, 1:-1], 2, axis=0)
    plane = (cells << (bits - 8)).repeat(side, axis=0).repeat(side, axis=1).astype(dtype)
    assert of(plane, bits) == pytest.approx(np.mean(laplacian**2))


def test_combing_does_not_count_as_sharpness():
    plane = np.zeros((1080, 1920), "u1")
    plane[1::2] = 200
    assert of(plane) == 0


@pytest.mark.parametrize("width", [1, 3, 479, 799, 8192])
@pytest.mark.parametrize("height", [1, 3, 7, 80])
def test_a_flat_plane_of_any_size_has_no_sharpness(width, height):
    assert of(np.full((height, width), 90, "u1")) == 0


def test_a_plane_that_is_too_short_is_refused():
    with pytest.raises(ValueError, match="size"):
        sharpness(bytes(99), 10, 10, 10, 8)


def test_only_the_parsed_rows_of_a_dc_image_count():
    levels = np.random.default_rng(1).integers(0, 256, (2, 9, 22))
    out = np.zeros(2, "f4")
    dc_sharpness((16 * levels).astype("u2"), np.array([1, 0]), np.array([1, 2]), out)
    parsed = [levels[0, :-1, :-2], levels[1, [0, 1, 4, 5], :-2]]
    assert out == pytest.approx([np.mean(np.diff(rows, 2) ** 2) for rows in parsed], rel=0.02)


def test_thumbnails_are_described_by_layout_contrast_and_change():
    stack = np.random.default_rng(1).integers(0, 256, (4, 18, 32), "u1")
    layouts, contrasts, changes = thumbnails.describe(stack[1:], stack[0])
    cells = stack[1:].reshape(3, 3, 6, 4, 8).mean(axis=(2, 4)).reshape(3, 12)
    differences = np.abs(np.diff(stack.astype(int), axis=0)).mean(axis=(1, 2))
    assert layouts == pytest.approx(cells, abs=1)
    assert contrasts == pytest.approx(stack[1:].std(axis=(1, 2)), rel=1e-3)
    assert changes == pytest.approx(differences, rel=1e-3)
    first, second = stack[0].tobytes(), stack[1].tobytes()
    assert thumbnails.mean_difference(first, second) == pytest.approx(differences[0], rel=1e-3)
