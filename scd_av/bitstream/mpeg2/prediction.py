"""Rebuilds DC images: a prediction from the references, plus the residual's DC term.

A predicted block overlaps four reference blocks, and its mean is taken to be theirs, weighted by
the area of overlap (Jang, Kwon and Lee 2001, equation 8). That is bilinear interpolation.

Levels are in sixteenths. Four of them fit a 64-bit word with room for weights up to 16, so one
multiplication serves four blocks. A frame has two images:

- luma, one level for each 8x8 block;
- colour, four values for each macroblock: Cb, Cr, the field gap, and a spare. The field gap is
  half of (top field - bottom field), about NEUTRAL. Without it, a cut between the two fields of a
  frame would leave half of the old shot in every picture predicted from the new field.
"""

import functools
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int16_t, uint8_t, uint16_t, uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.scd_av.bitstream.bits import load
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
LANES = cython.declare(uint64_t, 0x0001_0001_0001_0001)
LEFT_LANES = cython.declare(uint64_t, 0x0000_FFFF_0000_FFFF)
# Half-pel prediction rounds halves up (7.6.4). Wherever a picture is not flat, that brightens it
# by about 3/16 of a level, which the encoder's residuals then take back.
ROUNDING = cython.declare(uint64_t, 3 * LANES)

Image = cython.struct(luma=cython.pointer[uint16_t], colour=cython.pointer[uint16_t])
# One macroblock's levels: four luma blocks in one word, the colour values in the other.
Levels = cython.struct(luma=uint64_t, colour=uint64_t)
Grid = cython.struct(
    mb_width=cython.int,
    mb_height=cython.int,
    luma_stride=cython.Py_ssize_t,
    colour_stride=cython.Py_ssize_t,
    luma_weight=cython.int,
    chroma_weight=cython.int,
    chroma_shift=cython.int,
    sharp=cython.bint,
    weights=cython.p_float,
)


@functools.cache
def _six_tap_weights() -> Any:
    """For each shift in 32nds of a block, the best linear estimate of a mean from six neighbours.

    This is kriging, for a picture whose levels wander like a random walk.
    """

    def variogram(distance: Any) -> Any:
        return abs(distance + 1) ** 3 - 2 * abs(distance) ** 3 + abs(distance - 1) ** 3

    taps = np.arange(-2, 4)[:, None]
    system = np.block([[variogram(taps - taps.T), np.ones((6, 1))], [np.ones(6), 0]])
    wanted = np.vstack([variogram(taps - np.arange(32) / 32), np.ones(32)])
    return np.linalg.solve(system, wanted)[:6].T.round(5).astype(np.float32, order="C")


def new_images(count: int, mb_width: int, mb_height: int) -> tuple[Any, Any]:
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
    return ((a << 4) + (b - a) * weight + 8 * LANES) >> 4 & 0x0FFF * LANES


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _average(a: Levels, b: Levels) -> Levels:
    return Levels(
        (a.luma + b.luma + LANES) >> 1 & 0x0FFF * LANES,
        (a.colour + b.colour) >> 1 & 0x0FFF * LANES,
    )


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _lane(word: uint64_t, lane: cython.int) -> cython.int:
    return cython.cast(uint16_t, word >> 16 * lane)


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
def _fetch(
    grid: cython.pointer[Grid],
    image: Image,
    column: cython.int,
    row: cython.int,
    vector: cython.pointer[int16_t],
) -> Levels:
    """Equation 8, for the macroblock that lies a vector away. A block is 16 half pixels wide."""
    x: cython.Py_ssize_t = min(max(32 * column + vector[0], 0), 32 * (grid.mb_width - 1))
    y: cython.Py_ssize_t = min(max(32 * row + vector[1], 0), 32 * (grid.mb_height - 1))
    luma: cython.pointer[uint16_t] = image.luma + (y >> 4) * grid.luma_stride + (x >> 4)
    middle: uint64_t = load(luma + grid.luma_stride)
    upper: uint64_t = _mix(load(luma), middle, y & 15)
    lower: uint64_t = _mix(middle, load(luma + 2 * grid.luma_stride), y & 15)
    left: uint64_t = cython.cast(cython.uint, upper) | lower << 32
    right: uint64_t = cython.cast(cython.uint, upper >> 16) | lower >> 16 << 32

    colour: cython.pointer[uint16_t] = image.colour + (y >> 5) * grid.colour_stride + 4 * (x >> 5)
    upper = _mix(load(colour), load(colour + 4), x >> 1 & 15)
    colour += grid.colour_stride
    lower = _mix(load(colour), load(colour + 4), x >> 1 & 15)
    # The right-hand lanes may come from the margin, which holds anything and has no weight.
    rounded_up: uint64_t = ROUNDING * ((x | y) & ((left ^ right) & LEFT_LANES != 0))
    return Levels(_mix(left, right, x & 15) + rounded_up, _mix(upper, lower, y >> 1 & 15))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _with_gap(colour: uint64_t, gap: cython.int) -> uint64_t:
    return cython.cast(cython.uint, colour) | _clip(NEUTRAL + gap) << 32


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
    return cython.cast(cython.int, (luma * LANES) >> 50)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _field_offset(levels: Levels, bottom: cython.int) -> cython.int:
    """How much brighter one field is than the frame."""
    return (_lane(levels.colour, 2) - NEUTRAL) * (1 - 2 * bottom)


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
    levels: Levels = _fetch(grid, image, column, row, mb.vector[direction][0])
    if mb.prediction == FIELD_BASED:
        other: Levels = _fetch(grid, image, column, row, mb.vector[direction][1])
        top: cython.int = _field_offset(levels, mb.field_select >> 2 * direction & 1)
        bottom: cython.int = _field_offset(other, mb.field_select >> 2 * direction + 1 & 1)
        gap: cython.int = (_mean(levels.luma) + top - _mean(other.luma) - bottom) // 2
        levels = _average(levels, other)
        return Levels(_brighten(levels.luma, (top + bottom) // 2), _with_gap(levels.colour, gap))
    # A vector of one line swaps the fields; half a line, or dual prime, blends them.
    lines: cython.int = mb.vector[direction][0][1]
    kept: cython.int = (mb.prediction != DUAL_PRIME) & ~lines
    gap = kept * _field_offset(levels, lines >> 1 & 1)
    levels.colour = cython.cast(cython.uint, levels.colour) | (
        cython.cast(uint64_t, (NEUTRAL + gap) & 0x0FFF) << 32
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
    colour: cython.pointer[uint16_t] = image.colour + row * grid.colour_stride + 4 * column
    base = cython.declare(int16_t[8])
    out = cython.declare(int16_t[8])
    memcpy(base, cython.address(levels), 16)
    i: cython.int
    for i in range(8):  # vectorised
        level: int16_t = cython.cast(int16_t, base[i] + terms[i])
        level = level if level > 0 else 0
        out[i] = level if level < 4080 else 4080
    memcpy(luma, out, 4)
    memcpy(luma + grid.luma_stride, out + 2, 4)
    memcpy(colour, out + 4, 8)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _dequantise(
    grid: cython.pointer[Grid], mb: cython.pointer[Macroblock], terms: cython.p_int
) -> cython.void:
    """7.4.2.3; a DC coefficient is eight times the block's mean."""
    intra: cython.int = mb.flags & INTRA
    luma: cython.int = 16 if intra else mb.quantiser_scale * grid.luma_weight
    chroma: cython.int = (
        16 << grid.chroma_shift if intra else mb.quantiser_scale * grid.chroma_weight
    )
    i: cython.int
    for i in range(4):
        terms[i] = mb.dc[i] * luma >> 4
    terms[4] = mb.dc[4] * chroma >> 4 + grid.chroma_shift
    terms[5] = mb.dc[5] * chroma >> 4 + grid.chroma_shift
    terms[6] = terms[7] = 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _rebuild_frame(
    shared: cython.pointer[Grid],
    mb: cython.pointer[Macroblock],
    past: Image,
    future: Image,
    target: Image,
) -> hot_void:
    local: Grid = shared[0]
    grid: cython.pointer[Grid] = cython.address(local)
    terms = cython.declare(cython.int[8])
    levels = cython.declare(Levels)
    row: cython.int
    column: cython.int
    for row in range(grid.mb_height):
        for column in range(grid.mb_width):
            if mb.flags & INTRA:
                levels = Levels(0, _with_gap(0, 0))
            elif mb.flags & BACKWARD:
                levels = _predict_frame(grid, future, column, row, mb, 1)
                if mb.flags & FORWARD:
                    levels = _average(levels, _predict_frame(grid, past, column, row, mb, 0))
            else:  # a concealed macroblock too: its vector and residual are zero
                levels = _predict_frame(grid, past, column, row, mb, 0)
            _dequantise(grid, mb, terms)
            # With field DCT, blocks 0 and 1 hold the top field's lines, all 16 high. A mask serves
            # for a branch, which would often be mispredicted.
            in_fields: cython.int = -(mb.flags & FIELD_DCT != 0)
            left: cython.int = (terms[0] - terms[2]) >> 1 & in_fields
            right: cython.int = (terms[1] - terms[3]) >> 1 & in_fields
            terms[0], terms[2] = terms[0] - left, terms[2] + left
            terms[1], terms[3] = terms[1] - right, terms[3] + right
            terms[6] = (left + right) >> 1
            _store(grid, target, column, row, levels, terms)
            mb += 1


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
    x: cython.int = min(max(32 * column + vector[0], 0), 32 * (grid.mb_width - 1))
    y: cython.int = min(max(32 * row + vector[1], 0), 32 * (grid.mb_height - 1))
    across: cython.p_float = grid.weights + 12 * (x & 15)
    down: cython.p_float = grid.weights + 6 * (y & 31)
    luma: uint64_t = 0
    block: cython.int
    i: cython.int
    j: cython.int
    for block in range(2):
        level: cython.float = 2.5 if (x | y >> 1) & 1 else 0.5  # see ROUNDING
        for j in range(6):
            r: cython.int = min(max((y >> 5) + j - 2, 0), grid.mb_height - 1)
            pair: cython.pointer[uint16_t] = image.luma + 2 * r * grid.luma_stride
            for i in range(6):
                c: cython.int = min(max((x >> 4) + block + i - 2, 0), 2 * grid.mb_width - 1)
                level += down[j] * across[i] * (pair[c] + pair[c + grid.luma_stride]) / 2
        luma |= _clip(cython.cast(cython.int, level)) << 16 * block
    return luma | luma << 32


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
    """Half a field macroblock, which covers as much as one frame macroblock."""
    vector: cython.pointer[int16_t] = mb.vector[direction][row & 1]
    bottom: cython.int = mb.field_select >> 2 * direction + (row & 1) & 1
    if mb.prediction == DUAL_PRIME or mb.flags & CONCEALED:
        bottom = parity
    levels: Levels = _fetch(grid, fields[bottom], column, row, vector)
    if grid.sharp:
        levels.luma = _fetch_sharply(grid, fields[bottom], column, row, vector)
    levels.luma = _brighten(levels.luma, _field_offset(levels, bottom))
    if mb.prediction == DUAL_PRIME:  # 7.6.3.6: the other field is half as far away
        half = cython.declare(int16_t[2])
        half[0], half[1] = vector[0] // 2, vector[1] // 2
        other: Levels = _fetch(grid, fields[1 - bottom], column, row, half)
        other.luma = _brighten(other.luma, _field_offset(other, 1 - bottom))
        levels = _average(levels, other)
    return Levels(levels.luma, _with_gap(levels.colour, 0))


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
    """One field, as a whole frame of its own. `past` and `future` give an image by parity."""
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
            terms[0] = terms[2] = terms[2 * (row & 1)]
            terms[1] = terms[3] = terms[2 * (row & 1) + 1]
            _store(grid, target, column, row, levels, terms)
    _add_slopes(grid, target.luma)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _add_slopes(grid: cython.pointer[Grid], luma: cython.pointer[uint16_t]) -> cython.void:
    """A field's block is two rows high. Tilt the pair towards its neighbours, keeping its mean."""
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
            slope: cython.int = (22 * rise - 3 * far) // 256  # of the quartic with these five means
            room: cython.int = min(mean, WHITE - mean)
            slope = min(max(slope, -room), room)
            line[x], line[x + stride] = mean - slope, mean + slope


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _weave(grid: cython.pointer[Grid], top: Image, bottom: Image, target: Image) -> cython.void:
    nothing = cython.declare(cython.int[8], [0, 0, 0, 0, 0, 0, 0, 0])
    still = cython.declare(int16_t[2], [0, 0])
    row: cython.int
    column: cython.int
    for row in range(grid.mb_height):
        for column in range(grid.mb_width):
            a: Levels = _fetch(grid, top, column, row, still)
            b: Levels = _fetch(grid, bottom, column, row, still)
            both: Levels = _average(a, b)
            both.colour = _with_gap(both.colour, (_mean(a.luma) - _mean(b.luma)) // 2)
            _store(grid, target, column, row, both, nothing)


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
    before = cython.declare(Image[2])
    after = cython.declare(Image[2])
    before[0] = before[1] = past
    after[0] = after[1] = future
    first: cython.int = pictures.picture_structure == BOTTOM_FIELD
    _rebuild_field(grid, macroblocks, before, after, first, scratch[first])
    if pictures.picture_coding_type != B_PICTURE:
        before[first] = scratch[first]  # 7.6.2.1: the second field may use the first
    grid.luma_weight, grid.chroma_weight = pictures[1].luma_weight, pictures[1].chroma_weight
    macroblocks += grid.mb_width * grid.mb_height // 2
    # A whole GOP inherits the errors of an I frame's predicted field, so that one gets more care.
    grid.sharp = pictures.picture_coding_type == I_PICTURE
    _rebuild_field(grid, macroblocks, before, after, 1 - first, scratch[1 - first])
    grid.sharp = False
    _weave(grid, scratch[0], scratch[1], target)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _image(luma: uint16_t[:, :, ::1], colour: uint16_t[:, :, ::1], i: cython.Py_ssize_t) -> Image:
    return Image(cython.address(luma[i, 0, 0]), cython.address(colour[i, 0, 0]))


def rebuild(
    batch: CodedBatch,
    chosen: cython.Py_ssize_t[::1],
    past: cython.Py_ssize_t[::1],
    future: cython.Py_ssize_t[::1],
    macroblocks: Any,
    luma: uint16_t[:, :, ::1],
    colour: uint16_t[:, :, ::1],
) -> None:
    """Rebuild the chosen frames, in turn. `past` and `future` name each frame's references."""
    sequence: Sequence = batch.sequence
    pictures: Picture[:, ::1] = batch.pictures
    parsed: uint8_t[:, :, ::1] = macroblocks.view("u1")
    grid: Grid = Grid(
        sequence.mb_width,
        sequence.mb_height,
        luma.shape[2],
        colour.shape[2],
        0,
        0,
        sequence.chroma_format - 1,
        False,
        cython.NULL,
    )
    weights: cython.float[:, ::1]
    if batch.pictures["picture_structure"][:, 0].min() != FRAME_PICTURE:
        weights = _six_tap_weights()
        grid.weights = cython.address(weights[0, 0])
    field_luma: uint16_t[:, :, ::1]
    field_colour: uint16_t[:, :, ::1]
    field_luma, field_colour = new_images(2, sequence.mb_width, sequence.mb_height)
    scratch = cython.declare(Image[2])
    scratch[0] = _image(field_luma, field_colour, 0)
    scratch[1] = _image(field_luma, field_colour, 1)
    i: cython.Py_ssize_t
    with cython.nogil:
        for i in range(chosen.shape[0]):
            frame: cython.Py_ssize_t = chosen[i]
            picture: cython.pointer[Picture] = cython.address(pictures[frame, 0])
            first: cython.pointer[Macroblock] = cython.cast(
                cython.pointer[Macroblock], cython.address(parsed[frame, 0, 0])
            )
            before: Image = _image(luma, colour, past[frame])
            after: Image = _image(luma, colour, future[frame])
            target: Image = _image(luma, colour, frame)
            grid.luma_weight, grid.chroma_weight = picture.luma_weight, picture.chroma_weight
            if picture.picture_structure == FRAME_PICTURE:
                _rebuild_frame(cython.address(grid), first, before, after, target)
            else:
                _rebuild_field_pair(
                    cython.address(grid), picture, first, before, after, scratch, target
                )
