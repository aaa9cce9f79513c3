"""Predicted DC images against a plain reference, which works in floating point and in pixels.

The macroblocks are made up, not parsed, so that vectors can reach and cross the picture's edges.
"""

from typing import NamedTuple

import numpy as np
import pytest

from helpers.handmade import Stream, Syntax
from scd_av.bitstream.mpeg2 import prediction
from scd_av.bitstream.mpeg2.codes import BACKWARD, FORWARD, INTRA
from scd_av.bitstream.mpeg2.layout import (
    B_PICTURE,
    FRAME_PICTURE,
    MACROBLOCK,
    P_PICTURE,
    CodedBatch,
)
from scd_av.bitstream.mpeg2.scanner import PICTURE, Scanner

# These are the values of syntax.pxd.
CONCEALED = 16
FIELD_DCT = 32
FRAME_BASED, FIELD_BASED, HALVES_16X8, DUAL_PRIME = range(4)

TOP, BOTTOM = range(2)
ROWS, COLUMNS = 6, 7  # in macroblocks
LUMA_WEIGHT = 20
CHROMA_WEIGHT = 12
STEP = 1 / 16  # The kernel rounds to this fraction of a level at each stage.
HALF_PEL_BIAS = 3 / 16  # Rounding halves up (H.262 7.6.4) brightens a prediction by this much.
MAX_BIASED_CONTRAST = 8
DIRECTIONS = {"forward": FORWARD, "backward": BACKWARD, "two-way": FORWARD | BACKWARD}


class Image(NamedTuple):
    """A picture or one macroblock of it, in grey levels."""

    luma: np.ndarray  # for each 8x8 block
    chroma: np.ndarray  # Cb and Cr, for each macroblock
    gap: np.ndarray  # half of (top field - bottom field), for each macroblock

    def field(self, parity):
        """One field of a macroblock."""
        offset = self.gap if parity == TOP else -self.gap
        return Image(self.luma + offset, self.chroma, 0)


def average(images):
    return Image(*(np.mean(planes, axis=0) for planes in zip(*images)))


def weave(top, bottom):
    """The macroblock that has these two fields."""
    gap = (top.luma.mean() - bottom.luma.mean()) / 2
    return average([top, bottom])._replace(gap=gap)


def overlaps(start, size, count):
    """The share of [start, start + size) that lies in each of `count` cells of that size."""
    edges = size * np.arange(count + 1)
    return np.diff(edges.clip(start, start + size)) / size


def fetch(image, row, column, vector=(0, 0)):
    """Equation 8: each block's mean is that of the blocks it overlaps, weighted by area."""
    left = np.clip(16 * column + vector[0] / 2, 0, 16 * (COLUMNS - 1))
    top = np.clip(16 * row + vector[1] / 2, 0, 16 * (ROWS - 1))
    down = np.array([overlaps(y, 8, 2 * ROWS) for y in (top, top + 8)])
    across = np.array([overlaps(x, 8, 2 * COLUMNS) for x in (left, left + 8)])
    luma = down @ image.luma @ across.T
    (level, beside), (below, _) = (down @ image.luma)[:, int(left // 8) :][:, :2]
    contrast = abs(level - beside) + abs(level - below)
    if (left % 1 or top % 1) and 0 < contrast <= MAX_BIASED_CONTRAST:
        luma += HALF_PEL_BIAS
    # The values that a whole macroblock shares move by whole pixels.
    areas = np.outer(overlaps(int(top), 16, ROWS), overlaps(int(left), 16, COLUMNS))
    return Image(luma, (areas * image.chroma).sum(axis=(1, 2)), (areas * image.gap).sum())


def selected_field(macroblock, direction, which):
    return (macroblock["field_select"] >> (2 * direction + which)) & 1


def directions_of(macroblock):
    if macroblock["flags"] & CONCEALED:
        return [0]
    return [i for i, flag in enumerate((FORWARD, BACKWARD)) if macroblock["flags"] & flag]


def block_means(macroblock):
    """What the six blocks add to the prediction. A mean is an eighth of a DC term (7.4.2.3)."""
    if macroblock["flags"] & INTRA:
        return macroblock["dc"] / 16
    weights = np.array([LUMA_WEIGHT] * 4 + [CHROMA_WEIGHT] * 2)
    return macroblock["dc"] * weights * macroblock["quantiser_scale"] / 32 / 8


def reconstruct(residual, predictions):
    """A macroblock: its residual plus the mean of its predictions, if it has any."""
    if not predictions:
        return residual
    predicted = average(predictions)
    luma = np.clip(predicted.luma + residual.luma, 0, 255)
    chroma = np.clip(predicted.chroma + residual.chroma, 0, 255)
    return Image(luma, chroma, predicted.gap + residual.gap)


def assemble(macroblock_at):
    """The picture that has macroblock_at(row, column) in each place."""
    luma = np.empty((2 * ROWS, 2 * COLUMNS))
    chroma = np.empty((2, ROWS, COLUMNS))
    gap = np.empty((ROWS, COLUMNS))
    for row, column in np.ndindex(ROWS, COLUMNS):
        macroblock = macroblock_at(row, column)
        luma[2 * row : 2 * row + 2, 2 * column : 2 * column + 2] = macroblock.luma
        chroma[:, row, column] = macroblock.chroma
        gap[row, column] = macroblock.gap
    return Image(luma, chroma, gap)


def predict_in_frame(reference, row, column, macroblock, direction):
    vectors = macroblock["vector"][direction]
    if macroblock["prediction"] == FIELD_BASED:
        fields = []
        for which in (TOP, BOTTOM):
            source = fetch(reference, row, column, vectors[which])
            fields.append(source.field(selected_field(macroblock, direction, which)))
        return weave(*fields)
    source = fetch(reference, row, column, vectors[0])
    if macroblock["prediction"] == DUAL_PRIME:  # Each field is the mean of both.
        return source._replace(gap=0)
    # The gap is a wave down the picture with a period of two lines, and the vector shifts it.
    lines = vectors[0][1] / 2
    return source._replace(gap=source.gap * np.cos(np.pi * lines))


def expected_frame(macroblocks, references):
    def macroblock_at(row, column):
        macroblock = macroblocks[row, column]
        means = block_means(macroblock)
        residual = Image(means[:4].reshape(2, 2), means[4:], 0)
        if macroblock["flags"] & FIELD_DCT:
            residual = weave(Image(means[0:2], means[4:], 0), Image(means[2:4], means[4:], 0))
        predictions = [
            predict_in_frame(references[direction], row, column, macroblock, direction)
            for direction in directions_of(macroblock)
        ]
        return reconstruct(residual, predictions)

    return assemble(macroblock_at)


def with_slopes(luma):
    """Split each field block into two rows, by the quartic that has five blocks' means."""
    means = np.pad((luma[0::2] + luma[1::2]) / 2, ((2, 2), (0, 0)), "edge")
    sloped = np.empty_like(luma)
    for row, x in np.ndindex(ROWS, 2 * COLUMNS):
        nearby = means[row : row + 5, x]
        integral = np.polynomial.Polynomial.fit(range(6), np.append(0, nearby.cumsum()), 5)
        mean = nearby[2]
        lower_half = 2 * (integral(3) - integral(2.5))
        headroom = min(mean, 255 - mean)
        slope = np.clip(lower_half - mean, -headroom, headroom)
        sloped[2 * row : 2 * row + 2, x] = mean - slope, mean + slope
    return sloped


def predict_in_field(reference_fields, parity, row, column, macroblock, direction):
    def fetch_field(source, vector):
        return fetch(reference_fields[source], row, column, vector).field(source)

    vector = macroblock["vector"][direction][row % 2]
    if macroblock["prediction"] == DUAL_PRIME:  # The other parity is half as far away (7.6.3.6).
        return average([fetch_field(parity, vector), fetch_field(1 - parity, np.trunc(vector / 2))])
    if macroblock["flags"] & CONCEALED:
        return fetch_field(parity, vector)
    return fetch_field(selected_field(macroblock, direction, row % 2), vector)


def expected_field(macroblocks, references, parity):
    """A field at the frame's size, so that each of its macroblocks covers two rows."""

    def macroblock_at(row, column):
        macroblock = macroblocks[row // 2, column]
        means = block_means(macroblock)
        residual = Image(means[:4].reshape(2, 2)[row % 2], means[4:], 0)
        predictions = [
            predict_in_field(references[direction], parity, row, column, macroblock, direction)
            for direction in directions_of(macroblock)
        ]
        return reconstruct(residual, predictions)

    field = assemble(macroblock_at)
    return field._replace(luma=with_slopes(field.luma))


def expected_field_pair(macroblocks, references, kind, first):
    past, future = ([frame, frame] for frame in references)
    fields = {first: expected_field(macroblocks[: ROWS // 2], (past, future), first)}
    if kind == P_PICTURE:  # The second field is predicted from the two latest fields (7.6.2.1).
        past[first] = fields[first]
    fields[1 - first] = expected_field(macroblocks[ROWS // 2 :], (past, future), 1 - first)

    def macroblock_at(row, column):
        return weave(fetch(fields[TOP], row, column), fetch(fields[BOTTOM], row, column))

    return assemble(macroblock_at)


def rebuilt(macroblocks, references, kind=B_PICTURE, first_field=None, row_step=1):
    """What the kernel makes of a frame picture, or of two fields if the first's parity is given."""
    luma, color = prediction.new_images(3, COLUMNS, ROWS)
    junk = np.random.default_rng(0)  # The margins must have no effect, whatever they hold.
    luma[:] = junk.integers(0, 1 << 16, luma.shape)
    color[:] = junk.integers(0, 1 << 16, color.shape)
    blocks = luma[:, : 2 * ROWS, : 2 * COLUMNS]
    values = color.reshape(3, ROWS + 1, COLUMNS + 1, 4)[:, :ROWS, :COLUMNS].transpose(0, 3, 1, 2)
    for index, reference in enumerate(references, 1):
        blocks[index] = 16 * reference.luma
        values[index, :2] = 16 * reference.chroma
        values[index, 2] = 16 * (128 + reference.gap)
        values[index, 3] = 0

    pictures = np.zeros((1, 2), PICTURE)
    pictures["picture_coding_type"] = kind
    pictures["picture_structure"] = FRAME_PICTURE
    if first_field is not None:
        pictures["picture_structure"] = [1 + first_field, 2 - first_field]
    pictures["luma_weight"] = LUMA_WEIGHT
    pictures["chroma_weight"] = CHROMA_WEIGHT
    batch = CodedBatch(None, sequence_of_this_size(), None, pictures, False)
    chosen, past, future = np.arange(3).reshape(3, 1)
    prediction.rebuild(
        batch, chosen, past, future, np.full(3, row_step), macroblocks[None], luma, color
    )
    return Image(blocks[0] / 16, values[0, :2] / 16, values[0, 2] / 16 - 128)


def sequence_of_this_size():
    scanner = Scanner(1)
    scanner.feed(Stream(Syntax(columns=COLUMNS, rows=ROWS)).sequence().picture("I").data())
    scanner.finish()
    return scanner.batches[0].sequence


def assert_close(actual, expected, steps, chroma_bias=0):
    """Chroma may lie up to `chroma_bias` higher, where its rounding is corrected for."""
    for name, ours, theirs in zip(Image._fields, actual, expected):
        slack = chroma_bias / 2 if name == "chroma" else 0
        tolerance = steps * STEP + slack + 1e-9
        np.testing.assert_allclose(ours, theirs + slack, rtol=0, atol=tolerance, err_msg=name)


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def references(rng):
    """A past and a future frame of noise, so that every wrong weight shows."""

    def noise():
        luma = rng.integers(30, 226, (2 * ROWS, 2 * COLUMNS))
        chroma = rng.integers(30, 226, (2, ROWS, COLUMNS))
        return Image(luma, chroma, rng.integers(-25, 26, (ROWS, COLUMNS)))

    return noise(), noise()


def moving(rng, flags, modes):
    """Macroblocks with no residual. Many of the outer ones' vectors leave the picture."""
    macroblocks = np.zeros((ROWS, COLUMNS), MACROBLOCK)
    macroblocks["flags"] = rng.choice(flags, macroblocks.shape)
    macroblocks["prediction"] = rng.choice(modes, macroblocks.shape)
    macroblocks["vector"] = rng.integers(-48, 49, macroblocks["vector"].shape)
    macroblocks["field_select"] = rng.integers(0, 16, macroblocks.shape)
    return macroblocks


def add_residuals(rng, macroblocks):
    """Give them DC values. Some residuals are enough to reach black or white."""
    macroblocks["quantiser_scale"] = rng.integers(1, 32, macroblocks.shape)
    macroblocks["dc"] = 2 * rng.integers(-20, 20, macroblocks["dc"].shape) + 1
    intra = (macroblocks["flags"] & INTRA) != 0
    macroblocks["dc"][intra] = rng.integers(0, 255 * 16, (intra.sum(), 6))
    concealed = (macroblocks["flags"] & CONCEALED) != 0
    macroblocks[concealed] = 0
    macroblocks["flags"][concealed] = CONCEALED


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize(
    ("mode", "steps"),
    [(FRAME_BASED, 1.5), (FIELD_BASED, 3), (DUAL_PRIME, 1.5)],
    ids=["frame", "field", "dual prime"],
)
def test_prediction_in_frame_pictures(rng, references, direction, mode, steps):
    macroblocks = moving(rng, [DIRECTIONS[direction]], [mode])
    assert_close(rebuilt(macroblocks, references), expected_frame(macroblocks, references), steps)


@pytest.mark.parametrize("distance", [0, 1, 15, 16, 17, 31, 32, 33, 2000])
def test_vectors_to_the_edges_and_past_them(references, distance):
    for heading in np.ndindex(3, 3):
        macroblocks = np.zeros((ROWS, COLUMNS), MACROBLOCK)
        macroblocks["flags"] = FORWARD
        macroblocks["vector"] = distance * (np.array(heading) - 1)
        assert_close(rebuilt(macroblocks, references), expected_frame(macroblocks, references), 1)


def test_a_flat_picture_stays_as_it_is_whatever_the_vectors(rng):
    flat = Image(np.array(90), np.array(140), np.array(0))
    macroblocks = moving(rng, list(DIRECTIONS.values()), [FRAME_BASED, FIELD_BASED])
    assert_close(rebuilt(macroblocks, (flat, flat)), flat, 0)


def test_residuals_and_every_kind_of_macroblock_in_frame_pictures(rng, references):
    coded = [INTRA, *DIRECTIONS.values()]
    field_coded = [flags | FIELD_DCT for flags in coded]
    macroblocks = moving(rng, [*coded, *field_coded, CONCEALED], [FRAME_BASED, FIELD_BASED])
    add_residuals(rng, macroblocks)
    assert_close(rebuilt(macroblocks, references), expected_frame(macroblocks, references), 4)


@pytest.mark.parametrize("first", [TOP, BOTTOM], ids=["top first", "bottom first"])
@pytest.mark.parametrize(
    ("kind", "flags", "modes"),
    [
        (P_PICTURE, [FORWARD], [FIELD_BASED, HALVES_16X8, DUAL_PRIME]),
        (B_PICTURE, list(DIRECTIONS.values()), [FIELD_BASED, HALVES_16X8]),
    ],
    ids=["P", "B"],
)
def test_pairs_of_field_pictures(rng, references, kind, flags, modes, first):
    macroblocks = moving(rng, [*flags * 4, INTRA, CONCEALED], modes)
    add_residuals(rng, macroblocks)
    expected = expected_field_pair(macroblocks, references, kind, first)
    chroma_bias = 5 * STEP if kind == P_PICTURE else 0
    assert_close(rebuilt(macroblocks, references, kind, first), expected, 4, chroma_bias)


@pytest.mark.parametrize("row_step", [2, 3, 4])
def test_rows_that_were_not_parsed_are_blends_of_those_that_were(rng, references, row_step):
    macroblocks = moving(rng, list(DIRECTIONS.values()), [FRAME_BASED, FIELD_BASED])
    whole = rebuilt(macroblocks, references)

    def blended(image, rows_to_a_macroblock):
        rows = np.arange(len(image))
        known = rows[rows // rows_to_a_macroblock % row_step == 0]
        return np.transpose([np.interp(rows, known, column[known]) for column in image.T])

    chroma = np.array([blended(plane, 1) for plane in whole.chroma])
    expected = Image(blended(whole.luma, 2), chroma, blended(whole.gap, 1))
    # Weights are rounded to sixteenths, and neighbours in this noise are up to 196 levels apart.
    assert_close(rebuilt(macroblocks, references, row_step=row_step), expected, steps=99)
    parsed_rows = rebuilt(macroblocks, references, row_step=row_step).chroma[:, ::row_step]
    assert np.array_equal(parsed_rows, whole.chroma[:, ::row_step])
