"""Area-averaging reduction of planes, from DC images and decoded pictures alike."""

import cython
import numpy as np
from cython.cimports.cpython.buffer import PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cython.cimports.libc.stdint import int64_t, uint8_t, uint16_t, uint64_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.scd_av.kernels.hot import hot_void
from cython.cimports.scd_av.kernels.shrink import GROUP_CELLS
from numpy.typing import ArrayLike

Sample = cython.fused_type(uint8_t, uint16_t)
# A cell is the area of the source that one output value averages. Cells are summed in groups. A tap
# holds one source column's overlap with each cell of a group, in sixteenths of a sample. Each
# group's taps end with one whose column is -1.
Tap = cython.struct(weights=cython.float[GROUP_CELLS], column=int64_t)
_TAP = np.dtype([("weights", "f4", GROUP_CELLS), ("column", "i8")])
Grid = cython.struct(
    rows=cython.pointer[int64_t],  # edges, in sixteenths of a sample
    columns=cython.pointer[int64_t],  # edges, in sixteenths of a sample
    taps=cython.pointer[Tap],
    scales=cython.p_float,  # for each column of cells, the gain over its width
    width=cython.Py_ssize_t,  # in cells
    height=cython.Py_ssize_t,
    samples=cython.Py_ssize_t,  # how many are read from each source row
    components=cython.Py_ssize_t,
    offset=cython.float,
)
Plane = cython.struct(
    data=cython.p_uchar,
    component_stride=cython.Py_ssize_t,
    row_stride=cython.Py_ssize_t,  # in bytes, as is the stride above
    wide=cython.bint,  # 16 bits to a sample
)

# More source rows than this to one row of output add nothing but time.
MAX_ROWS = cython.declare(cython.int, 9)
EVEN_LANES = cython.declare(uint64_t, 0x0000_FFFF_0000_FFFF)
Rows = cython.struct(first=int64_t, end=int64_t, step=int64_t)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _rows_between(top: int64_t, bottom: int64_t) -> Rows:
    """The source rows that are read for one row of cells."""
    rows: Rows = Rows(top >> 4, (bottom + 15) >> 4, 1)
    count: int64_t = rows.end - rows.first
    if count > MAX_ROWS:
        # The step is odd, so that it meets both fields, and the rows that it takes are centred.
        rows.step = ((count + MAX_ROWS - 1) // MAX_ROWS) | 1
        rows.first += (count - 1) % rows.step // 2
    return rows


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _add_rows(
    plane: cython.pointer[Sample],
    stride: cython.Py_ssize_t,
    edges: cython.pointer[int64_t],
    sums: cython.p_float,
    width: cython.Py_ssize_t,
) -> cython.int:
    """Sum the rows between two edges, each by its overlap. Returns the total weight."""
    memset(sums, 0, width * cython.sizeof(cython.float))
    top: int64_t = edges[0]
    bottom: int64_t = edges[1]
    rows: Rows = _rows_between(top, bottom)
    row: int64_t = rows.first
    total: cython.int = 0
    x: cython.Py_ssize_t
    while row < rows.end:
        weight: cython.int = min(bottom, 16 * row + 16) - max(top, 16 * row)
        line: cython.pointer[Sample] = plane + row * stride
        for x in range(width):
            sums[x] += cython.cast(cython.float, line[x]) * cython.cast(cython.float, weight)
        total += weight
        row += rows.step
    return total


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _add_columns(grid: Grid, sums: cython.p_float, cells: cython.p_float) -> cython.void:
    """Sum one row of column sums into its cells, each column by its overlap."""
    group = cython.declare(cython.float[GROUP_CELLS])
    tap: cython.pointer[Tap] = grid.taps
    first: cython.Py_ssize_t
    j: cython.int
    for first in range(0, grid.width, 16):  # This is GROUP_CELLS, but Cython needs a literal step.
        for j in range(GROUP_CELLS):
            group[j] = 0
        while tap.column >= 0:
            value: cython.float = sums[tap.column]
            for j in range(GROUP_CELLS):  # vectorised
                group[j] += value * tap.weights[j]
            tap += 1
        tap += 1
        for j in range(GROUP_CELLS):
            cells[first + j] = group[j]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _store(
    grid: Grid, cells: cython.p_float, scale: cython.float, out: cython.p_uchar, wide: cython.bint
) -> cython.void:
    """Scale a row of cells' sums to levels, and write them as 8- or 16-bit samples."""
    x: cython.Py_ssize_t
    for x in range(grid.width):  # vectorised
        level: cython.int = cython.cast(cython.int, cells[x] * grid.scales[x] * scale + grid.offset)
        if wide:
            cython.cast(cython.pointer[uint16_t], out)[x] = level
        else:
            out[x] = min(level, 255)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _shrink(grid: Grid, plane: Plane, out: Plane, sums: cython.p_float) -> hot_void:
    """Shrink one plane. `sums` is scratch space for a source row and then a row of cells."""
    cells: cython.p_float = sums + grid.samples
    words: cython.pointer[uint16_t] = cython.cast(cython.pointer[uint16_t], plane.data)
    row: cython.Py_ssize_t
    component: cython.Py_ssize_t
    weight: cython.int
    for row in range(grid.height):
        edges: cython.pointer[int64_t] = grid.rows + row
        if plane.wide:
            weight = _add_rows(words, plane.row_stride // 2, edges, sums, grid.samples)
        else:
            weight = _add_rows[uint8_t](plane.data, plane.row_stride, edges, sums, grid.samples)
        for component in range(grid.components):
            _add_columns(grid, sums + component, cells)
            line: cython.p_uchar = out.data + component * out.component_stride
            _store(grid, cells, 1.0 / weight, line + row * out.row_stride, out.wide)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _pair_sums(sums: cython.pointer[uint16_t], count: cython.int) -> uint64_t:
    """Up to four 16-bit sums, added in pairs into the two halves of a word."""
    word = cython.declare(uint64_t)
    memcpy(cython.address(word), sums, 8)
    if count < 4:
        word &= (cython.cast(uint64_t, 1) << 16 * count) - 1
    return (word & EVEN_LANES) + (word >> 16 & EVEN_LANES)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _shrink_bytes(
    grid: Grid, plane: Plane, out: cython.p_uchar, scratch: cython.pointer[uint64_t]
) -> hot_void:
    """`_shrink` for one plane of 8-bit samples, in whole numbers.

    A decoded picture has many columns to a cell. A running total passes four in one addition, and
    a cell's sum is the difference between the totals at its edges.
    """
    fours: cython.Py_ssize_t = grid.samples // 4 + 1
    totals: cython.pointer[uint64_t] = scratch  # Each is the sum of the fours before it.
    # MAX_ROWS samples, each weighted by up to 16, fit 16 bits.
    sums: cython.pointer[uint16_t] = cython.cast(cython.pointer[uint16_t], scratch + fours)
    samples: cython.Py_ssize_t = grid.samples
    y: cython.Py_ssize_t
    x: cython.Py_ssize_t
    for y in range(grid.height):
        top: int64_t = grid.rows[y]
        bottom: int64_t = grid.rows[y + 1]
        rows: Rows = _rows_between(top, bottom)
        memset(sums, 0, 4 * fours * cython.sizeof(uint16_t))
        total_weight: cython.int = 0
        row: int64_t = rows.first
        while row < rows.end:
            weight: uint16_t = min(bottom, 16 * row + 16) - max(top, 16 * row)
            line: cython.p_uchar = plane.data + row * plane.row_stride
            for x in range(samples):  # vectorised
                sums[x] += line[x] * weight
            total_weight += weight
            row += rows.step

        total: uint64_t = 0
        for x in range(fours):
            totals[x] = total
            total += _pair_sums(sums + 4 * x, 4)
        scale: cython.float = 1.0 / total_weight
        at_left: int64_t = 0
        for x in range(grid.width + 1):
            column: int64_t = grid.columns[x] >> 4
            total = totals[column >> 2] + _pair_sums(sums + (column & ~3), column & 3)
            at_edge: int64_t = 16 * ((total >> 32) + cython.cast(cython.uint, total))
            at_edge += (grid.columns[x] & 15) * sums[column]
            if x:
                cell: cython.float = at_edge - at_left
                level: cython.int = cython.cast(
                    cython.int, cell * grid.scales[x - 1] * scale + grid.offset
                )
                out[y * grid.width + x - 1] = min(level, 255)
            at_left = at_edge


@cython.final
@cython.cclass
class Shrinker:
    """Averages planes over a grid of cells, as `level * gain + offset`.

    `columns` and `rows` are the cells' edges in source samples, and need not be whole. A plane may
    interleave `step` components, of which the first `components` are wanted.
    """

    _rows: int64_t[::1]
    _columns: int64_t[::1]
    _taps: uint8_t[::1]
    _scales: cython.float[::1]
    _grid: Grid  # points into those four
    _scratch: cython.float[::1]  # These two are used only while the GIL is held.
    _cells: uint8_t[::1]
    shape = cython.declare(tuple, visibility="readonly")

    def __init__(
        self,
        columns: ArrayLike,
        rows: ArrayLike,
        gain: float = 1.0,
        offset: float = 0.0,
        step: int = 1,
        components: int = 1,
    ) -> None:
        column_edges = _edges(columns)
        self._columns = column_edges
        self._rows = _edges(rows)
        self._taps = _taps(column_edges, step).view(np.uint8)
        self._scales = (gain / np.diff(column_edges)).astype(np.float32)
        width = len(column_edges) - 1
        height = self._rows.shape[0] - 1
        self.shape = (components, height, width)
        self._grid = Grid(
            rows=cython.address(self._rows[0]),
            columns=cython.address(self._columns[0]),
            taps=cython.cast(cython.pointer[Tap], cython.address(self._taps[0])),
            scales=cython.address(self._scales[0]),
            width=width,
            height=height,
            samples=(column_edges.max() + 15) // 16 * step,
            components=components,
            offset=offset + 0.5,  # The half makes truncation round to the nearest level.
        )
        self._scratch = np.empty(2 * self._grid.samples + width + GROUP_CELLS, np.float32)
        self._cells = np.empty(components * height * width, np.uint8)

    def __call__(self, planes: np.ndarray, chosen: cython.Py_ssize_t[::1], out: np.ndarray) -> None:
        """Shrink planes[i] into out[i] for each chosen i. Both hold 8- or 16-bit samples."""
        source: cython.const[uint8_t][:, :, :] = planes.view(np.uint8)
        target: uint8_t[:, :, :, :] = out.view(np.uint8)
        grid: Grid = self._grid
        if (
            out.shape[1:] != self.shape
            or grid.samples > planes.shape[2]
            or grid.rows[grid.height] > 16 * planes.shape[1]
        ):
            raise ValueError(f"cannot shrink {planes.shape} to {out.shape} on this grid")
        plane: Plane = Plane(cython.NULL, 0, source.strides[1], planes.itemsize == 2)
        shrunk: Plane = Plane(cython.NULL, target.strides[1], target.strides[2], out.itemsize == 2)
        scratch: cython.float[::1] = np.empty(grid.samples + grid.width + GROUP_CELLS, np.float32)
        i: cython.Py_ssize_t
        with cython.nogil:
            for i in range(chosen.shape[0]):
                plane.data = cython.cast(cython.p_uchar, cython.address(source[chosen[i], 0, 0]))
                shrunk.data = cython.address(target[chosen[i], 0, 0, 0])
                _shrink(grid, plane, shrunk, cython.address(scratch[0]))

    def shrink_plane(
        self, plane: object, line_bytes: cython.Py_ssize_t, wide: cython.bint
    ) -> bytes:
        """Shrink one plane of 8- or 16-bit samples, which may be any buffer, into 8-bit ones.

        This is called for every decoded frame, so it makes no arrays.
        """
        grid: Grid = self._grid
        source = cython.declare(cython.Py_buffer)
        PyObject_GetBuffer(plane, cython.address(source), PyBUF_SIMPLE)
        try:
            if (
                line_bytes < grid.samples * (2 if wide else 1)
                or source.len < (grid.rows[grid.height] + 15) // 16 * line_bytes
            ):
                raise ValueError("the plane does not fit this grid")
            samples: Plane = Plane(cython.cast(cython.p_uchar, source.buf), 0, line_bytes, wide)
            cells: cython.p_uchar = cython.address(self._cells[0])
            shrunk: Plane = Plane(cells, grid.height * grid.width, grid.width, False)
            scratch: cython.p_float = cython.address(self._scratch[0])
            if wide or grid.components > 1:
                _shrink(grid, samples, shrunk, scratch)
            else:
                _shrink_bytes(grid, samples, cells, cython.cast(cython.pointer[uint64_t], scratch))
            return cells[: self._cells.shape[0]]
        finally:
            PyBuffer_Release(cython.address(source))


def _edges(edges: ArrayLike) -> np.ndarray:
    """Cells' edges, rounded to sixteenths of a sample and counted in them."""
    sixteenths = np.rint(np.asarray(edges, float) * 16).astype(np.int64)
    if np.any(np.diff(sixteenths) < 1) or sixteenths[0] < 0:
        raise ValueError("cell edges must rise by a sixteenth of a sample or more")
    return sixteenths


def _taps(edges: np.ndarray, step: int) -> np.ndarray:
    """The taps of all the groups in a row of cells that has these edges."""
    cells = len(edges) - 1
    groups = []
    for first in range(0, cells, GROUP_CELLS):
        # The last group is filled out with cells of no width.
        group_edges = edges[np.minimum(first + np.arange(GROUP_CELLS + 1), cells)]
        first_column = group_edges[0] // 16
        end_column = (group_edges[GROUP_CELLS] + 15) // 16
        columns = np.arange(first_column, end_column + 1)  # The extra one is for the end mark.
        edges_in_column = (group_edges - 16 * columns[:, None]).clip(0, 16)
        taps = np.empty(len(columns), _TAP)
        taps["weights"] = np.diff(edges_in_column)
        taps["column"] = columns * step
        taps["column"][len(columns) - 1] = -1
        groups.append(taps)
    return np.concatenate(groups)
