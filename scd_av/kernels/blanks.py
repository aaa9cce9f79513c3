"""Tells which thumbnails show nothing: one flat level, or the snow of a tape without a signal.

A flat picture may lie between black bars, and may have a channel's logo in a corner. Anything
nearer the middle, such as a title, is something.
"""

import cython
import numpy as np
from cython.cimports.libc.stdint import uint8_t
from cython.cimports.libc.string import memset

Levels = cython.typedef(cython.pointer[cython.const[uint8_t]])
Box = cython.struct(top=cython.int, bottom=cython.int, left=cython.int, right=cython.int)

ROWS = cython.declare(cython.int, 18)
COLUMNS = cython.declare(cython.int, 32)
MAX_FLAT_RANGE = cython.declare(cython.int, 5)
MAX_BAR_LEVEL = cython.declare(cython.int, 20)
MIN_PICTURE_SIDE = cython.declare(cython.int, 8)
# A logo lies this near to two edges, and covers at most this many cells.
CORNER_ROWS = cython.declare(cython.int, 5)
CORNER_COLUMNS = cython.declare(cython.int, 10)
MAX_LOGO_CELLS = cython.declare(cython.int, 45)
# Each cell of snow is the mean of much noise, so it is near grey and unrelated to its neighbours.
MIN_SNOW_LEVEL = cython.declare(cython.int, 40)
MAX_SNOW_LEVEL = cython.declare(cython.int, 200)
MAX_SNOW_VARIANCE = cython.declare(cython.double, 14.0**2)
MAX_SNOW_CORRELATION = cython.declare(cython.double, 0.4)
MAX_SNOW_RANGE_IN_DEVIATIONS = cython.declare(cython.double, 9.0)
MAX_MIDDLE_RANGE = cython.declare(cython.int, 90)


def are_blank(thumbnails: cython.const[uint8_t][:, :, ::1]) -> np.ndarray:
    if thumbnails.shape[1] != ROWS or thumbnails.shape[2] != COLUMNS:
        raise ValueError("these are not thumbnails")
    result = np.zeros(thumbnails.shape[0], np.uint8)
    out: uint8_t[::1] = result
    i: cython.Py_ssize_t
    for i in range(thumbnails.shape[0]):
        out[i] = _is_blank(cython.address(thumbnails[i, 0, 0]))
    return result.view(np.bool_)


@cython.cfunc
@cython.exceptval(check=False)
def _is_blank(image: Levels) -> cython.bint:
    middle_range: cython.int = _range(image, Box(6, ROWS - 6, 13, COLUMNS - 13))
    if middle_range > MAX_MIDDLE_RANGE:
        return False
    if middle_range <= MAX_FLAT_RANGE and _is_flat(image, Box(0, ROWS, 0, COLUMNS)):
        return True
    picture: Box = _inside_bars(image)
    if middle_range <= MAX_FLAT_RANGE and _is_flat(image, picture):
        return True
    return _is_snow(image, picture)


@cython.cfunc
@cython.exceptval(check=False)
def _range(image: Levels, box: Box) -> cython.int:
    """Whole rows are compared first, as those fit vector instructions."""
    lowest = cython.declare(uint8_t[32])  # That is COLUMNS, which Cython needs as a literal.
    highest = cython.declare(uint8_t[32])
    memset(lowest, 255, 32)
    memset(highest, 0, 32)
    row: cython.int
    column: cython.int
    for row in range(box.top, box.bottom):
        line: Levels = image + row * 32
        for column in range(32):
            lowest[column] = min(lowest[column], line[column])
            highest[column] = max(highest[column], line[column])
    for column in range(box.left + 1, box.right):
        lowest[box.left] = min(lowest[box.left], lowest[column])
        highest[box.left] = max(highest[box.left], highest[column])
    return highest[box.left] - lowest[box.left]


@cython.cfunc
@cython.exceptval(check=False)
def _inside_bars(image: Levels) -> Box:
    """Bars come in pairs. The cell at a bar's edge is partly black, so it is left out too."""
    middle_row: Levels = image + ROWS // 2 * COLUMNS
    columns: cython.int = 0
    while (
        COLUMNS - 2 * columns > MIN_PICTURE_SIDE + 2
        and max(middle_row[columns], middle_row[COLUMNS - 1 - columns]) <= MAX_BAR_LEVEL
    ):
        columns += 1
    middle_column: Levels = image + COLUMNS // 2
    rows: cython.int = 0
    while (
        ROWS - 2 * rows > MIN_PICTURE_SIDE + 2
        and max(middle_column[rows * COLUMNS], middle_column[(ROWS - 1 - rows) * COLUMNS])
        <= MAX_BAR_LEVEL
    ):
        rows += 1
    rows += rows > 0
    columns += columns > 0
    return Box(rows, ROWS - rows, columns, COLUMNS - columns)


@cython.cfunc
@cython.exceptval(check=False)
def _is_flat(image: Levels, picture: Box) -> cython.bint:
    """Whether the picture is of one level, and nothing around it is brighter, but for a logo."""
    lowest: cython.int = 255
    highest: cython.int = 0
    row: cython.int
    column: cython.int
    level: cython.int
    for row in range(picture.top, picture.bottom):
        for column in range(picture.left, picture.right):
            if not _is_in_corner(row, column):
                lowest = min(lowest, image[row * COLUMNS + column])
                highest = max(highest, image[row * COLUMNS + column])
    if highest - lowest > MAX_FLAT_RANGE:
        return False
    logo_cells: cython.int = 0
    for row in range(ROWS):
        for column in range(COLUMNS):
            level = image[row * COLUMNS + column]
            is_inside: cython.bint = (
                picture.top <= row < picture.bottom and picture.left <= column < picture.right
            )
            if level > lowest + MAX_FLAT_RANGE or (is_inside and level < highest - MAX_FLAT_RANGE):
                if not _is_in_corner(row, column):
                    return False
                logo_cells += 1
    return logo_cells <= MAX_LOGO_CELLS


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _is_in_corner(row: cython.int, column: cython.int) -> cython.bint:
    is_near_top_or_bottom: cython.bint = min(row, ROWS - 1 - row) < CORNER_ROWS
    return is_near_top_or_bottom and min(column, COLUMNS - 1 - column) < CORNER_COLUMNS


@cython.cfunc
@cython.exceptval(check=False)
def _is_snow(image: Levels, picture: Box) -> cython.bint:
    # Most pictures end here, which is much the cheaper test.
    spread: cython.double = _range(image, picture) / MAX_SNOW_RANGE_IN_DEVIATIONS
    if spread * spread > MAX_SNOW_VARIANCE:
        return False
    total: cython.int = 0
    squares: cython.int = 0
    steps_across: cython.int = 0
    steps_down: cython.int = 0
    row: cython.int
    column: cython.int
    for row in range(picture.top, picture.bottom - 1):
        line: Levels = image + row * COLUMNS
        for column in range(picture.left, picture.right - 1):
            level: cython.int = line[column]
            total += level
            squares += level * level
            steps_across += (line[column + 1] - level) * (line[column + 1] - level)
            steps_down += (line[column + COLUMNS] - level) * (line[column + COLUMNS] - level)
    count: cython.double = (picture.bottom - 1 - picture.top) * (picture.right - 1 - picture.left)
    mean: cython.double = total / count
    variance: cython.double = squares / count - mean * mean
    if not MIN_SNOW_LEVEL <= mean <= MAX_SNOW_LEVEL or variance > MAX_SNOW_VARIANCE:
        return False
    # The mean squared step between neighbours is twice the variance, less twice their covariance.
    if min(steps_across, steps_down) / count < 2 * variance * (1 - MAX_SNOW_CORRELATION):
        return False
    return spread * spread <= variance
