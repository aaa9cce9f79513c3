"""How sharp a picture is, at a size at which grain and combing do not count."""

import cython
from cython.cimports.cpython.buffer import PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cython.cimports.libc.stdint import int64_t, uint8_t, uint16_t
from cython.cimports.scd_av.kernels.hot import hot_void

Sample = cython.fused_type(uint8_t, uint16_t)

# A picture is averaged over square cells, of which about this many lie across it.
CELLS_ACROSS = cython.declare(cython.int, 320)
# The Laplacian is taken along so many rows of cells, spread evenly down the picture.
BANDS = cython.declare(cython.int, 24)
MIN_TOOTH_DEPTH = cython.declare(cython.int, 6)  # in levels
MAX_WIDTH = cython.declare(cython.int, 8192)


def sharpness(
    plane: object, line_bytes: cython.int, width: cython.int, height: cython.int, bits: cython.int
) -> float:
    """The mean square of the Laplacian of a plane, which may be any buffer, in 8-bit levels."""
    side: cython.int = max((width + CELLS_ACROSS // 2) // CELLS_ACROSS, 1)
    columns: cython.int = width // side
    rows: cython.int = height // side
    if columns < 3 or rows < 3:
        return 0.0
    source = cython.declare(cython.Py_buffer)
    PyObject_GetBuffer(plane, cython.address(source), PyBUF_SIMPLE)
    total: cython.double = 0
    try:
        is_too_short: cython.bint = source.len < cython.cast(int64_t, line_bytes) * height
        if is_too_short or width > MAX_WIDTH or line_bytes < width * (2 if bits > 8 else 1):
            raise ValueError("the plane does not have this size")
        data: cython.p_uchar = cython.cast(cython.p_uchar, source.buf)
        _sum_bands(data, line_bytes, bits > 8, side, columns, rows, cython.address(total))
    finally:
        PyBuffer_Release(cython.address(source))
    cell_gain: cython.double = side * min(side, 2) * 2.0 ** (bits - 8)
    return total / (BANDS * (columns - 2) * cell_gain * cell_gain)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _sum_bands(
    data: cython.p_uchar,
    line_bytes: cython.Py_ssize_t,
    is_wide: cython.bint,
    side: cython.int,
    columns: cython.int,
    rows: cython.int,
    total: cython.p_double,
) -> hot_void:
    cells = cython.declare(cython.int[1440])  # No picture has 1.5 times CELLS_ACROSS in a row.
    above: cython.p_int = cells
    middle: cython.p_int = above + columns
    below: cython.p_int = middle + columns
    band: cython.int
    row: cython.int
    x: cython.Py_ssize_t
    for band in range(BANDS):
        top: cython.int = (2 * band + 1) * (rows - 2) // (2 * BANDS)
        for row in range(3):
            # Two lines stand for a cell. They are of different fields, so combing cancels out.
            first: cython.p_uchar = data + ((top + row) * side + side // 4) * line_bytes
            second: cython.p_uchar = first + (max(side // 2 - 1, 0) | 1) * line_bytes
            if is_wide:
                words: cython.pointer[uint16_t] = cython.cast(cython.pointer[uint16_t], first)
                others: cython.pointer[uint16_t] = cython.cast(cython.pointer[uint16_t], second)
                _sum_cells(words, others, side, columns, above + row * columns)
            else:
                _sum_cells[uint8_t](first, second, side, columns, above + row * columns)
        squares: int64_t = 0
        for x in range(1, columns - 1):  # vectorised
            around: cython.int = above[x] + below[x] + middle[x - 1] + middle[x + 1]
            laplacian: cython.int = 4 * middle[x] - around
            squares += cython.cast(int64_t, laplacian) * laplacian
        total[0] += squares


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _sum_cells(
    first: cython.pointer[Sample],
    second: cython.pointer[Sample],
    side: cython.int,
    columns: cython.int,
    cells: cython.p_int,
) -> cython.void:
    x: cython.Py_ssize_t
    # The loop over cells is vectorised only if their side is a literal, so the usual ones are.
    if side == 1:
        for x in range(columns):
            cells[x] = first[x]
    elif side == 2:
        _sum_two_lines(first, second, 2, columns, cells)
    elif side == 3:
        _sum_two_lines(first, second, 3, columns, cells)
    elif side == 4:
        _sum_two_lines(first, second, 4, columns, cells)
    elif side == 6:
        _sum_two_lines(first, second, 6, columns, cells)
    else:
        _sum_two_lines(first, second, side, columns, cells)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _sum_two_lines(
    first: cython.pointer[Sample],
    second: cython.pointer[Sample],
    side: cython.Py_ssize_t,
    columns: cython.Py_ssize_t,
    cells: cython.p_int,
) -> cython.void:
    x: cython.Py_ssize_t
    i: cython.Py_ssize_t
    for x in range(columns):
        total: cython.int = 0
        for i in range(side):
            total += first[side * x + i] + second[side * x + i]
        cells[x] = total


def combed_share(
    plane: cython.const[uint8_t][::1],
    line_bytes: cython.int,
    width: cython.int,
    height: cython.int,
    bands: cython.int = BANDS,
    depth: uint8_t = MIN_TOOTH_DEPTH,
) -> float:
    """The share of the bands' pixels at which five 8-bit lines are darker and brighter by turns."""
    if plane.shape[0] < cython.cast(int64_t, line_bytes) * height or line_bytes < width:
        raise ValueError("the plane does not have this size")
    teeth: cython.int = 0
    band: cython.Py_ssize_t
    for band in range(bands if height >= 5 else 0):
        top: cython.Py_ssize_t = (2 * band + 1) * (height - 4) // (2 * bands)
        _count_teeth(
            cython.address(plane[top * line_bytes]), line_bytes, width, depth, cython.address(teeth)
        )
    return teeth / (bands * cython.cast(cython.double, width))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _count_teeth(
    top: cython.pointer[cython.const[uint8_t]],
    step: cython.Py_ssize_t,
    width: cython.Py_ssize_t,
    depth: uint8_t,
    teeth: cython.p_int,
) -> hot_void:
    count: cython.int = 0
    x: cython.Py_ssize_t
    for x in range(width):  # vectorised
        even_low: uint8_t = min(top[x], top[x + 2 * step], top[x + 4 * step])
        even_high: uint8_t = max(top[x], top[x + 2 * step], top[x + 4 * step])
        odd_low: uint8_t = min(top[x + step], top[x + 3 * step])
        odd_high: uint8_t = max(top[x + step], top[x + 3 * step])
        count += max(even_low - odd_high, odd_low - even_high) > depth
    teeth[0] += count


def dc_sharpness(
    images: cython.const[uint16_t][:, :, ::1],
    chosen: cython.Py_ssize_t[::1],
    row_steps: cython.Py_ssize_t[::1],
    out: cython.float[::1],
) -> None:
    """The same for the chosen DC images, along the rows of macroblocks that were parsed.

    The images have a margin of one row and two columns, as `prediction.new_images` makes them.
    """
    width: cython.Py_ssize_t = images.shape[2] - 2
    i: cython.Py_ssize_t
    x: cython.Py_ssize_t
    with cython.nogil:
        for i in range(chosen.shape[0]):
            squares: cython.float = 0
            count: cython.Py_ssize_t = 1
            y: cython.Py_ssize_t = 0
            while y < images.shape[1] - 1:
                line: cython.pointer[cython.const[uint16_t]] = cython.address(
                    images[chosen[i], y, 0]
                )
                total: cython.int = 0
                for x in range(1, width - 1):  # vectorised
                    bend: cython.int = (2 * line[x] - line[x - 1] - line[x + 1] + 8) >> 4
                    total += bend * bend
                squares += total
                count += width - 2
                y += 2 * row_steps[chosen[i]] - 1 if y & 1 else 1
            out[chosen[i]] = squares / count
