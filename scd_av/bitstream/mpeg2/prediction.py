"""Rebuilds DC images: a prediction from the references, plus the residual's DC term.

A predicted block overlaps four reference blocks, and its mean is taken to be theirs, weighted by
the area of overlap (Jang, Kwon and Lee 2001, equation 8). That is bilinear interpolation.

Levels are in sixteenths of a grey level, which takes 12 bits. Four of them fit the 16-bit lanes of
a 64-bit word with room for weights up to 16, so one multiplication serves four blocks. A frame has
two images:

- luma, one level for each 8x8 block;
- color, four values for each macroblock: Cb, Cr, the field gap, and a spare. The field gap is
  half of (top field - bottom field), and is stored with NEUTRAL added. Without it, a cut between
  the two fields of a frame would leave half of the old shot in every picture predicted from the
  new field.

Where a flag is multiplied or made into a mask, that stands in for a branch which would often be
mispredicted.
"""

import functools

import cython
import numpy as np
from cython.cimports.libc.stdint import int16_t, uint8_t, uint16_t, uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.scd_av.bitstream.bits import load
from cython.cimports.scd_av.bitstream.mpeg2.prediction import (
    CHROMA_ROUNDING,
    GAP_LANE,
    GAP_TERM,
    LEVEL_MASK,
    LUMA_ROUNDING,
    MACROBLOCK_SPAN,
    MAX_ROUNDED_CONTRAST,
    MIN_ROUNDED_CHROMA_CONTRAST,
)
from cython.cimports.scd_av.bitstream.mpeg2.syntax import (
    B_PICTURE,
    BACKWARD,
    BOTTOM_FIELD,
    CONCEALED,
    DUAL_PRIME,
    FIELD_BASED,
    FIELD_DCT,
    FORWARD,
    FRAME_PICTURE,
    I_PICTURE,
    INTRA,
    Macroblock,
    Picture,
    Sequence,
)
from cython.cimports.scd_av.kernels.hot import hot_void

from scd_av.bitstream.mpeg2.layout import CodedBatch

NEUTRAL = cython.declare(cython.int, 128 * 16)
WHITE = cython.declare(cython.int, 255 * 16)
# Multiplying a value by LANES puts it in all four lanes.
LANES = cython.declare(uint64_t, 0x0001_0001_0001_0001)

Image = cython.struct(luma=cython.pointer[uint16_t], color=cython.pointer[uint16_t])
# One macroblock's levels: four luma blocks in raster order in one word, and colour in the other.
Levels = cython.struct(luma=uint64_t, color=uint64_t)
# The shape of the images, and the settings of the picture that is being rebuilt.
Grid = cython.struct(
    mb_width=cython.int,
    mb_height=cython.int,
    luma_stride=cython.Py_ssize_t,  # in levels
    color_stride=cython.Py_ssize_t,
    luma_weight=cython.int,  # the first weight of each non-intra matrix
    chroma_weight=cython.int,
    chroma_shift=cython.int,  # log2 of a macroblock's blocks of each chroma component
    row_step=cython.int,  # Of a frame picture, one row of macroblocks in this many was parsed.
    is_anchor=cython.bint,  # Others are predicted from it, so its errors add up.
    sharp=cython.bint,  # luma is predicted by _fetch_sharply
    weights=cython.p_float,  # _six_tap_weights, or NULL if the batch has no field pictures
)


@functools.cache
def _six_tap_weights() -> np.ndarray:
    """For each shift in 32nds of a block, the best linear estimate of a mean from six neighbours.

    This is kriging, for a picture whose levels wander like a random walk.
    """

    def variogram(distance: np.ndarray) -> np.ndarray:
        return abs(distance + 1) ** 3 - 2 * abs(distance) ** 3 + abs(distance - 1) ** 3

    taps = np.arange(-2, 4)[:, None]
    shifts = np.arange(32) / 32
    # The last equation makes each shift's weights add up to 1.
    system = np.block([[variogram(taps - taps.T), np.ones((6, 1))], [np.ones(6), 0]])
    wanted = np.vstack([variogram(taps - shifts), np.ones(32)])
    weights = np.linalg.solve(system, wanted)[:6].T
    return weights.round(5).astype(np.float32, order="C")


def new_images(count: int, mb_width: int, mb_height: int) -> tuple[np.ndarray, np.ndarray]:
    """Room for the luma and colour images of `count` frames, with the margin that loads touch."""
    return (
        np.empty((count, 2 * mb_height + 1, 2 * mb_width + 2), np.uint16),
        np.empty((count, mb_height + 1, 4 * (mb_width + 1)), np.uint16),
    )


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _mix(a: uint64_t, b: uint64_t, weight: uint64_t) -> uint64_t:
    """(16 - weight) sixteenths of a and the rest of b, in each lane."""
    return (((a << 4) + (b - a) * weight + 8 * LANES) >> 4) & (LEVEL_MASK * LANES)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _average(a: Levels, b: Levels) -> Levels:
    """The mean of two predictions. Halves round up in luma, and down in colour."""
    return Levels(
        ((a.luma + b.luma + LANES) >> 1) & (LEVEL_MASK * LANES),
        ((a.color + b.color) >> 1) & (LEVEL_MASK * LANES),
    )


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _lane(word: uint64_t, lane: cython.int) -> cython.int:
    return cython.cast(uint16_t, word >> (16 * lane))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _clip(level: cython.int) -> uint64_t:
    return min(max(level, 0), WHITE)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _contrast(level: uint64_t, beside: uint64_t, below: uint64_t, lane: cython.int) -> cython.int:
    """How much a level differs from two of its neighbours."""
    across: cython.int = _lane(level, lane) - _lane(beside, lane)
    down: cython.int = _lane(level, lane) - _lane(below, lane)
    return max(across, -across) + max(down, -down)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _fetch(
    grid: cython.pointer[Grid],
    image: Image,
    column: cython.int,
    row: cython.int,
    vector: cython.pointer[int16_t],
) -> Levels:
    """Equation 8, for the macroblock that lies a vector away, or else at the picture's edge.

    Positions are in half pixels. A block is 16 of them wide, so the low four bits of a position
    are a luma weight, and the rest are the block. Colour has one value for twice that width.
    """
    x: cython.Py_ssize_t = min(
        max(MACROBLOCK_SPAN * column + vector[0], 0), MACROBLOCK_SPAN * (grid.mb_width - 1)
    )
    y: cython.Py_ssize_t = min(
        max(MACROBLOCK_SPAN * row + vector[1], 0), MACROBLOCK_SPAN * (grid.mb_height - 1)
    )
    luma: cython.pointer[uint16_t] = image.luma + (y >> 4) * grid.luma_stride + (x >> 4)
    # Three rows of blocks are mixed down into two, and then three columns across into two.
    middle: uint64_t = load(luma + grid.luma_stride)
    upper: uint64_t = _mix(load(luma), middle, y & 15)
    lower: uint64_t = _mix(middle, load(luma + 2 * grid.luma_stride), y & 15)
    left: uint64_t = cython.cast(cython.uint, upper) | (lower << 32)
    right: uint64_t = cython.cast(cython.uint, upper >> 16) | ((lower >> 16) << 32)

    color: cython.pointer[uint16_t] = image.color + (y >> 5) * grid.color_stride + 4 * (x >> 5)
    upper = _mix(load(color), load(color + 4), (x >> 1) & 15)
    color += grid.color_stride
    lower = _mix(load(color), load(color + 4), (x >> 1) & 15)
    # Contrast is measured on the left-hand lanes, as the others may come from the margin.
    contrast: cython.int = _contrast(left, right, left >> 32, 0)
    is_rounded: cython.int = (x | y) & (contrast > 0) & (contrast <= MAX_ROUNDED_CONTRAST)
    levels: Levels = Levels(
        _mix(left, right, x & 15) + LUMA_ROUNDING * LANES * is_rounded,
        _mix(upper, lower, (y >> 1) & 15),
    )
    # A chroma vector is half as long, rounded towards zero (7.6.3.7).
    if grid.is_anchor and ((vector[0] // 2) ^ (vector[1] // 2)) & 1:
        corner: uint64_t = load(color - grid.color_stride)
        beside: uint64_t = load(color - grid.color_stride + 4) if x & 31 else corner
        below: uint64_t = load(color) if y & 31 else corner
        cb: uint64_t = _contrast(corner, beside, below, 0) > MIN_ROUNDED_CHROMA_CONTRAST
        cr: uint64_t = _contrast(corner, beside, below, 1) > MIN_ROUNDED_CHROMA_CONTRAST
        levels.color += (CHROMA_ROUNDING + (column & 1)) * (cb | cr << 16)
    return levels


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _with_gap(color: uint64_t, gap: cython.int) -> uint64_t:
    """The same Cb and Cr with another field gap."""
    return cython.cast(cython.uint, color) | (_clip(NEUTRAL + gap) << 32)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _brighten(luma: uint64_t, change: cython.int) -> uint64_t:
    return (
        _clip(_lane(luma, 0) + change)
        | _clip(_lane(luma, 1) + change) << 16
        | _clip(_lane(luma, 2) + change) << 32
        | _clip(_lane(luma, 3) + change) << 48
    )


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _mean(luma: uint64_t) -> cython.int:
    """The mean of the four lanes. The multiplication adds them all up in the top one."""
    return cython.cast(cython.int, (luma * LANES) >> 50)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _field_offset(levels: Levels, bottom: cython.int) -> cython.int:
    """How much brighter one field is than the frame."""
    return (_lane(levels.color, GAP_LANE) - NEUTRAL) * (1 - 2 * bottom)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _predict_frame(
    grid: cython.pointer[Grid],
    image: Image,
    column: cython.int,
    row: cython.int,
    mb: cython.pointer[Macroblock],
    direction: cython.int,
) -> Levels:
    """Predict a macroblock of a frame picture from one direction."""
    levels: Levels = _fetch(grid, image, column, row, mb.vector[direction][0])
    if mb.prediction == FIELD_BASED:
        other: Levels = _fetch(grid, image, column, row, mb.vector[direction][1])
        # The first vector predicts the top field and the second the bottom, each from either field.
        top: cython.int = _field_offset(levels, (mb.field_select >> (2 * direction)) & 1)
        bottom: cython.int = _field_offset(other, (mb.field_select >> (2 * direction + 1)) & 1)
        gap: cython.int = (_mean(levels.luma) + top - _mean(other.luma) - bottom) // 2
        levels = _average(levels, other)
        return Levels(_brighten(levels.luma, (top + bottom) // 2), _with_gap(levels.color, gap))
    # A vector of an odd number of lines swaps the fields, which negates the gap. One that ends on
    # half a line blends them, as dual prime does, and then no gap is left.
    half_lines: cython.int = mb.vector[direction][0][1]
    keeps_gap: cython.int = (mb.prediction != DUAL_PRIME) & ~half_lines
    gap = keeps_gap * _field_offset(levels, (half_lines >> 1) & 1)
    levels.color = cython.cast(cython.uint, levels.color) | (
        cython.cast(uint64_t, (NEUTRAL + gap) & LEVEL_MASK) << 32
    )
    return levels


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _store(
    grid: cython.pointer[Grid],
    image: Image,
    column: cython.int,
    row: cython.int,
    levels: Levels,
    terms: cython.p_int,
) -> cython.void:
    """Write a macroblock's levels plus seven terms: four luma, Cb, Cr and the field gap."""
    luma: cython.pointer[uint16_t] = image.luma + 2 * (row * grid.luma_stride + column)
    color: cython.pointer[uint16_t] = image.color + row * grid.color_stride + 4 * column
    base = cython.declare(int16_t[8])
    out = cython.declare(int16_t[8])
    memcpy(base, cython.address(levels), 16)
    i: cython.int
    for i in range(8):  # vectorised
        level: int16_t = cython.cast(int16_t, base[i] + terms[i])
        level = level if level > 0 else 0
        # This is WHITE, which as a variable would not be known to fit 16 bits.
        out[i] = level if level < 255 * 16 else 255 * 16
    memcpy(luma, out, 4)
    memcpy(luma + grid.luma_stride, out + 2, 4)
    memcpy(color, out + 4, 8)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _dequantise(
    grid: cython.pointer[Grid], mb: cython.pointer[Macroblock], terms: cython.p_int
) -> cython.void:
    """Turn a macroblock's DC values into the terms that `_store` adds, in sixteenths.

    A residual's coefficient is (2 * level + sign) * weight * quantiser_scale / 32 (7.4.2.3), and
    is eight times the block's mean. Intra values are levels already, so their factor cancels out.
    """
    intra: cython.int = mb.flags & INTRA
    luma: cython.int = 16 if intra else mb.quantiser_scale * grid.luma_weight
    chroma: cython.int = (
        16 << grid.chroma_shift if intra else mb.quantiser_scale * grid.chroma_weight
    )
    i: cython.int
    for i in range(4):
        terms[i] = (mb.dc[i] * luma) >> 4
    terms[4] = (mb.dc[4] * chroma) >> (4 + grid.chroma_shift)
    terms[5] = (mb.dc[5] * chroma) >> (4 + grid.chroma_shift)
    terms[GAP_TERM] = terms[7] = 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _bridge_rows(
    image: cython.pointer[uint16_t],
    stride: cython.Py_ssize_t,
    rows: cython.int,
    known: cython.int,
    period: cython.int,
) -> cython.void:
    """Of each `period` rows, the first `known` are there. The others become blends of those."""
    row: cython.int
    x: cython.Py_ssize_t
    for row in range(rows):
        if row % period < known:
            continue
        above: cython.int = row - row % period + known - 1
        below: cython.int = row - row % period + period
        weight: uint16_t = (16 * (row - above) + (below - above) // 2) // (below - above)
        a: cython.pointer[uint16_t] = image + stride * above
        b: cython.pointer[uint16_t] = image + stride * below if below < rows else a
        line: cython.pointer[uint16_t] = image + stride * row
        for x in range(stride):  # vectorised
            line[x] = cython.cast(uint16_t, a[x] * (16 - weight) + b[x] * weight + 8) >> 4


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _rebuild_frame(
    shared: cython.pointer[Grid],
    macroblocks: cython.pointer[Macroblock],
    past: Image,
    future: Image,
    target: Image,
) -> hot_void:
    """Rebuild a frame picture."""
    local: Grid = shared[0]  # The compiler may keep a local copy in registers.
    grid: cython.pointer[Grid] = cython.address(local)
    terms = cython.declare(cython.int[8])
    levels = cython.declare(Levels)
    row: cython.int
    column: cython.int
    for row in range(grid.mb_height):
        if row % grid.row_step:
            continue
        mb: cython.pointer[Macroblock] = macroblocks + row * grid.mb_width
        for column in range(grid.mb_width):
            if mb.flags & INTRA:
                levels = Levels(0, _with_gap(0, 0))
            elif mb.flags & BACKWARD:
                levels = _predict_frame(grid, future, column, row, mb, 1)
                if mb.flags & FORWARD:
                    levels = _average(levels, _predict_frame(grid, past, column, row, mb, 0))
            else:  # A concealed macroblock comes here too, with no vector and no residual.
                levels = _predict_frame(grid, past, column, row, mb, 0)
            _dequantise(grid, mb, terms)
            # With field DCT, blocks 0 and 1 hold the top field, and 2 and 3 the bottom field, over
            # the macroblock's whole height. So the upper and the lower block each get the mean of
            # the two, and half of the difference goes to the field gap.
            field_mask: cython.int = -((mb.flags & FIELD_DCT) != 0)
            left: cython.int = ((terms[0] - terms[2]) >> 1) & field_mask
            right: cython.int = ((terms[1] - terms[3]) >> 1) & field_mask
            terms[0] -= left
            terms[2] += left
            terms[1] -= right
            terms[3] += right
            terms[GAP_TERM] = (left + right) >> 1
            _store(grid, target, column, row, levels, terms)
            mb += 1
    if grid.row_step > 1:
        luma_rows: cython.int = 2 * grid.mb_height
        _bridge_rows(target.luma, grid.luma_stride, luma_rows, 2, 2 * grid.row_step)
        _bridge_rows(target.color, grid.color_stride, grid.mb_height, 1, grid.row_step)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _fetch_sharply(
    grid: cython.pointer[Grid],
    image: Image,
    column: cython.int,
    row: cython.int,
    vector: cython.pointer[int16_t],
) -> uint64_t:
    """A field's luma from six blocks each way, which blurs less than equation 8 and costs more."""
    x: cython.int = min(
        max(MACROBLOCK_SPAN * column + vector[0], 0), MACROBLOCK_SPAN * (grid.mb_width - 1)
    )
    y: cython.int = min(
        max(MACROBLOCK_SPAN * row + vector[1], 0), MACROBLOCK_SPAN * (grid.mb_height - 1)
    )
    # A field's block is 16 half pixels wide and 32 high, so `across` takes every other shift.
    across: cython.p_float = grid.weights + 12 * (x & 15)
    down: cython.p_float = grid.weights + 6 * (y & 31)
    luma: uint64_t = 0
    block: cython.int
    i: cython.int
    j: cython.int
    for block in range(2):
        # The half rounds to the nearest level. LUMA_ROUNDING explains the 2 more.
        level: cython.float = 2.5 if (x | (y >> 1)) & 1 else 0.5
        for j in range(6):
            r: cython.int = min(max((y >> 5) + j - 2, 0), grid.mb_height - 1)
            pair: cython.pointer[uint16_t] = image.luma + 2 * r * grid.luma_stride
            for i in range(6):
                c: cython.int = min(max((x >> 4) + block + i - 2, 0), 2 * grid.mb_width - 1)
                level += down[j] * across[i] * (pair[c] + pair[c + grid.luma_stride]) / 2
        luma |= _clip(cython.cast(cython.int, level)) << (16 * block)
    return luma | (luma << 32)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _predict_field(
    grid: cython.pointer[Grid],
    fields: cython.pointer[Image],
    column: cython.int,
    row: cython.int,
    mb: cython.pointer[Macroblock],
    direction: cython.int,
    parity: cython.int,
) -> Levels:
    """Predict the upper or lower half of a field's macroblock, which covers one of the frame's."""
    vector: cython.pointer[int16_t] = mb.vector[direction][row & 1]
    bottom: cython.int = (mb.field_select >> (2 * direction + (row & 1))) & 1
    if mb.prediction == DUAL_PRIME or mb.flags & CONCEALED:
        bottom = parity
    levels: Levels = _fetch(grid, fields[bottom], column, row, vector)
    if grid.sharp:
        levels.luma = _fetch_sharply(grid, fields[bottom], column, row, vector)
    levels.luma = _brighten(levels.luma, _field_offset(levels, bottom))
    if mb.prediction == DUAL_PRIME:  # The other field is half as far away in time (7.6.3.6).
        half = cython.declare(int16_t[2])
        half[0] = vector[0] // 2
        half[1] = vector[1] // 2
        other: Levels = _fetch(grid, fields[1 - bottom], column, row, half)
        other.luma = _brighten(other.luma, _field_offset(other, 1 - bottom))
        levels = _average(levels, other)
    return Levels(levels.luma, _with_gap(levels.color, 0))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _rebuild_field(
    grid: cython.pointer[Grid],
    macroblocks: cython.pointer[Macroblock],
    past: cython.pointer[Image],
    future: cython.pointer[Image],
    parity: cython.int,
    target: Image,
) -> cython.void:
    """Rebuild one field, as an image of the whole frame's size.

    `past` and `future` each point to two images: the references for the top and the bottom field.
    """
    terms = cython.declare(cython.int[8])
    levels = cython.declare(Levels)
    row: cython.int
    column: cython.int
    for row in range(grid.mb_height):
        for column in range(grid.mb_width):
            mb: cython.pointer[Macroblock] = macroblocks + (row >> 1) * grid.mb_width + column
            if mb.flags & INTRA:
                levels = Levels(0, _with_gap(0, 0))
            elif mb.flags & BACKWARD:
                levels = _predict_field(grid, future, column, row, mb, 1, parity)
                if mb.flags & FORWARD:
                    other: Levels = _predict_field(grid, past, column, row, mb, 0, parity)
                    levels = _average(levels, other)
            else:
                levels = _predict_field(grid, past, column, row, mb, 0, parity)
            _dequantise(grid, mb, terms)
            # Each of this half's two blocks covers two rows of the image.
            terms[0] = terms[2] = terms[2 * (row & 1)]
            terms[1] = terms[3] = terms[2 * (row & 1) + 1]
            _store(grid, target, column, row, levels, terms)
    _add_slopes(grid, target.luma)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _add_slopes(grid: cython.pointer[Grid], luma: cython.pointer[uint16_t]) -> cython.void:
    """Give the two rows that a field's block covers different levels, with the same mean.

    The slope is that of the quartic which has the means of this block and two on either side.
    """
    stride: cython.Py_ssize_t = grid.luma_stride
    near = cython.declare(cython.pointer[uint16_t][5])
    i: cython.int
    row: cython.int
    x: cython.int
    for row in range(grid.mb_height):
        line: cython.pointer[uint16_t] = luma + 2 * row * stride
        for i in range(5):
            near[i] = luma + 2 * stride * min(max(row + i - 2, 0), grid.mb_height - 1)
        for x in range(2 * grid.mb_width):
            mean: cython.int = (line[x] + line[x + stride]) // 2
            rise: cython.int = near[3][x] + near[3][x + stride] - near[1][x] - near[1][x + stride]
            far: cython.int = near[4][x] + near[4][x + stride] - near[0][x] - near[0][x + stride]
            slope: cython.int = (22 * rise - 3 * far) // 256
            max_slope: cython.int = min(mean, WHITE - mean)
            slope = min(max(slope, -max_slope), max_slope)
            line[x] = mean - slope
            line[x + stride] = mean + slope


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _weave(grid: cython.pointer[Grid], top: Image, bottom: Image, target: Image) -> cython.void:
    """Make a frame of two fields: their mean, with half of their difference as the field gap."""
    no_residual = cython.declare(cython.int[8], [0, 0, 0, 0, 0, 0, 0, 0])
    no_motion = cython.declare(int16_t[2], [0, 0])
    row: cython.int
    column: cython.int
    for row in range(grid.mb_height):
        for column in range(grid.mb_width):
            a: Levels = _fetch(grid, top, column, row, no_motion)
            b: Levels = _fetch(grid, bottom, column, row, no_motion)
            both: Levels = _average(a, b)
            both.color = _with_gap(both.color, (_mean(a.luma) - _mean(b.luma)) // 2)
            _store(grid, target, column, row, both, no_residual)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _rebuild_field_pair(
    grid: cython.pointer[Grid],
    pictures: cython.pointer[Picture],
    macroblocks: cython.pointer[Macroblock],
    past: Image,
    future: Image,
    scratch: cython.pointer[Image],
    target: Image,
) -> cython.void:
    """Rebuild a frame of two field pictures. `scratch` has an image for each parity."""
    before = cython.declare(Image[2])
    after = cython.declare(Image[2])
    before[0] = before[1] = past
    after[0] = after[1] = future
    first: cython.int = pictures.picture_structure == BOTTOM_FIELD
    _rebuild_field(grid, macroblocks, before, after, first, scratch[first])
    if pictures.picture_coding_type != B_PICTURE:
        before[first] = scratch[first]  # The second field may use the first (7.6.2.1).
    grid.luma_weight = pictures[1].luma_weight
    grid.chroma_weight = pictures[1].chroma_weight
    macroblocks += grid.mb_width * grid.mb_height // 2
    # A whole GOP inherits the errors of an I frame's predicted field, so that one gets more care.
    grid.sharp = pictures.picture_coding_type == I_PICTURE
    _rebuild_field(grid, macroblocks, before, after, 1 - first, scratch[1 - first])
    grid.sharp = False
    _weave(grid, scratch[0], scratch[1], target)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _image(luma: uint16_t[:, :, ::1], color: uint16_t[:, :, ::1], i: cython.Py_ssize_t) -> Image:
    return Image(cython.address(luma[i, 0, 0]), cython.address(color[i, 0, 0]))


def rebuild(
    batch: CodedBatch,
    chosen: cython.Py_ssize_t[::1],
    past: cython.Py_ssize_t[::1],
    future: cython.Py_ssize_t[::1],
    row_steps: cython.Py_ssize_t[::1],
    macroblocks: np.ndarray,
    luma: uint16_t[:, :, ::1],
    color: uint16_t[:, :, ::1],
) -> None:
    """Rebuild the chosen frames in turn, each at its own index of `luma` and `color`.

    Those arrays come from `new_images`, and `macroblocks` from `slices.parse` with the same
    `chosen` and `row_steps`. `past` and `future` give the indices of each frame's references, which
    must be rebuilt before it.
    """
    sequence: Sequence = batch.sequence
    pictures: Picture[:, ::1] = batch.pictures
    parsed: uint8_t[:, :, ::1] = macroblocks.view("u1")
    grid: Grid = Grid(
        mb_width=sequence.mb_width,
        mb_height=sequence.mb_height,
        luma_stride=luma.shape[2],
        color_stride=color.shape[2],
        luma_weight=0,
        chroma_weight=0,
        chroma_shift=sequence.chroma_format - 1,
        row_step=1,
        is_anchor=False,
        sharp=False,
        weights=cython.NULL,
    )
    weights: cython.float[:, ::1]
    if batch.pictures["picture_structure"][:, 0].min() != FRAME_PICTURE:
        weights = _six_tap_weights()
        grid.weights = cython.address(weights[0, 0])
    field_luma: uint16_t[:, :, ::1]
    field_color: uint16_t[:, :, ::1]
    field_luma, field_color = new_images(2, sequence.mb_width, sequence.mb_height)
    scratch = cython.declare(Image[2])
    scratch[0] = _image(field_luma, field_color, 0)
    scratch[1] = _image(field_luma, field_color, 1)
    i: cython.Py_ssize_t
    with cython.nogil:
        for i in range(chosen.shape[0]):
            frame: cython.Py_ssize_t = chosen[i]
            picture: cython.pointer[Picture] = cython.address(pictures[frame, 0])
            first: cython.pointer[Macroblock] = cython.cast(
                cython.pointer[Macroblock], cython.address(parsed[i, 0, 0])
            )
            before: Image = _image(luma, color, past[frame])
            after: Image = _image(luma, color, future[frame])
            target: Image = _image(luma, color, frame)
            grid.luma_weight = picture.luma_weight
            grid.chroma_weight = picture.chroma_weight
            grid.is_anchor = picture.picture_coding_type != B_PICTURE
            grid.row_step = row_steps[frame]
            if picture.picture_structure == FRAME_PICTURE:
                _rebuild_frame(cython.address(grid), first, before, after, target)
            else:
                _rebuild_field_pair(
                    cython.address(grid), picture, first, before, after, scratch, target
                )
